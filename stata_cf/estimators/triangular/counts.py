"""A count with a normal error in its log mean, and an endogenous treatment (Terza 1998)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from stata_cf.design.frame import Frame
from stata_cf.design.weights import Weights
from stata_cf.estimators.prediction import LinearIndex, Model, Prediction
from stata_cf.estimators.triangular.error_covariance import Scale
from stata_cf.estimators.triangular.fit import SystemFit
from stata_cf.estimators.triangular.likelihood import SystemLikelihood
from stata_cf.estimators.triangular.predictions import SystemModel
from stata_cf.estimators.triangular.separation import finite_index
from stata_cf.estimators.triangular.system import System
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import BLOCK_ROWS, product, row_blocks, sum_over
from stata_cf.numerics.linear import generalised_inverse
from stata_cf.numerics.maximise import Derivatives
from stata_cf.numerics.normal import LOG_ROOT_TWO_PI, log_cdf, log_cdf_and_ratio

# Each row takes a few dozen numbers at every node.
_BLOCK_CELLS = 200_000


@dataclass(frozen=True, eq=False)
class CountLikelihood(SystemLikelihood):
    """ln ∫ Poisson(y; exp(xβ + σu)) Φ(±(wγ + ρu) / √(1 - ρ²)) φ(u) du, by Gauss-Hermite
    quadrature with `rule.points` nodes. Its channels are xβ, wγ, atanh(ρ) and ln(σ)."""

    def _terms_of(self, theta: Array, rows: slice) -> tuple[Array, Array, Array]:
        """Per row: the log likelihood, and its first and second derivatives in the channels."""
        nodes, masses = special.roots_hermitenorm(self.rule.points)
        index, choice = (
            theta[place] @ data.columns.block(rows)
            + (0 if data.offset is None else data.offset[rows])
            for data, place in zip(self.equations, self.coefficient_places, strict=True)
        )
        assert self.equations[0].response is not None
        count, sign = (
            self.equations[0].response[rows],
            2 * self.equations[1].observed.state[rows] - 1,
        )
        u, cosh, sinh = nodes[:, None], np.cosh(theta[-2]), np.sinh(theta[-2])
        error = np.exp(theta[-1]) * u
        mean = np.exp(np.minimum(index + error, 300))
        limit, turn = sign * (choice * cosh + u * sinh), sign * (choice * sinh + u * cosh)
        log_chance, ratio = log_cdf_and_ratio(limit)
        joint = np.log(masses)[:, None] + count * (index + error) - mean + log_chance
        total = special.logsumexp(joint, axis=0)
        posterior, residual, bend = np.exp(joint - total), count - mean, -ratio * (ratio + limit)
        slopes = np.array([residual, ratio * sign * cosh, ratio * turn, residual * error])
        first = (slopes * posterior).sum(axis=1)
        deviations = (slopes - first[:, None]) * np.sqrt(posterior)
        second = np.einsum("akn,bkn->abn", deviations, deviations)
        for (i, j), values in {
            (0, 0): -mean,
            (0, 3): -mean * error,
            (3, 3): (residual - mean * error) * error,
            (1, 1): bend * cosh**2,
            (1, 2): sign * (bend * cosh * turn + ratio * sinh),
            (2, 2): bend * turn**2 + ratio * limit,
        }.items():
            second[j, i] = second[i, j] = second[i, j] + (values * posterior).sum(axis=0)
        return total - LOG_ROOT_TWO_PI - special.gammaln(count + 1), first, second

    @property
    def _row_blocks(self) -> list[slice]:
        return list(row_blocks(self.weights.n_rows, _BLOCK_CELLS // self.rule.points))

    def derivatives(self, theta: Array) -> Derivatives:
        """The log likelihood, gradient and Hessian; NaN outside the parameter space."""
        if self.covariance.matrix(theta[self.covariance_place], (0, 0)) is None:
            return Derivatives(np.nan, np.zeros(len(theta)), np.zeros((len(theta), len(theta))))
        all_weights = self.weights.dense()

        def contribution(rows: slice) -> tuple[float, Array, Array]:
            (value, first, second), weights = self._terms_of(theta, rows), all_weights[rows]
            blocks = [data.columns.block(rows) for data in self.equations]
            blocks += [np.ones((1, len(value)))] * 2
            gradient = [block @ (first[i] * weights) for i, block in enumerate(blocks)]
            hessian = [
                [product(left * (second[i, j] * weights), right) for j, right in enumerate(blocks)]
                for i, left in enumerate(blocks)
            ]
            return float(value @ weights), np.concatenate(gradient), np.block(hessian)

        value, gradient, hessian = sum_over(
            contribution, self._row_blocks, threaded=self.weights.n_rows > BLOCK_ROWS
        )
        return Derivatives(float(value), gradient, hessian)

    def row_scores(self, theta: Array) -> Array:
        """A row for each channel."""
        return np.hstack([self._terms_of(theta, rows)[1] for rows in self._row_blocks])


class CountSystem(System):
    """The first equation's latent outcome is the logarithm of a Poisson mean."""

    def likelihood(
        self, frame: Frame, weights: Weights, scale: Scale, centred: bool = True
    ) -> CountLikelihood:
        normal = super().likelihood(frame, weights, scale, centred)
        outcome, treatment = normal.equations
        counts = outcome.observed.lower
        # Starting values come from the linear model of this stand-in for the log mean.
        logs = np.log(counts + 0.5)
        observed = outcome.observed._replace(lower=logs, upper=logs)
        equations = [replace(outcome, observed=observed, response=counts), treatment]
        return CountLikelihood(equations, normal.covariance, normal.groups, weights, self.rule)


