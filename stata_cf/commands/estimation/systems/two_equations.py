"""heckman and etregress: by maximum likelihood, in two steps or by a control function."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Literal

import numpy as np

from stata_cf.commands.estimation.declaration import LIKELIHOOD_VCES, estimation_command
from stata_cf.commands.estimation.likelihood_models import likelihood_line
from stata_cf.commands.estimation.maximize_options import search_of
from stata_cf.commands.estimation.panel.correlated import selection_with_means
from stata_cf.commands.estimation.request import Request, offset_rows, stage_table
from stata_cf.commands.estimation.systems.building import noted_pruning
from stata_cf.commands.estimation.systems.fitting import (
    SYSTEM_OPTIONS,
    SYSTEM_WEIGHTS,
    check_two_step,
    derived_from,
    fit_and_summarise,
    sample_counts,
    specification_notes,
)
from stata_cf.commands.estimation.variance_option import typed_vce
from stata_cf.commands.results.findings import ModelTest
from stata_cf.core.sample import Sample
from stata_cf.core.variance import Robust, Variance
from stata_cf.data.missing import from_nan
from stata_cf.data.variable import Variable
from stata_cf.design.frame import Frame
from stata_cf.design.terms import sources_of
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.estimators.moments.treatment import fit_treatment_regression
from stata_cf.estimators.triangular.building import Pruner
from stata_cf.estimators.triangular.classic import TwoEquationModel
from stata_cf.estimators.triangular.equations import Equation
from stata_cf.estimators.triangular.fit import fit_system, maximum_log_likelihood, system_problem
from stata_cf.estimators.triangular.predictions import SystemModel
from stata_cf.estimators.triangular.system import System
from stata_cf.estimators.triangular.two_equations import (
    TwoEquationSpecification,
    build_two_equations,
    inverse_mills_ratio,
)
from stata_cf.estimators.triangular.two_step import fit_two_step
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.maximise import Search
from stata_cf.postestimation.inference import (
    Derived,
    Test,
    joint_test,
    likelihood_ratio_test,
)
from stata_cf.render.report import Report
from stata_cf.render.wald import test_line
from stata_cf.runtime.session import EstimationResults, Findings, Result
from stata_cf.syntax.clauses import parse_clauses
from stata_cf.syntax.options import Options, declare_options

_USAGE = "depvar [indepvars] [if] [in] [weight]"
_OPTIONS = f"TWOstep mle FIRst NOCONStant OFFset(varname) MULTIstart {SYSTEM_OPTIONS}"


def read_two_equations(
    request: Request, option: str, kind: Literal["continuous", "binary", "ordinal"] = "continuous"
) -> tuple[System, Sample]:
    """The outcome, and the probit in `option`, which is select or treat."""
    # An equals sign may follow the dependent variable.
    depvar, terms = request.model(re.sub(r"^([\w.]+)\s*=", r"\1 ", request.call.body))
    clauses = parse_clauses(request.options.required(option))
    inner, selecting = (
        Options.match(clauses.options, "NOCONStant OFFset(varname)"),
        option == "select",
    )
    implicit = clauses.right is None
    if (implicit and not selecting) or clauses.condition or clauses.range or clauses.weight:
        raise StataError(198, f"option {option}() incorrectly specified: it takes depvar = varlist")
    chosen = depvar if implicit else request.call.source(clauses.left)
    causes, offset = (
        request.call.terms(clauses.body if implicit else clauses.right or ""),
        request.offset(inner),
    )
    if not implicit and chosen == depvar:
        raise StataError(198, f"{depvar} is the dependent variable of more than one equation")
    spec = TwoEquationSpecification(
        depvar,
        terms,
        request.offset(),
        "noconstant" not in request.options,
        role="selection" if selecting else "treatment",
        indicator=None if implicit else chosen,
        probit_terms=causes,
        probit_offset=offset,
        probit_constant="noconstant" not in inner,
        factor_treatment="twostep" not in request.options
        and request.call.command.name != "treatreg",
        potential_outcomes="poutcomes" in request.options,
        kind=kind,
    )
    needed = [*sources_of(causes), *[chosen] * (not implicit), *([offset.source] if offset else [])]

    def build(spec: TwoEquationSpecification, pruner: Pruner) -> tuple[System, Sample]:
        return build_two_equations(
            spec, request.session.data, lambda rows: request.sample(needed, within=rows), pruner
        )

    with noted_pruning(request) as pruner:
        return build(selection_with_means(request, spec, build), pruner)


def _rho_sigma(position: int, b: Array) -> float:
    """`position` is that of /athrho, which /lnsigma follows."""
    return np.tanh(b[position]) * np.exp(b[position + 1])


def _model(system: System, two_step: bool) -> TwoEquationModel:
    outcome, probit = system.equations
    treatment = probit.depvar if probit.role == "treatment" else None
    if two_step:
        last = itemgetter(-1)
        return TwoEquationModel(outcome.index, probit.index, (last, last), treatment)
    place = system.covariance_place
    loadings = [partial(_rho_sigma, position) for position in range(place.start, place.stop, 2)]
    return TwoEquationModel(
        outcome.index,
        probit.index,
        (loadings[0], loadings[-1]),
        treatment,
        SystemModel(system).equation_scores,
    )


def _loading_errors(loadings: Sequence[Derived], estimate: Estimate) -> Findings:
    return Findings({f"se{row.name}": row.row(estimate, 95).se for row in loadings})


def independence(
    positions: list[int], ratio: Test | None, estimate: Estimate, hypothesis: str = ""
) -> Findings:
    """That these correlations are zero: by the likelihood `ratio` where valid, or else Wald's."""
    if estimate.df_residual is not None:
        # The stored results have no place for an F statistic; `test` gives it.
        return Findings()
    ratio = ratio if estimate.vce.is_model_based else None
    kind, test = "LR" if ratio else "Wald", ratio or joint_test(estimate, positions)
    hypothesis = hypothesis or (
        "indep. (rho0 = rho1 = 0)" if positions[1:] else "indep. eqns. (rho = 0)"
    )
    return Findings(
        {"chi2_c": test.statistic, "p_c": test.p, "chi2_ct": kind},
        below=[test_line(f"{kind} test of {hypothesis}", test, 7 if positions[1:] else 0)],
    )


