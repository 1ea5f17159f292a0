"""The variance of a quantile regression, which rests on the density of the errors at 0."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from stata_cf.design.weights import Weights
from stata_cf.estimators.quantile.solver import fit_quantiles
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.linear import SingularMatrix, inverse, symmetric
from stata_cf.numerics.normal import density
from stata_cf.numerics.summaries import Summaries

# Those of Stata's kdensity, as functions of |u|. They are not scaled like ivcrc's.
DENSITY_KERNELS: dict[str, Callable[[Array], Array]] = {
    "epanechnikov": lambda u: 0.75 * np.maximum(1 - u * u / 5, 0) / np.sqrt(5),
    "epan2": lambda u: 0.75 * np.maximum(1 - u * u, 0),
    "biweight": lambda u: 15 / 16 * np.maximum(1 - u * u, 0) ** 2,
    "cosine": lambda u: (1 + np.cos(2 * np.pi * u)) * (u < 0.5),
    "gaussian": density,
    "parzen": lambda u: np.where(
        u <= 0.5, 4 / 3 - 8 * u**2 + 8 * u**3, 8 / 3 * np.maximum(1 - u, 0) ** 3
    ),
    "rectangle": lambda u: 0.5 * (u < 1),
    "triangle": lambda u: np.maximum(1 - u, 0),
}
# A difference this small beside the typical residual is rounding error.
_NEGLIGIBLE = 1e-9


class NoVariance(Exception):
    """The density cannot be estimated. The message says why."""


@dataclass(frozen=True)
class DensityMethod:
    # fitted, residual or kernel.
    name: str = "fitted"
    # hsheather, bofinger or chamberlain.
    bandwidth_rule: str = "hsheather"
    kernel: str = ""
    level: float = 95.0

    def bandwidth(self, quantile: float, n_obs: float) -> float:
        z, critical = special.ndtri(quantile), special.ndtri((1 + self.level / 100) / 2)
        shape = density(z) ** 2 / (2 * z * z + 1)
        if self.bandwidth_rule == "bofinger":
            return float((4.5 * shape**2 / n_obs) ** 0.2)
        if self.bandwidth_rule == "chamberlain":
            return float(critical * np.sqrt(quantile * (1 - quantile) / n_obs))
        return float((1.5 * critical**2 * shape / n_obs) ** (1 / 3))


@dataclass(frozen=True, eq=False)
class QuantileVariance:
    # In the coordinates of the centred columns.
    matrix: Array
    # The one density that stands for every row's, unless the variance is robust.
    density: float | None
    kernel_bandwidth: float | None


def _percentiles(values: Array, weights: Array, shares: Array) -> Array:
    summaries = Summaries(values, weights=weights)
    return np.array([summaries.percentile(100 * share)[0] for share in shares])


def _kernel_bandwidth(residuals: Array, weights: Weights, ends: Array) -> float:
    squares = weights.mean((residuals - weights.mean(residuals)) ** 2)
    deviation = np.sqrt(squares * weights.n_obs / (weights.n_obs - 1))
    quartiles = _percentiles(residuals, weights.dense(), np.array([0.25, 0.75]))
    return float(min(deviation, np.ptp(quartiles) / 1.34) * np.ptp(special.ndtri(ends)))


def quantile_variance(
    columns: Columns,
    outcome: Array,
    residuals: Array,
    weights: Weights,
    quantile: float,
    method: DensityMethod,
    robust: bool,
) -> QuantileVariance:
    half = method.bandwidth(quantile, weights.n_obs)
    ends = np.array([quantile - half, quantile + half])
    if ends[0] <= 0 or ends[1] >= 1:
        raise NoVariance(f"the bandwidth {half:.4g} reaches past the quantiles 0 and 1")
    floor = _NEGLIGIBLE * np.median(np.abs(residuals)) + 1e-13 * np.median(np.abs(outcome))
    floor, width = max(floor, 1e-14 * np.abs(residuals).mean()), None
    if method.name == "kernel":
        width = _kernel_bandwidth(residuals, weights, ends)
        if not width > floor:
            raise NoVariance("most of the residuals are zero")
        densities = DENSITY_KERNELS[method.kernel](np.abs(residuals) / width) / width
    else:
        if method.name == "residual":
            # The rows that the plane was made to pass through say nothing about the errors.
            others = weights.dense().copy()
            on_plane = np.argsort(np.abs(residuals))[: len(columns)]
            others[on_plane] = others[on_plane] - 1 if weights.kind == "fweight" else 0
            spread = np.ptp(_percentiles(residuals[others > 0], others[others > 0], ends))
            spreads = np.full(len(outcome), spread)
        else:
            fits = fit_quantiles(columns, outcome, ends, weights.values, vertex=True)
            if not fits.converged:
                raise NoVariance("the fits at the neighbouring quantiles did not converge")
            spreads = columns.dot(fits.theta[1] - fits.theta[0])
            spreads = spreads if robust else np.full(len(outcome), weights.mean(spreads))
        densities = 2 * half / np.where(spreads > floor, spreads, np.inf)
    common = None if robust else weights.mean(densities)
    try:
        bread = inverse(columns.cross(weights.dense() * (densities if common is None else common)))
    except SingularMatrix:
        raise NoVariance("the outcome has too many ties near this quantile") from None
    # A frequency weight stands for separate rows, so it is not squared.
    meat = columns.cross(weights.dense() ** (1 if weights.kind == "fweight" else 2))
    return QuantileVariance(
        quantile * (1 - quantile) * symmetric(bread @ meat @ bread), common, width
    )
