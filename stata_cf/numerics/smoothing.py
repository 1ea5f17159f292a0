"""Kernel densities, local and global polynomial fits, and their default bandwidths."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries

_MOST_LOWESS_TERMS = 2e9


@dataclass(frozen=True)
class Kernel:
    """A density that is `shape(|z|)` for |z| < reach, and zero beyond."""

    reach: float
    shape: Callable[[Array], Array]

    def __call__(self, z: Array) -> Array:
        distance = np.abs(z)
        return np.where(distance < self.reach, self.shape(distance), 0.0)


KERNELS = {
    # Stata's Epanechnikov kernel has unit variance; the textbook one is its epan2.
    "epanechnikov": Kernel(math.sqrt(5), lambda z: 0.75 * (1 - z**2 / 5) / math.sqrt(5)),
    "epan2": Kernel(1, lambda z: 0.75 * (1 - z**2)),
    "biweight": Kernel(1, lambda z: 15 / 16 * (1 - z**2) ** 2),
    "cosine": Kernel(0.5, lambda z: 1 + np.cos(2 * np.pi * z)),
    # Beyond 38 the normal density underflows.
    "gaussian": Kernel(38, lambda z: np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)),
    "parzen": Kernel(
        1, lambda z: np.where(z <= 0.5, 4 / 3 - 8 * z**2 + 8 * z**3, 8 * (1 - z) ** 3 / 3)
    ),
    "rectangle": Kernel(1, lambda z: np.full_like(z, 0.5)),
    "triangle": Kernel(1, lambda z: 1 - z),
}


def _neighbourhoods(
    x: Array, weights: Array, grid: Array, kernel: Kernel, bandwidth: float
) -> Iterator[tuple[Array, Array, Array]]:
    """For each grid point: the rows in reach, their scaled distances and their weights."""
    order = np.argsort(x, kind="stable")
    ordered, reach = x[order], kernel.reach * bandwidth
    starts = np.searchsorted(ordered, grid - reach, "left")
    stops = np.searchsorted(ordered, grid + reach, "right")
    for point, start, stop in zip(grid, starts, stops, strict=True):
        rows, z = order[start:stop], (ordered[start:stop] - point) / bandwidth
        yield rows, z, weights[rows] * kernel(z)


def kernel_density(
    x: Array, weights: Array, grid: Array, kernel: Kernel, bandwidth: float
) -> Array:
    sums = [near.sum() for _, _, near in _neighbourhoods(x, weights, grid, kernel, bandwidth)]
    return np.array(sums) / (weights.sum() * bandwidth)


def density_bandwidth(summary: Summaries) -> float:
    """Silverman's rule; the standard deviation alone when the quartiles coincide."""
    sd = float(summary.sd[0])
    quartile_spread = float(summary.percentile(75)[0] - summary.percentile(25)[0]) / 1.349
    return 0.9 * min(sd, quartile_spread or sd) / float(summary.count[0]) ** 0.2


def local_polynomial(
    x: Array, y: Array, weights: Array, grid: Array, kernel: Kernel, bandwidth: float, degree: int
) -> Array:
    """NaN at the grid points that have too few distinct values of x in reach."""
    fitted = np.full(len(grid), np.nan)
    for i, (rows, z, near) in enumerate(_neighbourhoods(x, weights, grid, kernel, bandwidth)):
        if np.count_nonzero(near) <= degree:
            continue
        root = np.sqrt(near)
        powers = np.vander(z / (np.abs(z).max() or 1), degree + 1, increasing=True)
        b, _, rank, _ = np.linalg.lstsq(powers * root[:, None], y[rows] * root, rcond=1e-10)
        if rank > degree:
            fitted[i] = b[0]
    return fitted


def _local_smoother(z: Array, near: Array, degree: int) -> tuple[Array, Array] | None:
    """The powers X, and (X'WX)^-1 X', if there are enough distinct points."""
    if np.count_nonzero(near) <= degree:
        return None
    powers = np.vander(z / (np.abs(z).max() or 1), degree + 1, increasing=True)
    _, values, vectors = np.linalg.svd(powers * np.sqrt(near)[:, None], full_matrices=False)
    if values[-1] <= 1e-10 * values[0]:
        return None
    return powers, (vectors.T / values**2) @ (vectors @ powers.T)


def local_variance(
    x: Array,
    y: Array,
    weights: Array,
    grid: Array,
    kernel: Kernel,
    bandwidth: float,
    degree: int,
    counts: bool,
) -> Array:
    """Var(y | x) as a local fit's weighted squared residuals over tr(W - WX(X'WX)^-1 X'W)
    (Fan and Gijbels 1996). Weights are precisions, unless they are `counts` of observations."""
    variance = np.full(len(grid), np.nan)
    for i, (rows, z, near) in enumerate(_neighbourhoods(x, weights, grid, kernel, bandwidth)):
        if found := _local_smoother(z, near, degree):
            (powers, solver), own, outcome = found, kernel(z), y[rows] - y[rows].mean()
            residuals = outcome - powers @ (solver @ (near * outcome))
            total = (near if counts else own).sum()
            spare = total - (near * own) @ np.einsum("ij,ji->i", powers, solver)
            variance[i] = near @ residuals**2 / spare if spare > 1e-8 * total else np.nan
    return variance


