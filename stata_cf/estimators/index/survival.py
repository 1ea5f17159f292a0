"""Log-location-scale models of a positive time: generalised gamma, Weibull and lognormal.

ln(t) = index + sigma w, where w has a standard log-gamma law with shape kappa: the extreme
value law at 1 and the normal at 0. As in Stata, the likelihood is that of ln(t). The response
is the time and, optionally, the failure indicator and the time of entry.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from scipy import special

from stata_cf.core.problem import Response
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.estimators.index.families import Family, RowTerms
from stata_cf.estimators.index.likelihood import IndexModel
from stata_cf.estimators.prediction import Prediction
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.normal import LOG_ROOT_TWO_PI, log_cdf_and_ratio

_NEARLY_NORMAL = 1e-5
_SHAPE_STEP = 4e-3


def _log_density(w: Array, kappa: float) -> tuple[Array, Array, Array]:
    """With its two derivatives in w, written so that nothing cancels as kappa nears 0."""
    x, square = kappa * w, np.float64(kappa) ** 2
    series = 1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x / 5040))))
    remainder = np.where(np.abs(x) < 0.02, series, (np.expm1(x) - x) / (x * x))
    if square < 0.02:
        constant = -LOG_ROOT_TWO_PI - square * (1 / 12 - square**2 * (1 / 360 - square**2 / 1260))
    else:
        constant = (0.5 - 1 / square) * np.log(square) - 1 / square - special.gammaln(1 / square)
    return constant - w * w * remainder, -w * special.exprel(x), -np.exp(x)


def log_survival(w: Array, kappa: float) -> Array:
    if kappa == 1:
        return -np.exp(w)
    if abs(kappa) < _NEARLY_NORMAL:
        log_tail, hazard = log_cdf_and_ratio(-w)
        return log_tail - kappa * (w * w + 2) * hazard / 6
    tail = special.gammaincc if kappa > 0 else special.gammainc
    return np.log(tail(kappa**-2, np.exp(kappa * w) / kappa**2))


def _log_survival(w: Array, kappa: float) -> tuple[Array, Array, Array]:
    value, (log_density, slope, _) = log_survival(w, kappa), _log_density(w, kappa)
    hazard = np.exp(log_density - value)
    return value, -hazard, -hazard * (slope + hazard)


@dataclass(frozen=True)
class Lognormal(Family):
    auxiliary: ClassVar[tuple[str, ...]] = ("lnsigma",)
    # The first free parameter times this is ln(sigma).
    scale_sign: ClassVar[int] = 1

    def shape(self, auxiliary: Array) -> float:
        return 0.0

    def location_scale(self, index: Array, auxiliary: Array) -> tuple[Array, float]:
        return index, np.exp(self.scale_sign * auxiliary[0])

    def check(self, outcome: Array, name: str) -> None:
        if (outcome <= 0).any():
            raise StataError(459, f"{name} must be greater than zero")
        if outcome.min() == outcome.max():
            raise StataError(2000, f"outcome does not vary: {name} has a single value")

    def starting_index(self, response: Response, mean: float) -> Array:
        return np.log(response[0])

    def starting_auxiliary(self, response: Response, index: Array) -> Array:
        spread = np.std(np.log(response[0]) - index) + 1e-8
        return np.array([self.scale_sign * np.log(spread), 0.1])[: len(self.auxiliary)]

    def _standardised(self, time: Array, index: Array, auxiliary: Array) -> list[Array]:
        """w, its derivatives in the index and the scale parameter, its mixed and its second."""
        sigma, sign = self.location_scale(index, auxiliary)[1], self.scale_sign
        w = (np.log(time) - index) / sigma
        return [w, np.full(len(w), -1 / sigma), -sign * w, np.full(len(w), sign / sigma), w]

    def _at_shape(self, response: Response, index: Array, auxiliary: Array, kappa: float) -> Array:
        """Rows: the value, its derivatives in the index and the scale, and three second ones."""
        time = response[0]
        failed = response[1] != 0 if len(response) > 1 else np.ones(len(time), dtype=bool)
        pieces = [(time, failed, _log_density, 1), (time, ~failed, _log_survival, 1)]
        if len(response) > 2:
            pieces.append((response[2], response[2] > 0, _log_survival, -1))
        total = np.zeros((6, len(time)))
        for times, rows, law, sign in pieces:
            w, a, b, mixed, bent = self._standardised(times[rows], index[rows], auxiliary)
            value, slope, bend = law(w, kappa)
            terms = [
                value,
                slope * a,
                slope * b,
                bend * a * a,
                bend * a * b + slope * mixed,
                bend * b * b + slope * bent,
            ]
            total[:, rows] += sign * np.array(terms)
        total[0] -= failed * self.scale_sign * auxiliary[0]
        total[2] -= failed * self.scale_sign
        return total

    def terms(self, response: Response, index: Array, auxiliary: Array) -> RowTerms:
        value, a, b, aa, ab, bb = self._at_shape(response, index, auxiliary, self.shape(auxiliary))
        return RowTerms(value, [a, b], [[aa, ab], [ab, bb]])

    def mean(self, index: Array, auxiliary: Array) -> Array:
        (location, sigma), kappa = self.location_scale(index, auxiliary), self.shape(auxiliary)
        if abs(kappa) < 1e-3:
            return np.exp(
                location
                + sigma**2 / 2
                - kappa * sigma * (sigma**2 + 3) / 6
                + (kappa * sigma) ** 2 * (sigma**2 + 3) / 12
            )
        shape, power = kappa**-2, sigma / kappa
        # With a heavy enough tail the mean does not exist.
        log_moment = (
            special.gammaln(shape + power) - special.gammaln(shape) if shape + power > 0 else np.nan
        )
        return np.exp(location + log_moment - power * np.log(shape))

    def median(self, index: Array, auxiliary: Array) -> Array:
        (location, sigma), kappa = self.location_scale(index, auxiliary), self.shape(auxiliary)
        middle = (
            -kappa / 3
            if abs(kappa) < 1e-3
            else np.log(kappa**2 * special.gammaincinv(kappa**-2, 0.5)) / kappa
        )
        return np.exp(location + sigma * middle)


class GeneralisedGamma(Lognormal):
    auxiliary = ("lnsigma", "kappa")

    def shape(self, auxiliary: Array) -> float:
        return float(auxiliary[1])

    def terms(self, response: Response, index: Array, auxiliary: Array) -> RowTerms:
        # The incomplete gamma function has no closed derivative in its shape.
        far_down, down, here, up, far_up = (
            self._at_shape(response, index, auxiliary, auxiliary[1] + k * _SHAPE_STEP)
            for k in range(-2, 3)
        )
        k, ak, bk = (8 * (up[:3] - down[:3]) - (far_up[:3] - far_down[:3])) / (12 * _SHAPE_STEP)
        kk = (16 * (up[0] + down[0]) - (far_up[0] + far_down[0]) - 30 * here[0]) / (
            12 * _SHAPE_STEP**2
        )
        value, a, b, aa, ab, bb = here
        return RowTerms(value, [a, b, k], [[aa, ab, ak], [ab, bb, bk], [ak, bk, kk]])


class Weibull(Lognormal):
    auxiliary, scale_sign = ("ln_p",), -1

    def shape(self, auxiliary: Array) -> float:
        return 1.0


class WeibullHazard(Weibull):
    """The same law, with the index as the log relative hazard: w = p ln(t) + index."""

    def location_scale(self, index: Array, auxiliary: Array) -> tuple[Array, float]:
        sigma = np.exp(-auxiliary[0])
        return -index * sigma, sigma

    def starting_index(self, response: Response, mean: float) -> Array:
        return np.full(len(response[0]), -np.log(mean))

    def starting_auxiliary(self, response: Response, index: Array) -> Array:
        return np.zeros(1)

    def _standardised(self, time: Array, index: Array, auxiliary: Array) -> list[Array]:
        scaled = np.exp(auxiliary[0]) * np.log(time)
        return [scaled + index, np.ones(len(time)), scaled, np.zeros(len(time)), scaled]


class SurvivalModel(IndexModel):
    """On the variables that stset creates."""

    @property
    def modifiers(self) -> str:
        return "mean MEDian NOOFFset"

    def response(self, frame: Frame) -> Response:
        return tuple(frame.values(Source(name)) for name in ("_t", "_d", "_t0"))

    def _predict(self, statistic: str, options: Mapping[str, str], frame: Frame, b: Array) -> Array:
        assert isinstance(self.family, Lognormal)
        index, auxiliary = (
            self.index.at(frame, b, "nooffset" not in options),
            b[len(self.index.design) :],
        )
        if statistic == "time":
            return (self.family.mean if "mean" in options else self.family.median)(index, auxiliary)
        (location, sigma), kappa = (
            self.family.location_scale(index, auxiliary),
            self.family.shape(auxiliary),
        )
        time, _, entry = self.response(frame)
        value, slope, _ = _log_survival((np.log(time) - location) / sigma, kappa)
        if statistic == "hazard":
            return -slope / (sigma * time)
        return np.exp(
            value - np.where(entry > 0, log_survival((np.log(entry) - location) / sigma, kappa), 0)
        )

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        averages = [name for name in ("mean", "median") if name in options]
        if len(averages) > (statistic == "time"):
            raise StataError(198, f"option {averages[-1]} not allowed with these options")
        if statistic == "xb":
            return super().prediction(statistic, options)
        labels = {
            "time": f"Predicted {[*averages, 'median'][0]} _t",
            "surv": "S(_t|_t0)",
            "hazard": "Predicted hazard",
        }
        compute = partial(self._predict, statistic, options)
        return Prediction(
            labels[statistic], compute, statistic == "time", labels[statistic].lower()
        )
