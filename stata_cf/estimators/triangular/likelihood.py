"""The log likelihood of a triangular normal system, with its analytic gradient and Hessian.

A row contributes the density of its seen errors times the conditional probability of its
rectangle. Derivatives are worked out per row in the few indexes, cutpoints and covariance
parameters, and only then spread over the coefficients.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from stata_cf.design.weights import Weights
from stata_cf.estimators.triangular.equations import UNKNOWN, Equation, Observed
from stata_cf.estimators.triangular.error_covariance import ErrorCovariance, Regime
from stata_cf.estimators.triangular.patterns import ConditionalLaw, Pattern, rows_by_key
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.basis import Basis
from stata_cf.numerics.blocks import BLOCK_ROWS, product, row_blocks, sum_over
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.jets import Jet
from stata_cf.numerics.linear import consecutive_slices
from stata_cf.numerics.maximise import Derivatives
from stata_cf.numerics.multivariate_normal import Quadrature
from stata_cf.numerics.normal import LOG_ROOT_TWO_PI
from stata_cf.numerics.rectangle_derivatives import Rectangle
from stata_cf.numerics.scores import Scores


@dataclass(frozen=True, eq=False)
class EquationData:
    equation: Equation
    observed: Observed
    columns: Columns
    offset: Array | None = None
    # For an ordinal equation, one row per group of cutpoints: the multiple of each coefficient
    # that they absorb, as a constant would.
    absorbed: Array | None = None
    # A share or a count, which the latent outcome does not determine.
    response: Array | None = None


@dataclass(frozen=True, eq=False)
class _Block:
    """Some rows of one pattern, with their data gathered."""

    pattern: Pattern
    regime: Regime
    rows: Array
    weights: Array | None
    values: Array
    columns: dict[int, Array]
    # The cutpoints in use, and the derivative of each distance in each index and cutpoint.
    cuts: list[int]
    channels: Array
    # Of a fractional outcome: how much of each row has this pattern.
    shares: Array | None


@dataclass(frozen=True, eq=False)
class _Law:
    conditional: ConditionalLaw
    standardiser: Jet
    positions: list[int]


class _RowTerms:
    """One block at one parameter vector. Channels are its indexes, then its cutpoints."""

    def __init__(self, block: _Block, law: _Law, distances: Array, rule: Quadrature) -> None:
        self.block, self.law, self.distances = block, law, distances
        n_seen, conditional = len(block.pattern.seen), law.conditional
        self.errors = errors = distances[:n_seen]
        self.seen_channels = block.channels[:n_seen]
        log_determinant, determinant_slope, _ = conditional.log_determinant
        whitened, self.precision_slopes = (
            conditional.precision.value @ errors,
            conditional.precision.first @ errors,
        )
        self.value = (
            -0.5 * ((errors * whitened).sum(axis=0) + log_determinant) - n_seen * LOG_ROOT_TWO_PI
        )
        self.by_channel = -self.seen_channels.T @ whitened
        self.by_covariance = -0.5 * (
            (self.precision_slopes * errors).sum(axis=1) + determinant_slope[:, None]
        )
        self.rectangle: Rectangle | None = None
        if block.pattern.sides:
            self._add_rectangle(rule)

    def _add_rectangle(self, rule: Quadrature) -> None:
        standardiser, correlation = self.law.standardiser, self.law.conditional.correlation
        limits, n_rows = standardiser.value @ self.distances, len(self.value)
        self.rectangle = Rectangle(limits, self.block.pattern.bounds, correlation.value, rule)
        self.slopes = self.rectangle.gradient()
        self.pairs = (
            np.reshape(list(combinations(range(len(correlation.value)), 2)), (-1, 2)).astype(int).T
        )
        pair_slopes = correlation.first[:, self.pairs[0], self.pairs[1]].T
        # The derivative of each limit and correlation in each covariance parameter.
        self.paths = np.concatenate(
            [
                np.swapaxes(standardiser.first, 0, 1) @ self.distances,
                np.broadcast_to(pair_slopes[:, :, None], (*pair_slopes.shape, n_rows)),
            ]
        )
        self.limit_channels = standardiser.value @ self.block.channels
        self.value += self.rectangle.log_probability
        self.by_channel += self.limit_channels.T @ self.slopes[: len(limits)]
        self.by_covariance += np.einsum("apn,an->pn", self.paths, self.slopes)

    def curvature(self) -> tuple[Array, Array, Array]:
        """Weighted second derivatives: per row in two channels, and in a channel and a
        covariance parameter; summed over rows in two covariance parameters."""
        conditional, n_rows = self.law.conditional, len(self.value)
        weights = np.ones(n_rows) if self.block.weights is None else self.block.weights
        seen, precision = self.seen_channels, conditional.precision
        channels = -(seen.T @ precision.value @ seen)[:, :, None]
        mixed = -np.swapaxes(seen.T @ self.precision_slopes, 0, 1)
        squares = (self.errors * weights) @ self.errors.T
        own = -0.5 * (
            np.tensordot(precision.second, squares) + weights.sum() * conditional.log_determinant[2]
        )
        if self.rectangle:
            standardiser, through, n_limits = (
                self.law.standardiser,
                self.limit_channels,
                len(self.limit_channels),
            )
            bends, slopes = self.rectangle.hessian(self.slopes), self.slopes
            both = np.einsum("ai,bj->ijab", through, through)
            channels = channels + np.tensordot(both, bends[:n_limits, :n_limits])
            bent = np.einsum("abn,bpn->apn", bends, self.paths)
            mixed = mixed + np.tensordot(through.T, bent[:n_limits], 1)
            mixed += (
                np.einsum("pau,uc->cpa", standardiser.first, self.block.channels)
                @ slopes[:n_limits]
            )
            own += ((self.paths * weights) @ np.swapaxes(bent, 1, 2)).sum(axis=0)
            own += np.tensordot(
                standardiser.second, (slopes[:n_limits] * weights) @ self.distances.T
            )
            own += conditional.correlation.second[:, :, self.pairs[0], self.pairs[1]] @ (
                slopes[n_limits:] @ weights
            )
        if self.block.weights is None:
            return np.broadcast_to(channels, (*channels.shape[:2], n_rows)), mixed, own
        return channels * weights, mixed * weights, own


@dataclass(frozen=True, eq=False)
class SystemLikelihood:
    """Parameters run: each equation's coefficients, the cutpoints, the covariance's own."""

    equations: Sequence[EquationData]
    covariance: ErrorCovariance
    # Each row's variance group and correlation group.
    groups: tuple[Array, Array]
    weights: Weights
    rule: Quadrature = Quadrature()

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key != "_blocks"}

    @cached_property
    def _places(self) -> list[slice]:
        counts = [len(data.columns) for data in self.equations]
        counts += [data.equation.n_cuts for data in self.equations]
        return consecutive_slices([*counts, len(self.covariance.cells)])

    @property
    def coefficient_places(self) -> list[slice]:
        return self._places[: len(self.equations)]

    @property
    def cut_places(self) -> list[slice]:
        return self._places[len(self.equations) : -1]

    @property
    def covariance_place(self) -> slice:
        return self._places[-1]

    @cached_property
    def basis(self) -> Basis:
        count = self.covariance_place.stop
        free = Basis.identity(count - self.cut_places[0].start)
        shifts = np.zeros((count, count))
        for data, own, cuts in zip(self.equations, self._places, self.cut_places, strict=False):
            if data.absorbed is not None:
                shifts[cuts, own] = np.tile(data.absorbed, (len(data.equation.levels) - 1, 1))
        separate = Basis.side_by_side(*(data.columns.basis for data in self.equations), free)
        return separate.then(Basis.subtracting(shifts))

    def reweighted(self, counts: Array) -> "SystemLikelihood":
        """The likelihood of a resample that holds each row `counts` times."""
        return replace(self, weights=self.weights.reweighted(counts))

    def _block(self, pattern: Pattern, regime: Regime, rows: Array, shares: Array | None) -> _Block:
        values, owners = (
            pattern.values([data.observed for data in self.equations], rows),
            pattern.owners,
        )
        present = {j: self.equations[j] for j in owners}
        for line, j in zip(values, owners, strict=True):
            line -= 0 if (offset := present[j].offset) is None else offset[rows]
        cuts = {
            len(pattern.seen) + k: self.cut_places[j].start + side.cut
            for k, (j, side) in enumerate(pattern.sides)
            if side.cut is not None
        }
        channels = np.hstack(
            [-1.0 * np.equal.outer(owners, list(present)), np.eye(len(owners))[:, list(cuts)]]
        )
        columns = {j: data.columns.gather(rows) for j, data in present.items()}
        weights = None if self.weights.values is None else self.weights.values[rows]
        if shares is not None:
            shares = shares[rows]
            weights = shares if weights is None else shares * weights
        return _Block(
            pattern, regime, rows, weights, values, columns, list(cuts.values()), channels, shares
        )

    @cached_property
    def _blocks(self) -> list[_Block]:
        states = [data.observed.state for data in self.equations]
        regimes = [np.where(states[0] == UNKNOWN, 0, group) for group in self.groups]
        wanted = (np.max(states, axis=0) != UNKNOWN) & (self.weights.dense() > 0)
        equations = [data.equation for data in self.equations]
        outcomes: list[tuple[Array, Array | None]] = [(states[0], None)]
        if equations[0].fractional and (share := self.equations[0].response) is not None:
            outcomes = [(np.ones_like(states[0]), share), (np.zeros_like(states[0]), 1 - share)]
        return [
            self._block(Pattern.of(equations, key[2:]), (key[0], key[1]), rows[part], shares)
            for state, shares in outcomes
            for key, rows in rows_by_key([*regimes, state, *states[1:]], wanted)
            for part in row_blocks(len(rows))
        ]

    def _laws(self, theta: Array) -> dict[tuple[Pattern, Regime], _Law] | None:
        """None if these parameters are impossible."""
        for data, place in zip(self.equations, self.cut_places, strict=True):
            if (
                np.diff(theta[place].reshape(-1, len(data.equation.cut_groups)), axis=0) <= 0
            ).any():
                return None
        place, laws = self.covariance_place, {}
        matrices: dict[Regime, Jet | None] = {}
        conditionals: dict[object, ConditionalLaw] = {}
        for pattern, regime in dict.fromkeys(
            (block.pattern, block.regime) for block in self._blocks
        ):
            if regime not in matrices:
                matrices[regime] = self.covariance.matrix(theta[place], regime)
            if (matrix := matrices[regime]) is None:
                return None
            key = regime, pattern.seen, pattern.bounded
            if key not in conditionals:
                conditionals[key] = ConditionalLaw.of(matrix, pattern.seen, pattern.bounded)
            positions = [place.start + position for position in self.covariance.positions(regime)]
            laws[pattern, regime] = _Law(
                conditionals[key], conditionals[key].standardiser(pattern), positions
            )
        return laws

    def _terms(self, theta: Array, block: _Block, law: _Law) -> _RowTerms:
        indexes = [
            theta[self.coefficient_places[j]] @ columns for j, columns in block.columns.items()
        ]
        n_indexes = len(indexes)
        distances = block.values + block.channels[:, :n_indexes] @ np.array(indexes)
        if block.cuts:
            distances += (block.channels[:, n_indexes:] @ theta[block.cuts])[:, None]
        return _RowTerms(block, law, distances, self.rule)

    def _contribution(self, theta: Array, block: _Block, law: _Law) -> tuple[float, Array, Array]:
        terms, n_indexes = self._terms(theta, block, law), len(block.columns)
        weights = np.ones(len(block.rows)) if block.weights is None else block.weights
        channels, mixed, own = terms.curvature()
        gradient, hessian = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        free, cuts = block.cuts + law.positions, slice(n_indexes, None)
        gradient[block.cuts] = terms.by_channel[cuts] @ weights
        gradient[law.positions] = terms.by_covariance @ weights
        across = mixed[cuts].sum(axis=2)
        hessian[np.ix_(free, free)] = np.block(
            [[channels[cuts, cuts].sum(axis=2), across], [across.T, own]]
        )
        equations = [(self.coefficient_places[j], columns) for j, columns in block.columns.items()]
        for i, (place, columns) in enumerate(equations):
            gradient[place] = columns @ (terms.by_channel[i] * weights)
            hessian[place, free] = columns @ np.concatenate([channels[i, cuts], mixed[i]]).T
            hessian[free, place] = hessian[place, free].T
            for k, (other_place, other) in enumerate(equations[: i + 1]):
                hessian[place, other_place] = product(columns * channels[i, k], other)
                hessian[other_place, place] = hessian[place, other_place].T
        return terms.value @ weights, gradient, hessian

    def derivatives(self, theta: Array) -> Derivatives:
        """The log likelihood, gradient and Hessian; NaN outside the parameter space."""
        if (laws := self._laws(theta)) is None:
            return Derivatives(np.nan, np.zeros(len(theta)), np.zeros((len(theta), len(theta))))
        value, gradient, hessian = sum_over(
            lambda block: self._contribution(theta, block, laws[block.pattern, block.regime]),
            self._blocks,
            threaded=self.weights.n_rows > BLOCK_ROWS,
        )
        return Derivatives(float(value), gradient, hessian)

    def row_scores(self, theta: Array) -> Array:
        """A row for each equation's index, then for each free parameter."""
        laws, shift = self._laws(theta) or {}, self.cut_places[0].start - len(self.equations)
        scores = np.zeros((len(theta) - shift, self.weights.n_rows))

        def fill(block: _Block) -> int:
            law = laws[block.pattern, block.regime]
            terms = self._terms(theta, block, law)
            lines = [*block.columns, *(position - shift for position in block.cuts + law.positions)]
            for line, values in zip(lines, [*terms.by_channel, *terms.by_covariance], strict=True):
                if block.shares is None:
                    scores[line, block.rows] = values
                else:
                    scores[line, block.rows] += values * block.shares
            return 0

        # A fractional outcome's row is in two blocks, which must not write at once.
        apart = not self.equations[0].equation.fractional
        sum_over(fill, self._blocks, threaded=apart and self.weights.n_rows > BLOCK_ROWS)
        return scores

    def scores(self, theta: Array) -> Scores:
        """Each row's gradient, as derivatives by index times that index's columns."""
        rows, free = self.row_scores(theta), Columns.intercept(self.weights.n_rows)
        columns = [data.columns for data in self.equations]
        return Scores(list(zip(rows, columns + [free] * (len(rows) - len(columns)), strict=True)))
