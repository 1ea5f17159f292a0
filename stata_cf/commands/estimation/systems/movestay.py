"""movestay, and its mspredict."""

from dataclasses import replace
from functools import partial

import numpy as np

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.equation_list import parenthesised, read_equation
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.systems.building import noted_pruning
from stata_cf.commands.estimation.systems.fitting import (
    SYSTEM_OPTIONS,
    SYSTEM_WEIGHTS,
    derived_from,
    fit_and_summarise,
    specification_notes,
)
from stata_cf.commands.estimation.systems.two_equations import independence
from stata_cf.commands.postestimation.predict import predict
from stata_cf.commands.results.current import current_fit
from stata_cf.commands.results.findings import ModelTest
from stata_cf.design.terms import sources_of
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Parameter, coefficients_of, slopes_of
from stata_cf.estimators.triangular.switching import (
    SwitchingModel,
    build_switching,
    independent_log_likelihood,
)
from stata_cf.estimators.triangular.two_equations import EquationSpecification
from stata_cf.postestimation.inference import likelihood_ratio_test
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import EstimationResults, Session


def _equations(request: Request) -> tuple[list[EquationSpecification], EquationSpecification]:
    texts = parenthesised(request) or [request.call.body]
    if len(texts) > 2:
        raise StataError(198, "movestay takes one equation for both regimes, or one for each")
    regimes = [read_equation(request, text)[0] for text in (texts[0], texts[-1])]
    choice = read_equation(request, request.options.required("select"))[0]
    regressors = sources_of(term for spec in (*regimes, choice) for term in spec.terms)
    for depvar in {spec.depvar for spec in (*regimes, choice)} & set(regressors):
        raise StataError(498, f"{depvar} may not be both an outcome and a regressor")
    if any(spec.depvar == choice.depvar for spec in regimes):
        raise StataError(
            198, f"{choice.depvar} is the dependent variable of more than one equation"
        )
    return regimes, choice


@estimation_command(
    "movestay",
    usage="(depvar1 [=] varlist1) [(depvar0 [=] varlist0)] [if] [in] [weight]",
    options=f"SELect(depvar = varlist) MULTIstart {SYSTEM_OPTIONS}",
    weights=SYSTEM_WEIGHTS,
    example="bcuse card, clear\nmovestay lwage educ exper, select(smsa = smsa66)",
)
def movestay(request: Request) -> EstimationResults:
    """Endogenous switching regression: an equation for each value of a binary choice.

    The first equation holds where the choice is 1, and has /lns1 and /r1; the second where it is
    0. The probit has the regressors of both, and the instruments in select().

    predict, or mspredict, offers psel, xb1, xb2, mills1, mills2, and yc1_1, yc1_2, yc2_1 and
    yc2_2: an equation's mean among those who chose the first or the second regime.

    Options:
      select  The binary choice, with the instruments of its probit

    Estat:
      ic

    Stored:
      k k_eq ll ic converged sigma_1 sigma_2 rho_1 rho_2 df_m chi2 p chi2_c p_c chi2_ct
    """
    regimes, choice = _equations(request)
    with noted_pruning(request) as pruner:
        system, model, sample = build_switching(regimes, choice, request.sample, pruner)
    parameters = [p for index in model.indexes for p in coefficients_of(index.design, index.name)]
    start = len(parameters)
    parameters += [Parameter("/", name, kind="auxiliary") for name in ("lns1", "lns2", "r1", "r2")]
    title = "Endogenous switching regression model"
    fitted = fit_and_summarise(request, system, sample, title, model, parameters)
    ratio = None
    if not (sample.vce.is_sandwich or "constraints" in request.options):
        independent = independent_log_likelihood(system, sample)
        ratio = likelihood_ratio_test(fitted.fit.log_likelihood, independent, 2).at_least_zero()
    derived = [derived_from(f"sigma_{j + 1}", np.exp, start + j) for j in (0, 1)]
    derived += [derived_from(f"rho_{j + 1}", np.tanh, start + 2 + j) for j in (0, 1)]
    footer = [*specification_notes(system), *fitted.report.footer]
    first = tuple(j for j in fitted.estimate.tested if j in slopes_of(model.regimes[0].design))
    stored = {
        **fitted.stored,
        **{row.name: row.compute(fitted.estimate.b) for row in derived},
        "depvar": " ".join(str(spec.depvar) for spec in (*regimes, choice)),
        "k_dv": 3,
    }
    test = partial(independence, [start + 2, start + 3], ratio, hypothesis="indep. eqns.")
    return request.results(
        replace(fitted.estimate, tested=first),
        replace(fitted.report, derived=derived, footer=footer),
        stored,
        (ModelTest(typed=True), test),
    )


@command(
    "mspredict",
    usage="[type] newvar [if] [in]",
    options="*",
    example="bcuse card, clear\nmovestay lwage educ, select(smsa = smsa66)\n"
    "mspredict untreated, yc2_1",
)
def mspredict(session: Session, call: Call) -> None:
    """predict, after movestay."""
    current_fit(session, SwitchingModel, "mspredict")
    predict.run(session, call)
