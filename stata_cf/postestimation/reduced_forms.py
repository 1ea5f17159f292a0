"""The regressions of the outcome and the endogenous columns on the instruments, as estimates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stata_cf.core.influence import Influence
from stata_cf.core.problem import InstrumentedProblem, Problem
from stata_cf.design.specification import Column, Part
from stata_cf.estimators.estimate import Estimate, coefficients_of
from stata_cf.estimators.index.regress import Regression
from stata_cf.estimators.moments.extended_iv import ExtendedIv, linear_model
from stata_cf.numerics.scores import Scores


@dataclass(frozen=True, eq=False)
class ReducedForm:
    column: Column
    regression: Regression

    @property
    def root_mse(self) -> float:
        return float(np.sqrt(self.regression.squares.mean_square))


def _outcome_stage(problem: InstrumentedProblem) -> Problem:
    return Problem(
        response=problem.response,
        columns=problem.instruments,
        weights=problem.weights,
        absorber=problem.absorber,
        unabsorbed=_outcome_stage(problem.restored()) if problem.unabsorbed else None,
    )


def reduced_forms(fit: ExtendedIv) -> list[ReducedForm]:
    """The outcome's, then each first stage."""
    moments, equation = fit.moments, fit.equation

    problems = _outcome_stage(moments), *map(moments.first_stage, range(len(moments.endogenous)))
    columns = [Column((Part(fit.depvar),)), *equation.group.endogenous.active]
    return [
        ReducedForm(column, Regression.of(problem, fit.variance, equation.instrumenting.constant))
        for column, problem in zip(columns, problems, strict=True)
    ]


def excluded_first(fit: ExtendedIv) -> list[int]:
    """The instruments' positions, in the order in which they are reported."""
    excluded = fit.moments.excluded
    return [*excluded, *(j for j in range(len(fit.moments.instruments)) if j not in excluded)]


def reduced_form_estimate(fit: ExtendedIv, forms: Sequence[ReducedForm]) -> Estimate:
    """One equation, or several with their joint variance."""
    equation, first, order = fit.equation, forms[0].regression, excluded_first(fit)
    parts, each = equation.instrumenting, np.eye(len(forms))
    design = (equation.group.instruments + parts.exogenous).with_constant(parts.constant)
    scores = Scores([(form.regression.solution.residuals, first.problem.columns) for form in forms])
    bread = np.kron(each, first.solution.gram_inverse)
    influence = Influence(bread, scores, first.problem.n_parameters)
    names = [form.column.label if forms[1:] else "" for form in forms]
    part, *others = forms[0].column.parts
    is_variable = not (forms[1:] or others) and part.level is None
    model = linear_model(equation, part.source, design, first.problem, first.solution.theta)
    return Estimate.of(
        [parameter for name in names for parameter in coefficients_of(design, name)],
        np.concatenate([form.regression.b[order] for form in forms]),
        influence.covariance(
            fit.variance, fit.sample.weights, np.kron(each, first.unscaled.basis[order])
        ),
        df_residual=first.df_residual,
        sample=fit.sample,
        model=model if is_variable else None,
        influence=influence,
    )
