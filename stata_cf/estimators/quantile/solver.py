"""Linear quantile regression: preparing the rows, and keeping long samples short."""

from dataclasses import dataclass

import numpy as np

from stata_cf.errors import StataError
from stata_cf.estimators.quantile.interior_point import Grams, Programme, follow_path
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import one_thread, run_tasks
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.linear import square_root

# Quantiles are solved in batches of about this many cells, which stay in the cache.
_BATCH_CELLS = 40_000
_DIRECT_ROWS = 5000
# A solved quantile this close is a better guide than a fit on a subsample.
_NEIGHBOURING = 0.051
_QUANTILES_PER_RUN = 13
# In units of the least-squares residuals.
_ZERO = 1e-9


@dataclass(frozen=True, eq=False)
class QuantileFits:
    # One row per quantile, in the coordinates of the (centred) columns.
    theta: Array
    converged: bool
    # The columns that these rows cannot tell apart get no meaningful coefficients.
    full_rank: bool
    # Known only for vertex solutions.
    unique: bool = True


def check_loss(residuals: Array, quantile: float, weights: Array) -> float:
    return float(weights @ (residuals * (quantile - (residuals < 0))))


def _distinct_rows(table: Array, weights: Array) -> tuple[Array, Array]:
    """Equal rows merged, in an order that does not depend on the one they came in."""
    key = np.zeros(table.shape[1])
    for j, line in enumerate(table):
        key += (line - line.min()) * (np.sin(j + 1.0) / (np.ptp(line) or 1.0))
    order = np.argsort(key)
    order = order[weights[order] > 0]
    table = table.take(order, axis=1)
    starts = np.flatnonzero(np.r_[True, (table[:, 1:] != table[:, :-1]).any(axis=0)])
    return table.take(starts, axis=1), np.add.reduceat(weights[order], starts)


