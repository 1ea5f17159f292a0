"""Mehrotra's predictor-corrector method for several quantiles of one regression at once.

The dual problem maximises y'Wa subject to X'Wa = (1 - q) X'W1 and 0 <= a <= 1. A weight also
multiplies its row's barrier, so a weight of 2 follows the same path as a repeated row. Where
several solutions are optimal the path ends inside that set, whatever the order of the rows.
"""

from dataclasses import dataclass

import numpy as np

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import row_blocks

# The mean product of a bound's slack and its multiplier, for an outcome of spread 1.
_GAP = 1e-12
_INFEASIBILITY = 1e-7
_MAX_ITERATIONS = 200
_STEP_SHARE = 0.9995
# Keeps the equations solvable along directions in which the objective is flat.
_RIDGE = 1e-15
_MAX_SHARED_CELLS = 8_000_000
_QUANTILES_WORTH_SHARING = 4


@dataclass(frozen=True, eq=False)
class Programme:
    # One row per column of the design; best if roughly orthonormal.
    design: Array
    outcome: Array
    weights: Array

    def take(self, rows: Array | slice) -> "Programme":
        design = np.ascontiguousarray(self.design[:, rows])
        return Programme(design, self.outcome[rows], self.weights[rows])


class Grams:
    """X' W diag(d) X for many d. The products of the columns are formed once if that pays."""

    def __init__(self, programme: Programme, n_quantiles: int) -> None:
        self.design = design = programme.design
        self.weights = programme.weights
        self.weighted = design * programme.weights
        self.products: Array | None = None
        upper = np.triu_indices(len(design))
        cells = len(upper[0]) * design.shape[1]
        if n_quantiles >= _QUANTILES_WORTH_SHARING and cells <= _MAX_SHARED_CELLS:
            self.products = np.empty((len(upper[0]), design.shape[1]))
            self.places = np.empty((len(design), len(design)), dtype=np.intp)
            self.places[upper] = self.places.T[upper] = np.arange(len(upper[0]))
            for j, line in enumerate(self.weighted):
                first = self.places[j, j]
                np.multiply(design[j:], line, out=self.products[first : first + len(design) - j])

    def _at_one(self, roots: Array) -> Array:
        blocks = (self.design[:, rows] * roots[rows] for rows in row_blocks(len(roots), 2048))
        return np.sum([block @ block.T for block in blocks], axis=0)

    def at(self, diagonals: Array) -> Array:
        if self.products is not None:
            grams = (diagonals @ self.products.T)[:, self.places]
        else:
            grams = np.array([self._at_one(np.sqrt(d * self.weights)) for d in diagonals])
        traces = np.trace(grams, axis1=1, axis2=2)
        return grams + _RIDGE * traces[:, None, None] * np.eye(len(self.design))


def _solved(matrices: Array, vectors: Array) -> Array:
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]


def _step(*fastest_falls: Array) -> Array:
    """The longest step up to 1 that leaves positive what falls at these relative rates."""
    return (_STEP_SHARE / np.maximum(np.maximum(*fastest_falls), _STEP_SHARE))[:, None]


def follow_path(
    programme: Programme, grams: Grams, quantiles: Array, start: Array
) -> tuple[Array, Array]:
    """One row of coefficients per quantile, and whether each converged."""
    design, weighted = programme.design, grams.weighted
    shares = programme.weights / (2 * programme.weights.sum())
    target = np.outer(1 - quantiles, weighted.sum(axis=1))
    allowed = _INFEASIBILITY * programme.weights.sum()
    b = np.array(np.broadcast_to(start, target.shape))
    residuals = programme.outcome - b @ design
    # `a` and `s` sum to 1; `above` less `below` is the residual.
    a = np.repeat(1 - quantiles[:, None], design.shape[1], axis=1)
    s = 1 - a
    cushion = np.maximum(np.abs(residuals) @ shares, 1e-3)[:, None]
    above, below = np.maximum(residuals, 0) + cushion, np.maximum(-residuals, 0) + cushion
    solutions, converged = b.copy(), np.zeros(len(quantiles), dtype=bool)
    active = np.arange(len(quantiles))
    for _ in range(_MAX_ITERATIONS):
        gap = (a * below + s * above) @ shares
        shortfall = target - a @ weighted.T
        solutions[active] = b
        finished = ~(gap > _GAP)
        if finished.any():
            feasible = np.abs(shortfall).max(axis=1) <= allowed
            converged[active] = (gap <= _GAP) & feasible
            if finished.all():
                break
            active, target, shortfall, gap, b, a, s, above, below = (
                values[~finished]
                for values in (active, target, shortfall, gap, b, a, s, above, below)
            )
        over_a, over_s = 1 / a, 1 / s
        below_rate, above_rate = below * over_a, above * over_s
        diagonal = 1 / (below_rate + above_rate)
        residuals = above - below
        matrices = grams.at(diagonal)

        # The predictor aims at a gap of zero.
        db = _solved(matrices, (diagonal * residuals) @ weighted.T - shortfall)
        da = residuals - db @ design
        da *= diagonal
        a_rise, s_fall = da * over_a, da * over_s
        primal = _step(-a_rise.min(axis=1), s_fall.max(axis=1))[:, 0]
        dual = _step(1 + a_rise.max(axis=1), 1 - s_fall.min(axis=1))[:, 0]
        reached = 1 - dual + (dual - primal) * ((da * residuals) @ shares) / gap
        centre = (gap * np.clip(reached, 0, 1) ** 3)[:, None]

        # The corrector aims at the gap `centre`, allowing for the predictor's second-order terms.
        over_a_pull = centre * over_a + (a_rise + 1) * below_rate * da
        over_s_pull = centre * over_s + (s_fall - 1) * above_rate * da
        residuals += over_a_pull
        residuals -= over_s_pull
        db = _solved(matrices, (diagonal * residuals) @ weighted.T - shortfall)
        da = residuals - db @ design
        da *= diagonal
        d_below = over_a_pull - below - below_rate * da
        d_above = over_s_pull - above + above_rate * da
        primal = _step(-(da * over_a).min(axis=1), (da * over_s).max(axis=1))
        dual = _step(-(d_below / below).min(axis=1), -(d_above / above).min(axis=1))
        da *= primal
        a += da
        s -= da
        b = b + dual * db
        d_below *= dual
        d_above *= dual
        below += d_below
        above += d_above
    return solutions, converged
