"""What every triangular-system command does once it has built its system."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from stata_cf.commands.estimation.constraints import constraint_forms
from stata_cf.commands.estimation.likelihood_models import (
    UNBOUNDED_WARNING,
    criterion_name,
    likelihood_line,
    optimiser_results,
)
from stata_cf.commands.estimation.maximize_options import (
    MAXIMIZE_OPTIONS,
    iteration_logger,
    search_of,
    starting_values,
)
from stata_cf.commands.estimation.request import Request, offset_rows
from stata_cf.commands.estimation.variance_option import typed_vce
from stata_cf.core.sample import Sample
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.estimators.prediction import Model
from stata_cf.estimators.triangular.building import observation_counts
from stata_cf.estimators.triangular.exclusions import lacking_covariates, without_instrument
from stata_cf.estimators.triangular.fit import SystemFit, fit_system, system_problem
from stata_cf.estimators.triangular.system import System
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.inference import Derived
from stata_cf.render.report import Report, Statistic, count_statistic
from stata_cf.render.wald import numbered_lines
from stata_cf.runtime.session import Result
from stata_cf.syntax.options import declare_options

SYSTEM_OPTIONS = f"CONSTraints(numlist) COLlinear NOCNSReport {MAXIMIZE_OPTIONS}"
SYSTEM_WEIGHTS = "fweight iweight pweight"
_BOUNDARY_WARNING = (
    "A correlation has run to 1 or -1, or the correlations together leave no independent "
    "variation. The likelihood has no maximum inside the parameter space, and the standard "
    "errors are not valid."
)
_NEAR_BOUNDARY_NOTE = (
    "A correlation is close to 1 or -1, where standard errors and intervals are unreliable."
)
_FLAT_WARNING = "The likelihood is flat in some direction: the model is not identified."
_COUNT_LABELS = {
    "selected": "Selected",
    "nonselected": "Nonselected",
    "unc": "Uncensored",
    "lc": "Left-censored",
    "rc": "Right-censored",
    "int": "Interval-cens.",
}


def _transformed(function: np.ufunc, position: int, b: Array) -> float:
    return function(b[position])


def derived_from(name: str, function: np.ufunc, position: int) -> Derived:
    return Derived(name, partial(_transformed, function, position), position)


def check_two_step(request: Request, sample: Sample, vce: str, weights: Sequence[str] = ()) -> None:
    """`vce` and `weights` are the only ones that the estimator has."""
    unused = (spec.name for spec in declare_options(SYSTEM_OPTIONS) if spec.name != "nolog")
    request.options.forbid(" ".join(unused), "with twostep")
    if (kind := request.call.weight_kind) and kind not in weights:
        raise StataError(101, f"{kind}s not allowed with twostep")
    if typed_vce(request.call) and sample.vce.kind != vce:
        raise StataError(198, f"vce({sample.vce.kind}) not allowed with twostep")


def sample_counts(
    system: System, sample: Sample
) -> tuple[list[Statistic], dict[str, Result | None]]:
    """How many rows there are of each kind, for the header and for e()."""
    counts = [(key, _COUNT_LABELS[key], n) for key, n in observation_counts(system, sample).items()]
    width = max([13, *(len(label) + 3 for _, label, _ in counts if "censored" in label)])
    header = [count_statistic(label.rjust(width), count) for _, label, count in counts]
    return [count_statistic("Number of obs", sample.n_obs), *header], {
        f"N_{key}": n for key, _, n in counts
    }


@dataclass(frozen=True, eq=False)
class FittedSystem:
    fit: SystemFit
    estimate: Estimate
    report: Report
    stored: dict[str, Result | None]


def specification_notes(system: System) -> list[tuple[str, str]]:
    """On auxiliary equations that have no instrument, or lack a covariate of the outcome's."""
    main = system.equations[0].name
    notes = [
        f"The equation for {name} has no variable that is excluded from the equation for {main}, "
        "so the model is identified only by its functional form."
        for name in without_instrument(system)
    ]
    notes += [
        f"The equation for {name} lacks {' '.join(map(str, sources))}, which the equation for "
        f"{main} has. That is safe only if {'they have' if sources[1:] else 'it has'} no effect "
        "there."
        for name, sources in lacking_covariates(system).items()
    ]
    return [("Note: ", note) for note in notes]


