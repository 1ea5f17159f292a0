"""biprobit, heckprobit and heckoprobit: two discrete equations with correlated errors."""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.equation_list import parenthesised, read_equation
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.systems.building import noted_pruning
from stata_cf.commands.estimation.systems.fitting import (
    SYSTEM_OPTIONS,
    SYSTEM_WEIGHTS,
    FittedSystem,
    derived_from,
    fit_and_summarise,
    specification_notes,
)
from stata_cf.commands.estimation.systems.two_equations import (
    classic_parameters,
    independence,
    probit_report,
    read_two_equations,
)
from stata_cf.commands.results.findings import ModelTest
from stata_cf.core.sample import Sample
from stata_cf.design.terms import sources_of
from stata_cf.errors import StataError
from stata_cf.estimators.prediction import Offset
from stata_cf.estimators.triangular.fit import maximum_log_likelihood
from stata_cf.estimators.triangular.probit_pairs import (
    BivariateProbitModel,
    SelectedOrderedModel,
    SelectedProbitModel,
)
from stata_cf.estimators.triangular.system import System
from stata_cf.estimators.triangular.two_equations import EquationSpecification, build_probits
from stata_cf.postestimation.inference import likelihood_ratio_test
from stata_cf.runtime.session import EstimationResults

_OPTIONS = f"MULTIstart {SYSTEM_OPTIONS}"


def _results(
    request: Request, system: System, sample: Sample, fitted: FittedSystem, hypothesis: str = ""
) -> EstimationResults:
    """With rho under the table, and the test that it is zero."""
    position, ratio, independent = system.covariance_place.start, None, None
    if not (sample.vce.is_sandwich or "constraints" in request.options):
        independent = maximum_log_likelihood(system, sample, independent=True)
        ratio = likelihood_ratio_test(fitted.fit.log_likelihood, independent, 1).at_least_zero()
    rho = derived_from("rho", np.tanh, position)
    stored = {**fitted.stored, "rho": rho.compute(fitted.estimate.b), "ll_c": independent}
    test = partial(independence, [position], ratio, hypothesis=hypothesis)
    report = replace(fitted.report, derived=[rho])
    return request.results(fitted.estimate, report, stored, (ModelTest(typed=True), test))


def _two_probits(request: Request) -> list[EquationSpecification]:
    options = request.options
    if texts := parenthesised(request):
        options.forbid("noconstant offset1 offset2", "outside the equations' parentheses")
        if len(texts) != 2:
            raise StataError(198, "biprobit takes two equations")
        specs = [read_equation(request, t, "NOCONStant OFFset(varname)", True)[0] for t in texts]
    else:
        first, terms = request.model()
        second = terms[0].plain_source if terms else None
        if second is None:
            raise StataError(102, "two dependent variables are required")
        specs = [
            EquationSpecification(
                depvar,
                terms[1:],
                str(depvar),
                Offset(request.call.source(options.raw(name))) if name in options else None,
                "noconstant" not in options,
            )
            for depvar, name in ((first, "offset1"), (second, "offset2"))
        ]
    for spec in specs:
        if spec.depvar in sources_of(spec.terms):
            raise StataError(498, f"{spec.depvar} may not be both the outcome and a regressor")
    if specs[0].depvar == specs[1].depvar or specs[0].name == specs[1].name:
        raise StataError(198, "the two equations must have different outcomes and names")
    return specs


def _recursive_notes(system: System) -> list[tuple[str, str]]:
    """On a missing instrument, where one outcome is a regressor of the other."""
    for equations in (system.equations, system.equations[::-1]):
        if equations[1].is_regressor_in(equations[0].index.design):
            return specification_notes(replace(system, equations=equations))
    return []


