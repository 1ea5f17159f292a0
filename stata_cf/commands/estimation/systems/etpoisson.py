"""etpoisson."""

from dataclasses import replace
from functools import partial

import numpy as np

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.likelihood_models import RATE_RATIO
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.systems.fitting import (
    SYSTEM_OPTIONS,
    SYSTEM_WEIGHTS,
    derived_from,
    fit_and_summarise,
    specification_notes,
)
from stata_cf.commands.estimation.systems.two_equations import (
    classic_parameters,
    independence,
    read_two_equations,
)
from stata_cf.commands.results.findings import ModelTest
from stata_cf.errors import StataError
from stata_cf.estimators.index.families import require_nonnegative
from stata_cf.estimators.triangular.counts import CountSystem, CountTreatmentModel, quadrature_error
from stata_cf.numerics.multivariate_normal import Quadrature
from stata_cf.runtime.session import EstimationResults

# In standard errors.
_TOLERABLE_ERROR = 0.1
_COARSE_WARNING = (
    "The quadrature is too coarse for these data: more points would change the estimates. "
    "Raise intpoints(), or see ivpoisson."
)


@estimation_command(
    "etpoisson",
    usage="depvar [indepvars] [if] [in] [weight]",
    options="TReat(depvar = varlist) NOCONStant Exposure(varname) OFFset(varname) INTPoints(#) "
    f"IRr MULTIstart {SYSTEM_OPTIONS}",
    weights=SYSTEM_WEIGHTS,
    example="bcuse card, clear\netpoisson exper black, treat(smsa = smsa66 black)",
)
def etpoisson(request: Request) -> EstimationResults:
    """Poisson regression with an endogenous binary treatment and a normal error in the log mean.

    intpoints() sets the quadrature points, 24 by default; a warning says when they are too few.
    predict offers pomean, omean, cte, xb and xbtreat.

    Options:
      treat      The binary treatment, with the regressors of its probit
      intpoints  Quadrature points; 24 by default

    Estat:
      ic

    Stored:
      k k_eq ll ic converged rho sigma n_quad df_m chi2 p chi2_c p_c chi2_ct
    """
    points = request.options.integer("intpoints", 24, 2, 128)
    normal, sample = read_two_equations(request, "treat")
    system = CountSystem(normal.equations, rule=Quadrature(points=points), scale="transformed")
    outcome, start = system.equations[0], system.covariance_place.start
    counts = sample.frame.values(outcome.depvar)
    require_nonnegative(counts, outcome.name)
    if outcome.index.offset and np.isnan(outcome.index.offset.values(sample.frame)).any():
        raise StataError(459, "exposure() must be greater than zero")
    if (counts % 1).any():
        request.session.out.line("note: noncount dependent variable encountered.")
    title, model = "Poisson regression with endogenous treatment", CountTreatmentModel(system)
    fitted = fit_and_summarise(request, system, sample, title, model, classic_parameters(system))
    derived = [derived_from("rho", np.tanh, start), derived_from("sigma", np.exp, start + 1)]
    coarse = fitted.estimate.converged and quadrature_error(fitted.fit) > _TOLERABLE_ERROR
    warnings = [("Warning: ", _COARSE_WARNING)] * coarse
    report = replace(
        fitted.report,
        under_title=[f"({points} quadrature points)"],
        derived=derived,
        eforms={"irr": RATE_RATIO},
        footer=[*specification_notes(system), *fitted.report.footer, *warnings],
    )
    stored = {**fitted.stored, **{row.name: row.compute(fitted.estimate.b) for row in derived}}
    findings = ModelTest(typed=True), partial(independence, [start], None)
    return request.results(fitted.estimate, report, {**stored, "n_quad": points}, findings)