def local_variance_factor(
    x: Array, weights: Array, grid: Array, kernel: Kernel, bandwidth: float, degree: int
) -> Array:
    """The variance of `local_polynomial` over that of y: the first element of
    (X'WX)^-1 X'WKX (X'WX)^-1, where K is the kernel and W the kernel times the weights."""
    factor = np.full(len(grid), np.nan)
    for i, (_, z, near) in enumerate(_neighbourhoods(x, weights, grid, kernel, bandwidth)):
        if found := _local_smoother(z, near, degree):
            factor[i] = found[1][0] ** 2 @ (near * kernel(z))
    return factor


def lowess(x: Array, y: Array, share: float, line: bool = True, tricube: bool = True) -> Array:
    """Cleveland's smoother by Stata's rule, without robustness steps, for x in ascending order.

    Each point uses the floor((N share - 0.5) / 2) points on either side, so fewer near the ends,
    weighted by the tricube of their distance over 1.0001 times the largest.
    """
    n, smooth = len(x), np.empty(len(x))
    reach = max(int((n * share - 0.5) / 2), 0)
    if n * min(2 * reach + 1, n) > _MOST_LOWESS_TERMS:
        raise StataError(
            498, f"lowess would take too long on {n:,} observations; lower bwidth(), or use lpoly"
        )
    for i in range(n):
        window = slice(max(i - reach, 0), i + reach + 1)
        distance, near = x[window] - x[i], y[window]
        z = distance / (1.0001 * max(distance[-1], -distance[0]) or 1)
        closeness = 1 - np.abs(z * z * z) if tricube else np.ones(len(z))
        weights = closeness * closeness * closeness
        weights /= weights.sum()
        smooth[i], centre = weights @ near, weights @ z
        if line and distance[-1] > distance[0]:
            leverage = weights * (z - centre)
            smooth[i] -= centre * (leverage @ (near - smooth[i])) / (leverage @ (z - centre))
    return smooth


def _bandwidth_constant(kernel: Kernel, degree: int) -> float:
    """Fan and Gijbels's C(K), from the equivalent kernel of a fit of odd degree."""
    n_steps = 20_000
    step = 2 * kernel.reach / n_steps
    z = -kernel.reach + step * (np.arange(n_steps) + 0.5)
    powers, density = np.vander(z, degree + 1, increasing=True), kernel(z)
    moments = powers.T @ (powers * density[:, None]) * step
    equivalent = powers @ np.linalg.inv(moments)[0] * density
    roughness, moment = equivalent @ equivalent * step, z ** (degree + 1) @ equivalent * step
    ratio = math.factorial(degree + 1) ** 2 * roughness / (2 * (degree + 1) * moment**2)
    return ratio ** (1 / (2 * degree + 3))


def polynomial_bandwidth(x: Array, y: Array, weights: Array, kernel: Kernel, degree: int) -> float:
    """Fan and Gijbels's rule of thumb over the middle 90% of the range of x.

    The weights sum to the number of observations. The rule exists for odd degrees only, so an
    even degree borrows that of the next. NaN if the pilot polynomial cannot be fitted.
    """
    degree += 1 - degree % 2
    pilot_degree, n, span = degree + 3, weights.sum(), np.ptp(x)
    if len(np.unique(x)) <= pilot_degree or n <= pilot_degree + 1:
        return np.nan
    unit = (x - x.min()) / span
    pilot, _ = Polynomial.fit(unit, y, pilot_degree, w=np.sqrt(weights), full=True)
    variance = weights @ (y - pilot(unit)) ** 2 / (n - pilot_degree - 1)
    middle = (unit >= 0.05) & (unit <= 0.95)
    curvature = weights[middle] @ pilot.deriv(degree + 1)(unit[middle]) ** 2
    # Without noise the rule would compare one rounding error with another.
    if not curvature > 0 or variance <= 1e-24 * np.mean(y**2):
        return np.nan
    scale = (0.9 * variance / curvature) ** (1 / (2 * degree + 3))
    return float(span * _bandwidth_constant(kernel, degree) * scale)


@dataclass(frozen=True, eq=False)
class PolynomialFit:
    fitted: Array
    # Of the fitted mean at each grid point.
    se: Array
    residual_variance: float
    df_residual: float


def polynomial_fit(x: Array, y: Array, weights: Array, grid: Array, degree: int) -> PolynomialFit:
    """Least squares, evaluated on the grid. The weights sum to the number of observations."""
    if len(np.unique(x)) <= degree:
        raise StataError(2001, f"insufficient observations: the fit needs {degree + 1} values of x")
    centre, spread, root = x.mean(), np.ptp(x), np.sqrt(weights)
    powers, at = (np.vander((each - centre) / spread, degree + 1) for each in (x, grid))
    q, r = np.linalg.qr(powers * root[:, None])
    b = np.linalg.solve(r, q.T @ (y * root))
    df = float(np.round(weights.sum())) - degree - 1
    variance = float(weights @ (y - powers @ b) ** 2 / df) if df > 0 else np.nan
    leverage = (np.linalg.solve(r.T, at.T) ** 2).sum(axis=0)
    return PolynomialFit(at @ b, np.sqrt(variance * leverage), variance, df)