@estimation_command(
    "biprobit",
    usage="depvar1 depvar2 [indepvars] [if] [in] [weight]",
    options=f"NOCONStant offset1(varname) offset2(varname) {_OPTIONS}",
    weights=SYSTEM_WEIGHTS,
    example="bcuse card, clear\nbiprobit (enroll = smsa black) (smsa = smsa66 black)",
)
def biprobit(request: Request) -> EstimationResults:
    """Two probits with correlated errors.

    Each may have its own regressors, and one outcome may be a regressor of the other:
      biprobit ([name:] depvar1 [=] varlist [, noconstant offset()]) ([name:] depvar2 ...)

    predict offers p11, p10, p01, p00, pmarg1, pmarg2, pcond1, pcond2, xb1, xb2, and stdp with
    equation(). A note says when the likelihood has a higher peak; multistart returns the highest.

    Options:
      offset1  Add this variable to the first index, with coefficient 1
      offset2  Add this variable to the second index, with coefficient 1

    Estat:
      ic

    Stored:
      k k_eq ll ic converged rho ll_c df_m chi2 p chi2_c p_c chi2_ct
    """
    specs = _two_probits(request)
    sample = request.sample([source for spec in specs for source in spec.sources])
    with noted_pruning(request) as pruner:
        system = build_probits(specs, sample.frame, pruner)
    apart = parenthesised(request)
    title = "Seemingly unrelated bivariate probit" if apart else "Bivariate probit regression"
    model = BivariateProbitModel(system)
    fitted = fit_and_summarise(request, system, sample, title, model, classic_parameters(system))
    fitted = replace(
        fitted,
        report=replace(fitted.report, footer=[*_recursive_notes(system), *fitted.report.footer]),
        stored={**fitted.stored, "k_eq_model": 2},
    )
    return _results(request, system, sample, fitted, "rho=0")


def _with_selection(request: Request, kind: Literal["binary", "ordinal"]) -> EstimationResults:
    system, sample = read_two_equations(request, "select", kind)
    ordinal = kind == "ordinal"
    title = f"{'Ordered probit' if ordinal else 'Probit'} model with sample selection"
    model = SelectedOrderedModel(system) if ordinal else SelectedProbitModel(system)
    fitted = fit_and_summarise(request, system, sample, title, model, classic_parameters(system))
    if ordinal:
        fitted.stored.update(k_cat=fitted.stored.pop("k_cat1"), cat=fitted.stored.pop("cat1"))
    report = replace(
        fitted.report,
        depvar=system.equations[0].name,
        first_stages=partial(probit_report, system.equations[1], sample),
        footer=[*specification_notes(system), *fitted.report.footer],
    )
    return _results(request, system, sample, replace(fitted, report=report))


_SELECTION = f"SELect(depvar = varlist) FIRst OFFset(varname) {_OPTIONS}"


@estimation_command(
    "HECKPROBit",
    usage="depvar [indepvars] [if] [in] [weight]",
    options=f"NOCONStant {_SELECTION}",
    weights=SYSTEM_WEIGHTS,
    example="bcuse card, clear\nheckprobit enroll educ, select(smsa = educ smsa66)",
)
def heckprobit(request: Request) -> EstimationResults:
    """Probit with sample selection; select() is as in heckman.

    predict offers pmargin, p11, p10, p01, p00, psel, pcond, xb and xbsel.

    Estat:
      ic

    Stored:
      k k_eq ll ic converged N_selected N_nonselected rho ll_c df_m chi2 p chi2_c p_c chi2_ct
    """
    return _with_selection(request, "binary")


@estimation_command(
    "heckoprobit",
    usage="depvar [indepvars] [if] [in] [weight]",
    options=_SELECTION,
    weights=SYSTEM_WEIGHTS,
    example="bcuse card, clear\ngenerate band = (wage > 400) + (wage > 700)\n"
    "heckoprobit band educ, select(smsa = educ smsa66)",
)
def heckoprobit(request: Request) -> EstimationResults:
    """Ordered probit with sample selection; select() is as in heckman.

    predict offers pmargin, p1, p0, pcond1 and pcond0, each with outcome() or a name per level;
    and psel, xb and xbsel.

    Estat:
      ic

    Stored:
      k k_eq ll ic converged N_selected N_nonselected k_cat cat rho ll_c df_m chi2 p chi2_c p_c
      chi2_ct
    """
    return _with_selection(request, "ordinal")
