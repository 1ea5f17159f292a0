"""estat iv and stored first stages, against the commands whose figures they gather."""

import numpy as np
import pytest

from simulated import close


def figures(stata, line, *names):
    stata.run(line)
    return [stata.value(name) for name in names]


@pytest.mark.parametrize(
    ("fit", "overid", "endogenous", "critical"),
    [
        ("ivregress 2sls y x (w = z1 z2)", "sargan", "wu", "TSLS"),
        ("ivregress 2sls y x (w = z1 z2), cluster(cl) absorb(g)", "score", "regF", "TSLS"),
        ("ivregress gmm y x (w = z1 z2)", "J", "C", "simp"),
        ("cfregress y x (w = z1 z2), robust", "score", "chi2", "TSLS"),
    ],
)
def test_the_figures_are_those_of_the_single_commands(loaded, fit, overid, endogenous, critical):
    names = ["F", "F_eff", "F_eff_crit", "ar_p", "ar_lb", "clr_ub", "overid", "endog", "wald_lb"]
    loaded.run(fit)
    lower = loaded.matrix("r(table)")[4, 0]
    expected = [
        *figures(loaded, "estat firststage", "el(r(singleresults), 1, 4)"),
        *figures(loaded, "weakivtest", "r(F_eff)", f"r(c_{critical}_10)"),
        *figures(loaded, "estat weakrobust", "r(p)", "r(lb)", "r(ub_clr)"),
        *figures(loaded, "estat overid", f"r({overid})"),
        *figures(loaded, "estat endogenous", f"r({endogenous})"),
        lower,
    ]
    close(figures(loaded, "estat iv", *(f"r(iv_{name})" for name in names)), expected, atol=0)


def test_several_endogenous_regressors_get_the_tests_of_ivreg2(loaded):
    loaded.run("ivreg2 y x (w d = z1 z2 z3), robust ffirst")
    expected = [loaded.value("e(widstat)"), *loaded.matrix("e(first)")[7], 13.43, 19.93]
    names = "F F_sw1 F_sw2 F_crit F_sw1_crit"
    close(figures(loaded, "estat iv", *(f"r(iv_{name})" for name in names.split())), expected)


def test_the_panel_spellings_agree(loaded):
    loaded.run("xtset cl\nxtivreg2 y x (w = z1 z2), fe cluster(cl)")
    names = ["r(iv_F)", "r(iv_F_eff)", "r(iv_overid)"]
    expected = figures(loaded, "estat iv", *names)
    close(expected[0], loaded.value("e(widstat)"))
    found = figures(loaded, "xtivreg y x (w = z1 z2), fe vce(robust)\nestat iv", *names)
    # Only xtivreg counts a constant among its parameters.
    close(found, np.multiply(expected, [596 / 597, 596 / 597, 1]))


@pytest.mark.parametrize("fit", ["ivregress liml", "jive"])
def test_other_linear_estimators_share_the_tests_of_2sls(loaded, fit):
    names = ["r(iv_F_eff)", "r(iv_ar_df)", "r(iv_overid)", "r(iv_endog)", "r(iv_clr_lb)"]
    expected = figures(loaded, "ivregress 2sls y x (w = z1 z2), robust\nestat iv", *names)
    found = figures(loaded, f"{fit} y x (w = z1 z2), robust\nestat iv", *names)
    # jive has t statistics, and so the small-sample factor.
    close(found[:4], expected[:4])
    close(found[4], expected[4], 1e-3 if fit == "jive" else 1e-7)


def test_a_nonlinear_outcome(loaded):
    loaded.run("ivprobit yes x (w = z1 z2), robust\nestat iv")
    close(loaded.value("r(iv_endog)"), loaded.value("e(chi2_exog)"))
    loaded.run("tsri visits x (w = z1 z2), family(poisson)")
    assert "Minimum distance chi2(1)" in loaded.run("estat iv")


def test_minimum_distance_is_close_to_hansens_j_for_a_linear_outcome(loaded):
    loaded.run("ivregress gmm y x (w = z1 z2)")
    hansen = loaded.value("e(J)")
    loaded.run("ivtobit y x (w = z1 z2), ll(-100) robust\nestat iv")
    close(loaded.value("r(iv_overid)"), hansen, 0.06)


@pytest.mark.parametrize(
    ("fit", "problems"),
    [
        ("ivregress 2sls y x (w = z1), robust", []),
        ("ivregress 2sls y x (w = z3), robust", ["are weak", "excludes zero"]),
        ("ivregress 2sls y x (w = t), robust", ["are weak", "unbounded"]),
        ("ivregress 2sls y x (w = z1 d), robust", ["is empty", "disagree"]),
        ("ivregress 2sls y x (w = z1) if cl < 12, cluster(cl)", ["12 clusters"]),
        ("cfregress y x (d = z2, probit)", ["must be linear"]),
        ("ivprobit yes x (w = z1 z2), iterate(0)", ["did not converge"]),
    ],
)
def test_each_problem_gets_a_line(loaded, fit, problems):
    loaded.run(fit)
    output = loaded.run("estat iv")
    assert output.count("Problem:") == len(problems) == loaded.value("r(iv_problems)")
    assert all(text in " ".join(output.split()) for text in problems)
    assert len(output.splitlines()) < 32 and max(map(len, output.splitlines())) < 80


def test_figures_and_first_stages_reach_esttab(loaded):
    loaded.run("eststo iv: ivregress 2sls y x (w = z1 z2), robust\nestat iv")
    assert np.isnan(loaded.value("e(iv_F)"))
    first, text = figures(loaded, "estat iv, add", "e(iv_F)", "e(iv_ar_set)")
    loaded.run("estat firststage, store(first_)")
    assert loaded.value("e(cmd)") == "ivregress"
    table = loaded.run("esttab first_w iv, stats(iv_F iv_ar_set, fmt(2)) modelwidth(16)")
    assert table.count(f"{first:.2f}") == 2 and text in table
    loaded.run("estimates restore first_w\npredict double fitted if e(sample)")
    b, se = loaded.b, loaded.se
    loaded.run("regress w x z1 z2, robust\npredict double expected")
    close([b, se], [loaded.b, loaded.se])
    close(loaded.column("fitted"), loaded.column("expected"))


def test_a_nonlinear_first_stage_is_stored_as_it_was_fitted(loaded):
    loaded.run("cfregress y x (d = z2, probit) (w = z1)\nestat firststage, store(s)")
    loaded.run("estimates restore s1_d")
    b = loaded.b
    loaded.run("probit d x z2")
    close(b, loaded.b, 1e-6)


def test_refusals(loaded):
    loaded.run("ivregress 2sls y x (w = z1)")
    loaded.fails("estat firststage, store(1)", 198, "invalid name")
    assert not loaded.session.stored_estimates
    loaded.run("regress y w")
    loaded.fails("estat iv", 321, "after regress")
