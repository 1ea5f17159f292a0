"""The models where they meet margins, predict, estat and the prefixes."""

import numpy as np
import pytest

from simulated import close

RESAMPLED = "bootstrap, reps(5) seed(1)"


def margin(stata, line):
    stata.run(line)
    return np.r_[stata.matrix("r(b)")[0], stata.matrix("r(V)").ravel()]


def test_generated_values_follow_their_rows_after_a_sort(loaded):
    loaded.run("cfprobit yes x (w = z1) if g < 3, vce(robust)")
    line = "margins if z2 > 0, at(w = generate(w + 1)) vce(unconditional)"
    before = margin(loaded, line)
    loaded.run("sort z3")
    close(margin(loaded, line), before)


def test_a_factor_at_its_means_is_so_in_its_continuous_terms_too(loaded, data):
    loaded.run("cfregress y x (d = z2, probit), mainonly(c.d#c.x)")
    d, x = data["d"].mean(), data["x"].mean()
    expected = loaded.value(f"_b[1.d] * {d} + _b[x] * {x} + _b[c.d#c.x] * {d} * {x} + _b[_cons]")
    close(margin(loaded, "margins, atmeans")[0], expected)


@pytest.mark.parametrize("line", ["margins r.d, over(d)", "margins d, over(d) post"])
def test_a_factor_is_not_confused_with_its_own_groups(loaded, line):
    loaded.run("eregress y x, entreat(d = z2)")
    loaded.fails(line, 198, "dydx(d) over(d)")


@pytest.mark.parametrize(
    "line", ["margins, dydx(ib2.g)", "margins ib2.g, contrast", "margins, at(g = generate(g + 1))"]
)
def test_levels_are_those_of_the_model(loaded, line):
    loaded.run("cfregress y i.g (w = z1)")
    loaded.fails(line, 198, "level")
    loaded.run("margins, dydx(ib1.g) at(g = generate(g + 1)) subpop(if g < 3)")


def test_the_default_prediction_suits_the_equation(loaded):
    loaded.run("eprobit yes x, endogenous(w = z1 x)")
    loaded.run("predict double plain, equation(w)\npredict double index, xb equation(w)")
    close(loaded.column("plain"), loaded.column("index"))
    close(margin(loaded, "margins, predict(equation(w))")[0], loaded.column("index").mean())


@pytest.mark.parametrize(
    "options", ["base(w = 2 g)", "base(w = 1 w = 2)", "pr(c.x#c.z1, .)", "e(i.g, .)"]
)
def test_no_part_of_a_limit_or_a_base_is_ignored(loaded, options):
    loaded.run("eregress y x, endogenous(w = z1 x)")
    loaded.fails(f"predict p, {options}", 198)


@pytest.mark.parametrize(
    ("model", "test"),
    [
        ("cfregress y x (w = z1 z2)", "firststage"),
        ("ivpoisson gmm visits x (w = z1 z2)", "overid"),
        ("ivregress 2sls y x (w = z1 z2)", "overid"),
        ("ivregress 2sls y x (w = z1 z2)", "endogenous"),
    ],
)
def test_diagnostics_never_ignore_a_prefixs_design(loaded, model, test):
    loaded.run(f"svyset cl\nsvy: {model}")
    loaded.fails(f"estat {test}", 321, "after svy")
    loaded.run(f"{RESAMPLED} cluster(cl): {model}")
    loaded.fails(f"estat {test}", 321, "vce(cluster cl)")
    for prefix, vce in ((RESAMPLED, ""), (f"{RESAMPLED} cluster(cl)", ", vce(cluster cl)")):
        loaded.run(f"{prefix}: {model}{vce}")
        assert "not the bootstrap's" in loaded.run(f"estat {test}")


def test_first_stages_say_that_they_were_not_resampled(loaded):
    assert "not from the replicates" in loaded.run(f"{RESAMPLED}: cfregress y x (w = z1), first")


@pytest.mark.parametrize(
    ("model", "stored", "tested"),
    [
        ("ivprobit yes x (w = z1)", "chi2_exog", "athrho2_1"),
        ("etregress y x, treat(d = z2)", "chi2_c", "athrho"),
    ],
)
def test_a_stored_test_follows_the_variance(loaded, model, stored, tested):
    loaded.run(f"{RESAMPLED} cluster(cl): {model}")
    close(loaded.value(f"e({stored})"), loaded.value(f"(_b[/{tested}] / _se[/{tested}])^2"))


@pytest.mark.parametrize(
    ("model", "stored"),
    [("ivprobit yes x (w = z1), twostep", "chi2_exog"), ("nbreg visits x", "chi2_c")],
)
def test_a_test_that_needs_the_fits_own_variance_goes_with_it(loaded, model, stored):
    for prefix, kept in (("", True), (f"{RESAMPLED} cluster(cl):", False)):
        loaded.run(f"{prefix} {model}")
        assert np.isnan(loaded.value(f"e({stored})")) != kept


def test_nodrop_draws_from_every_row(loaded, data):
    loaded.run("generate part = y if g == 1")
    loaded.run("bootstrap r(mean), reps(5) seed(1) double nowarn: summarize part")
    expected = loaded.se
    for model in ("regress part", "regress y if g == 1"):
        loaded.run(f"{RESAMPLED} double nodrop: {model}\ngenerate used = e(sample)")
        close(loaded.se, expected)
        close(loaded.column("used"), data["g"] == 1)
        loaded.run("drop used")
    loaded.fails(f"{RESAMPLED} nodrop: regress y in 1/50", 101, "nodrop")
    loaded.fails("jackknife _b[x], nodrop: regress part x", 198, "nodrop")


def test_lags_are_not_taken_from_data_with_rows_left_out(loaded):
    loaded.run("generate panel = floor(t / 20)\ntsset panel t")
    loaded.fails("jackknife _b[w]: cfregress y x (w = L.z1 z2)", 101, "generate")
    loaded.run("jackknife, cluster(panel) double: cfregress y x (w = L.z1 z2)")
    refitted = loaded.value("_se[w]")
    loaded.run("jackknife _b[w], cluster(panel) double: cfregress y x (w = L.z1 z2)")
    close(loaded.se, refitted)