def quadrature_error(fit: SystemFit) -> float:
    """About how many standard errors any estimate would move with over twice the nodes."""
    problem, theta = fit.problem, fit.problem.subspace.expand(fit.optimum.theta)
    rule = replace(problem.likelihood.rule, points=2 * problem.likelihood.rule.points + 1)
    gradient = replace(problem.likelihood, rule=rule).derivatives(theta).gradient
    gradient = gradient @ problem.subspace.basis
    squared = gradient @ generalised_inverse(-fit.optimum.derivatives.hessian) @ gradient
    weights = problem.likelihood.weights
    return float(np.sqrt(abs(squared) * weights.n_obs / weights.total))


@dataclass(frozen=True, eq=False)
class CountTreatmentModel(Model):
    system: System

    statistics = "POMean OMean cte xb XBTreat"
    modifiers = "NOOFFset"

    @property
    def indexes(self) -> tuple[LinearIndex, ...]:
        return tuple(equation.index for equation in self.system.equations)

    @property
    def equation_scores(self) -> Callable[[Frame, Array], list[Array]]:
        return SystemModel(self.system).equation_scores

    def _mean(self, statistic: str, with_offset: bool, frame: Frame, b: Array) -> Array:
        (outcome, probit), treatment = self.indexes, self.system.equations[1].depvar
        rho, sigma = np.tanh(b[-2]), np.exp(b[-1])

        def potential(at: Frame) -> Array:
            return np.exp(outcome.at(at, b, with_offset) + sigma**2 / 2)

        if statistic == "pomean":
            return potential(frame)
        choice, share = probit.at(frame, b, with_offset), frame.indicator(treatment, 1)
        tilts = [np.exp(log_cdf(s * (choice + rho * sigma)) - log_cdf(s * choice)) for s in (1, -1)]
        tilt = share * tilts[0] + (1 - share) * tilts[1]
        if statistic == "omean":
            return potential(frame) * tilt
        treated, control = (potential(frame.with_values({treatment: t})) for t in (1.0, 0.0))
        return (treated - control) * tilt

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        """pomean is exp(xβ + σ²/2). omean, and the effect cte, are given the row's treatment,
        which multiplies a mean by Φ(±(wγ + ρσ)) / Φ(±wγ)."""
        with_offset = "nooffset" not in options
        if statistic.startswith("xb"):
            index = self.indexes[statistic == "xbtreat"]
            compute = partial(finite_index, index, with_offset=with_offset)
            return Prediction(f"Linear prediction of {index.name}", compute)
        label = {
            "pomean": "Potential-outcome mean",
            "omean": "Observed-outcome mean",
            "cte": "Conditional treatment effect",
        }[statistic]
        return Prediction(label, partial(self._mean, statistic, with_offset), note=label.lower())
