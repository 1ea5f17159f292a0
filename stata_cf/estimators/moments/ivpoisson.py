"""An exponential mean with endogenous regressors, by GMM or with a control function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stata_cf.core.influence import Influence
from stata_cf.core.sample import Sample
from stata_cf.core.variance import Meat
from stata_cf.data.matrix import Stripe
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import (
    Estimate,
    Parameter,
    coefficients_of,
    slopes_of,
    spread_matrix,
)
from stata_cf.estimators.index.engine import IndexProblem
from stata_cf.estimators.index.families import Gamma, Poisson
from stata_cf.estimators.index.likelihood import IndexModel
from stata_cf.estimators.index.links import LOG
from stata_cf.estimators.index.separation import Separation, find_separation, without_stand_ins
from stata_cf.estimators.moments import gmm
from stata_cf.estimators.moments.control_function import TwoStepRefit
from stata_cf.estimators.moments.control_model import (
    ControlFunction,
    control_terms,
    fit_control_function,
)
from stata_cf.estimators.moments.exponential import ExponentialModel, ExponentialMoments
from stata_cf.estimators.moments.first_stages import FirstStage, SolvedIndex, solve_index
from stata_cf.estimators.moments.instrumenting import InstrumentedFit, Instrumenting
from stata_cf.estimators.prediction import LinearIndex, Offset
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import block_diagonal, generalised_inverse
from stata_cf.numerics.maximise import Search


@dataclass(frozen=True, eq=False)
class ExponentialSpecification:
    depvar: Source
    offset: Offset | None
    instrumenting: Instrumenting
    multiplicative: bool
    # Its initial weight matrix is set here, once the number of moments is known.
    steps: gmm.Steps
    initial_weight: Callable[[int], Array | None]
    # From the map of the optimiser's parameters to the reported ones, for its log.
    search: Callable[[Callable[[Array], Array]], Search]
    exact_hessian: bool
    # Edits the default start, a full vector of reported parameters.
    start: Callable[[Sequence[Stripe], Array], Array]

    def index(self, design: Design) -> LinearIndex:
        return LinearIndex(str(self.depvar), design, offset=self.offset)

    def prepared(
        self, moments: ExponentialMoments, parameters: list[Parameter], own: list[int]
    ) -> tuple[ExponentialMoments, Array, Array]:
        """The moments with their search, the working start, and the start as reported.
        `own` are the regressors' places among the parameters."""
        basis, default = moments.columns.basis, np.zeros(len(parameters))
        start = moments.poisson_start()
        default[own] = basis.reported(start)
        initial = self.start([parameter.stripe for parameter in parameters], default)
        search = self.search(basis.reported)
        moments = replace(moments, search=search, exact_hessian=self.exact_hessian)
        return moments, start + basis.working((initial - default)[own]), initial


@dataclass(frozen=True, eq=False)
class ExponentialGmm(InstrumentedFit):
    hansen_test: gmm.HansenTest
    moments: ExponentialMoments


@dataclass(frozen=True, eq=False)
class ExponentialResult:
    """The matrices are for the original instruments."""

    estimate: Estimate
    n_steps: int
    criterion: float
    hansen_j: float
    initial: Array
    moment_names: list[Stripe]
    weight: Array
    moment_covariance: Array
    model_based: Array
    notes: Sequence[str] = ()


def _refit(moments: ExponentialMoments, steps: gmm.Steps, start: Array, counts: Array) -> Array:
    moments, theta, kept = moments.reweighted(counts), np.zeros(len(start)), np.arange(len(start))
    limit = IndexProblem.of(Poisson(LOG), moments).separating_zeros()
    if limit.separation and steps.initial is None:
        assert limit.space is not None
        start = limit.space.nearest(start, -limit.derivatives(start).hessian)
        moments, kept = moments.without(limit.separation)
    fit = gmm.run_steps(moments, steps, start)
    if not fit.converged:
        raise StataError(430, "convergence not achieved")
    theta[kept] = fit.theta
    return without_stand_ins(limit.basis.reported(limit.at_limit(theta)), limit.separation)


def _falls(design: Design, direction: Array, threshold: float, frame: Frame) -> Array:
    return design.matrix(frame).dot(direction) < threshold


