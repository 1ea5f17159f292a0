import pytest


@pytest.fixture
def grouped(stata):
    stata.load(g=[2, 1, 2, 1], x=[4, 3, 2, 1]).run('label define g 1 "one"\nlabel values g g')
    return stata


def test_each_group_gets_a_banner(grouped):
    shown = [
        line for line in grouped.run("bysort g: count if x > 1").splitlines() if line.strip("-")
    ]
    assert shown == ["-> g = one", "  1", "-> g = 2", "  2"]


def test_subscripts_stay_within_groups_behind_modifiers(grouped):
    assert grouped.run("bysort g (x): quietly generate step = x[_N] - x + _n / 10") == ""
    assert list(grouped.column("step")) == pytest.approx([2.1, 0.2, 2.1, 0.2])


def test_refusals_leave_the_order_alone(grouped):
    grouped.fails("by g: count", 5)
    grouped.fails("bysort g: generate y = nothing", 111)
    grouped.fails("bysort g: describe", 190)
    grouped.fails("bysort g: count in 1", 190)
    grouped.run("sort g")
    grouped.fails("by g (x): count", 5)


def test_rc0_goes_on_after_an_error(grouped):
    grouped.fails("bysort g: correlate x if g == 2", 2000)
    assert "(obs=2)" in grouped.run("bysort g, rc0: correlate x if g == 2")
