"""poisson and nbreg."""

from dataclasses import replace

import numpy as np

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.likelihood_models import (
    FITTING_OPTIONS,
    fit_model,
    null_log_likelihood,
    summarise,
)
from stata_cf.commands.estimation.request import Request
from stata_cf.data.display_format import number_text
from stata_cf.estimators.index.families import ConstantDispersion, Family, NegativeBinomial, Poisson
from stata_cf.estimators.index.likelihood import IndexFit, IndexModel
from stata_cf.estimators.index.links import LOG
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.numerics.maximise import Search
from stata_cf.postestimation.inference import Derived, Test
from stata_cf.render.report import Eform
from stata_cf.runtime.session import EstimationResults

RATE_RATIO = Eform("IRR", "incidence rate")
_USAGE = "depvar [indepvars] [if] [in] [weight]"
_OPTIONS = f"NOCONStant Exposure(varname) OFFset(varname) IRr {FITTING_OPTIONS}"
_WEIGHTS = "fweight iweight pweight"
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
        IndexModel(depvar, index, family, "n ir xb pr(counts)", _EVENTS, _EVENTS.lower()),
        sample,
    )


@estimation_command(
    "poisson",
    usage=_USAGE,
    options=_OPTIONS,
    weights=_WEIGHTS,
    example="poisson educ black south, irr",
)
def poisson(request: Request) -> EstimationResults:
    """Poisson regression. predict offers n, ir, xb, pr(n) and pr(a, b)."""
    fit = _fit_counts(request, Poisson(LOG))
    summary = summarise(
        request, fit, "Poisson regression", {"irr": RATE_RATIO}, null_log_likelihood(fit)
    )
    return request.results(fit.estimate, summary.report, summary.stored)


def exponential_of(name: str, position: int) -> Derived:
    return Derived(name, lambda b: np.exp(b[position]), position)


@estimation_command(
    "nbreg",
    usage=_USAGE,
    options=f"{_OPTIONS} Dispersion(mean|constant) NOLRtest",
    weights=_WEIGHTS,
    example="nbreg exper black south",
)
def nbreg(request: Request) -> EstimationResults:
    """Negative binomial regression, with variance mean + alpha mean^2 or mean (1 + delta).

    predict offers n, ir, xb, pr(n) and pr(a, b).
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
                ("Note: ", f"The likelihood is flat at the end: {name}, or a rate, tends to 0.")
            ],
        )
    stored = {**summary.stored, name: np.exp(estimate.b[-1]), "dispers": kind}
    if (
        estimate.sample
        and not estimate.sample.vce.is_sandwich
        and "nolrtest" not in request.options
        and fit.problem.subspace is None
    ):
        comparison = replace(fit.problem, family=Poisson(LOG)).solve(Search()).derivatives.value
        statistic = max(2 * (fit.log_likelihood - comparison), 0)
        # Alpha is on its boundary under the null, which halves the tail probability.
        p = Test(statistic, 1).p / 2 if statistic > 1e-5 else 1.0
        left = f"LR test of {name}=0: chibar2(01) = {number_text(statistic, '%8.2f')}"
        report = replace(
            report, tests_below=[left + f"Prob >= chibar2 = {p:5.3f}".rjust(78 - len(left))]
        )
        stored |= {"ll_c": comparison, "chi2_c": statistic, "chi2_ct": "LR"}
    return request.results(estimate, report, stored)
