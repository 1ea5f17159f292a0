"""egen's statistics within groups of rows."""

from functools import partial

import numpy as np

from stata_cf.commands.data.egen_request import EgenFunction, Request
from stata_cf.data.keys import Keyed
from stata_cf.data.missing import MISSING
from stata_cf.data.variable import Variable
from stata_cf.data.within_groups import ranked
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.expressions.operators import type_mismatch


def _statistic(name: str, request: Request) -> Array:
    return getattr(request.summaries(request.numbers()), name)[request.groups.codes]


def _present(values: Array) -> Array:
    return values != "" if values.dtype == object else values < MISSING


def _count(request: Request) -> Array:
    if request.argument in ("_n", "_N"):
        # Never missing, however the rows are numbered.
        request.argument = "1"
    return request.summaries(_present(request.values()) * 1.0).total[request.groups.codes]


def _total(request: Request) -> Array:
    sample = request.summaries(request.numbers())
    empty = np.nan if "missing" in request.options else 0.0
    return np.where(sample.n_rows > 0, sample.total, empty)[request.groups.codes]


def _extreme(name: str, request: Request) -> Array:
    if "missing" not in request.options:
        return _statistic(name, request)
    values = request.values()
    if values.dtype == object:
        raise type_mismatch()
    return getattr(request.summaries(values), name)[request.groups.codes]


def _pctile(request: Request) -> Array:
    return request.summaries(request.numbers()).percentile(request.percent())[request.groups.codes]


def _absolute_deviation(centre: str, request: Request) -> Array:
    values, codes = request.numbers(), request.groups.codes
    deviations = np.abs(values - getattr(request.summaries(values), centre)[codes])
    return getattr(request.summaries(deviations), centre)[codes]


def _std(request: Request) -> Array:
    values, codes, options = request.numbers(), request.groups.codes, request.options
    sample = request.summaries(values)
    request.label = f"Standardized values of {request.argument}"
    scores = (values - sample.mean[codes]) / sample.sd[codes]
    return options.real("mean", 0) + options.real("sd", 1, low=0) * scores


def _pc(request: Request) -> Array:
    values = request.numbers()
    scale = 1 if "prop" in request.options else 100
    return scale * values / request.summaries(values).total[request.groups.codes]


def _mode(request: Request) -> Array:
    values, groups, options = request.values(), request.groups, request.options
    cells = Keyed.of([groups.codes, values], len(values))
    rows = cells.first()
    owner = Keyed(groups.codes[rows], groups.n_groups)
    counts = cells.sizes * (_present(values[rows]) | ("missing" in options))
    highest = np.zeros(groups.n_groups, dtype=np.intp)
    np.maximum.at(highest, owner.codes, counts)
    is_mode = (counts > 0) & (counts == highest[owner.codes])
    modes, rows = Keyed(owner.codes[is_mode], groups.n_groups), rows[is_mode]
    rule = options.one_of("minmode maxmode nummode")
    if rule == "maxmode":
        chosen = modes.last()
    elif rule:
        chosen = modes.first(modes.position == options.integer("nummode", 1, low=1) - 1)
    else:
        chosen = modes.first(modes.sizes[modes.codes] == 1)
        if (modes.sizes > 1).any():
            request.call.session.out.line(
                "Warning: multiple modes give missing values; "
                "use minmode, maxmode or nummode() to choose one."
            )
    if source := request.call.session.data.find(request.argument):
        request.storage = source.storage
    return Variable.of("", values[rows]).take(chosen[groups.codes]).values()


def _rank(request: Request) -> Array:
    values, groups = request.numbers(), request.groups
    rule = request.options.one_of("field track unique")
    request.label = f"{rule} rank of ({request.argument})".strip()
    return ranked(values, groups, rule)


def _seq(request: Request) -> Array:
    if request.argument:
        raise StataError(198, "seq() takes no argument")
    options = request.options
    first = options.integer("from", 1)
    steps = request.groups.position // options.integer("block", 1, 1, 2**31) * 1.0
    request.storage = "byte"
    if "to" not in options:
        return first + steps
    last = options.integer("to", 1)
    return first + np.sign(last - first) * (steps % (abs(last - first) + 1))


_SIMPLE = {"mean": "mean", "sd": "sd", "median": "median", "iqr": "iqr"}
_SIMPLE |= {"skew": "skewness", "kurt": "kurtosis"}
_grouped = partial(EgenFunction, grouped=True)

FUNCTIONS = {
    **{name: _grouped(partial(_statistic, statistic)) for name, statistic in _SIMPLE.items()},
    "count": _grouped(_count),
    "total": _grouped(_total, "Missing"),
    "sum": _grouped(_total, "Missing"),
    "min": _grouped(partial(_extreme, "min"), "Missing"),
    "max": _grouped(partial(_extreme, "max"), "Missing"),
    "pctile": _grouped(_pctile, "p(#)"),
    "mad": _grouped(partial(_absolute_deviation, "median")),
    "mdev": _grouped(partial(_absolute_deviation, "mean")),
    "std": _grouped(_std, "Mean(#) sd|Std(#)"),
    "pc": _grouped(_pc, "prop"),
    "mode": _grouped(_mode, "MINmode MAXmode Nummode(#) MISSing"),
    "rank": _grouped(_rank, "Field Track Unique"),
    "seq": _grouped(_seq, "From(#) To(#) Block(#)"),
}
