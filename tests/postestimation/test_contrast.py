"""contrast and pwcompare, against cell means, statsmodels and scipy."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.anova import anova_lm

from stata_cf.errors import StataError
from stata_cf.syntax.contrast_terms import parse_contrast_terms

from simulated import close


def test_tests_of_terms_are_of_type_three(loaded, data):
    oracle = smf.ols("y ~ C(g, Sum) * C(d, Sum) + C(g, Sum) * x", pd.DataFrame(data)).fit()
    table = anova_lm(oracle, typ=3).loc[
        ["C(g, Sum)", "C(d, Sum)", "C(g, Sum):C(d, Sum)", "C(g, Sum):x"]
    ]
    loaded.run("regress y ib2.g##i.d i.g##c.x\ncontrast g##d g#c.x")
    close([loaded.matrix(f"r({name})")[0] for name in ("df", "F", "p")], table.iloc[:, 1:].T)


@pytest.mark.parametrize(
    ("term", "rows"),
    [
        ("r.g", [[-1, 1, 0], [-1, 0, 1]]),
        ("rb3.g", [[1, 0, -1], [0, 1, -1]]),
        ("a.g", [[1, -1, 0], [0, 1, -1]]),
        ("ar3.g", [[0, -1, 1]]),
        ("g.g", np.eye(3) - 1 / 3),
        ("h.g", [[1, -0.5, -0.5], [0, 1, -1]]),
        ("j.g", [[-1, 1, 0], [-0.5, -0.5, 1]]),
        ("q.g", [np.array([-1, 0, 1]) / 6**0.5, np.array([1, -2, 1]) / 18**0.5]),
        ("{g .5 .5}, lincom", [[0.5, 0.5, 0]]),
        ("{g 1 -1} {g 1 1 -2}", [[1, -1, 0], [1, 1, -2]]),
    ],
)
def test_operators_on_balanced_cell_means(loaded, data, term, rows):
    cells = pd.DataFrame(data).groupby(["g", "d"])["y"]
    loaded.run(f"regress y g##d\ncontrast {term}")
    close(loaded.matrix("r(b)")[0], rows @ cells.mean().unstack().to_numpy().mean(axis=1))
    spread = loaded.value("e(rmse)") ** 2 * (1 / cells.size().unstack()).sum(axis=1) / 4
    close(loaded.matrix("r(V)"), rows @ np.diag(spread) @ np.transpose(rows))


def test_weighted_operators_and_simple_effects(loaded, data):
    frame = pd.DataFrame(data)
    loaded.run("regress y i.g\ncontrast gw.g")
    close(loaded.matrix("r(b)")[0], frame.groupby("g")["y"].mean() - frame["y"].mean())
    loaded.run("logit yes g##d x\nmargins r.d@g, predict(xb)")
    expected = loaded.matrix("r(b)"), loaded.matrix("r(V)")
    loaded.run("contrast r.d@g, post")
    close(loaded.b, expected[0][0])
    close(loaded.matrix("e(V)"), expected[1], rtol=1e-6)


def test_the_equation_is_named_where_there_are_several(loaded):
    assert "Equation" not in loaded.run("regress y i.g\ncontrast g")
    assert "Equation: OME0" in loaded.run("eteffects (y i.g) (d i.g z2)\ncontrast g")
    assert "Equation: OME1" in loaded.run("pwcompare g, equation(OME1)")


def test_empty_cells(loaded):
    loaded.run("regress y g##d if g != 1 | d\ntestparm g#d")
    expected = loaded.value("r(F)")
    assert "(not testable)" in loaded.run("contrast d g#d")
    close([loaded.matrix("r(F)")[0], loaded.matrix("r(df)")[0]], [[np.nan, expected], [0, 1]])


def test_tukey_against_scipy(loaded, data):
    oracle = stats.tukey_hsd(*(data["y"][data["g"] == level] for level in (1, 2, 3)))
    loaded.run("regress y i.g\npwcompare g, mcompare(tukey) effects")
    interval, pairs = oracle.confidence_interval(), ([1, 2, 2], [0, 0, 1])
    expected = [each[pairs] for each in (oracle.statistic, oracle.pvalue, *interval)]
    close(loaded.matrix("r(table_vs)")[[0, 3, 4, 5]], expected, rtol=1e-6)


@pytest.mark.parametrize("model", ["regress y", "poisson visits"])
def test_adjustments_by_hand(loaded, model):
    loaded.run(f"{model} i.g x\npwcompare g")
    b, se, t, p = loaded.matrix("r(table_vs)")[:4]
    law = stats.f(2, 596 if "regress" in model else 1e9)
    for method, expected in (
        ("bonferroni", np.minimum(3 * p, 1)),
        ("sidak", 1 - (1 - p) ** 3),
        ("scheffe", law.sf(t**2 / 2)),
    ):
        loaded.run(f"pwcompare g, mcompare({method})")
        close(loaded.matrix("r(table_vs)")[3], expected, rtol=1e-5)
    close(loaded.matrix("r(table_vs)")[5], b + se * np.sqrt(2 * law.ppf(0.95)), rtol=1e-5)


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("contrast x", 111),
        ("contrast g#c.x", 111),
        ("contrast g#g", 198),
        ("contrast {g 1 1 1 -3}", 198),
        ("contrast {g 1 -1 1}", 198),
        ("contrast i(2 3).g", 198),
        ("contrast r9.g", 198),
        ("contrast", 100),
        ("pwcompare r.g", 198),
        ("pwcompare g, mcompare(tukey)", 322),
    ],
)
def test_refusals(loaded, line, code):
    loaded.run("logit yes i.g x")
    loaded.fails(line, code)


@given(st.lists(st.sampled_from([*"{}()#@. 1", "r.", "g", "b", "{g 1 -1}"]), max_size=9))
def test_any_text_is_read_or_refused(pieces):
    try:
        assert all(term.compared for term in parse_contrast_terms("".join(pieces)))
    except StataError as error:
        assert error.message