def _hazard_error(estimate: Estimate) -> Findings:
    return Findings({"selambda": np.sqrt(estimate.V[-1, -1])})


def _places(system: System) -> dict[str, int]:
    """Of /athrho. With potential outcomes each has its own, named after its level."""
    start = system.covariance_place.start
    return {"0": start, "1": start + 2} if system.variance_groups.variables else {"": start}


def classic_parameters(system: System) -> list[Parameter]:
    """The coefficients and any /cut#, then /athrho and any /lnsigma."""
    own = system.parameters()[: system.covariance_place.start]
    names = ("athrho", "lnsigma")[: 1 + system.equations[0].has_variance]
    return [replace(p, equation="/") if p.kind == "untested" else p for p in own] + [
        Parameter("/", name + level, kind="auxiliary")
        for level in _places(system)
        for name in names
    ]


def _by_likelihood(
    request: Request, system: System, sample: Sample, title: str
) -> EstimationResults:
    fitted = fit_and_summarise(
        request, system, sample, title, _model(system, False), classic_parameters(system)
    )
    ratio = None
    if not (sample.vce.is_sandwich or {"constraints", "poutcomes"} & set(request.options.names)):
        independent = maximum_log_likelihood(system, sample, independent=True)
        ratio = likelihood_ratio_test(fitted.fit.log_likelihood, independent, 1).at_least_zero()
    stored = {**fitted.stored, "method": "ml"}
    return _with_loadings(request, system, fitted.estimate, fitted.report, stored, ratio)