def _solve_directly(programme: Programme, quantiles: Array) -> tuple[Array, Array]:
    grams, start = Grams(programme, len(quantiles)), np.zeros(len(programme.design))
    n_batches = min(len(quantiles) * len(programme.outcome) // _BATCH_CELLS + 1, len(quantiles))
    batches = np.array_split(quantiles, n_batches)
    return _joined(list(run_tasks(lambda q: follow_path(programme, grams, q, start), batches)))


def _joined(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    return np.vstack([b for b, _ in parts]), np.concatenate([done for _, done in parts])


def _pooled(programme: Programme, sides: Array) -> Programme:
    """The rows on side 0, and one row for the total of each other side."""
    kept = programme.take(np.flatnonzero(sides == 0))
    pools = np.array([sides < 0, sides > 0]) * programme.weights
    return Programme(
        np.hstack([kept.design, programme.design @ pools.T]),
        np.r_[kept.outcome, pools @ programme.outcome],
        np.r_[kept.weights, 1.0, 1.0],
    )


def _solve_near(
    programme: Programme, reach: Array, quantile: float, guess: Array, n_kept: int
) -> tuple[Array, Array]:
    """Portnoy and Koenker's shortcut: rows far from the plane matter only through their sum.

    The answer is exact, because it is accepted only if those rows stay on their sides.
    """
    residuals = programme.outcome - guess @ programme.design
    some = slice(None, None, len(residuals) // 20_000 + 1)
    level = np.quantile(
        residuals[some], quantile, weights=programme.weights[some], method="inverted_cdf"
    )
    distances = np.abs(residuals - level) / reach
    sides = np.sign(residuals - level)
    while True:
        if n_kept < len(sides):
            sides[distances <= np.partition(distances, n_kept)[n_kept] + _ZERO] = 0
        else:
            sides[:] = 0
        pooled = _pooled(programme, sides)
        b, converged = follow_path(pooled, Grams(pooled, 1), np.array([quantile]), guess)
        strayed = sides * (programme.outcome - b[0] @ programme.design) < -_ZERO
        if not sides.any() or (converged[0] and not strayed.any()):
            return b, converged
        if converged[0] and np.count_nonzero(strayed) < n_kept / 4:
            sides[strayed] = 0
            n_kept += n_kept // 8
        else:
            n_kept *= 2


def _solve(programme: Programme, quantiles: Array) -> tuple[Array, Array]:
    n_columns, n_rows = programme.design.shape
    if n_rows <= max(_DIRECT_ROWS, 100 * n_columns):
        return _solve_directly(programme, quantiles)
    # How far an error in the coefficients can move each fitted value.
    reach = np.sqrt(np.einsum("ij,ij->j", programme.design, programme.design)) + _ZERO
    stride = max(int((n_rows / n_columns) ** (1 / 3) / 1.5), 3)

    def solve_run(run: Array) -> tuple[Array, Array]:
        parts: list[tuple[Array, Array]] = []
        for quantile, distance in zip(run, np.abs(np.diff(run, prepend=np.inf)), strict=True):
            if distance < _NEIGHBOURING:
                guess = parts[-1][0][0]
                n_kept = 2 * np.sqrt(n_columns * n_rows) + distance * n_rows
            else:
                subsample = programme.take(slice(stride // 2, None, stride))
                guess = _solve(subsample, np.array([quantile]))[0][0]
                n_kept = 3 * np.sqrt(n_columns * n_rows * stride)
            parts.append(_solve_near(programme, reach, quantile, guess, int(n_kept)))
        return _joined(parts)

    runs = np.array_split(quantiles, -(-len(quantiles) // _QUANTILES_PER_RUN))
    return _joined(list(run_tasks(solve_run, runs)))


def _vertex_rows(programme: Programme, b: Array) -> list[int]:
    """Slide to the nearest row, once per column. No residual changes sign, so b stays optimal."""
    design, weights = programme.design, programme.weights
    residuals, free, rows = programme.outcome - b @ design, np.eye(len(design)), []
    noise = 1e-7 * np.sqrt(np.einsum("ij,ij->j", design, design))
    for _ in range(len(design)):
        rates = free[0] @ design
        steps = np.divide(
            residuals, rates, out=np.full(len(rates), np.inf), where=np.abs(rates) > noise
        )
        lengths, downward = np.abs(steps), np.isfinite(steps) & (steps * (rates @ weights) < 0)
        if lengths.min() > 100 * _ZERO and downward.any():
            # Both ways are optimal. Go down, as the lower of two middle values is a median.
            lengths[~downward] = np.inf
        rows.append(row := int(lengths.argmin()))
        residuals -= steps[row] * rates
        free = np.linalg.svd((free @ design[:, row])[None])[2][1:] @ free
    return rows


def fit_quantiles(
    columns: Columns,
    outcome: Array,
    quantiles: Array,
    weights: Array | None = None,
    vertex: bool = False,
) -> QuantileFits:
    """With `vertex`, each plane passes exactly through as many rows as there are columns."""
    weights = np.ones(len(outcome)) if weights is None else weights
    table, weights = _distinct_rows(np.vstack([columns.dense().T, outcome]), weights)
    # A typical row then has weight 1, like the rows that stand for a pool.
    weights = weights / weights.mean()
    shares, raw, outcome = weights / weights.sum(), table[:-1], table[-1]
    whitening = square_root((raw * shares) @ raw.T)[1]
    design = whitening @ raw
    level = np.zeros(len(raw))
    if columns.constant is not None:
        level[columns.constant] = np.median(outcome)
    # Least absolute deviations ignores outliers, so they must not set the scale of precision.
    residuals = outcome - level @ raw
    sizes = np.abs(residuals[residuals != 0])
    cap = 100 * np.median(sizes) if len(sizes) else 1.0
    start = level + (design @ (shares * np.clip(residuals, -cap, cap))) @ whitening
    residuals = outcome - start @ raw
    scale = max(float(shares @ np.minimum(np.abs(residuals), cap)), 1e-9 * cap)
    if not np.isfinite(scale):
        raise StataError(1400, "numerical overflow: a variable's values are too large")
    programme = Programme(design, residuals / scale, weights)
    if len(quantiles) > _QUANTILES_PER_RUN:
        solutions, converged = _solve(programme, quantiles)
    else:
        # These matrices are too small for the linear algebra library's own threads to pay.
        with one_thread():
            solutions, converged = _solve(programme, quantiles)
    theta = start + scale * solutions @ whitening
    full_rank, unique = len(design) == len(raw), True
    for j in np.flatnonzero(converged) if vertex and full_rank else ():
        rows = _vertex_rows(programme, solutions[j])
        corner = np.linalg.solve(design[:, rows].T, programme.outcome[rows])
        inside, at_corner = (
            check_loss(programme.outcome - b @ design, quantiles[j], shares)
            for b in (solutions[j], corner)
        )
        if at_corner <= inside + 1e-10 * max(inside, 1):
            theta[j] = level + np.linalg.solve(raw[:, rows].T, outcome[rows] - level @ raw[:, rows])
            unique &= bool(np.abs(corner - solutions[j]).max() < 1e-6)
    return QuantileFits(theta, bool(converged.all()), full_rank, unique)
