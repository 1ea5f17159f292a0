"""Diagnostics of instruments with two rows to a panel, with separated rows, and with a low F."""

import numpy as np
import pytest

from simulated import close

PAIRS = "generate pair = ceil(_n / 2)\nxtset pair\n"


@pytest.mark.parametrize("options", ["", "robust", "robust gmm2s", "cluster(pair)"])
def test_overidentification_is_that_printed_by_xtivreg2(loaded, options):
    loaded.run(f"{PAIRS}xtivreg2 y x (w = z1 z2), fe {options}")
    printed = loaded.value("e(j)")
    loaded.run("estat iv")
    close(loaded.value("r(iv_overid)"), printed)
    loaded.run("estat overid")
    close(loaded.value("max(r(sargan), r(score), r(J))"), printed)


def test_durbins_test_is_that_printed_by_xtivreg2(loaded):
    loaded.run(f"{PAIRS}xtivreg2 y x (w = z1 z2), fe endog(w)\nestat endogenous")
    close(loaded.value("r(durbin)"), loaded.value("e(estat)"))
    loaded.run("ivreg2 y x (w = z1 z2), dofminus(9)")
    loaded.fails("overid", 321, "dofminus")


@pytest.mark.parametrize(
    "fit", ["xtivreg y x (w = z1 z2), fe", "ivreghdfe y x (w = z1 z2), absorb(pair)"]
)
def test_with_pairs_sargans_test_is_that_of_the_differences(loaded, fit):
    loaded.run(f"{PAIRS}generate period = mod(_n, 2)\nxtset pair period")
    loaded.run("ivreg2 D.y D.x (D.w = D.z1 D.z2), noconstant")
    expected = loaded.value("e(sargan)")
    loaded.run(f"{fit}\nestat iv")
    close(loaded.value("r(iv_overid)"), expected, 0.005)


@pytest.mark.parametrize(
    ("fit", "warned"),
    [
        ("ivregress 2sls y x (w = z1), absorb(pair) robust", True),
        ("ivregress 2sls y x (w = z1), absorb(pair) cluster(pair)", False),
        ("ivregress 2sls y x (w = z1), absorb(g) robust", False),
        ("xtivreg2 y x (w = z1), fe robust", False),
    ],
)
def test_a_variance_that_ignores_many_effects_is_named(loaded, fit, warned):
    loaded.run(PAIRS + fit)
    for command in ("estat weakrobust", "estat iv"):
        assert ("299 absorbed effects" in " ".join(loaded.run(command).split())) == warned


def test_a_low_f_is_a_problem_even_above_its_critical_value(loaded):
    loaded.run("quietly regress w x z1 z2\npredict double v, residuals")
    loaded.run("generate double faint = v + (w - v) * sqrt(5 / e(F))")
    loaded.run("ivregress 2sls y x (faint = z1 z2)")
    output = loaded.run("estat iv")
    assert loaded.value("r(iv_F_eff_crit)") < loaded.value("r(iv_F_eff)") < 10
    assert "under 10" in output


def test_added_figures_replace_earlier_ones(loaded):
    loaded.run("ivregress 2sls y x (w = z1), robust\nestat iv, add")
    assert np.isfinite(loaded.value("e(iv_tf_lb)"))
    loaded.run("estat iv, add level(90)")
    assert np.isnan(loaded.value("e(iv_tf_lb)"))


@pytest.mark.parametrize("instruments", ["z1", "z1 z2"])
@pytest.mark.parametrize(
    ("outcome", "family"), [("visits", "poisson"), ("yes", "binomial) link(logit")]
)
def test_separated_rows_are_the_limit_of_tiny_outcomes(loaded, instruments, outcome, family):
    loaded.run(f"generate apart = _n <= 30\ngenerate double limit = {outcome} * !apart")
    loaded.run("generate double near = limit + 1e-6 * apart")
    found = []
    for name in ("near", "limit"):
        loaded.run(f"tsri {name} apart x (w = {instruments}), family({family})\nestat weakrobust")
        found.append([loaded.value(f"r({figure})") for figure in ("chi2", "lb", "ub")])
    close(*found, 1e-3)


def test_an_instrument_that_separates_is_refused(loaded):
    loaded.run("generate apart = _n <= 30\ngenerate limit = visits * !apart")
    loaded.run("tsri limit x (w = z1 apart), family(poisson)")
    loaded.fails("estat weakrobust", 430, "perfectly")
