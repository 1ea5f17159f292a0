"""Normal probabilities of rectangles in any dimension: deterministic, and stable in the tails.

Two dimensions are exact. Above that, Plackett's (1954) identity turns a probability into
a line integral of probabilities two dimensions lower. That is accurate in absolute terms,
so a row whose probability is too small for it is redone by integrating in logarithms.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.bivariate_normal import bivariate_cdf
from stata_cf.numerics.blocks import row_blocks
from stata_cf.numerics.normal import log_cdf, log_density, log_interval

_LOG_ROUNDING = np.log(1e-15)
_CELLS_AT_ONCE = 200_000
# The integrand is followed until it has fallen by this much, in logarithms.
_LOG_RANGE = 36.0


class Bound(NamedTuple):
    """One finite side of a rectangle."""

    dimension: int
    upper: bool


@dataclass(frozen=True)
class Quadrature:
    # Gauss-Legendre points in each panel of a three-dimensional integral.
    trivariate_points: int = 10
    # Points shared among the line integrals of a probability in four dimensions or more.
    points: int = 128


@cache
def _unit_rule(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _path(correlation: Array, rule: Quadrature) -> tuple[Array, Array]:
    """Nodes on [0, 1] that crowd towards 1, just beyond which the matrix turns singular."""
    if len(correlation) > 3:
        nodes, weights = _unit_rule(max(rule.points // (len(correlation) - 1), 2))
        return 1 - nodes**2, 2 * nodes * weights
    (_, a, b), c = correlation[0], correlation[1, 2]
    explained = float(np.max((a * a + b * b - 2 * a * b * c) / (1 - c * c)))
    gap = max(1 / np.sqrt(max(explained, 0.25)) - 1, 1e-14)
    # Each panel is no longer than its distance from the singularity.
    count = max(int(np.ceil(np.log2(1 + 1 / gap))), 2)
    edges = 1 - gap * ((1 + 1 / gap) ** np.linspace(0, 1, count + 1) - 1)
    nodes, weights = _unit_rule(rule.trivariate_points)
    widths = -np.diff(edges)[:, None]
    return (edges[1:, None] + widths * nodes).ravel(), (widths * weights).ravel()


def _pair_term(
    limits: list[Array], correlation: Array, j: int, t: Array, rule: Quadrature
) -> Array:
    """The derivative of the probability in correlation (0, j), with row 0 scaled by t."""
    rest = [k for k in range(1, len(limits)) if k != j]
    rho, first, second = t * correlation[0, j], limits[0], limits[j]
    unexplained = 1 - rho * rho
    density = np.exp((rho * first * second - (first * first + second * second) / 2) / unexplained)
    loads = [(t * correlation[0, k], correlation[j, k]) for k in rest]
    slopes = [((a - rho * b) / unexplained, (b - rho * a) / unexplained) for a, b in loads]
    covariance = np.array(
        [
            [correlation[k, m] - p * a - q * b for m, (a, b) in zip(rest, loads, strict=True)]
            for k, (p, q) in zip(rest, slopes, strict=True)
        ]
    )
    spread = np.sqrt(np.maximum(np.einsum("ii...->i...", covariance), 1e-300))
    conditional = [
        (limits[k] - p * first - q * second) / s
        for k, (p, q), s in zip(rest, slopes, spread, strict=True)
    ]
    inner = _orthant(conditional, covariance / (spread[:, None] * spread[None]), rule)
    return density * inner / (2 * np.pi * np.sqrt(unexplained))


def _orthant(limits: list[Array], correlation: Array, rule: Quadrature) -> Array:
    """Pr(X < limits). Each cell of `correlation` broadcasts with the limits."""
    if len(limits) == 1:
        return special.ndtr(limits[0])
    if len(limits) == 2:
        return bivariate_cdf(limits[0], limits[1], np.clip(correlation[0, 1], -1, 1))
    total = special.ndtr(limits[0]) * _orthant(limits[1:], correlation[1:, 1:], rule)
    nodes, weights = _path(correlation, rule)
    along = [limit[..., None] for limit in limits]
    for j in range(1, len(limits)):
        total = total + correlation[0, j] * (
            _pair_term(along, correlation[..., None], j, nodes, rule) @ weights
        )
    return total


def _by_corners(
    limits: Array, bounds: Sequence[Bound], correlation: Array, rule: Quadrature
) -> tuple[Array, Array]:
    """The probability, and the size of the terms whose rounding errors it carries."""
    # The variable least explained by the others makes the smoothest path.
    order = np.argsort(np.diag(np.linalg.inv(correlation)), kind="stable")
    sides = [[k for k, bound in enumerate(bounds) if bound.dimension == d] for d in order]
    flips = np.array([1.0 if len(own) == 2 or bounds[own[0]].upper else -1.0 for own in sides])
    flipped = correlation[np.ix_(order, order)] * np.outer(flips, flips)
    total, size = np.zeros(limits.shape[1]), np.zeros(limits.shape[1])
    for corner in product(*sides):
        n_lower = sum(
            len(own) == 2 and not bounds[k].upper for own, k in zip(sides, corner, strict=True)
        )
        at = limits[list(corner)] * flips[:, None]
        total += (-1) ** n_lower * _orthant(list(at), flipped, rule)
        tails = special.ndtr(-np.abs(at).min(axis=0))
        size = np.maximum(size, np.where((at > 0).sum(axis=0) > 1, 1.0, tails))
    return total, size


def conditioned(
    limits: Array, bounds: Sequence[Bound], correlation: Array, given: list[int], values: Array
) -> tuple[Array, list[Bound], Array]:
    """The standardised rectangle of the other dimensions, when these take the given values."""
    rest = [d for d in range(len(correlation)) if d not in given]
    across = correlation[np.ix_(rest, given)]
    slopes = across @ np.linalg.inv(correlation[np.ix_(given, given)])
    covariance = correlation[np.ix_(rest, rest)] - slopes @ across.T
    spread = np.sqrt(np.diag(covariance))
    kept = [k for k, bound in enumerate(bounds) if bound.dimension in rest]
    places = [rest.index(bounds[k].dimension) for k in kept]
    return (
        (limits[kept] - slopes[places] @ values) / spread[places, None],
        [Bound(place, bounds[k].upper) for place, k in zip(places, kept, strict=True)],
        covariance / np.outer(spread, spread),
    )


def _ends(limits: Array, bounds: Sequence[Bound], dimension: int, far: Any) -> tuple[Array, Array]:
    ends = {
        bound.upper: limit
        for bound, limit in zip(bounds, limits, strict=True)
        if bound.dimension == dimension
    }
    return ends.get(False, -far), ends.get(True, far)


def _in_logarithms(
    limits: Array, bounds: Sequence[Bound], correlation: Array, rule: Quadrature
) -> Array:
    """Integrate over dimension 0. The integrand is log-concave, so a grid can close in on it."""
    n_rows, fine = limits.shape[1], len(correlation) <= 3
    everywhere = np.arange(n_rows)

    def integrand(points: Array, negligible: Array | None = None) -> Array:
        repeated = np.repeat(limits, points.shape[1], axis=1)
        rest = conditioned(repeated, bounds, correlation, [0], points.reshape(1, -1))
        floor = None if negligible is None else (negligible[:, None] - log_density(points)).ravel()
        return log_density(points) + log_probability(*rest, rule, floor).reshape(points.shape)

    reach = 12 + 2 * np.abs(limits).max(axis=0) / np.sqrt(np.linalg.eigvalsh(correlation)[0])
    low, high = _ends(limits, bounds, 0, reach)
    steps = np.linspace(0, 1, 13 if fine else 7)
    for _ in range(12):
        grid = low[:, None] + (high - low)[:, None] * steps
        values = np.nan_to_num(integrand(grid), nan=-np.inf)
        peak = values.max(axis=1)
        matters = values >= peak[:, None] - _LOG_RANGE
        first = np.maximum(matters.argmax(axis=1) - 1, 0)
        last = np.minimum(len(steps) - matters[:, ::-1].argmax(axis=1), len(steps) - 1)
        low, high = grid[everywhere, first], grid[everywhere, last]
        if (last - first > len(steps) // 2).all():
            break
    nodes, weights = _unit_rule(64 if fine else 24)
    values = integrand(low[:, None] + (high - low)[:, None] * nodes, peak - 30)
    return special.logsumexp(values, b=weights, axis=1) + np.log(high - low)


def log_probability(
    limits: Array,
    bounds: Sequence[Bound],
    correlation: Array,
    rule: Quadrature,
    negligible: Array | None = None,
) -> Array:
    """ln Pr(rectangle) for standard normals: a row of `limits` per bound, a column per case.

    `negligible` is, per case, the logarithm of an absolute error that does not matter.
    """
    n_dimensions, n_rows = len(correlation), limits.shape[1]
    if n_dimensions == 0:
        return np.zeros(n_rows)
    if n_dimensions == 1:
        if len(bounds) == 1:
            return log_cdf(limits[0] if bounds[0].upper else -limits[0])
        return log_interval(*_ends(limits, bounds, 0, np.inf))
    at_once = max(_CELLS_AT_ONCE // 50 ** ((n_dimensions - 1) // 2), 1)
    parts = [
        _by_corners(limits[:, rows], bounds, correlation, rule)
        for rows in row_blocks(n_rows, at_once)
    ]
    total, size = np.concatenate(parts, axis=1)
    result = np.log(np.maximum(total, 1e-320))
    doubtful = (
        (total < size * 10.0 ** -(2 * n_dimensions))
        | (total < 1e-12) & (n_dimensions > 2)
        | (total < 1e-290)
    )
    if negligible is not None:
        doubtful &= np.log(np.maximum(size, 1e-290)) + _LOG_ROUNDING > negligible
    redone = np.flatnonzero(doubtful & np.isfinite(limits).all(axis=0))
    for rows in row_blocks(len(redone), 256) if len(redone) else ():
        result[redone[rows]] = _in_logarithms(limits[:, redone[rows]], bounds, correlation, rule)
    return result
