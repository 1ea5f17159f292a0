"""ivprobit, ivfprobit and ivtobit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from stata_cf.commands.estimation.absorb_option import NO_BINARY_ABSORB
from stata_cf.commands.estimation.binary import without_settled_rows
from stata_cf.commands.estimation.declaration import LIKELIHOOD_VCES, estimation_command
from stata_cf.commands.estimation.instrumented import (
    InstrumentedModel,
    instrument_footer,
    instrument_macros,
    linear_stage_reports,
    parse_instrumented,
)
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.systems.fitting import (
    SYSTEM_OPTIONS,
    SYSTEM_WEIGHTS,
    check_two_step,
    derived_from,
    fit_and_summarise,
    sample_counts,
)
from stata_cf.commands.estimation.systems.single import (
    LIMIT_OPTIONS,
    censored_equation,
    describe_limits,
)
from stata_cf.commands.results.findings import ModelTest
from stata_cf.core.sample import Sample
from stata_cf.core.variance import Variance
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.estimators.index.families import Binomial
from stata_cf.estimators.index.links import PROBIT
from stata_cf.estimators.moments.instrumenting import (
    Instrumenting,
    build_instrumenting,
)
from stata_cf.estimators.prediction import IndexOnlyModel, LinearIndex
from stata_cf.estimators.triangular.classic import (
    InstrumentedCensoredModel,
    InstrumentedFractionalModel,
    InstrumentedProbitModel,
)
from stata_cf.estimators.triangular.equations import Equation
from stata_cf.estimators.triangular.instrumented import instrumented_system
from stata_cf.estimators.triangular.instrumented_fit import InstrumentedSystem
from stata_cf.estimators.triangular.minimum_chi_squared import fit_minimum_chi_squared
from stata_cf.estimators.triangular.separation import unbounded_findings
from stata_cf.estimators.triangular.system import System
from stata_cf.postestimation.inference import Derived, Test, joint_test
from stata_cf.render.report import Report
from stata_cf.render.text import hanging
from stata_cf.render.wald import test_line
from stata_cf.runtime.session import EstimationResults, Findings, Result

_USAGE = "depvar [exogenous] (endogenous = instruments) [if] [in] [weight]"
_DECLARATION = {"usage": _USAGE, "weights": SYSTEM_WEIGHTS, "vce": f"{LIKELIHOOD_VCES} TWOstep"}
_OPTIONS = f"Mle TWOstep first NOCONStant {SYSTEM_OPTIONS}"
_Kind = Literal["Probit", "Fractional probit", "Tobit"]
_MODELS = {
    "Probit": InstrumentedProbitModel,
    "Fractional probit": InstrumentedFractionalModel,
    "Tobit": InstrumentedCensoredModel,
}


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


def _build(
    request: Request, model: InstrumentedModel, sample: Sample, kind: _Kind
) -> tuple[System, Instrumenting]:
    instrumenting = build_instrumenting(
        sample, model.groups, model.exogenous, constant="noconstant" not in request.options
    )
    request.session.out.lines(instrumenting.notes)
    index = LinearIndex(str(model.depvar), instrumenting.regressors)
    outcome = (
        censored_equation(request, index, model.depvar, sample.frame)
        if kind == "Tobit"
        else Equation("binary", "outcome", index, model.depvar, fractional=kind != "Probit")
    )
    if kind == "Probit" and not ("asis" in request.options or "constraints" in request.options):
        # Only an endogenous regressor is left to do this, and its rows cannot be dropped.
        for finding in unbounded_findings(outcome, sample.frame):
            request.session.out.lines(hanging("note: ", finding, 79))
    return instrumented_system(outcome, instrumenting), instrumenting


def _in_two_steps(
    request: Request, system: System, instrumenting: Instrumenting, sample: Sample
) -> EstimationResults:
    check_two_step(request, sample, "twostep", ("fweight",))
    sample, outcome = replace(sample, vce=Variance("twostep")), system.equations[0]
    estimate, statistic = fit_minimum_chi_squared(system, sample)
    fit = InstrumentedSystem(outcome.depvar, instrumenting, sample, system)
    estimate = replace(estimate, model=IndexOnlyModel(outcome.index), fit=fit)
    counts, count_results = sample_counts(system, sample)
    lines, limits = describe_limits(outcome.limits) if outcome.has_variance else ([], {})
    report = Report(
        outcome.name,
        f"Two-step {'tobit' if outcome.has_variance else 'probit'} with endogenous regressors",
        counts=counts,
        counts_apart=len(counts) > 1,
        under_title=lines,
        footer=instrument_footer(instrumenting),
        first_stages=partial(linear_stage_reports, fit),
    )
    stored = {
        **count_results,
        **limits,
        **_instrument_results(instrumenting),
        "method": "twostep",
    }
    exogeneity = partial(_two_step_exogeneity, Test(statistic, len(system.equations) - 1))
    return request.results(estimate, report, stored, (ModelTest(typed=True), exogeneity))


def _instrument_results(instrumenting: Instrumenting) -> dict[str, Result | None]:
    return {**instrument_macros(instrumenting), "endog_ct": len(instrumenting.endogenous.active)}


def _exogeneity(lead: str, test: Test) -> Findings:
    stored = {"chi2_exog": test.statistic, "df_exog": test.df, "p_exog": test.p}
    return Findings(stored, below=[test_line(lead, test)])


def _two_step_exogeneity(test: Test, estimate: Estimate) -> Findings:
    """It comes from an auxiliary fit, which no prefix resamples."""
    own = estimate.vce.is_model_based
    return _exogeneity("Wald test of exogeneity", test) if own else Findings()


def _zero_correlations(positions: Sequence[int], estimate: Estimate) -> Findings:
    if estimate.df_residual is not None:
        # The stored results have no place for an F statistic; `test` gives it.
        return Findings()
    return _exogeneity("Wald test of exogeneity (corr = 0)", joint_test(estimate, positions))


def _fit(
    request: Request, model: InstrumentedModel, sample: Sample, kind: _Kind
) -> EstimationResults:
    system, instrumenting = _build(request, model, sample, kind)
    if request.options.one_of("twostep mle") == "twostep":
        return _in_two_steps(request, system, instrumenting, sample)
    if sample.vce.kind == "twostep":
        raise StataError(198, "vce(twostep) is allowed only with twostep")
    equations = system.equations
    parameters, derived = _parameters(system)
    title, predictions = f"{kind} model with endogenous regressors", _MODELS[kind](system)
    fitted = fit_and_summarise(request, system, sample, title, predictions, parameters)
    start = system.covariance_place.start
    exogeneity = partial(_zero_correlations, range(start, start + len(equations) - 1))
    lines, limits = describe_limits(equations[0].limits) if kind == "Tobit" else ([], {})
    report = replace(
        fitted.report,
        under_title=lines,
        hidden_equations=["/", *(equation.name for equation in equations[1:])],
        derived=derived,
        footer=[*instrument_footer(instrumenting), *fitted.report.footer],
    )
    stored = {
        **fitted.stored,
        **limits,
        **_instrument_results(instrumenting),
        "depvar": str(model.depvar),
        "method": "ml",
    }
    fit = InstrumentedSystem(model.depvar, instrumenting, sample, system)
    estimate = replace(fitted.estimate, fit=fit)
    return request.results(estimate, report, stored, (ModelTest(typed=True), exogeneity))


@estimation_command(
    "ivprobit",
    no_absorb=NO_BINARY_ABSORB,
    options=f"{_OPTIONS} asis",
    example="bcuse card, clear\nivprobit enroll exper (educ = nearc4)",
    **_DECLARATION,
)
def ivprobit(request: Request) -> EstimationResults:
    """Probit with continuous endogenous regressors. predict offers xb and pr, with asf, fixedasf,
    noasf, fix(), base() or target().

    twostep is Newey's minimum chi-squared estimator. Its coefficients are on another scale than
    those of maximum likelihood, and predict then offers only xb.

    Options:
      mle      Maximum likelihood (the default)
      twostep  Newey's two-step estimator

    Estat:
      firststage ic iv weakrobust

    Stored:
      k k_eq ll ic converged endog exog exogr endog_ct method df_m chi2 p chi2_exog df_exog p_exog
    """
    model = parse_instrumented(request, request.call.body)
    sample, _, _ = without_settled_rows(
        request,
        model.depvar,
        model.exogenous,
        lambda rows: request.sample([model.depvar], model.terms, within=rows),
    )
    return _fit(request, model, sample, "Probit")


@estimation_command(
    "ivfprobit",
    usage=_USAGE,
    options=f"first NOCONStant {SYSTEM_OPTIONS}",
    vce="Robust CLuster",
    weights=SYSTEM_WEIGHTS,
    example="bcuse card, clear\ngenerate share = educ / 18\nivfprobit share black (lwage = smsa)",
)
def ivfprobit(request: Request) -> EstimationResults:
    """Fractional probit with continuous endogenous regressors, by ivprobit's quasi-likelihood.

    predict offers cm and xb, with asf, fixedasf, noasf, fix(), base() or target().

    Estat:
      firststage ic iv weakrobust

    Stored:
      k k_eq ll ic converged endog exog exogr endog_ct method df_m chi2 p chi2_exog df_exog p_exog
    """
    model = parse_instrumented(request, request.call.body)
    sample = request.sample([model.depvar], model.terms)
    Binomial(PROBIT).check(sample.frame.values(model.depvar), str(model.depvar))
    return _fit(request, model, sample, "Fractional probit")


@estimation_command(
    "ivtobit",
    options=f"{LIMIT_OPTIONS} {_OPTIONS}",
    example="bcuse card, clear\nivtobit lwage exper (educ = nearc4), ul(7)",
    **_DECLARATION,
)
def ivtobit(request: Request) -> EstimationResults:
    """Tobit with continuous endogenous regressors, by maximum likelihood or Newey's twostep.

    Options:
      ll       Lower censoring limit; alone, the smallest outcome
      ul       Upper censoring limit; alone, the largest outcome
      mle      Maximum likelihood (the default)
      twostep  Newey's two-step estimator

    Predict:
      xb pr e ystar stdp scores

    Estat:
      firststage ic iv weakrobust

    Stored:
      k k_eq ll ic converged N_unc N_lc N_rc ulopt endog exog exogr endog_ct method df_m chi2 p
      chi2_exog df_exog p_exog
    """
    model = parse_instrumented(request, request.call.body)
    if "ll" not in request.options and "ul" not in request.options:
        raise StataError(198, "ivtobit needs a censoring limit: ll(), ul() or both")
    return _fit(request, model, request.sample([model.depvar], model.terms), "Tobit")