def _by_control_function(
    request: Request, system: System, sample: Sample, title: str
) -> EstimationResults:
    unused = {spec.name for spec in declare_options(SYSTEM_OPTIONS)} - {"nolog", "iterate"}
    request.options.forbid(" ".join([*sorted(unused), "multistart"]), "with cfunction")
    if not sample.vce.is_sandwich:
        if typed_vce(request.call):
            raise StataError(198, f"vce({sample.vce.kind}) not allowed with cfunction")
        sample = replace(sample, vce=Robust())
    search = search_of(request.session, request.options)
    estimate = fit_treatment_regression(system, classic_parameters(system), sample, search)
    estimate = replace(estimate, model=replace(_model(system, False), scores=None))
    offsets = [row for eq in system.equations for row in offset_rows(eq.name, eq.index.offset)]
    stored: dict[str, Result | None] = {
        "method": "cfunction",
        "converged": estimate.converged,
        "depvar": " ".join(equation.name for equation in system.equations),
    }
    return _with_loadings(request, system, estimate, Report("", title, offsets=offsets), stored)


def _with_loadings(
    request: Request,
    system: System,
    estimate: Estimate,
    report: Report,
    stored: dict[str, Result | None],
    ratio: Test | None = None,
) -> EstimationResults:
    """With rho, sigma and lambda under the table, and the test of independence."""
    places = _places(system)
    loadings = [Derived(f"lambda{level}", partial(_rho_sigma, j)) for level, j in places.items()]
    derived = [
        row
        for (level, j), loading in zip(places.items(), loadings, strict=True)
        for row in (
            derived_from(f"rho{level}", np.tanh, j),
            derived_from(f"sigma{level}", np.exp, j + 1),
            loading,
        )
    ]
    report = replace(report, depvar=system.equations[0].name, derived=derived)
    stored = {**stored, **{row.name: row.compute(estimate.b) for row in derived}}
    findings = (
        ModelTest(typed=True),
        partial(_loading_errors, loadings),
        partial(independence, list(places.values()), ratio),
    )
    return request.results(estimate, report, stored, findings)


def probit_report(probit: Equation, sample: Sample) -> list[tuple[Estimate, Report]]:
    """For option first."""
    system = System((replace(probit, role="outcome"),)).placed()
    problem = system_problem(system, sample, None, checked=False)
    fit = fit_system(system, system.parameters(), problem, sample, Search())
    report = Report(
        probit.name,
        "Probit regression",
        bottom_left=[likelihood_line(sample, fit.log_likelihood)],
        offsets=offset_rows(probit.name, probit.index.offset),
    )
    return [stage_table(fit.estimate, report, sample)]


def _in_two_steps(
    request: Request, system: System, sample: Sample, title: str
) -> EstimationResults:
    check_two_step(request, sample, "conventional")
    request.options.forbid("poutcomes multistart", "with twostep")
    sample = replace(sample, vce=Variance())
    rescaled = request.options.one_of("rhosigma rhotrunc") != "rhotrunc"
    fit = fit_two_step(system, sample, "hazard" if system.selection is None else "/mills", rescaled)
    estimate = replace(fit.estimate, model=_model(system, True))
    if fit.rho != fit.raw_rho:
        request.session.out.line(
            f"note: two-step estimate of rho = {fit.raw_rho:.7g} is being truncated to {fit.rho:g}"
        )
    counts, count_results = sample_counts(system, sample)
    report = Report(
        system.equations[0].name,
        title,
        counts=counts,
        counts_apart=len(counts) > 1,
        offsets=[row for eq in system.equations for row in offset_rows(eq.name, eq.index.offset)],
        constants=[("rho", fit.rho), ("sigma", fit.sigma)],
    )
    stored = {"rho": fit.rho, "sigma": fit.sigma, "lambda": estimate.b[-1], **count_results}
    findings = ModelTest(typed=True), _hazard_error
    return request.results(estimate, report, {**stored, "method": "twostep"}, findings)


def _save_hazard(request: Request, system: System, results: EstimationResults) -> None:
    session, name = request.session, request.options.text(request.options.one_of("mills hazard"))
    if not name or results.estimate is None:
        return
    frame = Frame.of(session.data, np.ones(session.data.n_rows, dtype=bool))
    hazard = inverse_mills_ratio(system.equations[1], frame, results.estimate.b)
    session.data = session.data.add(
        Variable.of(name, from_nan(hazard), "double", "Nonselection hazard")
    )


