"""poisson and nbreg."""

from dataclasses import replace
from functools import partial

import numpy as np

from stata_cf.commands.estimation.absorbed_counts import absorbed_poisson
from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.likelihood_models import (
    FITTING_OPTIONS,
    RATE_RATIO,
    fit_model,
    null_log_likelihood,
    summarise,
)
from stata_cf.commands.estimation.request import Request
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.index.families import ConstantDispersion, Family, NegativeBinomial, Poisson
from stata_cf.estimators.index.likelihood import IndexFit, IndexModel
from stata_cf.estimators.index.links import LOG
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.numerics.maximise import Search
from stata_cf.postestimation.inference import Derived, likelihood_ratio_test
from stata_cf.render.wald import boundary_test_line
from stata_cf.runtime.session import EstimationResults, Findings, Result

_USAGE = "depvar [indepvars] [if] [in] [weight]"
_OPTIONS = f"NOCONStant Exposure(varname) OFFset(varname) IRr {FITTING_OPTIONS}"
_WEIGHTS = "fweight iweight pweight"
_STATISTICS = "n ir xb pr(counts)"
_EVENTS = "Predicted number of events"


def _fit_counts(request: Request, family: Family) -> IndexFit:
    depvar, terms = request.model()
    offset = request.offset()
    sample = request.sample([depvar], terms, offset)
    outcome = sample.frame.values(depvar)
    family.check(outcome, str(depvar))
    if (outcome % 1).any():
        request.session.out.line(
            "note: noncount dependent variable encountered; results correspond to an "
            "exponential-mean model rather than a count model."
        )
    design = request.design(sample, terms, "noconstant" not in request.options)
    index = LinearIndex(str(depvar), design, offset=offset)
    return fit_model(
        request,
        IndexModel(depvar, index, family, _STATISTICS, _EVENTS, _EVENTS.lower()),
        sample,
    )


@estimation_command(
    "poisson",
    usage=_USAGE,
    options=f"{_OPTIONS} ABSorb(effects)",
    weights=_WEIGHTS,
    example="bcuse card, clear\npoisson educ black south, irr",
)
def poisson(request: Request) -> EstimationResults:
    """Poisson regression. predict offers n, ir, xb, pr(n) and pr(a, b).

    Estat:
      gof ic

    Stored:
      k k_eq ll ic converged ll_0 r2_p df_m chi2 p
    """
    if "absorb" in request.options:
        return absorbed_poisson(request, _STATISTICS)
    fit = _fit_counts(request, Poisson(LOG))
    summary = summarise(
        request, fit, "Poisson regression", {"irr": RATE_RATIO}, null_log_likelihood(fit)
    )
    return request.results(fit.estimate, summary.report, summary.stored, summary.findings)


def _overdispersion(name: str, fit: IndexFit, estimate: Estimate) -> Findings:
    if not estimate.vce.is_model_based:
        return Findings()
    comparison = replace(fit.problem, family=Poisson(LOG)).solve(Search()).derivatives.value
    test = likelihood_ratio_test(fit.log_likelihood, comparison, 1).at_least_zero()
    stored: dict[str, Result] = {"ll_c": comparison, "chi2_c": test.statistic, "chi2_ct": "LR"}
    return Findings(stored, below=[boundary_test_line(name, test)])


def exponential_of(name: str, position: int) -> Derived:
    return Derived(name, lambda b: np.exp(b[position]), position)


@estimation_command(
    "nbreg",
    usage=_USAGE,
    options=f"{_OPTIONS} Dispersion(mean|constant) NOLRtest",
    weights=_WEIGHTS,
    example="bcuse card, clear\nnbreg exper black south",
)
def nbreg(request: Request) -> EstimationResults:
    """Negative binomial regression, with variance mean + alpha mean^2 or mean (1 + delta).

    predict offers n, ir, xb, pr(n) and pr(a, b).

    Options:
      dispersion  Variance mean + alpha mean^2 (the default), or mean (1 + delta)
      nolrtest    Skip the likelihood-ratio test against Poisson

    Estat:
      ic

    Stored:
      k k_eq ll ic converged ll_0 r2_p alpha dispers df_m chi2 p ll_c chi2_c chi2_ct
    """
    kind = request.options.choice("dispersion", "Mean Constant", "mean")
    name, family = ("alpha", NegativeBinomial) if kind == "mean" else ("delta", ConstantDispersion)
    fit = _fit_counts(request, family(LOG))
    estimate = fit.estimate
    title = "Negative binomial regression"
    summary = summarise(request, fit, title, {"irr": RATE_RATIO}, null_log_likelihood(fit))
    report = replace(
        summary.report,
        bottom_left=[f"Dispersion: {kind}", *summary.report.bottom_left],
        derived=[exponential_of(name, len(estimate.b) - 1)],
    )
    if fit.optimum.drifting:
        report = replace(
            report,
            footer=[
                *report.footer,
                ("Note: ", f"The likelihood is flat at the end: {name}, or a rate, tends to 0."),
            ],
        )
    stored = {**summary.stored, name: np.exp(estimate.b[-1]), "dispers": kind}
    if "nolrtest" not in request.options and fit.problem.subspace is None:
        summary.findings.append(partial(_overdispersion, name, fit))
    return request.results(estimate, report, stored, summary.findings)
