"""Mathematical functions."""

from functools import reduce
from typing import Any

import numpy as np

from stata_cf.data import storage
from stata_cf.data.missing import MISSING, from_nan
from stata_cf.runtime.expressions.context import Context
from stata_cf.runtime.expressions.functions.table import function, numeric

_FORMULAS: dict[str, Any] = {
    "abs": np.abs,
    "exp": np.exp,
    "expm1": np.expm1,
    "ln log": np.log,
    "ln1p log1p": np.log1p,
    "ln1m log1m": lambda x: np.log1p(-x),
    "log10": np.log10,
    "sqrt": np.sqrt,
    "sign": np.sign,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "logit": lambda x: np.log(x / (1 - x)),
    "invlogit": lambda x: 1 / (1 + np.exp(-x)),
    "cloglog": lambda x: np.log(-np.log1p(-x)),
    "invcloglog": lambda x: -np.expm1(-np.exp(x)),
}
for _names, _formula in _FORMULAS.items():
    numeric(_names, "n")(_formula)
numeric("atan2", "nn")(np.arctan2)

# These leave .a to .z as they are: every missing code is a whole number.
function("floor", "n")(np.floor)
function("ceil", "n")(np.ceil)
function("int trunc", "n")(np.trunc)


@numeric("mod", "nn")
def _modulus(x: Any, y: Any) -> Any:
    return np.where(y > 0, x - y * np.floor(x / y), np.nan)


@function("round", "n|n")
def _round(x: Any, unit: Any = 1.0) -> Any:
    rounded = np.where(unit == 0, x, from_nan(np.floor(np.divide(x, unit) + 0.5) * unit))
    return np.where(x >= MISSING, x, np.where(unit >= MISSING, MISSING, rounded))


@function("float", "n")
def _single_precision(x: Any) -> Any:
    rounded = storage.decode(storage.encode(np.atleast_1d(x), "float"), "float")
    return rounded.reshape(np.shape(x))


@function("min", "nn*")
def _minimum(*values: Any) -> Any:
    return reduce(np.minimum, values)


@function("max", "nn*")
def _maximum(*values: Any) -> Any:
    largest = reduce(np.maximum, (np.where(v < MISSING, v, -np.inf) for v in values))
    return np.where(largest > -np.inf, largest, reduce(np.maximum, values))


@function("reldif", "nn")
def _relative_difference(x: Any, y: Any) -> Any:
    both_present = from_nan(np.abs(x - y) / (np.abs(y) + 1))
    return np.where(x == y, 0.0, np.where(np.maximum(x, y) < MISSING, both_present, MISSING))


@function("sum", "n", contextual=True)
def _running_sum(evaluator: Context, x: Any) -> Any:
    terms = np.where(x < MISSING, x, 0.0)
    if evaluator.length is None:
        return terms
    terms = np.broadcast_to(terms, evaluator.length)
    if not evaluator.groups:
        return np.cumsum(terms)
    # Each group is summed on its own: subtracting a grand total would lose digits.
    starts = np.flatnonzero(np.diff(evaluator.groups.codes[evaluator.rows])) + 1
    return np.concatenate([np.add.accumulate(part) for part in np.split(terms, starts)])
