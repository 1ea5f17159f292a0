"""Coefficients as functions of the rank, for `estat plot`."""

from dataclasses import dataclass, replace

import numpy as np

from stata_cf.design.specification import Design
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.numerics.arrays import Array

# Stands for NaN in `Estimate.all_b`, where a gap in a curve would discard the whole replicate.
_GAP = 2.0**100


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
    # (replicates, bandwidths, grid, names); also NaN for the later names of a long model,
    # whose curves are not resampled.
    replicates: Array | None = None


@dataclass(frozen=True, eq=False)
class CurveFit:
    """The part of ivcrc's fit that graphs need."""

    design: Design
    # None with several ranks.
    curves: CoefficientCurves | None


def packed(values: Array) -> Array:
    """Curves as the unreported entries of a coefficient vector."""
    return np.nan_to_num(values, nan=_GAP).ravel()


def coefficient_curves(estimate: Estimate) -> CoefficientCurves:
    fit = estimate.offers(CurveFit)
    if fit is None:
        raise StataError(321, "coefficient curves are available only after ivcrc")
    curves = fit.curves
    if curves is None:
        raise StataError(198, "coefficients that vary with several variables cannot be plotted")
    if estimate.replicates is None or estimate.replicates.shape[1] == len(estimate.parameters):
        return curves
    unreported = estimate.replicates[:, len(estimate.parameters) :]
    resampled = unreported.reshape(len(unreported), *curves.values.shape[:2], -1)
    replicates = np.full((len(unreported), *curves.values.shape), np.nan)
    replicates[..., : resampled.shape[-1]] = np.where(resampled == _GAP, np.nan, resampled)
    return replace(curves, replicates=replicates)
