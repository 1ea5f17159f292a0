"""Starting values: each equation on its own, and then with the earlier ones' residuals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from stata_cf.design.weights import Weights
from stata_cf.estimators.triangular.equations import BELOW, BETWEEN, UNKNOWN, Observed
from stata_cf.estimators.triangular.error_covariance import ErrorCovariance
from stata_cf.estimators.triangular.likelihood import EquationData, SystemLikelihood
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.conditioning import redundant_columns
from stata_cf.numerics.least_squares import least_squares
from stata_cf.numerics.maximise import Search, maximise

_ROUGH = Search(max_iterations=12, nrtolerance=1e-2, ltolerance=1e-3)
# A start keeps at least this share of each error's variance unexplained by the others.
_UNEXPLAINED = 0.2


def _crude_start(data: EquationData, weights: Array) -> Array:
    equation, (state, lower, upper), columns = data.equation, data.observed, data.columns
    if equation.has_variance:
        guess = np.select(
            [state == UNKNOWN, state == BELOW, state == BETWEEN],
            [0, upper, (lower + upper) / 2],
            lower,
        )
        fit = least_squares(columns, guess - (0 if data.offset is None else data.offset), weights)
        variance = weights @ fit.residuals**2 / weights.sum()
        return np.append(fit.theta, 0.5 * np.log(max(variance, 1e-200)))
    count, coefficients = len(equation.levels) or 2, np.zeros(len(columns))
    totals = np.bincount(np.maximum(state, 0) % count, weights, count) + 1e-3 * weights.mean()
    cuts = special.ndtri(np.cumsum(totals)[:-1] / totals.sum())
    if equation.kind == "ordinal":
        return np.append(coefficients, np.repeat(cuts, len(equation.cut_groups)))
    if columns.constant is not None:
        coefficients[columns.constant] = -cuts[0]
    return coefficients


class SingleFit:
    """One equation, perhaps with further regressors; a collinear column gets zero."""

    def __init__(self, data: EquationData, weights: Weights, extra: Sequence[Array] = ()) -> None:
        used = weights.dense() * (data.observed.state != UNKNOWN)
        whole = data.columns.extend(*extra)
        whole = replace(whole, centre=np.append(data.columns.centre, np.zeros(len(extra))))
        # Cutpoints play the part of a constant.
        checked = (
            whole.intercept(whole.n_rows).join(whole) if data.equation.kind == "ordinal" else whole
        )
        redundant = [j - len(checked) + len(whole) for j in redundant_columns(checked, used)]
        kept = [j for j in range(len(whole)) if j not in redundant]
        data = replace(data, columns=replace(whole.select(kept), centre=whole.centre[kept]))
        same = np.zeros(weights.n_rows, dtype=np.intp)
        self.likelihood = SystemLikelihood(
            [data], ErrorCovariance((data.equation.has_variance,)), (same, same), weights
        )
        self.theta = _crude_start(data, used)
        if data.equation.kind != "continuous":
            self.theta = maximise(self.likelihood.derivatives, self.theta, _ROUGH).theta
        coefficients = np.zeros(len(whole))
        coefficients[kept] = self.theta[: len(kept)]
        self.coefficients, self.loadings = np.split(coefficients, [len(whole) - len(extra)])
        self.cuts = self.theta[self.likelihood.cut_places[0]]
        self.variance = np.exp(2 * self.theta[-1]) if data.equation.has_variance else 1.0

    def residuals(self) -> Array:
        """The expected error, given what each row shows of it."""
        return self.variance * self.likelihood.row_scores(self.theta)[0]


def _assemble(likelihood: SystemLikelihood, fits: Sequence[SingleFit], covariance: Array) -> Array:
    """A discrete equation is rescaled so that its error has variance 1."""
    spreads = np.sqrt(np.diag(covariance))
    scales = np.where(likelihood.covariance.has_variance, 1.0, 1 / spreads)
    return np.concatenate(
        [
            *(fit.coefficients * scale for fit, scale in zip(fits, scales, strict=True)),
            *(fit.cuts * scale for fit, scale in zip(fits, scales, strict=True)),
            likelihood.covariance.parameters_of(covariance * np.outer(scales, scales)),
        ]
    )


def starting_points(likelihood: SystemLikelihood, order: Sequence[int]) -> list[Array]:
    """Two-step estimates, then those of independent equations. `order` is the causal one."""
    equations, weights = likelihood.equations, likelihood.weights
    alone = [SingleFit(data, weights) for data in equations]
    covariance = np.diag([fit.variance for fit in alone])
    independent = _assemble(likelihood, alone, covariance)
    if len(order) == 1:
        return [independent]
    fits = list(alone)
    residuals: list[Array] = []
    hidden: list[float] = []
    for count, j in enumerate(order):
        earlier = list(order[:count])
        if earlier:
            fits[j] = fit = SingleFit(equations[j], weights, residuals)
            shared = covariance[np.ix_(earlier, earlier)] @ fit.loadings
            explained = fit.loadings @ shared
            # The residuals miss part of each discrete error, and the fit's variance holds that.
            total = max(fit.variance + explained - fit.loadings**2 @ hidden, fit.variance)
            shrinkage = min(1, np.sqrt((1 - _UNEXPLAINED) * total / max(explained, 1e-300)))
            covariance[j, earlier] = covariance[earlier, j] = shrinkage * shared
            covariance[j, j] = total
        if count < len(order) - 1:
            own = alone[j].residuals() * np.sqrt(covariance[j, j] / alone[j].variance)
            residuals.append(own)
            hidden.append(max(covariance[j, j] - weights.mean(own**2), 0))
    return [_assemble(likelihood, fits, covariance), independent]


def thinned(likelihood: SystemLikelihood, rows: Array) -> SystemLikelihood:
    """The same likelihood on some of its rows."""
    equations = [
        replace(
            data,
            observed=Observed(*(values[rows] for values in data.observed)),
            columns=data.columns.take(rows),
            offset=None if data.offset is None else data.offset[rows],
            response=None if data.response is None else data.response[rows],
        )
        for data in likelihood.equations
    ]
    groups = likelihood.groups[0][rows], likelihood.groups[1][rows]
    return replace(
        likelihood, equations=equations, groups=groups, weights=likelihood.weights.take(rows)
    )
