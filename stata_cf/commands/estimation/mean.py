"""mean."""

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.request import Request
from stata_cf.design.expansion import expand
from stata_cf.design.terms import Factor, Term
from stata_cf.errors import StataError
from stata_cf.estimators.means import fit_means
from stata_cf.render.report import Report
from stata_cf.runtime.session import EstimationResults


@estimation_command(
    "mean",
    usage="varlist [if] [in] [weight]",
    options="over(varlist)",
    vce="analytic CLuster",
    weights="aweight fweight iweight pweight",
    example="mean lwage educ, over(south)",
)
def mean(request: Request) -> EstimationResults:
    """Means with their standard errors, overall or by group. With svy, design-based ones."""
    call = request.call
    terms = call.terms(call.body)
    over = [Factor(source, True, "none") for source in call.sources(request.options.raw("over"))]
    if not terms:
        raise StataError(100, "varlist required")
    groups = [Term(tuple(over))] if over else []
    sample = request.sample([], terms + groups)
    values = [c for c in expand(sample.frame, terms).columns if c.status != "empty"]
    estimate = fit_means(values, expand(sample.frame, groups).active, sample)
    report = Report("", "Mean estimation", heading="Mean", shows_tests=False)
    return request.results(estimate, report, {"varlist": call.body})
