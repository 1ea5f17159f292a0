"""Coefficients as functions of the rank, for `estat plot`."""

from dataclasses import dataclass, replace

from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class CoefficientCurves:
    axis_label: str
    # Ascending.
    grid: Array
    # Basic endogenous variables first.
    names: tuple[str, ...]
    bandwidths: tuple[float, ...]
    # (bandwidths, grid, names); NaN where a coefficient cannot be fitted.
    values: Array
    # (replicates, bandwidths, grid, names)
    replicates: Array | None = None


@dataclass(frozen=True, eq=False)
class CurveDetails:
    """What ivcrc leaves in `Estimate.details`."""

    # None with several ranks.
    curves: CoefficientCurves | None


def coefficient_curves(estimate: Estimate) -> CoefficientCurves:
    if not isinstance(estimate.details, CurveDetails):
        raise StataError(321, "coefficient curves are available only after ivcrc")
    curves = estimate.details.curves
    if curves is None:
        raise StataError(198, "coefficients that vary with several variables cannot be plotted")
    if estimate.replicates is None:
        return curves
    unreported = estimate.replicates[:, len(estimate.parameters) :]
    return replace(curves, replicates=unreported.reshape(-1, *curves.values.shape))
