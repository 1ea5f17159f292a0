import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats

from stata_cf.estimators.index.separation import find_separation
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import well_conditioned

from simulated import close, matrix_of


def said(output):
    return " ".join(output.split())


def slope(stata, name="w"):
    return [stata.value(f"_b[{name}]"), stata.value(f"_se[{name}]")]


@pytest.mark.parametrize("seed", range(40))
def test_the_rows_found_are_those_of_the_whole_linear_programme(seed):
    rng = np.random.default_rng(seed)
    x = np.column_stack([rng.integers(-1, 2, (14, 4)) * (rng.random((14, 4)) < 0.5), np.ones(14)])
    sides = np.r_[0, 0, 0, rng.choice([-1, -1, -1, 1], 11)]
    best = optimize.linprog(
        np.r_[np.zeros(5), -np.ones(11)],
        np.hstack([-(sides[:, None] * x)[3:], np.eye(11)]),
        np.zeros(11),
        np.hstack([x[:3], np.zeros((3, 11))]),
        np.zeros(3),
        [(None, None)] * 5 + [(0, 1)] * 11,
    )
    columns = well_conditioned(Columns.of((x * [1e9, 1, 1e-9, 1, 1]).T, 14, 4))
    found = find_separation(columns, sides)
    rows = np.flatnonzero(found.rows) if found else []
    assert list(rows) == list(3 + np.flatnonzero(best.x[5:] > 0.5))


@pytest.mark.parametrize("group", [1, 3])
@pytest.mark.parametrize(
    "command",
    [
        "poisson visits w i.g {}",
        "poisson visits w i.g [fw=fw] {}, trace",
        "nbreg visits w i.g {}",
        "nbreg visits w i.g {}, dispersion(constant)",
        "glm visits w i.g {}, family(poisson) irls",
        "glm visits w i.g {}, family(nbinomial ml)",
        "ivpoisson gmm visits i.g (w = z1 z2) {}",
        "ivpoisson gmm visits i.g (w = z1 z2) {}, multiplicative",
        "ivpoisson cfunction visits i.g (w = z1 z2) {}",
    ],
)
def test_a_group_of_zeros_leaves_the_slope_to_the_other_rows(loaded, data, command, group):
    loaded.run(f"replace visits = 0 if g == {group}")
    loaded.run(command.format(f"if g != {group}"))
    expected = slope(loaded)
    output = said(loaded.run(command.format("")))
    assert f"{group}.g predicts visits = 0 perfectly" in output
    close(slope(loaded), expected, rtol=1e-6)
    assert loaded.value("e(converged)") == 1
    assert loaded.value("e(N_separated)") == (data["g"] == group).sum()
    loaded.run("predict double mean")
    assert (np.nan_to_num(loaded.column("mean"))[data["g"] == group] < 1e-10).all()


@pytest.mark.parametrize("value", [0, 1])
@pytest.mark.parametrize(
    "command",
    [
        "fracreg logit share w i.g {}, vce(robust)",
        "glm yes w i.g {}, family(binomial) link(cloglog)",
        "tsri yes i.g (w = z1 c.z1#i.g) {}, family(binomial)",
    ],
)
def test_a_group_of_certain_outcomes(loaded, command, value):
    loaded.run(f"replace yes = {value} if g == 2\nreplace share = {value} if g == 2")
    loaded.run(command.format("if g != 2"))
    expected = slope(loaded)
    assert "2.g predicts" in loaded.run(command.format(""))
    close(slope(loaded), expected, rtol=1e-3)
    assert loaded.value("e(converged)") == 1
    loaded.run(f"bootstrap, reps(5): {command.format('')}")
    assert loaded.value("e(N_reps)") == 5


def test_pearsons_statistic_when_separated_means_underflow(loaded):
    loaded.run("generate dose = (visits == 0 & x > 0) * exp(3 * x)")
    loaded.run("poisson visits w if !dose\nestat gof")
    expected = loaded.value("r(chi2_p)")
    loaded.run("poisson visits w dose\nestat gof")
    close(loaded.value("r(chi2_p)"), expected)


