"""Averages of predictions, or of their derivatives, with standard errors."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TypeAlias

import numpy as np

from stata_cf.core.covariance import Covariance
from stata_cf.design.frame import Frame
from stata_cf.design.panel_means import is_panel_mean
from stata_cf.design.sources import Source
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.estimators.prediction import Prediction
from stata_cf.estimators.triangular.separation import SettledIndex
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import well_conditioned
from stata_cf.numerics.linear import generalised_inverse
from stata_cf.numerics.scores import Scores
from stata_cf.postestimation.delta import Nudges, left_inverse
from stata_cf.postestimation.index_slopes import Directions, Term, summed, terms_of

# One value per row, from a coefficient vector.
RowFunction: TypeAlias = Callable[[Array], Array]

# Past this many rows the rounding in a two-point derivative averages out.
_ROWS_FOR_TWO_POINTS = 5000
# Of a central difference in the coefficients, relative to its size.
_SLOPE_ERROR = 3e-7


@dataclass(frozen=True, eq=False)
class Chained:
    """A row function that is a sum of terms with exact derivatives."""

    function: RowFunction
    terms: Sequence[Term]

    def __call__(self, b: Array) -> Array:
        return self.function(b)


@dataclass(frozen=True, eq=False)
class Margin:
    parameter: Parameter
    # None for the base level of a discrete change.
    function: RowFunction | None
    # The rows averaged over, as a mask on the whole sample, and their weights.
    rows: Array
    weights: Array


def _zeros(count: int, _b: Array) -> Array:
    return np.zeros(count)


def level_of(prediction: Prediction, frame: Frame) -> RowFunction:
    return Chained(partial(prediction.compute, frame), terms_of(prediction.linked, frame))


def discrete_change(
    prediction: Prediction, frame: Frame, source: Source, level: int, base: int, relative: bool
) -> RowFunction:
    changed, reference = frame.with_values({source: level}), frame.with_values({source: base})
    scale = np.log if relative else np.asarray
    return Chained(
        lambda b: scale(prediction.compute(changed, b)) - scale(prediction.compute(reference, b)),
        terms_of(prediction.linked, changed, 1, relative)
        + terms_of(prediction.linked, reference, -1, relative),
    )


def derivative(
    prediction: Prediction, frame: Frame, source: Source, kind: str, spread: float
) -> RowFunction:
    """Through every column that the variable is in. `kind` is dydx, eyex, dyex or eydx."""
    values = frame.values(source)
    terms = terms_of(prediction.linked, frame, logged=kind.startswith("ey"))
    if terms and all(term.linked.has_slope_in(source) for term in terms):
        factor = values if kind.endswith("ex") else 1.0
        terms = [replace(term, source=source, factor=factor) for term in terms]
        return Chained(summed(terms), terms)
    if frame.n_rows > _ROWS_FOR_TWO_POINTS:
        step, stencil = 2e-5 * spread, {1: 1 / 2, -1: -1 / 2}
    else:
        step, stencil = 1e-3 * spread, {1: 8 / 12, -1: -8 / 12, 2: -1 / 12, -2: 1 / 12}
    # A power of two is added without rounding error.
    step = 2.0 ** round(math.log2(step))
    shifted = [(frame.shifted(source, k * step), w / step) for k, w in stencil.items()]

    def compute(b: Array) -> Array:
        slope = np.sum([weight * prediction.compute(moved, b) for moved, weight in shifted], axis=0)
        slope = slope * values if kind.endswith("ex") else slope
        return slope / prediction.compute(frame, b) if kind.startswith("ey") else slope

    return compute


def unidentified_directions(estimate: Estimate) -> tuple[Array, float]:
    """Changes in the coefficients that leave every fitted value as it is, one per column; and
    how far rounding may move the fitted values all the same."""
    assert estimate.model is not None and estimate.sample is not None
    frame, directions, rounding = estimate.sample.frame, [], 0.0
    for index in estimate.model.indexes:
        design = index.design
        left_out = [
            j
            for j, column in enumerate(design.columns)
            # A panel mean that is left out is no part of the model.
            if column.status in ("omitted", "empty") and not is_panel_mean(column)
        ]
        if not left_out:
            continue
        others = Columns.of((design.values(frame, j) for j in left_out), frame.n_rows)
        known = ~np.isnan(
            design.matrix(frame).join(others).dot(np.ones(len(design.active) + len(others)))
        )
        if isinstance(index, SettledIndex):
            # No finite change matters where the index is infinite.
            known &= index.certainty(frame) == 0
        kept, others = well_conditioned(design.matrix(frame).take(known)), others.take(known)
        aliases = kept.basis.reported(generalised_inverse(kept.cross()) @ kept.cross(None, others))
        sizes = [np.nanmax(np.abs(values)) for values in design.matrix(frame).arrays]
        for j, alias, values in zip(left_out, aliases.T, others.arrays, strict=True):
            direction = np.zeros(len(estimate.all_b))
            direction[index.start + j], direction[index.start + design.estimated] = 1, -alias
            unit = np.abs(values).max(initial=0) or 1
            directions.append(direction / unit)
            rounding = max(rounding, 1e-13 * np.abs(alias) @ sizes / unit)
    return np.reshape(directions, (-1, len(estimate.all_b))).T, rounding


@dataclass(frozen=True, eq=False)
class Margins:
    estimate: Estimate
    # The derivatives in the estimated coefficients.
    jacobian: Array
    n_obs: Array


def _held_directions(estimate: Estimate) -> list[Array]:
    """Those in which a singular variance does not let the coefficients vary."""
    covariance, b = estimate.all_covariance, estimate.all_b
    held = np.append(estimate.estimated, np.ones(len(b) - len(estimate.b), dtype=bool))
    working = np.hstack([covariance.root, covariance.null_root])
    held[Covariance(working, np.eye(working.shape[1])).testable] = False
    sizes = np.where(b == 0, 1, np.abs(b)) / 100
    for index in estimate.model.indexes if estimate.model and held.any() else ():
        assert estimate.sample is not None
        # A coefficient that moves alone must not move its index far.
        frame, own = estimate.sample.frame, index.start + index.design.estimated
        reach = max(float(np.nanstd(index.design.combine(frame, b[index.place]))), 1) / 10
        sizes[own] = [reach / np.nanmax(np.abs(x)) for x in index.design.matrix(frame).arrays]
    return [covariance.null_root, np.diag(sizes)[:, held]]


def _unconditional_covariance(estimate: Estimate, jacobian: Array, own: Array) -> Covariance:
    """Each row moves a margin through the coefficients, and by being averaged over."""
    influence, sample = estimate.influence, estimate.sample
    assert influence is not None and sample is not None
    through = jacobian @ estimate.all_covariance.basis @ influence.bread
    scores = Scores.of_rows(own + influence.scores.combine(through))
    total = replace(influence, bread=np.eye(len(own)), scores=scores)
    return total.covariance(estimate.vce, sample.weights)


def estimate_margins(
    estimate: Estimate,
    margins: Iterable[Margin],
    unconditional: bool = False,
    with_errors: bool = True,
    check_estimability: bool = True,
    frequencies: bool = False,
) -> Margins:
    """With `unconditional`, the masks must be on the estimation sample, in its order."""
    b, root = estimate.all_b, estimate.all_covariance.root
    sets = [root, *_held_directions(estimate)] if with_errors else [root[:, :0]]
    directions, nudges = np.hstack(sets), [Nudges.along(b, each) for each in sets]
    exact = cache(lambda index: Directions(b, directions, index.place))
    unidentified, rounding = (
        unidentified_directions(estimate) if check_estimability else (root[:, :0], 0)
    )
    doubtful = Nudges.along(b, unidentified)
    free = root[:, :0] if estimate.undetermined is None else estimate.undetermined
    stand_ins = Nudges.along(b, np.pad(free, ((0, len(b) - len(free)), (0, 0))))
    parameters, values, slopes, own, n_obs = [], [], [], [], []
    for margin in margins:
        function = margin.function or partial(_zeros, len(margin.weights))
        shares = margin.weights / margin.weights.sum()

        def average(
            coefficients: Array, function: RowFunction = function, shares: Array = shares
        ) -> Array:
            return np.array([shares @ function(coefficients)])

        by_row = function(b)
        value = shares @ by_row
        if isinstance(function, Chained) and function.terms and directions.size:
            slope = np.sum([t.slopes(shares, exact(t.linked.index)) for t in function.terms], 0)
        else:
            slope = np.hstack(
                [each.slopes(average)[0] for each in nudges if each.steps.size] or [[]]
            )
        drift, pull = (
            np.abs(n.slopes(average)).max() if n.steps.size else 0 for n in (doubtful, stand_ins)
        )
        spread = np.linalg.norm(slope[: root.shape[1]])
        if max(drift, pull) > (1e-6 + rounding) * max(abs(value), spread, 1e-3):
            value, slope = np.nan, 0 * slope
        elif pull > 1e-3 * spread and spread < 1e-9:
            # Only separated rows count in it, so it is at its limit and has no variance.
            value, slope = round(value, 8), 0 * slope
        if unconditional:
            own.append(np.zeros(len(margin.rows)))
            own[-1][margin.rows] = np.nan_to_num(by_row - value) / margin.weights.sum()
        no_effect = margin.function and value == 0 and not by_row.any() and not slope.any()
        parameters.append(
            replace(margin.parameter, status="omitted") if no_effect else margin.parameter
        )
        values.append(value)
        slopes.append(np.nan_to_num(slope))
        n_obs.append(margin.weights.sum() if frequencies else len(by_row))
    jacobian, varying = (
        np.array(slopes) @ left_inverse(directions),
        np.array(slopes)[:, : root.shape[1]],
    )
    covariance = (
        _unconditional_covariance(estimate, jacobian, np.array(own))
        if unconditional
        else Covariance.of_slopes(varying, _SLOPE_ERROR * np.linalg.norm(varying, axis=1))
    )
    result = Estimate(tuple(parameters), np.array(values), covariance, estimate.df_residual)
    return Margins(result, jacobian, np.array(n_obs))
