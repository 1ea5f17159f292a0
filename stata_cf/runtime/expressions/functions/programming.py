"""Functions that test and choose values."""

import os
from functools import reduce
from typing import Any

import numpy as np

from stata_cf.data import storage
from stata_cf.data.missing import MISSING
from stata_cf.errors import StataError
from stata_cf.runtime.expressions.context import Context
from stata_cf.runtime.expressions.functions.table import function
from stata_cf.runtime.expressions.operators import is_text, type_mismatch


def _same_kind(*values: Any) -> None:
    if len(set(map(is_text, values))) > 1:
        raise type_mismatch()


@function("missing mi", "a*")
def _missing(*values: Any) -> Any:
    return reduce(np.logical_or, (v == "" if is_text(v) else v >= MISSING for v in values))


@function("cond", "naa|a")
def _conditional(test: Any, *branches: Any) -> Any:
    _same_kind(*branches)
    kind = object if is_text(branches[0]) else float
    if_true, if_false, *if_missing = (np.asarray(branch, dtype=kind) for branch in branches)
    chosen = np.where(test != 0, if_true, if_false)
    return np.where(test >= MISSING, if_missing[0], chosen) if if_missing else chosen


@function("inlist", "aa*")
def _in_list(value: Any, *candidates: Any) -> Any:
    _same_kind(value, *candidates)
    return reduce(np.logical_or, (value == candidate for candidate in candidates))


@function("inrange", "aaa")
def _in_range(value: Any, low: Any, high: Any) -> Any:
    _same_kind(value, low, high)
    if is_text(value):
        return (low <= value) & (value <= high)
    return (value < MISSING) & ((low >= MISSING) | (low <= value)) & (value <= high)


@function("clip", "nnn")
def _clip(x: Any, low: Any, high: Any) -> Any:
    low = np.where(low >= MISSING, -np.inf, low)
    return np.where(x >= MISSING, x, np.where(low > high, MISSING, np.clip(x, low, high)))


@function("recode", "nn*")
def _recode(x: Any, *bounds: Any) -> Any:
    result = bounds[-1]
    for bound in reversed(bounds[:-1]):
        result = np.where(x <= bound, bound, result)
    return np.where(x >= MISSING, x, result)


@function("irecode", "nn*")
def _interval_number(x: Any, *bounds: Any) -> Any:
    return np.where(x >= MISSING, MISSING, sum(np.greater(x, bound) * 1.0 for bound in bounds))


@function("autocode", "nnnn")
def _autocode(x: Any, count: Any, low: Any, high: Any) -> Any:
    width = np.divide(high - low, count)
    upper = low + np.clip(np.ceil((x - low) / width), 1, count) * width
    valid = (reduce(np.maximum, (x, count, low, high)) < MISSING) & (count > 0) & (low < high)
    return np.where(valid, upper, MISSING)


@function("scalar", "x", contextual=True)
def _scalar(evaluator: Context, operand: Any) -> Any:
    name = getattr(operand, "name", None)
    if name is None:
        return evaluator.evaluate(operand)
    if name not in evaluator.session.scalars:
        raise StataError(111, f"scalar {name} not found")
    return evaluator.session.scalars[name]


def _by_group(evaluator: Context) -> tuple[int, int, int, int]:
    """A byable program's group number, the number of groups, and its first and last row."""
    by = evaluator.session.scope.by
    if by is None or by.current is None:
        return 1, 1, 1, evaluator.session.data.n_rows
    start, stop = by.groups.bounds[by.current : by.current + 2]
    return by.current + 1, len(by.groups), start + 1, stop


_BY_FUNCTIONS = {
    "_by": lambda evaluator: evaluator.session.scope.by is not None,
    "_byindex": lambda evaluator: _by_group(evaluator)[0],
    "_bylastcall": lambda evaluator: _by_group(evaluator)[0] == _by_group(evaluator)[1],
    "_byn1": lambda evaluator: _by_group(evaluator)[2],
    "_byn2": lambda evaluator: _by_group(evaluator)[3],
    "_caller": lambda evaluator: evaluator.session.scopes[-2:][0].version,
    "replay": lambda evaluator: evaluator.session.scope.locals.get("0", "").strip()[:1] in ",",
}
for _name, _body in _BY_FUNCTIONS.items():
    function(_name, "", contextual=True)(_body)


@function("fileexists", "s", contextual=True)
def _file_exists(evaluator: Context, name: Any) -> Any:
    from stata_cf.data.files.downloads import answers, is_url

    def exists(text: str) -> bool:
        return answers(text) if is_url(text) else os.path.isfile(evaluator.session.path(text))

    return np.asarray(np.frompyfunc(lambda t: t and exists(t), 1, 1)(name), dtype=object).astype(
        bool
    )


_CONSTANTS = {
    "epsdouble": 2.0**-52,
    "epsfloat": 2.0**-23,
    "maxdouble": float(np.nextafter(MISSING, 0)),
    "mindouble": -float(np.nextafter(MISSING, 0)),
    "maxfloat": storage.FLOAT_MISSING * (1 - 2.0**-24),
    "minfloat": -storage.FLOAT_MISSING * (1 - 2.0**-24),
    **{f"min{name}": low for name, (low, _) in storage.INTEGER_RANGES.items()},
    **{f"max{name}": high for name, (_, high) in storage.INTEGER_RANGES.items()},
}
for _name, _value in _CONSTANTS.items():
    function(_name, "")(_value.__float__)