def _fit(request: Request, option: str, title: str, subtitle: str) -> EstimationResults:
    method = request.options.one_of("twostep mle cfunction", "mle")
    two_step = method == "twostep"
    system, sample = read_two_equations(request, option)
    if sample.vce.kind == "conventional" and not two_step:
        raise StataError(198, "vce(conventional) is allowed only with twostep")
    if not two_step:
        request.options.forbid("rhosigma rhotrunc", "without twostep")
    system.causal_order()
    fits = {"mle": _by_likelihood, "twostep": _in_two_steps, "cfunction": _by_control_function}
    results = fits[method](request, system, sample, title)
    _save_hazard(request, system, results)
    first = partial(probit_report, system.equations[1], sample)
    report = results.report and replace(
        results.report,
        depvar=results.report.depvar * (option == "select"),
        under_title=[subtitle],
        first_stages=first,
        footer=[*specification_notes(system), *results.report.footer],
    )
    return replace(results, report=report)


def _estimator_line(request: Request) -> str:
    names = {"twostep": "Two-step", "cfunction": "Control function", "": "Maximum likelihood"}
    return f"Estimator: {names[request.options.one_of('twostep cfunction')]}"


_DECLARATION = {
    "usage": _USAGE,
    "weights": SYSTEM_WEIGHTS,
    "vce": f"{LIKELIHOOD_VCES} CONVentional",
}


@estimation_command(
    "heckman",
    options=f"SELect(depvar = varlist) Mills|NShazard(newvar) RHOSigma RHOTrunc cre {_OPTIONS}",
    example="bcuse card, clear\nheckman iq educ, select(educ black south)",
    **_DECLARATION,
)
def heckman(request: Request) -> EstimationResults:
    """Regression with sample selection. Without a variable in select(), a row is selected when
    its outcome is not missing.

    predict offers xb, ycond, yexpected, mills, psel and xbsel. A note says when the likelihood
    has a higher peak; multistart returns the highest.

    Options:
      mills     Save the inverse Mills ratio
      rhosigma  If the two-step rho is truncated, keep rho times sigma (the default)
      rhotrunc  If the two-step rho is truncated, keep sigma
      twostep   Heckman's two-step estimator
      mle       Maximum likelihood (the default)

    Estat:
      ic

    Stored:
      ll converged N_selected N_nonselected rho sigma lambda selambda df_m chi2 p chi2_c p_c
    """
    subtitle = "(regression model with sample selection)"
    title = "Heckman selection model" + " -- two-step estimates" * ("twostep" in request.options)
    return _fit(request, "select", title, subtitle)


@estimation_command(
    "etregress",
    options=f"TReat(depvar = varlist) HAzard(newvar) POutcomes CFunction {_OPTIONS}",
    example="bcuse card, clear\netregress lwage educ exper, treat(smsa = smsa66 educ)",
    **_DECLARATION,
)
def etregress(request: Request) -> EstimationResults:
    """Regression with an endogenous binary treatment.

    poutcomes gives each potential outcome its own variance and correlation. cfunction gives the
    two-step estimates a robust variance from their stacked moments, and allows weights.
    predict offers xb, cte, yctrt, ycntrt, ptrt and xbtrt. A note says when the likelihood has a
    higher peak; multistart returns the highest.

    Options:
      poutcomes  Give each potential outcome its own variance and correlation
      cfunction  The two-step estimates, with a variance from their stacked moments

    Estat:
      ic

    Stored:
      k k_eq ll ic converged method rho sigma lambda df_m chi2 p selambda chi2_c p_c chi2_ct
    """
    return _fit(
        request, "treat", "Linear regression with endogenous treatment", _estimator_line(request)
    )


@estimation_command(
    "treatreg",
    options=f"TReat(depvar = varlist) HAzard(newvar) {_OPTIONS}",
    example="bcuse card, clear\ntreatreg lwage educ exper, treat(smsa = smsa66 educ)",
    **_DECLARATION,
)
def treatreg(request: Request) -> EstimationResults:
    """The older spelling of etregress. The treatment's coefficient is _b[d], not _b[1.d]."""
    return _fit(request, "treat", "Treatment-effects model", _estimator_line(request))
