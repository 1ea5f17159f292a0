"""egen's functions that number or mark categories."""

import numpy as np

from stata_cf.commands.data.arguments import complete_rows
from stata_cf.commands.data.egen_request import EgenFunction, Request
from stata_cf.data.conversion import counting_type
from stata_cf.data.display_format import number_text
from stata_cf.data.keys import Keyed
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.render.values import value_texts
from stata_cf.syntax.numlist import parse_numlist


def _combinations(request: Request) -> Keyed:
    variables = request.variables()
    if "missing" not in request.options:
        request.rows = complete_rows(request.rows, variables)
    return Keyed.by(variables, request.rows)


def _group(request: Request) -> Array:
    session, groups = request.call.session, _combinations(request)
    request.label = f"group({request.argument})"
    default = "byte" if "autotype" in request.options else session.settings.type
    request.storage = counting_type(groups.n_groups, default)
    if "label" in request.options or "lname" in request.options:
        request.label_name = request.options.text("lname") or request.options.text("label")
        rows = np.flatnonzero(request.rows)[groups.first()]
        texts = [value_texts(session.data, v, v.values(rows)) for v in request.variables()]
        combined = enumerate(zip(*texts, strict=True), 1)
        request.value_labels = {float(code): " ".join(parts) for code, parts in combined}
    return groups.codes + 1


def _tag(request: Request) -> Array:
    request.label = f"tag({request.argument})"
    return request.zero_elsewhere(_combinations(request).position == 0)


def _cut(request: Request) -> Array:
    options = request.options
    values = request.call.variable(request.argument).numbers(request.rows)
    rule = options.one_of("at group")
    if rule == "at":
        edges = np.array(options.numlist("at"))
        if len(edges) < 2 or (np.diff(edges) <= 0).any():
            raise StataError(124, "option at() needs two or more numbers in ascending order")
    elif rule == "group":
        sample, n_bins = Summaries(values), options.integer("group", 2, 1, 10_000)
        inner = [sample.percentile(100 * i / n_bins) for i in range(1, n_bins)]
        edges = np.concatenate([sample.min, *inner, [np.inf]])
    else:
        raise StataError(198, "cut() needs option at() or group()")
    bins = np.searchsorted(edges, values, side="right") - 1
    inside = (values >= edges[0]) & (values < edges[-1])
    if "label" in options:
        request.value_labels = {i * 1.0: f"{number_text(x)}-" for i, x in enumerate(edges[:-1])}
    numbered = rule == "group" or "icodes" in options or "label" in options
    return np.where(inside, bins if numbered else edges[bins], np.nan)


def _fill(request: Request) -> Array:
    """The shortest run that the numbers repeat, each time shifted by the same step, goes on."""
    clauses = request.call.clauses
    if clauses.condition or clauses.range:
        raise StataError(101, "if and in not allowed with fill()")
    start = np.array(parse_numlist(request.argument))
    rounding = 1e-12 * np.abs(start).max(initial=0)
    for period in range(1, len(start) // 2 + 1):
        steps = start[period:] - start[:-period]
        if np.ptp(steps) <= rounding:
            laps, place = np.divmod(np.arange(len(request.rows)), period)
            return start[place] + laps * steps[0]
    raise StataError(198, "fill() needs a pattern that is shown twice, as in 1 2 or 1 1 2 2")


FUNCTIONS = {
    "fill": EgenFunction(_fill),
    "group": EgenFunction(_group, "Missing Label[(name)] LName(name) AUTOtype"),
    "tag": EgenFunction(_tag, "Missing"),
    "cut": EgenFunction(_cut, "at(numlist) Group(#) ICodes LABel"),
}
