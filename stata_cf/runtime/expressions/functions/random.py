"""Random-number functions. Each inverts its distribution at exactly one uniform draw."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from stata_cf.data.missing import from_nan, to_nan
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.expressions.context import Context
from stata_cf.runtime.expressions.functions.table import RANDOM_FUNCTIONS, function

_LARGEST_COUNT = 2.0**52
_LARGEST_TABLE = 100_000


def _special() -> Any:
    """scipy is slow to import, and runiform() does without it."""
    return import_module("scipy.special")


def _discrete(cdf: Callable[..., Array], u: Array, *parameters: Any) -> Array:
    """The smallest count k at which cdf(k, *parameters) reaches u."""
    if not any(np.ndim(parameter) for parameter in parameters) and len(u) > 100:
        top = _discrete(cdf, u.max(keepdims=True), *parameters)[0]
        if top < _LARGEST_TABLE:
            return np.searchsorted(cdf(np.arange(top + 1), *parameters), u).astype(float)
    columns = [np.broadcast_to(parameter, u.shape) for parameter in parameters]
    low, high = np.full(len(u), -1.0), np.zeros(len(u))

    def short(k: Array, rows: Array) -> Array:
        return cdf(k, *(column[rows] for column in columns)) < u[rows]

    rows = np.arange(len(u))
    while len(rows := rows[short(high[rows], rows) & (high[rows] < _LARGEST_COUNT)]):
        low[rows], high[rows] = high[rows], 2 * high[rows] + 1
    while len(rows := np.flatnonzero(high - low > 1)):
        middle = np.floor((low[rows] + high[rows]) / 2)
        below = short(middle, rows)
        low[rows[below]], high[rows[~below]] = middle[below], middle[~below]
    return np.where(high < _LARGEST_COUNT, high, np.nan)


def _binomial_cdf(k: Array, n: Any, p: Any) -> Array:
    return np.where(k >= n, 1.0, _special().betainc(np.maximum(n - k, 1), k + 1, 1 - p))


def _logistic(u: Array, *given: Any) -> Array:
    mean, scale = (0.0, *given)[-2:] if given else (0.0, 1.0)
    return mean + scale * np.log(u / (1 - u))


def _whole(*values: Any) -> Any:
    return sum(value != np.floor(value) for value in values) == 0


def _positive(a: Any, b: Any = 1.0, *_location: Any) -> Any:
    return (a > 0) & (b > 0)


# Signature, whether the parameters are valid, and the quantile function.
_DISTRIBUTIONS: dict[str, tuple[str, Callable[..., Any], Callable[..., Array]]] = {
    "runiform uniform": ("|nn", lambda a=0, b=1: a <= b, lambda u, a=0, b=1: a + (b - a) * u),
    "runiformint": (
        "nn",
        lambda a, b: _whole(a, b) & (a <= b),
        lambda u, a, b: a + np.floor((b - a + 1) * u),
    ),
    "rnormal": (
        "|nn",
        lambda m=0, s=1: s >= 0,
        lambda u, m=0, s=1: m + s * _special().ndtri(u),
    ),
    "rchi2": ("n", _positive, lambda u, df: 2 * _special().gammaincinv(df / 2, u)),
    "rt": ("n", _positive, lambda u, df: _special().stdtrit(df, u)),
    "rgamma": ("nn", _positive, lambda u, a, b: b * _special().gammaincinv(a, u)),
    "rbeta": ("nn", _positive, lambda u, a, b: _special().betaincinv(a, b, u)),
    "rexponential": ("n", _positive, lambda u, b: -b * np.log1p(-u)),
    "rlogistic": ("|nn", lambda *given: given[-1] > 0 if given else True, _logistic),
    "rweibull": ("nn|n", _positive, lambda u, a, b, g=0: g + b * (-np.log1p(-u)) ** (1 / a)),
    "rweibullph": ("nn|n", _positive, lambda u, a, b, g=0: g + (-np.log1p(-u) / b) ** (1 / a)),
    "rcauchy": ("nn", lambda a, b: b > 0, lambda u, a, b: a + b * np.tan(np.pi * (u - 0.5))),
    "rlaplace": (
        "nn",
        lambda m, b: b > 0,
        lambda u, m, b: m - b * np.sign(u - 0.5) * np.log(2 * np.minimum(u, 1 - u)),
    ),
    "rbinomial": (
        "nn",
        lambda n, p: _whole(n) & (n >= 1) & (p >= 0) & (p <= 1),
        lambda u, n, p: _discrete(_binomial_cdf, u, n, p),
    ),
    "rpoisson": ("n", _positive, lambda u, mean: _discrete(_special().pdtr, u, mean)),
    "rnbinomial": (
        "nn",
        lambda n, p: (n > 0) & (p > 0) & (p <= 1),
        lambda u, n, p: _discrete(lambda k, n, p: _special().betainc(n, k + 1, p), u, n, p),
    ),
}


def _register(
    names: str, signature: str, valid: Callable[..., Any], quantile: Callable[..., Array]
) -> None:
    def draw(evaluator: Context, *values: Any) -> Any:
        if names.startswith("runiform ") and len(values) == 1:
            raise StataError(198, "invalid syntax: runiform() takes no arguments, or two")
        parameters = [to_nan(np.asarray(value)) for value in values]
        usable = valid(*parameters) & ~np.isnan(sum(parameters))
        drawn = from_nan(np.where(usable, quantile(evaluator.uniforms(), *parameters), np.nan))
        return drawn[0] if evaluator.length is None else drawn

    function(names, signature, contextual=True)(draw)
    RANDOM_FUNCTIONS.update(names.split())


for _names, _definition in _DISTRIBUTIONS.items():
    _register(_names, *_definition)
