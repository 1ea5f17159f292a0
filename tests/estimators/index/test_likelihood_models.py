import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

from stata_cf.estimators.index import families, survival
from stata_cf.estimators.index.links import CLOGLOG, IDENTITY, LOG, LOGIT, PROBIT, RECIPROCAL

from simulated import close, jacobian, matrix_of

LINKS = sm.families.links
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize(
    ("command", "outcome", "oracle"),
    [("probit", "yes", sm.Probit), ("logit", "yes", sm.Logit), ("poisson", "visits", sm.Poisson)],
)
def test_against_statsmodels(loaded, data, command, outcome, oracle):
    fit = oracle(data[outcome], matrix_of(data, "x", "w")).fit(disp=0, tol=1e-12)
    loaded.run(f"{command} {outcome} x w")
    close(loaded.b, fit.params)
    close(loaded.se, fit.bse)
    close(
        [loaded.value(f"e({name})") for name in ("ll", "chi2", "r2_p")],
        [fit.llf, fit.llr, fit.prsquared],
        rtol=1e-6,
    )
    scores, bread, n = fit.model.score_obs(fit.params), fit.cov_params(), len(data["x"])
    loaded.run(f"{command} {outcome} x w, vce(opg)")
    close(loaded.matrix("e(V)"), np.linalg.inv(scores.T @ scores))
    loaded.run(f"{command} {outcome} x w, vce(robust)")
    close(loaded.matrix("e(V)"), n / (n - 1) * bread @ scores.T @ scores @ bread)


@pytest.mark.parametrize(
    ("outcome", "options", "family"),
    [
        ("y", "", sm.families.Gaussian()),
        ("visits", "link(log)", sm.families.Gaussian(LINKS.Log())),
        ("share", "link(probit)", sm.families.Gaussian(LINKS.Probit(), check_link=False)),
        ("yes", "family(binomial) link(cloglog)", sm.families.Binomial(LINKS.CLogLog())),
        ("visits", "family(poisson)", sm.families.Poisson()),
        ("pw", "family(gamma) link(log)", sm.families.Gamma(LINKS.Log())),
        ("pw", "family(gamma) link(identity)", sm.families.Gamma(LINKS.Identity())),
        ("pw", "family(gamma)", sm.families.Gamma()),
    ],
)
def test_glm(loaded, data, outcome, options, family):
    loaded.run(f"glm {outcome} x w, {options}")
    model = sm.GLM(data[outcome], matrix_of(data, "x", "w"), family)
    fit = model.fit(tol=1e-14, maxiter=500)
    close(loaded.b, fit.params, rtol=1e-5)
    close(
        loaded.matrix("e(V)"),
        np.linalg.inv(-model.hessian(fit.params, fit.scale, observed=True)),
        rtol=1e-4,
    )
    close(
        [loaded.value("e(deviance)"), loaded.value("e(deviance_p)")],
        [fit.deviance, fit.pearson_chi2],
        rtol=1e-6,
    )


def test_binomial_trials_and_exposure(loaded, data):
    loaded.run("generate trials = visits + fw\nglm visits x, family(binomial trials)")
    counts = np.column_stack([data["visits"], data["fw"]])
    fit = sm.GLM(counts, matrix_of(data, "x"), sm.families.Binomial()).fit()
    close(
        [*loaded.b, *loaded.se, loaded.value("e(ll)")], [*fit.params, *fit.bse, fit.llf], rtol=1e-6
    )
    loaded.run("poisson visits x, exposure(pw)\npredict double n\npredict double rate, ir")
    fit = sm.Poisson(data["visits"], matrix_of(data, "x"), exposure=data["pw"]).fit(disp=0)
    close(loaded.column("n"), fit.predict())
    close(loaded.column("rate"), fit.predict() / data["pw"])


def test_negative_binomial(loaded, data):
    loaded.run("nbreg visits x")
    fit = sm.NegativeBinomial(data["visits"], matrix_of(data, "x")).fit(disp=0, method="newton")
    close(
        [*loaded.b[:2], loaded.value("e(alpha)"), loaded.value("e(ll)")],
        [*fit.params, fit.llf],
        rtol=1e-6,
    )
    close(loaded.se[:2], fit.bse[:2], rtol=1e-5)


def test_fracreg(loaded, data):
    loaded.run("fracreg logit share x w")
    fit = sm.GLM(data["share"], matrix_of(data, "x", "w"), sm.families.Binomial()).fit(
        cov_type="HC0"
    )
    close(loaded.b, fit.params)
    close(loaded.se, fit.bse * np.sqrt(600 / 599))


SHARES, COUNTS, TIMES = np.array([0, 0.3, 1]), np.array([0.0, 2, 9]), np.array([0.5, 1.2, 4])
CENSORED = (TIMES, np.array([1.0, 0, 0]), np.array([0.2, 0, 1]))


