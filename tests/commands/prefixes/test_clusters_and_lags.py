"""A command that is rerun on each resample keeps its clusters and its lags."""

import numpy as np
import pytest

from simulated import close

LAGGED = "regress y L.x L2.x"
SUBSCRIPTED = (
    "bysort unit (year): generate back = x[_n-1]\nby unit: generate far = x[_n-2]\n"
    "regress y back far\ndrop back far"
)


def slope(x, y):
    return np.polyfit(x, y, 1)[0]


def jackknife_se(values):
    return np.sqrt((len(values) - 1) * np.var(values))


@pytest.fixture
def panel(stata):
    rng, unit = np.random.default_rng(3), np.repeat(np.arange(1, 13), 6)
    x, y = rng.normal(size=(2, 72))
    stata.load(county=unit, unit=unit, year=np.tile(np.arange(6), 12), x=x, y=y + unit)
    stata.run("xtset unit year")
    return stata


def define(stata, body):
    stata.run(f"program fit, rclass\n{body}\nreturn scalar n = e(N)\nreturn scalar r2 = e(r2)\nend")


def test_a_named_statistic_is_jackknifed_by_the_clusters_of_the_command(loaded, data):
    loaded.run("jackknife s = _b[x], double: regress y x, vce(cluster cl)")
    x, y, cl = data["x"], data["y"], data["cl"]
    close(loaded.se, jackknife_se([slope(x[cl != c], y[cl != c]) for c in range(40)]))
    assert (loaded.value("e(N_clust)"), loaded.value("e(df_r)")) == (40, 39)


@pytest.mark.parametrize("prefix", ["bootstrap {}, seed(1)", "bayesboot {}, rseed(1)"])
def test_naming_a_statistic_changes_no_draw(loaded, prefix):
    errors = []
    for named in ("", "s = _b[x]"):
        loaded.run(f"{prefix.format(named)} reps(8) double: regress y x, vce(cluster cl)")
        errors.append(loaded.se[0])
    close(*errors)


def test_several_ways_of_clustering_are_refused(loaded):
    loaded.fails("bootstrap s = _b[x]: regress y x, vce(cluster cl g)", 198, "several ways")


@pytest.mark.parametrize("rows", ["", "if county > 3"])
def test_idcluster_in_vce_gives_each_copy_its_indicator(panel, rows):
    draws = "cluster(county) reps(10) seed(2) double"
    panel.run(f"regress y x i.unit {rows}, vce(bootstrap, idcluster(unit) {draws}) level(90)")
    se = panel.value("_se[x]")
    assert panel.value("e(N_misreps)") == 0
    panel.run("count if e(sample)")
    assert panel.value("r(N)") == panel.value("e(N)") == (54 if rows else 72)
    panel.run(f"bootstrap s = _b[x], {draws}: regress y x i.county {rows}")
    close(se, panel.se)


@pytest.mark.parametrize("body", [LAGGED, SUBSCRIPTED])
def test_every_resample_of_panels_has_the_rows_of_the_header(panel, body):
    define(panel, body)
    panel.run("bootstrap n = r(n), reps(5) cluster(county) idcluster(unit) saving(b): fit")
    assert panel.value("e(N)") == 48
    panel.run("use b, clear")
    close(panel.column("n"), [48] * 5)


def test_the_jackknife_of_lags_is_that_of_generated_lags(panel):
    define(panel, LAGGED)
    panel.run("jackknife r(r2), cluster(county): fit")
    se = panel.se
    panel.run(
        "generate a = L.x\ngenerate b = L2.x\njackknife e(r2), cluster(county): regress y a b"
    )
    close(se, panel.se, 1e-5)


@pytest.mark.parametrize(
    ("prefix", "code"),
    [
        ("bootstrap r(n)", 101),
        ("jackknife r(n)", 101),
        ("jackknife r(n), cluster(year)", 101),
    ],
)
def test_draws_that_would_break_the_lags_are_refused(panel, prefix, code):
    define(panel, LAGGED)
    panel.fails(f"{prefix}: fit", code, "cluster()")


def test_a_program_that_loses_rows_is_pointed_out(panel):
    define(panel, SUBSCRIPTED)
    assert "uses 24 of its 48" in " ".join(panel.run("bootstrap r(r2), reps(3): fit").split())


def test_a_first_run_that_did_not_converge_is_refused(loaded):
    loaded.fails("bootstrap s = _b[x]: probit d x z2, iterate(1)", 430)


@pytest.mark.parametrize("model", ["re", "be", "fe"])
@pytest.mark.parametrize(
    "prefix",
    [
        "bootstrap {}, reps(6) seed(1)",
        "bootstrap {}, reps(6) seed(1) cluster(pair)",
        "jackknife {},",
    ],
)
def test_a_named_statistic_keeps_the_panels(panel, prefix, model):
    panel.run(f"generate pair = ceil(unit / 2)\n{prefix.format('')} double: xtreg y x, {model}")
    expected = panel.se[0]
    panel.run(f"{prefix.format('b = _b[x]')} double: xtreg y x, {model}")
    close(panel.se[0], expected, rtol=1e-6)


def test_a_panel_model_that_is_not_a_programs_last_fit(panel):
    panel.run("bootstrap, reps(6) seed(1) double: xtreg y x, be")
    expected = panel.se[0]
    define(panel, "xtreg y x, be\nreturn scalar b = _b[x]\nregress y x")
    panel.run("bootstrap r(b), reps(6) seed(1) double: fit")
    close(panel.se[0], expected, rtol=1e-6)


@pytest.mark.parametrize("options", ["cluster(unit) idcluster(n)", "cluster(county)"])
def test_lags_stay_within_each_copy_of_a_panel(panel, options):
    panel.run(f"bootstrap, reps(6) seed(1) double {options}: {LAGGED}")
    expected = panel.se[0]
    panel.run(f"bootstrap b = _b[L.x], reps(6) seed(1) double {options}: {LAGGED}")
    close(panel.se[0], expected, rtol=1e-6)


def test_the_last_error_is_shown_when_every_replicate_fails(panel):
    define(panel, "isid unit year\nregress y x")
    output = " ".join(panel.run("capture noisily bootstrap r(r2), reps(3) seed(1): fit").split())
    assert "the last error was" in output and "r(459)" in output
