"""truncreg."""

from dataclasses import replace

import numpy as np

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.likelihood_models import FITTING_OPTIONS, fit_model, summarise
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.systems.extensions import read_limits
from stata_cf.commands.estimation.systems.single import describe_limits
from stata_cf.design.frame import Frame
from stata_cf.design.specification import Design
from stata_cf.errors import StataError
from stata_cf.estimators.index.truncated import TruncatedModel
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.estimators.triangular.equations import SEEN, Equation
from stata_cf.runtime.session import EstimationResults

# A sigma below this share of the outcome's size is rounding error.
_ROUNDING = 1e-14


@estimation_command(
    "truncreg",
    usage="depvar [indepvars] [if] [in] [weight]",
    options=f"ll(varname|#) ul(varname|#) NOCONStant OFFset(varname) {FITTING_OPTIONS}",
    weights="aweight fweight iweight pweight",
    example="bcuse card, clear\ntruncreg lwage educ exper, ul(7)",
)
def truncreg(request: Request) -> EstimationResults:
    """Regression on a sample that lacks the outcomes beyond a limit. Rows at or beyond ll() or
    ul() are left out. predict offers xb, pr(a,b), e(a,b) and ystar(a,b).

    Options:
      ll  Lower limit of truncation
      ul  Upper limit of truncation

    Estat:
      ic

    Stored:
      k k_eq ll ic converged ulopt N_bf sigma df_m chi2 p
    """
    depvar, terms = request.model()
    offset, (low, high) = request.offset(), read_limits(request, request.options)
    if low is None or high is None:
        raise StataError(198, "options ll() and ul() need a number or a variable")
    whole = request.sample([depvar], terms, offset)
    index = LinearIndex(str(depvar), Design(), offset=offset)
    equation = Equation("censored", "outcome", index, depvar, limits=(low, high))
    if (np.subtract(*equation.limit_values(whole.frame)) >= 0).any():
        raise StataError(198, "the lower limit must be less than the upper limit")
    everything = Frame.of(request.session.data, np.ones(request.session.data.n_rows, dtype=bool))
    inside = equation.observe(everything).state == SEEN
    sample = request.sample([depvar], terms, offset, inside)
    request.session.out.line(f"({whole.n_obs - sample.n_obs:,.0f} obs truncated)")
    design = request.design(sample, terms, "noconstant" not in request.options)
    if sample.n_obs <= len(design.active):
        raise StataError(2001, "insufficient observations")
    model = TruncatedModel.of(replace(equation, index=replace(index, design=design)))
    model.check(sample.frame)
    fit = fit_model(request, replace(model, index=replace(model.index, name="eq1")), sample)
    if fit.estimate.b[-1] < _ROUNDING * np.abs(sample.frame.values(depvar)).max():
        raise StataError(430, f"the regressors fit {depvar} exactly: the likelihood has no maximum")
    summary = summarise(request, fit, "Truncated regression", {}, None)
    lines, limits = describe_limits(equation.limits)
    report = replace(summary.report, under_title=lines[1:])
    stored = {**summary.stored, **limits, "N_bf": whole.n_obs, "sigma": fit.estimate.b[-1]}
    return request.results(fit.estimate, report, stored, summary.findings)