def _peak_notes(fit: SystemFit) -> list[tuple[str, str]]:
    if fit.higher is None:
        return []
    note = (
        f"This is a local maximum. The log likelihood has a higher peak, {fit.higher:.4f}, at "
        "other correlations; option multistart returns the highest."
    )
    return [("Note: ", note)]


def _peak_policy(request: Request) -> Literal["ignore", "report", "highest"]:
    if "multistart" in request.options:
        return "highest"
    return "ignore" if request.session.replicating else "report"


def _warnings(fit: SystemFit) -> list[tuple[str, str]]:
    if fit.at_boundary or fit.flat:
        return [("Warning: ", _BOUNDARY_WARNING if fit.at_boundary else _FLAT_WARNING)]
    close = fit.problem.at_boundary(fit.optimum.theta, within=0.01)
    return [("Note: ", _NEAR_BOUNDARY_NOTE)] * close + [
        ("", UNBOUNDED_WARNING)
    ] * fit.optimum.drifting


def _equation_results(system: System) -> dict[str, Result | None]:
    stored: dict[str, Result | None] = {}
    for number, equation in enumerate(system.equations, 1):
        stored[f"offset{number}"] = str(equation.index.offset or "")
        if equation.kind == "ordinal":
            stored |= {
                f"k_cat{number}": len(equation.levels),
                f"cat{number}": Matrix.of(equation.levels),
            }
    sources = [
        s
        for eq in system.equations
        if not eq.selected_if_present
        for s in (eq.depvar, eq.upper_variable)
        if s
    ]
    return {**stored, "k_dv": len(sources), "depvar": " ".join(map(str, sources))}


def fit_and_summarise(
    request: Request,
    system: System,
    sample: Sample,
    title: str,
    model: Model,
    parameters: Sequence[Parameter] | None = None,
) -> FittedSystem:
    """`parameters` renames the system's own, for a command with older conventions."""
    session, options, parameters = (
        request.session,
        request.options,
        parameters or system.parameters(),
    )
    stripes = [parameter.stripe for parameter in parameters]
    forms = (
        constraint_forms(session, options.required("constraints"), stripes)
        if "constraints" in options
        else []
    )
    table = np.array([[*form.weights, -form.constant] for form in forms])
    kept = [*(parameter.status == "estimated" for parameter in parameters), True]
    problem = system_problem(
        system, sample, table[:, kept] if forms else None, "collinear" not in options
    )
    logger = iteration_logger(session, options, criterion_name(sample), problem.reported)
    initial = (
        partial(starting_values, session, options.raw("from"), stripes)
        if "from" in options
        else None
    )
    fit = fit_system(
        system,
        parameters,
        problem,
        sample,
        search_of(session, options, logger),
        initial,
        _peak_policy(request),
    )
    estimate = replace(fit.estimate, model=model)
    counts, count_results = sample_counts(system, sample)
    report = Report(
        "" if len(system.equations) > 1 else system.equations[0].name,
        title,
        counts=counts,
        counts_apart=len(counts) > 1,
        bottom_left=[likelihood_line(sample, fit.log_likelihood)],
        offsets=[row for eq in system.equations for row in offset_rows(eq.name, eq.index.offset)],
        constraints=list(numbered_lines([form.describe(stripes) for form in forms])),
        footer=[*_peak_notes(fit), *_warnings(fit)],
    )
    stored = {
        **optimiser_results(request, estimate, fit.optimum, fit.model_based, fit.gradient),
        **count_results,
        **_equation_results(system),
        "ll_higher": fit.higher,
        "Cns": Matrix.of(table, columns=[*stripes, Stripe("_Cns", "_r")]) if forms else None,
    }
    return FittedSystem(fit, estimate, report, stored)
