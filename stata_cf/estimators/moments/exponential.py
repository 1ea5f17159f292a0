"""GMM for an exponential mean with additive or multiplicative errors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.estimators.index.engine import IndexProblem
from stata_cf.estimators.index.families import Poisson
from stata_cf.estimators.index.links import IDENTITY, LOG
from stata_cf.estimators.index.separation import Separation
from stata_cf.estimators.moments import gmm
from stata_cf.estimators.moments.control_model import ControlModel
from stata_cf.estimators.prediction import LinearIndex, Linked, Model, Prediction
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import fill_blocks, product, sum_blocks
from stata_cf.numerics.columns import weighted
from stata_cf.numerics.conditioning import redundant_columns
from stata_cf.numerics.linear import generalised_inverse
from stata_cf.numerics.maximise import Derivatives, Search, maximise

# A search that would still move some row's index by this much has found no finite solution.
_STILL_MOVING = 1e-2
# The fall in Q that may be left, against its sampling noise.
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class ExponentialMoments(gmm.Moments):
    """Z'(y - exp(X b)) or, after Mullahy (1997), Z'(y / exp(X b) - 1)."""

    multiplicative: bool
    search: Search = Search()
    # Newton's method with the errors' curvature, rather than Gauss-Newton.
    exact_hessian: bool = False

    def _rows(self, theta: Array, block: Array, rows: slice) -> tuple[Array, Array]:
        """The errors, and minus their derivative in the index."""
        mean = np.exp(theta @ block + (0 if self.offset is None else self.offset[rows]))
        if not self.multiplicative:
            return self.outcome[rows] - mean, mean
        ratio = self.outcome[rows] / mean
        return ratio - 1, ratio

    def errors(self, theta: Array) -> Array:
        return fill_blocks(
            lambda rows: self._rows(theta, self.columns.block(rows), rows)[0], len(self.outcome)
        )

    @cached_property
    def _latest(self) -> dict[bytes, tuple[Array, Array]]:
        return {}

    def _sums(self, theta: Array) -> tuple[Array, Array]:
        """The summed moments, and minus their derivative. Each step starts where the last ended."""

        def contribution(rows: slice) -> tuple[Array, Array]:
            block, instruments = self.columns.block(rows), self.instruments.block(rows)
            errors, slopes = (
                weighted(x, self.weights.values, rows) for x in self._rows(theta, block, rows)
            )
            return instruments @ errors, product(instruments, block * slopes)

        if theta.tobytes() not in self._latest:
            self._latest.clear()
            self._latest[theta.tobytes()] = sum_blocks(contribution, len(self.outcome))
        return self._latest[theta.tobytes()]

    def slopes(self, theta: Array) -> Array:
        return self._sums(theta)[1]

    def _curvature(self, theta: Array, direction: Array) -> Array:
        """The second derivative of one combination of the summed moments."""

        def contribution(rows: slice) -> Array:
            block = self.columns.block(rows)
            bend = self._rows(theta, block, rows)[1] * (direction @ self.instruments.block(rows))
            return product(block * weighted(bend, self.weights.values, rows), block)

        return sum_blocks(contribution, len(self.outcome)) * (1 if self.multiplicative else -1)

    def without(self, separation: Separation) -> tuple["ExponentialMoments", Array]:
        """Less the separated rows and what they alone identify; and the columns that stay."""
        weights = self.weights.reweighted(~separation.rows)
        kept = np.delete(np.arange(len(self.columns)), separation.redundant)
        idle = redundant_columns(self.instruments, weights.values)
        instruments = self.instruments.select(np.delete(np.arange(len(self.instruments)), idle))
        columns = replace(self.columns.select(kept), centre=self.columns.centre[kept])
        return replace(
            self, weights=weights, columns=columns, instruments=instruments.centred()
        ), kept

    def poisson_start(self) -> Array:
        return IndexProblem.of(Poisson(LOG), self).pilot_start()

    @cached_property
    def _noise(self) -> Array:
        """Roughly the variance of the moments, to judge the criterion against."""
        spread = 1.0 if self.multiplicative else self.weights.mean(self.outcome**2)
        return spread * self.instruments.cross(self.weights.values) / self.weights.total

    def minimise(self, weight: Array, start: Array | None) -> tuple[Array, bool]:
        metric = 2 * weight / self.weights.total**2

        def objective(theta: Array) -> Derivatives:
            """Minus Q."""
            moments, slopes = self._sums(theta)
            hessian = -slopes.T @ metric @ slopes
            if self.exact_hessian:
                hessian -= self._curvature(theta, metric @ moments)
            return Derivatives(
                -moments @ metric @ moments / 2, slopes.T @ metric @ moments, hessian
            )

        search = self.search
        if search.nrtolerance is None:
            # Stata's stopping rule is in the units of Q, so a tiny outcome would meet it at once.
            sampling_noise = np.sum(weight * self._noise) / len(weight) / self.weights.n_rows
            search = replace(search, nrtolerance=min(1e-5, _NEGLIGIBLE * sampling_noise))
        optimum = maximise(objective, self.poisson_start() if start is None else start, search)
        step = generalised_inverse(-optimum.derivatives.hessian) @ optimum.derivatives.gradient
        reach = np.abs(self.columns.dot(step)).max()
        return optimum.theta, optimum.converged and bool(reach < _STILL_MOVING)


@dataclass(frozen=True, eq=False)
class ExponentialModel(Model):
    depvar: Source
    index: LinearIndex
    multiplicative: bool
    # After the control-function estimator: that model, and where its coefficients are in ours.
    control: ControlModel | None = None
    control_order: Array | None = None
    # Marks the rows like those left out for separation, about which the fit says nothing.
    separated: Callable[[Frame], Array] | None = None

    statistics = "n xbtotal xb Residuals"
    modifiers = "NOOFFset"

    @property
    def indexes(self) -> tuple[LinearIndex, ...]:
        return (self.index,)

    def _predict(self, statistic: str, with_offset: bool, frame: Frame, b: Array) -> Array:
        index = self.index.at(frame, b, with_offset)
        if self.separated:
            index = np.where(self.separated(frame.observed), np.nan, index)
        if self.control and statistic != "xb":
            index = index + self.control.control_part(frame, b[self.control_order])
        if statistic != "residuals":
            return np.exp(index) if statistic == "n" else index
        outcome = frame.values(self.depvar)
        return outcome / np.exp(index) - 1 if self.multiplicative else outcome - np.exp(index)

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        label = {"n": "Predicted number of events", "residuals": "Residuals"}.get(
            statistic, "Linear prediction"
        )
        compute = partial(self._predict, statistic, "nooffset" not in options)
        link = LOG if statistic == "n" else IDENTITY
        linked = Linked(self.index, link, "nooffset" not in options).alone() * (not self.separated)
        if self.control and self.control_order is not None and statistic != "xb":
            linked = self.control.with_controls(linked, self.control_order)
        if statistic == "residuals":
            return Prediction(label, compute, False, label.lower())
        return Prediction(label, compute, note=label.lower(), linked=linked)
