import numpy as np
import pytest

from simulated import close


@pytest.mark.parametrize(
    ("setting", "operator"),
    [("2", "ib2"), ("last", "ib(last)"), ("frequent", "ib(freq)"), ("none", "ibn")],
)
@pytest.mark.parametrize(
    "model",
    [
        "regress y {}.g##c.x",
        "probit yes x {}.g",
        "ivregress 2sls y {}.g (w = z1)",
        "cfregress y {}.g (w = z1)",
    ],
)
def test_a_declared_base_is_that_of_the_operator(loaded, model, setting, operator):
    typed = loaded.run(model.format(operator))
    assert loaded.run(f"fvset base {setting} g\n{model.format('i')}") == typed


def test_an_operator_overrides_it_and_clear_removes_it(loaded):
    plain = loaded.run("regress y i.g")
    assert loaded.run("fvset base 3 g\nregress y ib1.g") == plain
    assert loaded.run("fvset clear _all\nregress y i.g") == plain


@pytest.mark.parametrize(
    "model",
    [
        "eregress y x, entreat(d = x z2, nointeract)",
        "eregress y x, entreat(d = x z2)",
        "etregress y x, treat(d = x z2)",
        "cfregress y x (d = z2, probit)",
    ],
)
@pytest.mark.parametrize("base", ["1", "none"])
def test_the_base_of_a_treatment_leaves_its_effect_alone(loaded, model, base):
    loaded.run(f"{model}\nmargins rb0.d")
    effect = loaded.matrix("r(b)")
    loaded.run(f"fvset base {base} d\n{model}\nmargins rb0.d")
    close(loaded.matrix("r(b)"), effect, 1e-5)


def test_margins_balances_what_was_declared_at_the_fit(loaded, data):
    loaded.run("fvset design asbalanced g\nfvset design asobserved d fw\nregress y i.g##i.d")
    assert (loaded.value("e(asbalanced)"), loaded.value("e(asobserved)")) == ("g", "d")
    y, g, d = data["y"], data["g"], data["d"]
    means = np.array([[y[(g == i) & (d == j)].mean() for j in (0, 1)] for i in (1, 2, 3)])
    loaded.run("fvset clear g\nmargins")
    close(loaded.matrix("r(b)"), means.mean(axis=0) @ [1 - d.mean(), d.mean()])
    loaded.run("margins, at((asobserved) g)")
    close(loaded.matrix("r(b)"), y.mean())


def test_settings_are_saved_and_reported(loaded):
    loaded.run(
        "fvset base 2 g\nfvset design asbalanced d\nsave kept\nuse kept, clear\nfvset report"
    )
    lists = [loaded.value(f"r({name}list)") for name in ("var", "base", "design")]
    assert lists == ["d g", "default 2", "asbalanced default"]
    loaded.run("fvset report, base(2)")
    assert loaded.value("r(varlist)") == "g"


@pytest.mark.parametrize(
    ("text", "code"),
    [("base -1 g", 198), ("base 2", 100), ("design even g", 198), ("base 1 no", 111), ("x", 198)],
)
def test_refusals(loaded, text, code):
    loaded.fails(f"fvset {text}", code)
