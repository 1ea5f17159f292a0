"""The order of effects, contrasts of chosen levels, and saving()."""

import pytest

from simulated import close


def test_effects_follow_the_model(loaded):
    loaded.run("regress y x w z1\nmargins, dydx(z1 x)")
    close(loaded.matrix("r(b)")[0], loaded.b[[0, 2]], 1e-6)


@pytest.mark.parametrize(
    ("operator", "pairs"),
    [
        ("r(1 2)", [(2, 1)]),
        ("r3", [(3, 1)]),
        ("r(2/3)", [(2, 1), (3, 1)]),
        ("r(1)b3", [(1, 3)]),
        ("rb(last)", [(1, 3), (2, 3)]),
        ("a2", [(2, 3)]),
        ("ar(3)", [(3, 2)]),
    ],
)
def test_contrasts_of_chosen_levels(loaded, data, operator, pairs):
    loaded.run(f"regress y i.g\nmargins {operator}.g")
    mean = {level: data["y"][data["g"] == level].mean() for level in (1, 2, 3)}
    close(loaded.matrix("r(b)")[0], [mean[a] - mean[b] for a, b in pairs])


@pytest.mark.parametrize("operator", ["r(1 7)", "r()", "r1", "rb(x)"])
def test_levels_that_give_no_contrast_are_refused(loaded, operator):
    loaded.run("regress y i.g")
    loaded.fails(f"margins {operator}.g", 198)


def test_saving_has_a_row_for_each_margin(loaded):
    loaded.run("regress y c.x##i.g\nmargins g, at(x = (0 2)) over(d) level(90) saving(m)")
    table = loaded.matrix("r(table)")
    loaded.fails("margins, saving(m)", 602)
    loaded.run("use m, clear")
    names = ["_margin", "_se_margin", "_statistic", "_pvalue", "_ci_lb", "_ci_ub"]
    close([loaded.column(name) for name in names], table[:6])
    close(loaded.column("_m1"), [1, 2, 3] * 4)
    close(loaded.column("_by1"), [0, 0, 0, 1, 1, 1] * 2)
    close(loaded.column("_at1"), [0] * 6 + [2] * 6)


def test_saving_effects_and_contrasts(loaded):
    loaded.run("regress y x i.g\nmargins, dydx(*) saving(a)\nmargins ar.g, saving(b, replace)")
    b = loaded.b
    loaded.run("use a, clear\ndecode _deriv, generate(name)")
    close(loaded.column("_margin"), b[[0, 2, 3]], 1e-6)
    assert list(loaded.column("name")) == ["x", "2.g", "3.g"]
    loaded.run("use b, clear")
    close([loaded.column("_m1"), loaded.column("_m1_vs")], [[2, 3], [1, 2]])