@pytest.mark.parametrize(
    ("family", "response", "auxiliary"),
    [
        *(
            (families.Binomial(link), (SHARES, COUNTS + 1), [])
            for link in (PROBIT, LOGIT, CLOGLOG, IDENTITY)
        ),
        (families.Binomial(PROBIT), (SHARES.round(),), []),
        (families.Gaussian(CLOGLOG), (SHARES,), []),
        (families.Gamma(RECIPROCAL), (TIMES,), []),
        (families.Poisson(IDENTITY), (COUNTS,), []),
        (families.NegativeBinomial(LOG), (COUNTS,), [-0.4]),
        (families.NegativeBinomial(LOG), (COUNTS,), [-10]),
        (survival.Lognormal(LOG), CENSORED, [0.2]),
        (survival.Weibull(LOG), CENSORED, [0.2]),
        (survival.WeibullHazard(LOG), CENSORED, [0.2]),
        *((survival.GeneralisedGamma(LOG), CENSORED, [0.2, kappa]) for kappa in (-0.6, 0.03, 1.4)),
    ],
)
def test_each_family_against_numerical_derivatives(family, response, auxiliary):
    index = np.array([0.2, 0.5, 0.7])

    def terms(shift):
        return family.terms(response, index + shift[0], np.array(auxiliary) + shift[1:])

    zero = np.zeros(1 + len(auxiliary))
    close(terms(zero).first, jacobian(lambda s: terms(s).value, zero, 1e-4).T, 1e-5, 1e-7)
    bends = jacobian(lambda s: np.array(terms(s).first), zero, 1e-4)
    close(terms(zero).second, np.swapaxes(bends, 1, 2), 1e-4, 1e-6)


@pytest.mark.parametrize("distribution", ["ggamma", "weibull", "lognormal"])
def test_streg_against_scipy_densities(stata, distribution):
    rng = np.random.default_rng(3)
    x = rng.normal(size=400)
    event = np.exp(1 + 0.5 * x) * rng.gamma(3, size=400) ** 0.8
    limit = rng.uniform(2, 30, 400)
    time, died = np.minimum(event, limit), event < limit
    stata.load(x=x, time=time, died=died).run(
        f"stset time, failure(died)\nstreg x, d({distribution}) time"
    )

    def law(b):
        scale, sigma = np.exp(b[0] * x + b[1]), np.exp(b[2])
        if distribution == "ggamma":
            return stats.gengamma(
                b[3] ** -2, b[3] / sigma, scale=scale * (b[3] ** 2) ** (sigma / b[3])
            )
        return (
            stats.weibull_min(sigma, scale=scale)
            if distribution == "weibull"
            else stats.lognorm(sigma, scale=scale)
        )

    def log_likelihood(b):
        return np.where(died, law(b).logpdf(time) + np.log(time), law(b).logsf(time)).sum()

    best = optimize.minimize(lambda b: -log_likelihood(b), stata.b + 0.02, method="BFGS")
    close(stata.b, best.x, 1e-4, 1e-5)
    close(stata.value("e(ll)"), log_likelihood(stata.b))
    hessian = jacobian(lambda b: jacobian(log_likelihood, b, 1e-4), stata.b, 1e-4)
    close(stata.matrix("e(V)"), np.linalg.inv(-hessian), 1e-3, 1e-7)
    stata.run("predict double middle\npredict double average, mean time\npredict double s, surv")
    close(stata.column("middle"), law(stata.b).median())
    close(stata.column("average"), law(stata.b).mean())
    close(stata.column("s"), law(stata.b).sf(time))


def test_a_perfect_predictor_goes_with_the_rows_that_it_settles(loaded):
    loaded.run("generate sure = yes & x > 1\nlogit yes w if !sure")
    expected, n = loaded.b, loaded.value("e(N)")
    assert "sure != 0 predicts success perfectly" in loaded.run("logit yes w sure")
    close(loaded.b[[0, 2]], expected)
    assert loaded.value("e(N)") == n
    loaded.run(
        "predict p\npredict ruled, rules\nassert missing(p) == sure\nassert ruled == 1 if sure"
    )
    loaded.fails("probit d x if (x > 0) == d", 2000, "predicts data perfectly")


def test_separation_by_two_regressors_is_not_called_converged(loaded):
    output = loaded.run("generate split = x + w > 0\nlogit split x w")
    assert "Convergence not achieved" in output
    assert loaded.value("e(converged)") == 0


@pytest.mark.parametrize(
    "options",
    [
        "technique(bfgs)",
        "technique(dfp)",
        "technique(bhhh 2 nr 2)",
        "difficult",
        "from(x=1 _cons=-1)",
    ],
)
def test_every_technique_reaches_the_same_maximum(loaded, options):
    loaded.run("probit yes x w")
    expected = loaded.b
    loaded.run(f"probit yes x w, {options}")
    close(loaded.b, expected, rtol=1e-5)


def test_running_out_of_iterations_is_reported(loaded):
    assert "Convergence not achieved" in loaded.run("probit yes x w, iterate(1)")
    assert loaded.value("e(converged)") == 0
