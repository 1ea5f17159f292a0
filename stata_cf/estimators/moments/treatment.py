"""A control function for a binary treatment, with further parameters that are means over rows.

The variance is that of all the moments stacked: the probit's, the outcome's and the means'.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from stata_cf.core.influence import Influence
from stata_cf.core.sample import Sample
from stata_cf.design.specification import CONSTANT, Column, Part
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter, require_maximum, slopes_of
from stata_cf.estimators.index.engine import LINEAR, IndexProblem
from stata_cf.estimators.index.likelihood import IndexModel
from stata_cf.estimators.moments.control_function import ControlTerm, TwoStepFit, TwoStepProblem
from stata_cf.estimators.moments.first_stages import FirstStage, solve_index
from stata_cf.estimators.moments.instrumenting import not_identified
from stata_cf.estimators.triangular.equations import Equation
from stata_cf.estimators.triangular.system import System
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import redundant_columns
from stata_cf.numerics.linear import block_diagonal
from stata_cf.numerics.maximise import Search
from stata_cf.numerics.scores import Scores


class RowMean(NamedTuple):
    """The mean of `values` over the rows in `members`, and what those values depend on."""

    values: Array
    members: Array
    # The derivative in the outcome's coefficients, as sums of a factor times raw columns.
    by_outcome: Sequence[tuple[Array, Columns]]
    # The derivative in the probit's index.
    by_choice: Array


@dataclass(frozen=True, eq=False)
class TreatmentProblem(ABC):
    two_step: TwoStepProblem

    @abstractmethod
    def means(self, fit: TwoStepFit) -> list[RowMean]: ...

    @abstractmethod
    def reported(self, b: Array) -> tuple[Array, Array]:
        """The parameters and their Jacobian, from the outcome's coefficients, the controls',
        the probit's and the means."""

    def solve(self, search: Search, starts: Sequence[list[Array]] = ()) -> TwoStepFit:
        stages = self.two_step.solve_stages(search, starts)
        main = self.two_step.with_controls(stages)
        if redundant_columns(main.columns, main.weights.values):
            raise not_identified("the control function is collinear with the outcome's regressors")
        return TwoStepFit(self.two_step, stages, solve_index(main, search))

    def stacked(self, fit: TwoStepFit, means: Sequence[RowMean]) -> Array:
        weights = self.two_step.main.weights
        found = [weights.sum(m.values * m.members) / weights.sum(m.members) for m in means]
        return np.append(fit.b, found)

    def refit(self, starts: Sequence[list[Array]], counts: Array) -> Array:
        again = replace(self, two_step=self.two_step.reweighted(counts))
        fit = again.solve(Search(max_iterations=60), starts)
        for part in fit.parts:
            require_maximum(part.optimum)
        return again.reported(again.stacked(fit, again.means(fit)))[0]


def two_steps(
    outcome: IndexProblem, probit: Equation, sample: Sample, generalised: bool, by_level: bool
) -> TwoStepProblem:
    """The control is the probit's generalised or raw residual, with one coefficient or, with
    `by_level`, one for the untreated and one for the treated."""
    frame, design = sample.frame, probit.index.design
    stage = FirstStage(Column((Part(probit.depvar),)), design, design, "probit", generalised)
    # At zero coefficients the index is its offset, with any perfect predictor's certainty.
    offset = probit.index.at(frame, np.zeros(probit.index.place.stop))
    first = replace(stage.problems(sample)[0], offset=offset)
    levels = [Column((Part(probit.depvar, level),)) for level in (0, 1)]
    terms = [ControlTerm((0,), column) for column in (levels if by_level else [CONSTANT])]
    valued = tuple((term, term.multiplier_values(frame)) for term in terms)
    return TwoStepProblem((stage,), [[first]], outcome, valued)


