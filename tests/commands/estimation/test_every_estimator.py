"""What must hold for every model, however it is fitted."""

import numpy as np
import pytest

from simulated import close

MODELS = [
    "regress y x w {},",
    "ivregress 2sls y x (w = z1 z2) {},",
    "ivregress liml y x (w = z1 z2) {},",
    "ivregress gmm y x (w = z1 z2) {},",
    "cfregress y x (w = z1, interact(x)) (d = z2, probit) {}, cfinteract",
    "cfprobit yes x (count = z3, poisson) {},",
    "tsri visits x (count = z3, twopart) {}, family(poisson)",
    "ivpoisson gmm visits x (w = z1 z2) {},",
    "ivpoisson cfunction visits x (w = z1 z2) {},",
    "probit yes x w {},",
    "nbreg visits x {},",
    "fracreg probit share x {},",
    "glm pw x {}, family(gamma) link(log)",
    "eregress y x {}, entreat(d = x z2) endogenous(w = x z1)",
    "heckman y x {}, select(d = x z2)",
    "oprobit g x {},",
    "ivprobit yes x (w = z1) {},",
]
every_model = pytest.mark.parametrize("model", MODELS)


@every_model
@pytest.mark.parametrize("vce", ["", "vce(robust)", "vce(cluster cl)"])
def test_frequency_weights_equal_repeated_rows(loaded, model, vce):
    loaded.run(f"{model.format('[fw=fw]')} {vce}")
    weighted = [*loaded.b, *loaded.se, loaded.value("e(N)")]
    loaded.run(f"expand fw\n{model.format('')} {vce}")
    close(weighted, [*loaded.b, *loaded.se, loaded.value("e(N)")], rtol=2e-5)


@every_model
def test_the_scale_of_sampling_weights_and_of_regressors_does_not_matter(loaded, model):
    loaded.run(model.format("[pw=pw]"))
    expected = loaded.value("_b[x] / _se[x]")
    loaded.run(f"replace x = x * 1e6\ngenerate double big = pw * 1e5\n{model.format('[pw=big]')}")
    close(loaded.value("_b[x] / _se[x]"), expected, rtol=1e-4)


@every_model
def test_refitting_arrays_equals_running_the_command_on_each_resample(loaded, model):
    loaded.run(f"bootstrap, reps(4) seed(1) double: {model.format('')}")
    refitted = loaded.se
    loaded.run(
        f"program wrapped, eclass\n{model.format('')}\nend\n"
        "bootstrap, reps(4) seed(1) double: wrapped"
    )
    assert loaded.value("e(N_misreps)") == 0
    close(refitted, loaded.se, rtol=1e-3)


@every_model
def test_a_survey_of_clusters_gives_the_clustered_variance(loaded, model):
    # Exactly identified, so that the estimates do not depend on the weight matrix.
    model = model.replace("z1 z2", "z1")
    loaded.run(f"{model.format('[pw=pw]')} vce(cluster cl)")
    clustered = loaded.se
    loaded.run(f"svyset cl [pw=pw]\nsvy: {model.format('')}")
    # The commands differ in their small-sample factor alone.
    ratios = (loaded.se / clustered)[clustered > 0] ** 2
    assert min(abs(ratios - factor).max() for factor in (1, 40 / 39, 597 / 599)) < 1e-5


@every_model
def test_replay_margins_predict_and_by(loaded, model):
    output = loaded.run(model.format("if t < 500"))
    table = loaded.matrix("r(table)")
    replayed = loaded.run(model.split()[0] + ", level(95)")
    assert replayed.strip() in output
    close(loaded.matrix("r(table)"), table)
    loaded.run("predict double p\nassert !missing(p)\nsummarize p if e(sample)")
    mean = loaded.value("r(mean)")
    loaded.run("margins")
    close(loaded.matrix("r(b)")[0, 0], mean)
    loaded.run(f"generate early = t < 500\nbysort early: {model.format('')}")
    close(loaded.b, table[0], rtol=1e-5)
    assert np.isfinite(loaded.value("_se[x]"))


@pytest.mark.parametrize(
    ("options", "present", "absent"),
    [
        ("level(90)", "[90% conf. interval]", "95%"),
        ("noci", "P>|z|", "conf."),
        ("nopvalues", "conf.", "P>|z|"),
        ("noheader", "Coefficient", "Number of obs"),
        ("coeflegend", "_b[e.y:cf(w)]", "Std. err."),
        ("eform", "exp(b)", "Coefficient"),
        ("eform(Ratio)", "Ratio", "exp(b)"),
        ("baselevels", "(base)", "(empty)"),
        ("nofvlabel", "          2  |", "middle"),
        ("vsquish", "middle", "\n             |\n"),
        ("noomitted", "middle", "(omitted)"),
        ("cformat(%9.2f) pformat(%5.1f) sformat(%8.1f)", "   0.0  ", "0.000 "),
        ("first", "Linear first stage", "Probit"),
    ],
)
def test_display_options(loaded, options, present, absent):
    loaded.run('label define g 2 "middle"\nlabel values g g\ncfregress y x x i.g (w = z1)')
    output = loaded.run(f"cfregress, {options}")
    assert present in output
    assert absent not in output


@pytest.mark.parametrize(
    "model", ["regress y x {}", "ivregress 2sls y x (w = z1) {}", "cfregress y x (w = z1) {}"]
)
def test_a_prefix_leaves_a_supplied_constant_untested(loaded, model):
    loaded.run(f"jackknife, cluster(cl) double: {model.format('i.g')}")
    expected = loaded.value("e(F)"), loaded.value("e(df_m)")
    loaded.run(f"jackknife, cluster(cl) double: {model.format('ibn.g')}, hascons")
    close((loaded.value("e(F)"), loaded.value("e(df_m)")), expected, rtol=1e-6)


@pytest.mark.parametrize("model", ["poisson visits x none", "eprobit yes x none"])
def test_a_coefficient_that_runs_to_infinity_is_named(loaded, model):
    output = loaded.run(f"generate none = visits == 0 & yes == 0 & g == 1\n{model}")
    assert any("none" in line for line in output.splitlines() if line.lower().startswith("note:"))
    assert loaded.value("_se[none]") == 0


@pytest.mark.parametrize("model", ["ologit yes x none", "etpoisson visits x none, treat(d = z2)"])
def test_a_coefficient_that_runs_to_infinity_is_not_called_converged(loaded, model):
    output = loaded.run(f"generate none = visits == 0 & yes == 0 & g == 1\n{model}")
    assert "Convergence not achieved" in output
    assert loaded.value("e(converged)") == 0


def test_margins_counts_frequencies(loaded, data):
    loaded.run("regress y x [fw=fw]\nmargins, over(g)")
    close(loaded.matrix("r(_N)")[0], np.bincount(data["g"], data["fw"])[1:])


def test_estat_summarize_lists_the_regressors_of_a_model_that_cannot_predict(loaded):
    loaded.run("ivcrc y x (w = z1)\nestat summarize")
    assert len(loaded.matrix("r(stats)")) == 3


@pytest.mark.parametrize(
    "model",
    [
        "pw x (w = z1), family(igaussian) link(log)",
        "pw x (w = z1), family(gamma) link(power .5)",
        "yes x (w = z1), family(binomial) link(loglog)",
    ],
)
def test_the_sandwich_of_tsris_rarer_families_agrees_with_the_jackknife(loaded, model):
    loaded.run(f"tsri {model}")
    sandwich = loaded.se
    loaded.run(f"tsri {model} vce(jackknife)")
    close(sandwich, loaded.se, rtol=0.04)
