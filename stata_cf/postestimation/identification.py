"""Whether the excluded instruments identify the endogenous regressors, under any variance.

Below, x and z are the endogenous regressors and the excluded instruments, net of the exogenous
regressors. A chi-squared statistic has no small-sample factor, and an F has that of a first stage.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stata_cf.core.problem import InstrumentedProblem
from stata_cf.core.variance import Variance
from stata_cf.estimators.moments.linear_iv import LinearMoments, solve_k_class
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import well_conditioned
from stata_cf.numerics.least_squares import least_squares
from stata_cf.numerics.linear import square_root
from stata_cf.numerics.scores import Scores
from stata_cf.postestimation.inference import Test, complete_test


def _orthogonality(
    problem: InstrumentedProblem,
    vce: Variance,
    columns: Columns,
    targets: Sequence[Array],
    errors: Sequence[Array],
    small: bool = False,
) -> Test:
    """g'S⁻¹g, where g is the columns' products with the targets and S is made of the errors."""
    weights, count = problem.weights, len(problem.instruments) + problem.n_absorbed
    sums = np.concatenate([columns.sums(weights.times(target)) for target in targets])
    meat = vce.meat(Scores([(each, columns) for each in errors]), weights, count if small else None)
    df_residual = vce.df_residual(weights, count) if small else None
    test = complete_test(sums, meat.around(np.eye(len(sums))), df_residual)
    return replace(test, df=len(sums))


@dataclass(frozen=True)
class Strength:
    """How well z explains one column."""

    chi2: Test
    f: Test
    partial_r2: float


def _strength(
    problem: InstrumentedProblem, vce: Variance, target: Array, columns: Columns, df: int
) -> Strength:
    weights = problem.weights
    errors = least_squares(problem.partialled.instruments, target, weights.values).residuals
    chi2, f = (
        _orthogonality(problem, vce, columns, [target], [errors], small) for small in (False, True)
    )
    return Strength(
        Test(chi2.statistic, df),
        Test(f.statistic * f.df / df, df, f.df_residual),
        1 - np.divide(weights.sum_of_squares(errors), weights.sum_of_squares(target)),
    )


def instrument_strength(problem: InstrumentedProblem, vce: Variance, target: Array) -> Strength:
    """The Wald test of z in the regression of a column of `problem.partialled` on it. For the
    outcome, that is Anderson and Rubin's (1949) test that x has no effect."""
    return _strength(problem, vce, target, problem.partialled.instruments, len(problem.excluded))


def _surplus(problem: InstrumentedProblem) -> int:
    return problem.n_overidentifying + 1


def _on_the_others(problem: InstrumentedProblem, position: int) -> tuple[Array, Array]:
    """One column of x, and its fit on the others by two-stage least squares."""
    partial, weights = problem.partialled, problem.weights
    own = partial.endogenous.arrays[position]
    others = partial.endogenous.select(j for j in range(len(partial.endogenous)) if j != position)
    if not len(others):
        return own, np.zeros(len(own))
    moments = LinearMoments(
        response=(own,),
        columns=well_conditioned(others, weights.values),
        weights=weights,
        instruments=partial.instruments,
        endogenous=others,
    )
    return own, own - solve_k_class(moments, 1.0).errors


def sanderson_windmeijer(problem: InstrumentedProblem, vce: Variance, position: int) -> Strength:
    """Sanderson and Windmeijer's (2016) conditional test: z against the residual of one endogenous
    column's two-stage fit on the others, on L1 - K1 + 1 degrees of freedom."""
    own, fitted = _on_the_others(problem, position)
    return _strength(problem, vce, own - fitted, problem.partialled.instruments, _surplus(problem))


def angrist_pischke(problem: InstrumentedProblem, vce: Variance, position: int) -> Strength:
    """Angrist and Pischke's (2009) form, whose residual takes the others' first-stage fits."""
    instruments = problem.partialled.instruments
    own, fitted = _on_the_others(problem, position)
    explained = fitted - least_squares(instruments, fitted, problem.weights.values).residuals
    return _strength(problem, vce, own - explained, instruments, _surplus(problem))


def _canonical(problem: InstrumentedProblem) -> tuple[Array, Array, Array]:
    """The coefficients of z's and of x's canonical variates, and between them the correlations,
    strongest first."""
    partial, weights = problem.partialled, problem.weights.values
    of_z, of_x = (
        square_root(side.cross(weights))[1] for side in (partial.instruments, partial.columns)
    )
    left, correlations, right = np.linalg.svd(
        of_z @ partial.instruments.cross(weights, partial.columns) @ of_x.T
    )
    return of_z.T @ left, correlations, of_x.T @ right.T


def canonical_correlations(problem: InstrumentedProblem) -> Array:
    """Between x and z, strongest first."""
    return _canonical(problem)[1]


@dataclass(frozen=True)
class RankTests:
    """That the first-stage coefficients have rank K1 - 1, which would not identify the model."""

    lm: Test
    wald: Test
    # The Wald statistic over the number of excluded instruments, for Stock and Yogo's tables.
    f: float


def kleibergen_paap(problem: InstrumentedProblem, vce: Variance) -> RankTests:
    """Kleibergen and Paap's (2006) rk statistics: x's weakest canonical variate against the part
    of z that its other variates leave.

    Under a model-based variance these are Anderson's (1951) LM and Cragg and Donald's Wald and F.
    """
    partial = problem.partialled
    of_z, correlations, of_x = _canonical(problem)
    weakest = partial.columns.dot(of_x[:, -1])
    unused = Columns.of(partial.instruments.dot(of_z[:, len(correlations) - 1 :]), len(weakest))
    wald = _strength(problem, vce, weakest, unused, len(unused))
    return RankTests(
        _orthogonality(problem, vce, unused, [weakest], [weakest]),
        wald.chi2,
        wald.f.statistic * len(unused) / len(problem.excluded),
    )


def irrelevance(problem: InstrumentedProblem, vce: Variance) -> Test:
    """The LM test that z explains no column of x. With the other instruments counted as exogenous
    regressors, it is Breusch, Qian, Schmidt and Wyhowski's (1999) test of redundancy."""
    partial = problem.partialled
    targets = partial.columns.arrays
    return _orthogonality(problem, vce, partial.instruments, targets, targets)


def stock_wright(problem: InstrumentedProblem, vce: Variance) -> Test:
    """Stock and Wright's (2000) S, that x has no effect: the GMM criterion over every instrument,
    at the outcome's residual on the exogenous regressors."""
    errors = [problem.partialled.outcome]
    test = _orthogonality(problem, vce, problem.instruments, errors, errors)
    return replace(test, df=len(problem.excluded))
