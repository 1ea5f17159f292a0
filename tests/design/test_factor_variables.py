import numpy as np
import pytest

from simulated import close, matrix_of


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("i.g", "1b.g 2.g 3.g _cons"),
        ("ib2.g", "1.g 2b.g 3.g _cons"),
        ("ib(last).g", "1.g 2.g 3b.g _cons"),
        ("ib(#2).g", "1.g 2b.g 3.g _cons"),
        ("ibn.g", "1.g 2.g 3o.g _cons"),
        ("ibn.g, noconstant", "1.g 2.g 3.g"),
        ("1.g 0.d", "1.g 0.d _cons"),
        ("i(2 3).g", "2.g 3.g _cons"),
        ("c.x##c.x", "x c.x#c.x _cons"),
        ("d#c.x", "0b.d#c.x 1.d#c.x _cons"),
        ("c.x##i.d", "x 0b.d 1.d 0b.d#co.x 1.d#c.x _cons"),
        ("d#g", "0b.d#1b.g 0b.d#2.g 0b.d#3.g 1.d#1b.g 1.d#2.g 1.d#3.g _cons"),
        ("d##c.(x w)", "0b.d 1.d x w 0b.d#co.x 1.d#c.x 0b.d#co.w 1.d#c.w _cons"),
        ("x w x", "x w o.x _cons"),
        ("L(0/2).x D.w S2.w F.w", "x L.x L2.x D.w S2.w F.w _cons"),
        ("z1-z3", "z1 z2 z3 _cons"),
    ],
)
def test_coefficient_names(loaded, terms, names):
    assert (
        loaded.run(f'qui tsset t\nqui regress y {terms}\ndisplay "`: colnames e(b)\'"').strip()
        == names
    )


def test_a_full_factorial_spans_the_cell_means(loaded, data):
    loaded.run("regress y d##g\npredict double fitted")
    cells = data["d"] * 10 + data["g"]
    close(loaded.column("fitted"), [data["y"][cells == cell].mean() for cell in cells])


def test_lags_respect_gaps_and_panels(stata):
    stata.load(id=[1, 1, 1, 2, 2, 2], t=[1, 2, 4, 5, 6, 7], x=[1, 3, 6, 10, 15, 21])
    stata.run("xtset id t\ngenerate lag = L.x\ngenerate second = D2.x\ngenerate lead = F2.x")
    close(stata.column("lag"), [np.nan, 1, np.nan, np.nan, 10, 15])
    close(stata.column("second"), [*[np.nan] * 5, 1])
    close(stata.column("lead"), [np.nan, 6, np.nan, 21, np.nan, np.nan])


def test_a_lagged_regressor_matches_a_shifted_column(loaded, data):
    loaded.run("tsset t\nregress y L.x D.w")
    columns = matrix_of({"a": data["x"][:-1], "b": np.diff(data["w"])}, "a", "b")
    close(loaded.b, np.linalg.lstsq(columns, data["y"][1:], rcond=None)[0])


def test_an_empty_cell_and_a_collinear_column_get_their_notes(loaded):
    output = loaded.run("regress y d##g if !(d == 1 & g == 1)")
    assert "note: 1.d#1b.g identifies no observations in the sample." in output
    assert "note: 1.d#3.g omitted because of collinearity." in output
    assert "(empty)" in output


def test_a_single_precision_sum_is_collinear_but_a_polynomial_in_years_is_not(loaded):
    loaded.run("generate float total = x + w\ngenerate year = 1990 + mod(t, 12)")
    assert "total omitted" in loaded.run("regress y x w total")
    assert "omitted" not in loaded.run("regress y c.year##c.year")


@pytest.mark.parametrize(
    ("command", "code", "cause"),
    [
        ("regress y i.x", 452, "noninteger"),
        ("regress y ib1.g ib2.g#c.x", 198, "base category conflict"),
        ("regress y L.x", 111, "time variable not set"),
        ("regress i.g x", 198, "factor variable"),
    ],
)
def test_refusals(loaded, command, code, cause):
    loaded.fails(command, code, cause)
