import pytest

from simulated import close

TENTH = ["cond(2 >= 1, .1, 0)", "(1 == 1) / 10", "(2 != 3) * .1", 'strlen("=") / 10']


@pytest.mark.parametrize("tenth", TENTH)
def test_every_command_reads_the_same_expressions(loaded, tenth):
    loaded.run(f"regress y x w\nlincom x - {tenth}")
    expected = ((loaded.b[0] - 0.1) / loaded.se[0]) ** 2
    close(loaded.value("r(t)^2"), expected)
    loaded.run(f"test x = {tenth}")
    close(loaded.value("r(F)"), expected)
    loaded.run(f"testnl _b[x] = {tenth}")
    close(loaded.value("r(chi2)"), expected)
    loaded.run(f"constraint 1 x = {tenth}\neregress y x w, constraints(1)")
    close(loaded.b[0], 0.1)


def test_a_constraint_may_list_coefficients(loaded):
    loaded.run("constraint 1 x [y]z1\neregress y x z1 w, constraints(1)")
    assert list(abs(loaded.b[:3]) < 1e-12) == [True, True, False]
    loaded.run("constraint 1 [y]")
    loaded.fails("eregress y x w, constraints(1)", 198, "constraint 1: name each coefficient")


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("x", "[y]x [w]x"),
        ("[y]_b[x] _b[w:z1]", "([y]x = 0) ([w]z1 = 0)"),
        ("[w]: z*", "[w]z1 [w]z2"),
        ("[#2]: z1-z2", "[w]z1 [w]z2"),
        ("[y = #2], common", "[y]x = [w]x"),
    ],
)
def test_lists_and_equations_stand_for_their_restrictions(loaded, short, long):
    loaded.run(f"eregress y x, endogenous(w = z1 z2 x)\ntest {long}")
    expected = [loaded.value("r(chi2)"), loaded.value("r(df)")]
    loaded.run(f"test {short}")
    close([loaded.value("r(chi2)"), loaded.value("r(df)")], expected)