def separated_zeros(
    depvar: Source, design: Design, sample: Sample
) -> tuple[Separation, Callable[[Frame], Array]] | None:
    """Zeros that the regressors predict perfectly, and what marks such rows in any data."""
    columns = sample.columns(design)
    found = find_separation(columns, -1.0 * (sample.frame.values(depvar) == 0))
    if found is None:
        return None
    threshold = columns.dot(found.direction)[found.rows].max() / 2
    return found, partial(_falls, design, columns.basis.reported(found.direction), threshold)


def _influence(moments: ExponentialMoments, fit: gmm.GmmFit) -> Influence:
    try:
        return gmm.gmm_influence(moments, fit)
    except StataError:
        if fit.converged:
            raise
        raise StataError(
            430,
            "convergence not achieved: the criterion is flat where the search stopped. The "
            "instruments may be too weak, a regressor may pick out zero outcomes, or from() "
            "or winitial() may not suit the scale of the data",
        ) from None


def fit_by_gmm(spec: ExponentialSpecification, sample: Sample) -> ExponentialResult:
    """Windmeijer and Santos Silva (1997). The variance is the full sandwich at the estimates."""
    instrumenting, frame = spec.instrumenting, sample.frame
    design, group = instrumenting.regressors, instrumenting.groups[0]
    moments = instrumenting.problem(
        ExponentialMoments,
        frame.values(spec.depvar),
        group,
        sample,
        offset=spec.offset.values(frame) if spec.offset else None,
        multiplicative=spec.multiplicative,
    )
    parameters = coefficients_of(design, str(spec.depvar))
    moments, start, initial = spec.prepared(moments, parameters, design.estimated.tolist())
    steps = replace(spec.steps, initial=spec.initial_weight(len(moments.instruments)))
    fit, basis = gmm.run_steps(moments, steps, start), moments.columns.basis
    influence = _influence(moments, fit)
    covariance = model_based = gmm.optimal_variance(moments, fit)
    if sample.vce.is_sandwich or steps.estimator == "onestep":
        covariance = influence.covariance(sample.vce, sample.weights, basis.to_reported)
    quiet = replace(moments, search=Search(max_iterations=60))
    hansen = gmm.hansen_test(moments, fit, steps)
    estimate = Estimate.of(
        parameters,
        basis.reported(fit.theta),
        covariance,
        tested=slopes_of(design),
        sample=sample,
        model=ExponentialModel(spec.depvar, spec.index(design), spec.multiplicative),
        influence=influence,
        refit=partial(_refit, quiet, replace(steps, announce=None), fit.theta),
        converged=fit.converged,
        fit=ExponentialGmm(spec.depvar, instrumenting, sample, hansen, quiet),
    )
    instruments = moments.instruments.basis
    return ExponentialResult(
        estimate,
        fit.n_steps,
        gmm.criterion(moments, fit.errors, fit.weight),
        hansen.statistic,
        initial,
        [Stripe("", column.name) for column in instrumenting.first_stage(group).active],
        instruments.reported_variance(fit.weight),
        instruments.reported_products(gmm.moment_covariance(moments, fit.errors, sample.vce)),
        spread_matrix(model_based.matrix, estimate.estimated),
    )


def _reordered(refit: Callable[[Array], Array], order: Array, counts: Array) -> Array:
    return refit(counts)[order]


def _control_estimate(
    fitted: ControlFunction, parameters: list[Parameter], order: Array
) -> Estimate:
    """`order` is where the parameters (outcome, first stages, controls) are in the joint fit."""
    control, index = fitted.model, fitted.model.outcome.index
    positions = range(len(parameters) - len(control.terms), len(parameters))
    parameters = parameters[: positions.start] + [
        replace(parameters[j], status=term.multiplier.status)
        for j, term in zip(positions, control.terms, strict=True)
    ]
    first = range(len(index.design), positions.start)
    estimated_first = [j for j in first if parameters[j].status == "estimated"]
    control_order = np.array([*range(first.start), *positions, *estimated_first])
    return Estimate.of(
        parameters,
        fitted.fit.b[order],
        fitted.covariance(slice(None)).part(order),
        tested=slopes_of(index.design),
        sample=fitted.sample,
        model=ExponentialModel(fitted.depvar, index, True, control, control_order),
        influence=fitted.influence,
        refit=partial(_reordered, TwoStepRefit.of(fitted.fit), order),
        converged=fitted.fit.converged,
        fit=replace(fitted, control_positions=positions),
    )


