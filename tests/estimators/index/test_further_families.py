import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from simulated import close, matrix_of

links, families = sm.families.links, sm.families
pytestmark = pytest.mark.filterwarnings("ignore:The .* link function does not respect")


@pytest.mark.parametrize(
    ("outcome", "options", "family"),
    [
        ("pw", "family(igaussian)", families.InverseGaussian()),
        ("pw", "family(igaussian) link(log)", families.InverseGaussian(links.Log())),
        ("pw", "family(gamma) link(power .5)", families.Gamma(links.Power(0.5), False)),
        ("visits", "family(nbinomial .4)", families.NegativeBinomial(alpha=0.4)),
        ("yes", "family(binomial) link(loglog)", families.Binomial(links.LogLog())),
    ],
)
def test_glm_against_statsmodels(loaded, data, outcome, options, family):
    model = sm.GLM(data[outcome], matrix_of(data, "x", "z1"), family)
    oracle = model.fit(tol=1e-13)
    loaded.run(f"glm {outcome} x z1, {options} irls")
    close(loaded.b, oracle.params, 1e-5)
    close(loaded.se, oracle.bse, 1e-5)
    close(loaded.value("e(deviance)"), oracle.deviance)
    close(loaded.value("e(ll)"), family.loglike(data[outcome], oracle.mu))
    loaded.run(f"glm {outcome} x z1, {options}\npredict double working, working")
    observed = -model.hessian(oracle.params, oracle.scale, observed=True)
    close(loaded.matrix("e(V)"), np.linalg.inv(observed), 1e-4)
    close(loaded.column("working"), oracle.resid_working, 1e-4, 1e-6)


def test_glm_can_take_its_parameter_from_nbreg(loaded):
    loaded.run("nbreg visits x")
    b, ll = loaded.b, loaded.value("e(ll)")
    loaded.run("glm visits x, family(nbinomial ml)")
    close([*loaded.b, loaded.value("e(ll)")], [*b[:2], ll], 1e-6)


def test_constant_dispersion(loaded, data):
    model = sm.NegativeBinomialP(data["visits"], matrix_of(data, "x"), p=1)
    loaded.run("nbreg visits x, dispersion(constant)")
    delta = loaded.value("e(delta)")
    at = np.array([*loaded.b[:2], delta])
    close(loaded.value("e(ll)"), model.loglike(at))
    close(model.score(at), 0, atol=1e-4)
    close(loaded.se * [1, 1, delta], np.sqrt(np.diag(np.linalg.inv(-model.hessian(at)))), 1e-5)


@pytest.mark.parametrize("model", ["poisson visits x", "nbreg visits x", "nbreg visits x, d(c)"])
def test_probabilities_of_counts(loaded, model):
    loaded.run(f"{model}\npredict double mu\npredict double own, pr(visits)")
    loaded.run("predict double few, pr(0, 2)\npredict double many, pr(3, .)")
    close(np.log(loaded.column("own")).sum(), loaded.value("e(ll)"))
    close(loaded.column("few") + loaded.column("many"), 1)
    if model.startswith("poisson"):
        close(loaded.column("few"), stats.poisson.cdf(2, loaded.column("mu")))
    for bounds in ("1.5", "", "x"):
        loaded.fails(f"predict bad, pr({bounds})", 198)


@pytest.mark.parametrize("vce", ["oim", "robust", "bootstrap, reps(5) seed(1)"])
@pytest.mark.parametrize("model", ["logit yes", "poisson visits", "nbreg visits", "glm y"])
def test_constraints_equal_an_offset_and_a_sum(loaded, model, vce):
    loaded.run("constraint 1 x = .25\nconstraint 2 z1 = z2")
    loaded.run("generate double both = z1 + z2\ngenerate double known = x / 4")
    loaded.run(f"{model} both, offset(known) vce({vce})")
    b, se, chi2 = loaded.b, loaded.se, loaded.value("(_b[both] / _se[both])^2")
    assert "(constrained)" in loaded.run(f"{model} x z1 z2, constraints(1 2) vce({vce})")
    close(loaded.b, [0.25, b[0], *b], 1e-5)
    close(loaded.se, [0, se[0], *se], 1e-4)
    close([loaded.value("e(df_m)"), loaded.value("e(chi2)")], [1, chi2], 1e-4)
