"""mean, proportion and total."""

from dataclasses import replace
from functools import partial

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.request import Request
from stata_cf.core.sample import Sample
from stata_cf.design.expansion import expand
from stata_cf.design.specification import Column
from stata_cf.design.terms import Factor, Term
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.means import fit_means, fit_proportions, fit_totals
from stata_cf.render.report import Report, statistics_header
from stata_cf.runtime.session import EstimationResults

_DECLARATION = {"usage": "varlist [if] [in] [weight]", "vce": "analytic CLuster"}
# That of a table without tests.
_WIDTH = 62


def _columns(request: Request, terms: list[Term]) -> tuple[list[Column], list[Column], Sample]:
    """The columns to summarise, the indicators of the groups of over(), and their sample."""
    call = request.call
    over = [Factor(source, True, "none") for source in call.sources(request.options.raw("over"))]
    if not terms:
        raise StataError(100, "varlist required")
    groups = [Term(tuple(over))] if over else []
    sample = request.sample([], terms + groups)
    values = [c for c in expand(sample.frame, terms).columns if c.status != "empty"]
    return values, list(expand(sample.frame, groups).active), sample


def _results(request: Request, estimate: Estimate, interval: str = "") -> EstimationResults:
    heading = request.call.command.name.capitalize()
    report = Report(
        "",
        f"{heading} estimation",
        own_header=partial(statistics_header, width=_WIDTH),
        heading=heading,
        shows_tests=False,
        super_headings=("", interval.center(12) if interval else ""),
    )
    return request.results(estimate, report, {"varlist": request.call.body})


@estimation_command(
    "mean",
    options="over(varlist)",
    weights="aweight fweight iweight pweight",
    example="bcuse card, clear\nmean lwage educ, over(south)",
    **_DECLARATION,
)
def mean(request: Request) -> EstimationResults:
    """Means with their standard errors, overall or by group. With svy, design-based ones.

    Options:
      over  Estimate within each group of these variables

    Stored:
      varlist df_r
    """
    return _results(request, fit_means(*_columns(request, request.call.terms(request.call.body))))


@estimation_command(
    "total",
    options="over(varlist)",
    weights="fweight iweight pweight",
    example="bcuse card, clear\ntotal wage, over(south)",
    **_DECLARATION,
)
def total(request: Request) -> EstimationResults:
    """Totals with their standard errors, overall or by group. With svy, design-based ones.

    Options:
      over  Estimate within each group of these variables

    Stored:
      varlist df_r
    """
    return _results(request, fit_totals(*_columns(request, request.call.terms(request.call.body))))


@estimation_command(
    "PROPortion",
    options="over(varlist) citype(logit|normal|wald)",
    weights="fweight iweight pweight",
    example="bcuse card, clear\nproportion nearc4, over(south)",
    **_DECLARATION,
)
def proportion(request: Request) -> EstimationResults:
    """The share of each level of categorical variables, by default with logit intervals.

    Options:
      over    Estimate within each group of these variables
      citype  Kind of confidence interval; logit by default

    Stored:
      varlist df_r
    """
    terms = request.call.terms(request.call.body)
    if any(factor.categorical is False for term in terms for factor in term.factors):
        raise StataError(198, "proportion takes only categorical variables")
    terms = [
        Term(tuple(replace(f, categorical=True, base="none") for f in t.factors)) for t in terms
    ]
    interval = request.options.choice("citype", "logit NORMal wald", "logit")
    estimate = fit_proportions(*_columns(request, terms), interval == "logit")
    return _results(request, estimate, interval.capitalize())