def _stacked_matrices(
    fitted: ControlFunction, order: Array, one_step: bool, given: Array | None
) -> tuple[Array, Array, Array]:
    """W, S and the model-based variance of the stacked moments, in the reported order."""
    weights, basis, chosen = fitted.sample.weights, fitted.fit.basis, np.ix_(order, order)
    covariance = assumed = fitted.meat.matrix / weights.total
    if one_step:
        products = (columns.cross(weights.values) for _, columns in fitted.influence.scores.parts)
        assumed = block_diagonal(*products) / weights.total
    weight = basis.reported_variance(generalised_inverse(assumed))[chosen]
    if one_step and given is not None and len(given) == len(order):
        weight, back = given, np.argsort(order)
        assumed = generalised_inverse(basis.working_variance(given[np.ix_(back, back)]))
    model_based = Meat(weights.total * assumed).around(fitted.bread, basis.to_reported)
    return weight, basis.reported_products(covariance)[chosen], model_based.matrix[chosen]


def fit_by_control_function(spec: ExponentialSpecification, sample: Sample) -> ExponentialResult:
    """Wooldridge (2010, section 18.5): linear first stages, whose residuals enter the index."""
    instrumenting, group = spec.instrumenting, spec.instrumenting.groups[0]
    design = (instrumenting.exogenous + group.endogenous).with_constant(instrumenting.constant)
    first, names = instrumenting.first_stage(group), group.endogenous.labels
    stages = [
        FirstStage(c, first, group.instruments, "linear", True) for c in group.endogenous.active
    ]
    if not stages:
        raise StataError(481, "every endogenous variable is collinear with the other regressors")
    parameters = coefficients_of(design, str(spec.depvar))
    parameters += [parameter for name in names for parameter in coefficients_of(first, name)]
    own = [*design.estimated.tolist(), *range(len(parameters), len(parameters) + len(stages))]
    parameters += [Parameter("/", f"c_{name}", kind="auxiliary") for name in names]
    given = spec.initial_weight(sum(p.status == "estimated" for p in parameters))
    found: list[tuple[int, float, Array]] = []

    def solve(problem: IndexProblem) -> SolvedIndex:
        # The first stages are least squares whatever the weights, so only this part iterates.
        moments = ExponentialMoments(
            response=problem.response,
            columns=problem.columns,
            instruments=problem.columns,
            endogenous=problem.columns.select([]),
            weights=problem.weights,
            offset=problem.offset,
            multiplicative=True,
        )
        moments, start, initial = spec.prepared(moments, parameters, own[: len(problem.columns)])
        # Exactly identified: no weight matrix changes the solution, so use the best-scaled one.
        fit = gmm.run_steps(moments, spec.steps, start)
        found.append((fit.n_steps, gmm.criterion(moments, fit.errors, fit.weight), initial))
        solved = solve_index(problem, Search(max_iterations=0), fit.theta)
        return replace(solved, optimum=replace(solved.optimum, converged=fit.converged))

    outcome = IndexModel(spec.depvar, spec.index(design), Gamma(LOG), "n", "")
    terms = control_terms([Design()] * len(stages), False)
    fitted = fit_control_function(outcome, instrumenting, stages, terms, sample, solve)
    n_outcome, n_main = len(design.active), fitted.fit.places[0].stop
    order = np.r_[:n_outcome, n_main : len(fitted.fit.b), n_outcome:n_main]
    estimate, (n_steps, criterion, initial) = _control_estimate(fitted, parameters, order), found[0]
    weight, covariance, model_based = _stacked_matrices(
        fitted, order, spec.steps.estimator == "onestep", given
    )
    return ExponentialResult(
        estimate,
        n_steps,
        criterion,
        sample.weights.total * criterion,
        initial,
        [p.stripe for p in estimate.parameters if p.status == "estimated"],
        weight,
        covariance,
        spread_matrix(model_based, estimate.estimated),
        fitted.notes,
    )
