import numpy as np
import pandas as pd
import pytest

from simulated import close, matrix_of


def stage_variance(frame, strata, units, rates):
    """The textbook variance of a total, for the columns a and b."""
    total = np.zeros((2, 2))
    for _, stratum in frame.groupby(strata):
        totals = stratum.groupby(units)[["a", "b"]].sum()
        total += rates(stratum) * len(totals) * totals.cov().to_numpy()
    return total


@pytest.fixture
def influence(data):
    """Each row's weighted contribution to a regression among the rows with d = 1."""
    columns, weights = matrix_of(data, "x"), data["pw"] * data["d"]
    bread = np.linalg.inv(columns.T @ (columns * weights[:, None]))
    errors = data["y"] - columns @ bread @ columns.T @ (weights * data["y"])
    a, b = bread @ columns.T * weights * errors
    return pd.DataFrame(data).assign(a=a, b=b)


def test_strata_units_correction_and_subpopulation(loaded, influence):
    loaded.run(
        "generate size = 100 * g\nsvyset cl [pw=pw], strata(g) fpc(size)\n"
        "svy, subpop(d): regress y x"
    )
    expected = stage_variance(
        influence, "g", "cl", lambda s: 1 - s["cl"].nunique() / (100 * s["g"].iloc[0])
    )
    close(loaded.matrix("e(V)"), expected)
    n_units = len(influence.groupby(["g", "cl"]))
    assert [loaded.value(f"e({name})") for name in ("N", "N_sub", "df_r")] == [
        600,
        influence["d"].sum(),
        n_units - 3,
    ]


def test_a_second_stage_adds_its_share(loaded, influence):
    loaded.run(
        "generate first = .4\ngenerate second = .25\n"
        "svyset cl [pw=pw], fpc(first) || _n, fpc(second)"
    )
    loaded.run("svy, subpop(if d): regress y x")
    first = stage_variance(influence.assign(all=1), "all", "cl", lambda _: 0.6)
    close(
        loaded.matrix("e(V)"),
        first + stage_variance(influence, "cl", "t", lambda _: 0.4 * 0.75),
        rtol=1e-6,
    )


def test_tests_are_adjusted_for_the_design(loaded):
    loaded.run("svyset cl [pw=pw]\nsvy: logit yes x w\ntest x w, nosvyadjust")
    unadjusted = loaded.value("r(F)")
    loaded.run("test x w")
    close([loaded.value("r(F)"), loaded.value("e(F)")], unadjusted * 38 / 39)
    assert loaded.value("r(df_r)") == 38


def test_a_stratum_with_one_unit(loaded):
    loaded.run("generate lonely = cl == 0\nsvyset cl, strata(lonely)")
    assert "Missing standard errors" in loaded.run("svy: regress y x")
    assert not loaded.se.any()
    loaded.run("svyset cl, strata(lonely) singleunit(certainty)\nsvy: regress y x")
    certain = loaded.se
    loaded.run("svyset cl, strata(lonely) singleunit(scaled)\nsvy: regress y x")
    close(loaded.se, certain * np.sqrt(2))


def test_the_design_is_saved_with_the_data(loaded):
    loaded.run("svyset cl [pw=pw], strata(g)\nsvy: mean y")
    expected = loaded.se
    loaded.run("save survey\nuse survey, clear\nsvy: mean y")
    close(loaded.se, expected)
    loaded.fails("svy: regress y x, robust", 198, "svy")
    loaded.fails("svy: regress y x [pw=pw]", 101, "svyset")
    loaded.fails("svy: summarize y", 322, "not supported")
