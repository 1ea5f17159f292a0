"""How predict treats several new variables, and options that do not apply."""

import pytest

from simulated import close


@pytest.fixture
def treated(loaded):
    loaded.run("generate dose = (w > -0.5) + (w > 0.5)\neregress y x, entreat(dose = x z1)")
    return loaded


@pytest.mark.parametrize(
    ("statistic", "option", "levels"),
    [
        ("pomean", "tlevel", (0, 1, 2)),
        ("te", "tlevel", (1, 2)),
        ("pr equation(dose)", "outlevel", (0, 1, 2)),
    ],
)
def test_a_stub_gives_one_variable_for_each_level(treated, statistic, option, levels):
    treated.run(f"predict double each*, {statistic}")
    for number, level in enumerate(levels, 1):
        treated.run(f"predict double one{number}, {statistic} {option}({level})")
        close(treated.column(f"each{number}"), treated.column(f"one{number}"))
    treated.fails(f"confirm variable each{len(levels) + 1}", 111)


def test_a_level_that_is_named_is_the_only_one(treated):
    treated.run("predict double each*, pomean tlevel(2)\npredict double one, pomean tlevel(2)")
    close(treated.column("each1"), treated.column("one"))
    treated.fails("predict a b c, pomean tlevel(2)", 103)


def test_the_score_of_one_equation(treated):
    treated.run("predict double each*, scores\npredict double one, scores equation(dose)")
    close(treated.column("one"), treated.column("each2"))


@pytest.mark.parametrize("options", ["scores tlevel(1)", "stdp fix(dose)"])
def test_a_modifier_that_does_not_apply_is_refused(treated, options):
    treated.fails(f"predict p*, {options}", 198, "not allowed with")
