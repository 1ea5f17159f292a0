"""What a generalised linear model adds to a single-index fit."""

from dataclasses import replace

import numpy as np

from stata_cf.core.sample import Sample
from stata_cf.errors import StataError
from stata_cf.estimators.index.families import KnownNegativeBinomial, NegativeBinomial
from stata_cf.estimators.index.likelihood import (
    IndexFit,
    IndexModel,
    deviance_statistic,
    pearson_statistic,
)
from stata_cf.estimators.index.links import LOG
from stata_cf.numerics.maximise import Search


def with_estimated_k(model: IndexModel, sample: Sample) -> IndexModel:
    """The negative binomial with k in V(μ) = μ + kμ² at its ML estimate, then taken as known."""
    if model.family.link is not LOG:
        raise StataError(198, "family(nbinomial ml) takes only link(log)")
    problem = replace(model, family=NegativeBinomial(LOG)).problem(sample)
    optimum = problem.separating_zeros().solve(Search())
    if not optimum.converged:
        raise StataError(430, "convergence not achieved for the negative binomial parameter")
    return replace(model, family=KnownNegativeBinomial(LOG, float(np.exp(optimum.theta[-1]))))


def fit_statistics(fit: IndexFit, sample: Sample) -> dict[str, float]:
    """Deviance D and Pearson's χ², raw and scaled; AIC = (2k - 2 ll)/N; BIC = D - df ln N."""
    problem, theta, n_obs = fit.problem, fit.optimum.theta, sample.n_obs
    deviance, pearson = deviance_statistic(problem, theta), pearson_statistic(problem, theta)
    df, log_likelihood = np.float64(n_obs - problem.n_free), fit.log_likelihood
    return {
        "N": n_obs,
        "df": df,
        "phi": fit.dispersion,
        "ll": log_likelihood,
        "aic": (2 * problem.n_free - 2 * log_likelihood) / n_obs,
        "bic": deviance - df * np.log(n_obs),
        "deviance": deviance,
        "deviance_s": deviance / fit.dispersion,
        "deviance_p": pearson,
        "deviance_ps": pearson / fit.dispersion,
        "dispers": deviance / df,
        "dispers_s": deviance / df / fit.dispersion,
        "dispers_p": pearson / df,
        "dispers_ps": pearson / df / fit.dispersion,
    }
