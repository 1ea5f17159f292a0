"""egen's functions of several variables within each row."""

from functools import partial, reduce

import numpy as np

from stata_cf.commands.data.egen_request import EgenFunction, Request
from stata_cf.data.display_format import number_texts
from stata_cf.data.keys import distinct
from stata_cf.data.variable import Variable, text_array
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.runtime.expressions.operators import type_mismatch
from stata_cf.syntax.numlist import parse_integers


def _across(request: Request) -> Summaries:
    """Each row as a group of its own."""
    table = np.column_stack([variable.numbers(request.rows) for variable in request.variables()])
    n_rows, n_columns = table.shape
    return Summaries(table.ravel(), np.repeat(np.arange(n_rows), n_columns), n_rows)


def _statistic(name: str, request: Request) -> Array:
    return getattr(_across(request), name)


def _total(request: Request) -> Array:
    sample = _across(request)
    return np.where(sample.n_rows > 0, sample.total, np.nan if "missing" in request.options else 0)


def _pctile(request: Request) -> Array:
    return _across(request).percentile(request.percent())


def _missing(request: Request) -> Array:
    return np.sum([variable.missing()[request.rows] for variable in request.variables()], axis=0)


def _nonmissing(request: Request) -> Array:
    variables = request.variables()
    if "strok" not in request.options and any(variable.is_string for variable in variables):
        raise StataError(109, "string variables not allowed without option strok")
    return len(variables) - _missing(request)


def _of_one_kind(request: Request) -> list[Variable]:
    variables = request.variables()
    if len({variable.is_string for variable in variables}) > 1:
        raise type_mismatch()
    return variables


def _first_present(step: int, request: Request) -> Array:
    variables, rows = _of_one_kind(request)[::-step], request.rows
    values = variables[0].take(np.full(np.count_nonzero(rows), -1)).values()
    for variable in variables:
        values = np.where(variable.missing()[rows], values, variable.values(rows))
    return values


def _matches(request: Request) -> Array:
    wanted = parse_integers(request.options.required("values"))
    return np.sum([np.isin(v.numbers(request.rows), wanted) for v in request.variables()], axis=0)


def _anyvalue(request: Request) -> Array:
    variable = request.call.variable(request.argument)
    request.storage = variable.storage
    return np.where(_matches(request), variable.numbers(request.rows), np.nan)


def _diff(request: Request) -> Array:
    first, *others = (variable.values(request.rows) for variable in _of_one_kind(request))
    if not others:
        raise StataError(102, "too few variables specified")
    return np.any([values != first for values in others], axis=0)


def _as_text(request: Request, variable: Variable) -> Array:
    if variable.is_string:
        return variable.values(request.rows)
    levels, codes = distinct(variable.values(request.rows))
    labels = request.call.session.data.labels_of(variable.name)
    if labels and "decode" in request.options:
        return text_array(labels.get(level, "") for level in levels)[codes]
    pattern = request.options.text("format", "%9.0g")
    return number_texts(levels, pattern)[codes]


def _concat(request: Request) -> Array:
    between = request.options.text("punct")
    columns = (_as_text(request, variable) for variable in request.variables())
    joined = reduce(lambda left, right: left + between + right, columns)
    return text_array(text.strip(" ") for text in joined)


def _ends(request: Request) -> Array:
    variable, options = request.call.variable(request.argument), request.options
    if not variable.is_string:
        raise type_mismatch()
    mark, part = options.text("punct") or " ", options.one_of("head last tail", "head")

    def end(text: str) -> str:
        if part == "last":
            return text.rpartition(mark)[2]
        return text.partition(mark)[0 if part == "head" else 2]

    ends = map(end, variable.values(request.rows))
    return text_array(text.strip(" ") if "trim" in options else text for text in ends)


FUNCTIONS = {
    **{
        f"row{name}": EgenFunction(partial(_statistic, name))
        for name in ("mean", "sd", "min", "max", "median")
    },
    "rowtotal": EgenFunction(_total, "Missing"),
    "rowpctile": EgenFunction(_pctile, "p(#)"),
    "rowmiss": EgenFunction(_missing),
    "rownonmiss": EgenFunction(_nonmissing, "Strok"),
    "rowfirst": EgenFunction(partial(_first_present, 1)),
    "rowlast": EgenFunction(partial(_first_present, -1)),
    "anycount": EgenFunction(lambda r: r.zero_elsewhere(_matches(r)), "Values(numlist)"),
    "anymatch": EgenFunction(lambda r: r.zero_elsewhere(_matches(r) > 0), "Values(numlist)"),
    "anyvalue": EgenFunction(_anyvalue, "Values(numlist)"),
    "ends": EgenFunction(_ends, "Punct(string) TRim Head Last Tail"),
    "diff": EgenFunction(_diff),
    "concat": EgenFunction(_concat, "Punct(string) Decode Format(%fmt)"),
}
_OLD_NAMES = {"rmean": "rowmean", "rsum": "rowtotal", "rmin": "rowmin", "rmax": "rowmax"}
_OLD_NAMES |= {"rsd": "rowsd", "rmiss": "rowmiss", "robs": "rownonmiss"}
FUNCTIONS |= {old: FUNCTIONS[new] for old, new in _OLD_NAMES.items()}
