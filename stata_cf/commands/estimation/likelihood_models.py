"""What the single-index likelihood commands share: fitting, the model test and e()."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from stata_cf.commands.estimation.constraints import constraint_forms
from stata_cf.commands.estimation.maximize_options import (
    MAXIMIZE_OPTIONS,
    iteration_logger,
    search_of,
    starting_values,
)
from stata_cf.commands.estimation.request import Request, offset_rows
from stata_cf.commands.results.findings import Finding, ModelTest
from stata_cf.commands.results.storing import square_matrix
from stata_cf.core.sample import Sample
from stata_cf.data.display_format import number_text
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.estimators.estimate import Estimate, coefficients_of, spread_rows
from stata_cf.estimators.index.families import Binomial
from stata_cf.estimators.index.likelihood import (
    IndexFit,
    IndexModel,
    fit_index_model,
    free_parameters,
)
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.constraints import Subspace
from stata_cf.numerics.maximise import Optimum
from stata_cf.postestimation.hypotheses import LinearForm
from stata_cf.postestimation.inference import likelihood_ratio_test
from stata_cf.render.report import Eform, Report, fixed_statistic
from stata_cf.render.separation import separation_note
from stata_cf.render.wald import numbered_lines
from stata_cf.runtime.session import Result

FITTING_OPTIONS = f"CONSTraints(numlist) NOCNSReport {MAXIMIZE_OPTIONS}"
RATE_RATIO = Eform("IRR", "incidence rate")
UNBOUNDED_WARNING = (
    "Warning: The likelihood has no finite maximum in some direction. Some coefficients and "
    "their standard errors are not meaningful."
)


def predicted_event(model: IndexModel) -> str:
    return f"{model.depvar}{'' if isinstance(model.family, Binomial) else ' = 0'}"


def criterion_name(sample: Sample) -> str:
    return "Log pseudolikelihood" if sample.vce.is_sandwich else "Log likelihood"


def likelihood_line(sample: Sample, value: float) -> str:
    return f"{criterion_name(sample)} = {number_text(value, '%10.0g')}"


def optimiser_results(
    request: Request, estimate: Estimate, optimum: Optimum, model_based: Array, gradient: Array
) -> dict[str, Result | None]:
    """What every maximum-likelihood command stores."""
    equations = {parameter.equation for parameter in estimate.parameters}
    n_free = sum(parameter.equation.startswith("/") for parameter in estimate.parameters)
    log = np.zeros(20)
    log[: min(len(optimum.values), 20)] = optimum.values[-20:]
    robust = estimate.sample is not None and estimate.sample.vce.is_sandwich
    return {
        "k": len(estimate.b),
        "k_eq": sum(not name.startswith("/") for name in equations) + n_free,
        "k_eq_model": 1,
        "k_dv": 1,
        "k_aux": n_free,
        "ll": optimum.derivatives.value,
        "ic": optimum.n_iterations,
        "rc": 0 if estimate.converged else 430,
        "converged": estimate.converged,
        "opt": "moptimize",
        "which": "max",
        "ml_method": "lf2",
        "user": f"{request.call.command.name}_lf2",
        "technique": request.options.text("technique", "nr"),
        "ilog": Matrix.of(log),
        "gradient": Matrix.of(gradient, columns=estimate.stripes),
        "V_modelbased": square_matrix(estimate, model_based) if robust else None,
    }


def _constraints(request: Request, stripes: list[Stripe]) -> list[LinearForm]:
    if "constraints" not in request.options:
        return []
    return constraint_forms(request.session, request.options.required("constraints"), stripes)


def fit_model(
    request: Request, model: IndexModel, sample: Sample, scale: str | float = ""
) -> IndexFit:
    session, options, problem = request.session, request.options, model.problem(sample)
    parameters = coefficients_of(model.index.design, model.index.name)
    parameters += free_parameters(model.family)
    estimated = np.array([parameter.status == "estimated" for parameter in parameters])
    start = subspace = None
    if forms := _constraints(request, [p.stripe for p in parameters]):
        weights = np.array([form.weights[estimated] for form in forms]) @ problem.basis.to_reported
        subspace = Subspace.where(weights, np.array([-form.constant for form in forms]))
    if "from" in options:
        default = spread_rows(problem.basis.reported(problem.start()), estimated)
        given = starting_values(
            session, options.raw("from"), [p.stripe for p in parameters], default
        )
        start = problem.basis.working(given[estimated])
    logger = iteration_logger(
        session,
        options,
        criterion_name(sample),
        lambda theta: problem.basis.reported(subspace.expand(theta) if subspace else theta),
        problem.log_likelihood,
    )
    expected = sample.vce.kind == "eim" or ("irls" in options and sample.vce.kind != "oim")
    search = search_of(session, options, logger)
    return fit_index_model(model, sample, search, start, scale, subspace, expected)


def null_log_likelihood(fit: IndexFit) -> float | None:
    """Of the model with a constant alone; None if that is not nested in this one."""
    if fit.problem.columns.constant is None or fit.problem.subspace:
        return None
    return fit.problem.null_log_likelihood()


def against_constant_only(estimate: Estimate, full: float, null: float | None) -> ModelTest:
    if null is None:
        return ModelTest(typed=True)
    return ModelTest(likelihood_ratio_test(full, null, len(estimate.tested)).at_least_zero(), True)


@dataclass(frozen=True)
class Summary:
    report: Report
    stored: dict[str, Result | None]
    findings: list[Finding]


def summarise(
    request: Request,
    fit: IndexFit,
    title: str,
    eforms: Mapping[str, Eform],
    null: float | None,
    pseudo_r2: bool = True,
) -> Summary:
    """The usual header, with a likelihood-ratio test where one is valid."""
    estimate, sample, model = fit.estimate, fit.estimate.sample, fit.estimate.model
    assert sample is not None and isinstance(model, IndexModel)
    forms = _constraints(request, estimate.stripes)
    r2 = 1 - fit.log_likelihood / null if null and pseudo_r2 else None
    report = Report(
        str(model.depvar),
        title,
        fit=[] if r2 is None else [fixed_statistic("Pseudo R2", r2)],
        bottom_left=[likelihood_line(sample, fit.log_likelihood)],
        offsets=offset_rows(model.index.name, model.index.offset),
        eforms=eforms,
        constraints=list(numbered_lines([form.describe(estimate.stripes) for form in forms])),
    )
    if fit.problem.is_unbounded(fit.optimum):
        report = replace(report, footer=[("", UNBOUNDED_WARNING)])
    if separation := fit.problem.separation:
        note = separation_note(separation, model.index.design, sample.frame, predicted_event(model))
        report = replace(report, footer=[("Note: ", note), *report.footer])
    gradient = fit.optimum.derivatives.gradient @ fit.problem.basis.to_working
    gradient = spread_rows(gradient, estimate.estimated)
    stored = {
        **optimiser_results(request, estimate, fit.optimum, fit.model_based, gradient),
        "ll_0": null,
        "r2_p": r2,
        "N_separated": separation.rows.sum() if separation else None,
        "offset": str(model.index.offset or ""),
    }
    if forms:
        table = [[*form.weights, -form.constant] for form in forms]
        stored["Cns"] = Matrix.of(table, columns=[*estimate.stripes, Stripe("_Cns", "_r")])
    return Summary(report, stored, [against_constant_only(estimate, fit.log_likelihood, null)])