def _influence(
    fit: TwoStepFit, means: Sequence[RowMean], found: Array, corrected: bool
) -> Influence:
    inner, (own, rest) = fit.influence(), fit.places
    main, weights = fit.main.problem, fit.main.problem.weights
    probit, bread = fit.stages[0].parts[0].problem.columns, inner.bread.copy()
    # A control function is also an instrument, and moves with the probit as one.
    moved = weights.times(fit.main.errors[0] * fit.stages[0].control_slopes[0])
    slopes = [probit.sums(reduce(np.multiply, by, moved)) for _, by in fit.problem.terms]
    through = main.basis.to_reported[-len(slopes) :].T @ np.array(slopes)
    bread[own, rest] += bread[own, own] @ through @ bread[rest, rest]
    bread[own, rest] *= corrected
    gradients, parts = [], list(inner.scores.parts)
    for mean, value in zip(means, found, strict=True):
        counted = weights.times(mean.members)
        raw = sum(columns.sums(counted * factor) for factor, columns in mean.by_outcome)
        gradients.append(
            np.append(
                raw @ main.basis.to_reported, corrected * probit.sums(counted * mean.by_choice)
            )
        )
        parts.append(((mean.values - value) * mean.members, Columns.intercept(weights.n_rows)))
    totals = np.array([weights.sum(mean.members) for mean in means])
    whole = block_diagonal(bread, np.diag(1 / totals))
    whole[len(bread) :, : len(bread)] = np.array(gradients) / totals[:, None] @ bread
    return Influence(whole, Scores(parts))


def treatment_estimate(
    problem: TreatmentProblem,
    fit: TwoStepFit,
    parameters: Sequence[Parameter],
    sample: Sample,
    corrected: bool = True,
) -> Estimate:
    """Exactly identified GMM, whose sandwich has no small-sample factor. Unless `corrected`, it
    takes the control function as known."""
    means = problem.means(fit)
    stacked = problem.stacked(fit, means)
    b, jacobian = problem.reported(stacked)
    influence = _influence(fit, means, stacked[len(fit.b) :], corrected)
    basis = jacobian @ block_diagonal(fit.basis.to_reported, np.eye(len(means)))
    return Estimate.of(
        parameters,
        b,
        influence.covariance(sample.vce, sample.weights, basis),
        sample=sample,
        influence=influence,
        refit=partial(problem.refit, fit.stage_starts),
        converged=fit.converged and not fit.main.optimum.drifting,
    )


@dataclass(frozen=True, eq=False)
class _TreatmentRegression(TreatmentProblem):
    regressors: Columns

    def means(self, fit: TwoStepFit) -> list[RowMean]:
        """σ² is the mean of e² + λ² h (h + wγ), for residual e and hazard h (Maddala 1983)."""
        stage, errors, k = fit.stages[0], fit.main.errors[0], len(self.regressors)
        hazard, shrinkage = stage.control, -stage.control_slopes[0]
        choice = stage.parts[0].problem.index(stage.parts[0].optimum.theta)
        columns, means = self.regressors.extend(*self.two_step.controls(fit.stages)), []
        for j, (_, by) in enumerate(self.two_step.terms, k):
            loading, one = fit.main.b[j], np.ones(len(errors))
            own = Columns.of([one * (i == j) for i in range(len(columns))], len(errors))
            bend = hazard - shrinkage * (2 * hazard + choice)
            means.append(
                RowMean(
                    errors**2 + loading**2 * shrinkage,
                    by[0] if by else one,
                    [(-2 * errors, columns), (2 * loading * shrinkage, own)],
                    2 * errors * loading * shrinkage + loading**2 * bend,
                )
            )
        return means

    def reported(self, b: Array) -> tuple[Array, Array]:
        k, count, unit = len(self.regressors), len(self.two_step.terms), np.eye(len(b))
        kept = np.r_[:k, k + count : len(b) - count]
        values, rows = list(b[kept]), list(unit[kept])
        for i, j in zip(range(k, k + count), range(-count, 0), strict=True):
            sigma = np.sqrt(b[j])
            if not abs(rho := b[i] / sigma) < 1:
                raise StataError(
                    430, f"the control function puts rho at {rho:.4g}, which is no correlation"
                )
            spread = unit[j] / (2 * b[j])
            values += [np.arctanh(rho), np.log(sigma)]
            rows += [(unit[i] / sigma - rho * spread) / (1 - rho**2), spread]
        return np.array(values), np.array(rows)


def fit_treatment_regression(
    system: System, parameters: Sequence[Parameter], sample: Sample, search: Search
) -> Estimate:
    """y = xβ + ρσ h + e, where h is the probit's generalised residual. The parameters are those
    of maximum likelihood: β, γ, then atanh(ρ) and ln(σ), once or for each potential outcome."""
    outcome, probit = system.equations
    main = IndexModel(outcome.depvar, outcome.index, LINEAR, "xb", "").problem(sample)
    steps = two_steps(main, probit, sample, True, bool(system.variance_groups.variables))
    problem = _TreatmentRegression(steps, outcome.index.design.matrix(sample.frame))
    estimate = treatment_estimate(problem, problem.solve(search), parameters, sample)
    return replace(estimate, tested=slopes_of(outcome.index.design))
