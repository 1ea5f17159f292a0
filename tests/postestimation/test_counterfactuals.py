import pytest

from simulated import close


@pytest.fixture
def fitted(loaded):
    loaded.run("scalar k = 2\neregress y x, endogenous(w = z1 x) vce(robust)")
    return loaded


@pytest.mark.parametrize("value", ["2.g", "-1e-1", "k * z2 - 1", "cond(x >= 0, w, _b[x])"])
def test_base_takes_any_expression(fitted, value):
    fitted.run(f"generate double was = {value}\npredict double got if d, base(w = {value} z1=0)")
    fitted.run("predict double xb, xb\nreplace w = was\nreplace z1 = 0")
    fitted.run("predict double mean\npredict double moved, xb")
    got, xb, mean, moved, d = map(fitted.column, ["got", "xb", "mean", "moved", "d"])
    close(got[d == 1], (xb + mean - moved)[d == 1])


def test_base_follows_its_rows_when_the_data_are_sorted(fitted):
    margins = "margins, predict(base(w = 2 * z2)) vce(unconditional)"
    fitted.run(margins)
    expected = fitted.matrix("r(b)"), fitted.matrix("r(V)")
    fitted.run(f"sort z3\n{margins}")
    close([fitted.matrix("r(b)"), fitted.matrix("r(V)")], expected)


@pytest.mark.parametrize("typed", ["w", "#2", "w-w"])
def test_fix_takes_a_variable_list(fitted, typed):
    fitted.run(f"predict double fixed, fix({typed})\npredict double xb, xb")
    close(fitted.column("fixed"), fitted.column("xb"))


@pytest.mark.parametrize(
    ("option", "code", "cause"),
    [
        ("base(w)", 198, "base(name = exp"),
        ("base(w = )", 198, "incomplete"),
        ("base(z3 = 1)", 111, "not in the model"),
        ("base(w = nothing)", 111, "nothing"),
        ('base(w = "a")', 109, "type mismatch"),
        ("base(w = runiform())", 198, "random"),
        ("fix(x)", 303, "x not found"),
    ],
)
def test_refusals(fitted, option, code, cause):
    fitted.fails(f"predict p, {option}", code, cause)