def test_a_regressor_of_both_signs_among_the_zeros_does_not_separate(loaded):
    output = loaded.run("generate some = x * (visits == 0)\npoisson visits w some")
    assert "perfectly" not in output and loaded.value("_se[some]") > 0


@pytest.mark.parametrize(
    "options", ["family(poisson)", "family(gamma) link(log)", "link(log) vce(acse)"]
)
def test_tsri_keeps_the_group_in_its_first_stage(loaded, data, options):
    loaded.run("replace visits = 0 if g == 1\nregress w i.g z1\npredict double v, residuals")
    loaded.run(f"glm visits w i.g v if g > 1, {options.replace('acse', 'robust')}")
    b, naive = slope(loaded)
    assert "perfectly" in loaded.run(f"tsri visits i.g (w = z1), {options}")
    close(loaded.value("_b[w]"), b, rtol=1e-6)
    assert loaded.value("e(converged)") == 1 and 0.6 < loaded.value("_se[w]") / naive < 1.5


@pytest.mark.parametrize(
    "command",
    [
        "poisson visits w rare,",
        "nbreg visits w rare,",
        "tsri visits rare (w = z1), family(poisson)",
        "tsri y w rare (visits = z1, poisson),",
        "cfregress y w rare (d = z2, probit),",
        "ivpoisson gmm visits rare (w = z1 z2),",
        "ivpoisson gmm visits rare (w = z1 z2), multiplicative",
        "ivpoisson cfunction visits rare (w = z1),",
    ],
)
def test_replicates_survive_losing_a_groups_only_event(loaded, command):
    loaded.run("generate rare = _n <= 15\nreplace visits = _n == 1 if rare")
    loaded.run(f"replace d = _n == 1 if rare\n{command} vce(robust)")
    robust = loaded.value("_se[w]")
    loaded.run(f"{command} vce(bootstrap, reps(20) seed(1))")
    assert loaded.value("e(N_reps)") == 20 and 0.5 < loaded.value("_se[w]") / robust < 2


def test_one_sided_compliance_keeps_the_unoffered_rows(loaded, data):
    offered = data["z1"] > 0
    d, x = data["d"] * offered, matrix_of(data, "x")
    index = x @ sm.Probit(d[offered], x[offered]).fit(disp=0).params
    sign = 2 * d - 1
    control = offered * sign * stats.norm.pdf(index) / special.ndtr(sign * index)
    expected = sm.OLS(data["y"], np.column_stack([d, x, control])).fit().params
    loaded.run("generate offered = z1 > 0\nreplace d = d * offered")
    output = said(loaded.run("cfregress y x (d = offered, probit), vce(robust)"))
    assert "offered, _cons predict it perfectly" in output
    close(loaded.b[-4:], expected, rtol=1e-6)
    robust = loaded.value("_se[1.d]")
    loaded.run("estat firststage")
    assert np.isnan(loaded.value("r(waldresults)[1,1]"))
    loaded.run("cfregress y x (d = offered, probit), vce(bootstrap, reps(100) seed(1))")
    close(loaded.value("_se[1.d]"), robust, rtol=0.25)


@pytest.mark.parametrize(
    ("command", "stage"),
    [
        ("cfregress", "count = z3, poisson"),
        ("cfregress", "share = z3, fprobit"),
        ("cfregress", "d = z2, probit"),
        ("tsri", "d = z2, logit"),
        ("tsri", "count = z3, nls"),
        ("tsri", "count = z3, twopart"),
    ],
)
def test_a_first_stage_with_a_group_of_zeros(loaded, command, stage):
    """With its own intercept and no variation, the group says nothing about the slope."""
    name = stage.split()[0]
    loaded.run(f"replace {name} = 0 if g == 1\n{command} y i.g ({stage}) if g > 1, vce(robust)")
    coefficient = "1.d" if name == "d" else name
    expected = slope(loaded, coefficient)
    assert "perfectly" in loaded.run(f"{command} y i.g ({stage}), vce(robust) first")
    close(slope(loaded, coefficient), expected, rtol=1e-5)
    assert loaded.value("e(N)") == 600 and loaded.value("e(converged)") == 1
