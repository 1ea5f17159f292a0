"""ivprobit and ivtobit."""

from dataclasses import replace
from functools import partial

import numpy as np

from stata_cf.commands.estimation.binary import without_settled_rows
from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.instrumented import (
    InstrumentedModel,
    instrument_footer,
    instrument_macros,
    parse_instrumented,
)
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.systems.fitting import (
    SYSTEM_OPTIONS,
    SYSTEM_WEIGHTS,
    fit_and_summarise,
)
from stata_cf.commands.estimation.systems.single import (
    LIMIT_OPTIONS,
    censored_equation,
    describe_limits,
)
from stata_cf.data.display_format import number_text
from stata_cf.design.sample import Sample
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Parameter
from stata_cf.estimators.moments.instrumenting import build_instrumenting
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.estimators.triangular.classic import CensoredModel, InstrumentedProbitModel
from stata_cf.estimators.triangular.equations import Equation
from stata_cf.estimators.triangular.system import System
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.inference import Derived, Test, joint_test
from stata_cf.runtime.session import EstimationResults

_USAGE = "depvar [exogenous] (endogenous = instruments) [if] [in] [weight]"
_OPTIONS = f"mle first NOCONStant {SYSTEM_OPTIONS}"


def _transformed(function: np.ufunc, position: int, b: Array) -> float:
    return function(b[position])


def derived_from(name: str, function: np.ufunc, position: int) -> Derived:
    return Derived(name, partial(_transformed, function, position), position)


def test_line(lead: str, test: Test) -> str:
    left = f"{lead}: chi2({test.df}) = {number_text(test.statistic, '%9.2f')}"
    return left + f" Prob > chi2 = {number_text(test.p, '%6.4f')}".rjust(78 - len(left))


def _parameters(system: System) -> tuple[list[Parameter], list[Derived]]:
    """Stata numbers the equations from 1: /athrho2_1, /lnsigma2."""
    start, names = system.covariance_place.start, [equation.name for equation in system.equations]
    parameters, derived = system.parameters()[:start], []
    for position, cell in enumerate(system.covariance.cells, start):
        i, j, _ = cell
        if cell.is_variance:
            parameters.append(Parameter("/", f"lnsigma{i + 1}", kind="auxiliary"))
            derived.append(derived_from(f"sd(e.{names[i]})", np.exp, position))
        else:
            parameters.append(Parameter("/", f"athrho{j + 1}_{i + 1}", kind="auxiliary"))
            derived.append(derived_from(f"corr(e.{names[j]},e.{names[i]})", np.tanh, position))
    return parameters, derived


def _fit(
    request: Request, model: InstrumentedModel, sample: Sample, censored: bool
) -> EstimationResults:
    instrumenting = build_instrumenting(
        sample, model.groups, model.exogenous, constant="noconstant" not in request.options
    )
    request.session.out.lines(instrumenting.notes)
    index = LinearIndex(str(model.depvar), instrumenting.regressors)
    equations = [
        censored_equation(request, index, model.depvar, sample.frame)
        if censored
        else Equation("binary", "outcome", index, model.depvar)
    ]
    first_stage = instrumenting.first_stage(instrumenting.groups[0])
    for column in instrumenting.endogenous.active:
        if len(column.parts) > 1 or column.parts[0].level is not None:
            raise StataError(
                101, f"{column.label}: the endogenous variables must be continuous; see eprobit"
            )
        equations.append(
            Equation(
                "continuous",
                "covariate",
                LinearIndex(column.label, first_stage),
                column.parts[0].source,
            )
        )
    system = System(tuple(equations), scale="transformed").placed()
    parameters, derived = _parameters(system)
    title = f"{'Tobit' if censored else 'Probit'} model with endogenous regressors"
    predictions = CensoredModel(system) if censored else InstrumentedProbitModel(system)
    fitted = fit_and_summarise(request, system, sample, title, predictions, parameters)
    start = system.covariance_place.start
    exogeneity = joint_test(fitted.estimate, range(start, start + len(equations) - 1))
    lines, limits = describe_limits(equations[0]) if censored else ([], {})
    report = replace(
        fitted.report,
        under_title=lines,
        hidden_equations=["/", *(equation.name for equation in equations[1:])],
        derived=derived,
        tests_below=[test_line("Wald test of exogeneity (corr = 0)", exogeneity)],
        footer=[*instrument_footer(instrumenting), *fitted.report.footer],
    )
    stored = {
        **fitted.stored,
        **limits,
        **instrument_macros(instrumenting),
        "depvar": str(model.depvar),
        "endog_ct": len(equations) - 1,
        "chi2_exog": exogeneity.statistic,
        "p_exog": exogeneity.p,
        "method": "ml",
    }
    return request.results(fitted.estimate, report, stored)


@estimation_command(
    "ivprobit",
    usage=_USAGE,
    options=f"{_OPTIONS} asis",
    weights=SYSTEM_WEIGHTS,
    example="ivprobit enroll exper (educ = nearc4)",
)
def ivprobit(request: Request) -> EstimationResults:
    """Probit with continuous endogenous regressors, by maximum likelihood. predict: xb, pr."""
    model = parse_instrumented(request, request.call.body)
    sample, _, _ = without_settled_rows(
        request,
        model.depvar,
        model.exogenous,
        lambda rows: request.sample([model.depvar], model.terms, within=rows),
    )
    return _fit(request, model, sample, censored=False)


@estimation_command(
    "ivtobit",
    usage=_USAGE,
    options=f"{LIMIT_OPTIONS} {_OPTIONS}",
    weights=SYSTEM_WEIGHTS,
    example="ivtobit lwage exper (educ = nearc4), ul(7)",
)
def ivtobit(request: Request) -> EstimationResults:
    """Tobit with continuous endogenous regressors, by maximum likelihood."""
    model = parse_instrumented(request, request.call.body)
    if "ll" not in request.options and "ul" not in request.options:
        raise StataError(198, "ivtobit needs a censoring limit: ll(), ul() or both")
    return _fit(request, model, request.sample([model.depvar], model.terms), censored=True)
