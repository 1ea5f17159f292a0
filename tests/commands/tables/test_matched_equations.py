import pytest

from simulated import close


@pytest.fixture
def two(loaded):
    loaded.run(
        "probit d x z2\nestimates store a\netregress y x, treat(d = x z2)\nestimates store b"
    )
    return loaded


@pytest.mark.parametrize(
    ("options", "equation"),
    [
        ("equations(1) keep(#1:x)", "y"),
        ("equations(1) keep(main:x)", "y"),
        ("equations(1:2) keep(#1:x)", "d"),
        ("equations(.:1, choice = 1:2) keep(choice:x)", "d"),
    ],
)
def test_equations_are_matched_by_number(two, options, equation):
    expected = two.value(f"_b[{equation}:x]")
    two.run(f"estimates restore a\nestimates table a b, {options}")
    close(two.matrix("r(coef)")[:, [0, 2]], [[two.value("_b[x]"), expected]])


@pytest.mark.parametrize("matches", ["2", "0", "1:1:1", "1, 1", "x", "", "m = 1:1, m = .:2"])
def test_impossible_matches_are_refused(two, matches):
    two.fails(f"estimates table a b, equations({matches})", 198, "equations")
