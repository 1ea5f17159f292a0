"""probit, logit, logistic and fracreg."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from stata_cf.commands.estimation.absorb_option import NO_BINARY_ABSORB
from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.instrumented import estimator_word
from stata_cf.commands.estimation.likelihood_models import (
    FITTING_OPTIONS,
    fit_model,
    null_log_likelihood,
    summarise,
)
from stata_cf.commands.estimation.request import Request
from stata_cf.core.sample import Sample
from stata_cf.design.collinearity import omit_collinear
from stata_cf.design.expansion import expand
from stata_cf.design.perfect_prediction import Rule
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.design.terms import Term
from stata_cf.errors import StataError
from stata_cf.estimators.index.families import Binomial
from stata_cf.estimators.index.likelihood import IndexModel
from stata_cf.estimators.index.links import LINKS, LOGIT, PROBIT, Link
from stata_cf.estimators.index.separation import (
    completely_determined,
    successes,
    without_perfect_predictors,
)
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.numerics.arrays import Array
from stata_cf.render.report import Eform
from stata_cf.render.text import counted, hanging
from stata_cf.runtime.session import EstimationResults

ODDS_RATIO = Eform("Odds ratio", "odds")
_USAGE = "depvar [indepvars] [if] [in] [weight]"
_OPTIONS = f"NOCONStant OFFset(varname) {FITTING_OPTIONS}"
_WEIGHTS = "fweight iweight pweight"


def without_settled_rows(
    request: Request,
    depvar: Source,
    terms: Sequence[Term],
    marked: Callable[[Array | bool], Sample],
) -> tuple[Sample, Design, tuple[Rule, ...]]:
    """Drop each regressor that settles the outcome, with the rows that it settles."""
    sample = marked(True)
    design = expand(sample.frame, terms).with_constant("noconstant" not in request.options)
    if "asis" in request.options:
        successes(sample, depvar)
        return sample, design, ()
    sample, design, dropped = without_perfect_predictors(sample, design, depvar, marked)
    for rule, n_obs in dropped:
        unused = f"{rule.column.label} omitted and {n_obs:,.0f} obs not used."
        request.session.out.lines(
            [*hanging("note: ", f"{rule.finding};", 79), f"      {unused}", ""]
        )
    return sample, design, tuple(rule for rule, _ in dropped)


def _without_collinear(
    request: Request, sample: Sample, design: Design, rules: Sequence[Rule]
) -> Design:
    explained = {rule.column.label for rule in rules}
    (design,), notes = omit_collinear(sample.frame, [design], sample.weights.values)
    request.session.out.lines(n for n in notes if n.split()[1].replace("b.", ".") not in explained)
    if not design.active:
        raise StataError(102, "too few variables specified: the model has no regressors")
    return design


def binary_model(request: Request, link: Link, title: str) -> EstimationResults:
    depvar, terms = request.model()
    offset = request.offset()
    sample, design, rules = without_settled_rows(
        request, depvar, terms, lambda rows: request.sample([depvar], terms, offset, rows)
    )
    design = _without_collinear(request, sample, design, rules)
    index, label = LinearIndex(str(depvar), design, offset=offset), f"Pr({depvar})"
    model = IndexModel(
        depvar,
        index,
        Binomial(link),
        "Pr xb Index" + " DEviance" * (link is not LOGIT),
        label,
        label,
        dichotomised=True,
        rules=rules,
    )
    fit = fit_model(request, model, sample)
    if fit.log_likelihood > -1e-5 * sample.weights.total / sample.weights.n_rows:
        fit = replace(fit, estimate=replace(fit.estimate, converged=False))
    eforms = {"or": ODDS_RATIO} if link is LOGIT else {}
    summary = summarise(request, fit, title, eforms, None if offset else null_log_likelihood(fit))
    n_failures, n_successes = completely_determined(link.mean(fit.problem.index(fit.optimum.theta)))
    report = summary.report
    if n_failures or n_successes:
        counts = (
            f"{counted(n_failures, 'failure')} and {counted(n_successes, 'success', 'successes')}"
        )
        report = replace(
            report, footer=[("Note: ", f"{counts} completely determined."), *report.footer]
        )
    return request.results(
        fit.estimate,
        report,
        {**summary.stored, "N_cdf": n_failures, "N_cds": n_successes},
        summary.findings,
    )


@estimation_command(
    "PROBit",
    usage=_USAGE,
    no_absorb=NO_BINARY_ABSORB,
    options=f"{_OPTIONS} asis",
    weights=_WEIGHTS,
    example="bcuse card, clear\nprobit nearc4 exper black south",
)
def probit(request: Request) -> EstimationResults:
    """Probit regression: any outcome but zero is a success. predict offers pr and xb.

    Estat:
      classification gof ic

    Stored:
      k k_eq ll ic converged ll_0 r2_p N_cdf N_cds df_m chi2 p
    """
    return binary_model(request, PROBIT, "Probit regression")


@estimation_command(
    "LOGIt",
    usage=_USAGE,
    no_absorb=NO_BINARY_ABSORB,
    options=f"{_OPTIONS} asis or",
    weights=_WEIGHTS,
    example="bcuse card, clear\nlogit nearc4 exper black south, or",
)
def logit(request: Request) -> EstimationResults:
    """Logistic regression: any outcome but zero is a success. predict offers pr and xb.

    Estat:
      classification gof ic

    Stored:
      k k_eq ll ic converged ll_0 r2_p N_cdf N_cds df_m chi2 p
    """
    return binary_model(request, LOGIT, "Logistic regression")


@estimation_command(
    "logistic",
    usage=_USAGE,
    no_absorb=NO_BINARY_ABSORB,
    options=f"{_OPTIONS} asis or coef",
    weights=_WEIGHTS,
    example="bcuse card, clear\nlogistic nearc4 exper black",
)
def logistic(request: Request) -> EstimationResults:
    """Logistic regression that reports odds ratios.

    Options:
      coef  Show coefficients, not odds ratios

    Predict:
      pr xb index stdp scores

    Estat:
      classification gof ic

    Stored:
      k k_eq ll ic converged ll_0 r2_p N_cdf N_cds df_m chi2 p
    """
    results = binary_model(request, LOGIT, "Logistic regression")
    return replace(
        results, report=results.report and replace(results.report, default_eform=ODDS_RATIO)
    )


@estimation_command(
    "fracreg",
    usage=f"probit|logit {_USAGE}",
    options=f"{_OPTIONS} or",
    vce="Robust CLuster",
    weights=_WEIGHTS,
    example="bcuse card, clear\ngenerate share = educ / 18\nfracreg logit share exper black",
)
def fracreg(request: Request) -> EstimationResults:
    """Quasi-likelihood regression for an outcome between 0 and 1. predict offers cm and xb.

    Estat:
      ic

    Stored:
      k k_eq ll ic converged ll_0 r2_p estimator df_m chi2 p
    """
    name, text = estimator_word(request, "PRobit LOGit")
    if name == "probit":
        request.options.forbid("or", "with fracreg probit")
    depvar, terms = request.model(text)
    offset, family = request.offset(), Binomial(LINKS[name])
    sample = request.sample([depvar], terms, offset)
    family.check(sample.frame.values(depvar), str(depvar))
    design = request.design(sample, terms, "noconstant" not in request.options)
    index = LinearIndex(str(depvar), design, offset=offset)
    fit = fit_model(
        request, IndexModel(depvar, index, family, "cm xb", f"Conditional mean of {depvar}"), sample
    )
    title = f"Fractional {'logistic' if name == 'logit' else name} regression"
    eforms = {"or": ODDS_RATIO} if name == "logit" else {}
    summary = summarise(request, fit, title, eforms, null_log_likelihood(fit))
    return request.results(
        fit.estimate, summary.report, {**summary.stored, "estimator": name}, summary.findings
    )
