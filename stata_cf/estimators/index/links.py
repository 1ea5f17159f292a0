"""Link functions, with the first two derivatives of the mean."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.normal import density


@dataclass(frozen=True)
class Link:
    name: str
    title: str
    formula: str
    link: Callable[[Any], Array]
    mean: Callable[[Array], Array]
    # The two derivatives, from the index and the mean.
    slopes: Callable[[Array, Array], tuple[Any, Any]]

    def __reduce__(self) -> tuple[Any, ...]:
        return _named, (self.name,)


def _named(name: str) -> Link:
    return LINKS[name] if name in LINKS else power_link(float(name.removeprefix("power ")))


def _logit_slopes(index: Array, mean: Array) -> tuple[Array, Array]:
    slope = mean * special.expit(-index)
    return slope, slope * (1 - 2 * mean)


def _probit_slopes(index: Array, _mean: Array) -> tuple[Array, Array]:
    slope = density(index)
    return slope, -index * slope


def _cloglog_slopes(index: Array, _mean: Array) -> tuple[Array, Array]:
    slope = np.exp(index - np.exp(index))
    return slope, -slope * np.expm1(index)


def _loglog_slopes(index: Array, _mean: Array) -> tuple[Array, Array]:
    slope, bend = _cloglog_slopes(-index, _mean)
    return slope, -bend


IDENTITY = Link("identity", "Identity", "u", np.asarray, np.asarray, lambda *_: (1.0, 0.0))
LOG = Link("log", "Log", "ln(u)", np.log, np.exp, lambda _, mean: (mean, mean))
LOGIT = Link("logit", "Logit", "ln(u/(1-u))", special.logit, special.expit, _logit_slopes)
PROBIT = Link("probit", "Probit", "invnorm(u)", special.ndtri, special.ndtr, _probit_slopes)
CLOGLOG = Link(
    "cloglog",
    "Complementary log-log",
    "ln(-ln(1-u))",
    lambda mean: np.log(-np.log1p(-mean)),
    lambda index: -np.expm1(-np.exp(index)),
    _cloglog_slopes,
)
RECIPROCAL = Link(
    "reciprocal",
    "Reciprocal",
    "1/u",
    np.reciprocal,
    np.reciprocal,
    lambda _, mean: (-(mean**2), 2 * mean**3),
)
LOGLOG = Link(
    "loglog",
    "Log-log",
    "-ln(-ln(u))",
    lambda mean: -np.log(-np.log(mean)),
    lambda index: np.exp(-np.exp(-index)),
    _loglog_slopes,
)
LOGC = Link(
    "logc",
    "Log complement",
    "ln(1-u)",
    lambda mean: np.log1p(-mean),
    lambda index: -np.expm1(index),
    lambda _, mean: (mean - 1, mean - 1),
)
LINKS = {
    link.name: link for link in (IDENTITY, LOG, LOGIT, PROBIT, CLOGLOG, LOGLOG, LOGC, RECIPROCAL)
}


def power_link(power: float) -> Link:
    if power in (1, 0, -1):
        return {1: IDENTITY, 0: LOG, -1: RECIPROCAL}[int(power)]

    def slopes(index: Array, mean: Array) -> tuple[Array, Array]:
        slope = mean / (power * index)
        return slope, slope * (1 / power - 1) / index

    return Link(
        f"power {power!r}",
        f"Power({power:g})",
        f"u^({power:g})",
        lambda mean: np.power(mean, power),
        lambda index: np.where(index > 0, index, np.nan) ** (1 / power),
        slopes,
    )
