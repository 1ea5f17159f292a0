"""Formulas in some unknowns, and their exact derivatives as further formulas."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import special

from stata_cf.numerics.arrays import Array


@dataclass(frozen=True)
class Unknown:
    position: int


@dataclass(frozen=True)
class Given:
    """A column that depends on no unknown."""

    position: int


@dataclass(frozen=True, eq=False)
class Applied:
    function: str
    operands: tuple["Formula", ...]


Formula: TypeAlias = float | Unknown | Given | Applied
# The values of the leaves, and of whatever has been evaluated from them so far.
Known: TypeAlias = dict[Formula, Array]


def applied(function: str, *operands: Formula) -> Formula:
    return Applied(function, operands)


def _plus(a: Formula, b: Formula) -> Formula:
    return b if a == 0 else a if b == 0 else applied("+", a, b)


def _times(a: Formula, b: Formula) -> Formula:
    return 0.0 if 0 in (a, b) else b if a == 1 else a if b == 1 else applied("*", a, b)


_minus, _over, _power = (partial(applied, symbol) for symbol in "-/^")


def _negative(a: Formula) -> Formula:
    return _times(-1.0, a)


def _log_density(x: Array) -> Array:
    return -(x**2 + np.log(2 * np.pi)) / 2


def _unless_missing(test: Callable[..., Array]) -> Callable[..., Array]:
    return lambda *values: test(*values) + 0.0 * sum(values)


_Slopes: TypeAlias = Callable[..., list[Formula]]
# Each function's value, and from the call f and its operands, its slope in each of them.
_SMOOTH: dict[str, tuple[Callable[..., Array], _Slopes]] = {
    "+": (np.add, lambda f, a, b: [1.0, 1.0]),
    "-": (np.subtract, lambda f, a, b: [1.0, -1.0]),
    "*": (np.multiply, lambda f, a, b: [b, a]),
    "/": (np.divide, lambda f, a, b: [_over(1.0, b), _negative(_over(f, b))]),
    "^": (
        lambda a, b: np.power(a, b) + 0.0 * (a + b),
        lambda f, a, b: [_times(b, _power(a, _minus(b, 1.0))), _times(f, applied("ln or 0", a))],
    ),
    # A power of zero does not change with its exponent.
    "ln or 0": (lambda a: np.log(np.where(a == 0, 1, a)), lambda f, a: [_over(1.0, a)]),
    "exp": (np.exp, lambda f, a: [f]),
    "expm1": (np.expm1, lambda f, a: [applied("exp", a)]),
    "ln": (np.log, lambda f, a: [_over(1.0, a)]),
    "ln1p": (np.log1p, lambda f, a: [_over(1.0, _plus(1.0, a))]),
    "log10": (np.log10, lambda f, a: [_over(float(1 / np.log(10)), a)]),
    "sqrt": (np.sqrt, lambda f, a: [_over(0.5, f)]),
    "abs": (np.abs, lambda f, a: [applied("sign", a)]),
    "sin": (np.sin, lambda f, a: [applied("cos", a)]),
    "cos": (np.cos, lambda f, a: [_negative(applied("sin", a))]),
    "tan": (np.tan, lambda f, a: [_plus(1.0, _times(f, f))]),
    "atan": (np.arctan, lambda f, a: [_over(1.0, _plus(1.0, _times(a, a)))]),
    "sinh": (np.sinh, lambda f, a: [applied("cosh", a)]),
    "cosh": (np.cosh, lambda f, a: [applied("sinh", a)]),
    "tanh": (np.tanh, lambda f, a: [_minus(1.0, _times(f, f))]),
    "atanh": (np.arctanh, lambda f, a: [_over(1.0, _minus(1.0, _times(a, a)))]),
    "normal": (special.ndtr, lambda f, a: [applied("normalden", a)]),
    "normalden": (lambda a: np.exp(_log_density(a)), lambda f, a: [_negative(_times(a, f))]),
    "lnnormalden": (_log_density, lambda f, a: [_negative(a)]),
    "lnnormal": (
        special.log_ndtr,
        lambda f, a: [applied("exp", _minus(applied("lnnormalden", a), f))],
    ),
    "invnormal": (special.ndtri, lambda f, a: [_over(1.0, applied("normalden", f))]),
    "invlogit": (special.expit, lambda f, a: [_times(f, applied("invlogit", _negative(a)))]),
    "logit": (special.logit, lambda f, a: [_over(1.0, _times(a, _minus(1.0, a)))]),
    "invcloglog": (
        lambda a: -np.expm1(-np.exp(a)),
        lambda f, a: [applied("exp", _minus(a, applied("exp", a)))],
    ),
    "lngamma": (special.gammaln, lambda f, a: [applied("digamma", a)]),
    "digamma": (special.digamma, lambda f, a: [applied("nth polygamma", 1.0, a)]),
    "nth polygamma": (
        lambda order, a: special.polygamma(int(order), a),
        lambda f, order, a: [0.0, applied("nth polygamma", order + 1, a)],
    ),
}
# Flat wherever they have a derivative.
_STEPS: dict[str, Callable[..., Array]] = {
    "sign": np.sign,
    "<": _unless_missing(np.less),
    "<=": _unless_missing(np.less_equal),
    ">": _unless_missing(np.greater),
    ">=": _unless_missing(np.greater_equal),
    "==": _unless_missing(np.equal),
    "!=": _unless_missing(np.not_equal),
    "&": _unless_missing(np.logical_and),
    "|": _unless_missing(np.logical_or),
}
_VALUES: dict[str, Callable[..., Array]] = {
    **{name: value for name, (value, _) in _SMOOTH.items()},
    **_STEPS,
    "cond": lambda test, yes, no: np.where(test != 0, yes, no) + 0.0 * test,
}


def n_operands(function: str) -> int | None:
    """None for a function that formulas do not have."""
    if function not in _VALUES:
        return None
    return 3 if function == "cond" else 1 if function[0].isalpha() else 2


def evaluate(formula: Formula, known: Known) -> Array:
    """NaN stands for a missing value."""
    if isinstance(formula, float):
        return np.asarray(formula)
    if isinstance(formula, Applied) and formula not in known:
        operands = [evaluate(operand, known) for operand in formula.operands]
        known[formula] = _VALUES[formula.function](*operands)
    return known[formula]


def differentiate(formula: Formula, unknown: Unknown) -> Formula:
    """By the chain rule. The result is the number 0 where the unknown does not enter."""
    done: dict[Formula, Formula] = {}

    def slope(node: Formula) -> Formula:
        if not isinstance(node, Applied) or node.function in _STEPS:
            return float(node == unknown)
        if node not in done:
            done[node] = _chained(node, [slope(operand) for operand in node.operands])
        return done[node]

    return slope(formula)


def _chained(node: Applied, inner: list[Formula]) -> Formula:
    if all(each == 0 for each in inner):
        return 0.0
    if node.function == "cond":
        return applied("cond", node.operands[0], *inner[1:])
    total: Formula = 0.0
    for outer, each in zip(_SMOOTH[node.function][1](node, *node.operands), inner, strict=True):
        total = _plus(total, _times(outer, each))
    return total
