"""summarize."""

from collections.abc import Iterator, Sequence
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from stata_cf import limits
from stata_cf.commands.data.arguments import weighted_rows
from stata_cf.data.dataset import Dataset
from stata_cf.design.sources import Source
from stata_cf.design.terms import Factor, Term
from stata_cf.design.time_series import source_values
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.render.summary_table import SummaryRow, detail_lines, summary_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session

_PERCENTILES = (1, 5, 10, 25, 50, 75, 90, 95, 99)


class _Column(NamedTuple):
    heading: str
    name: str
    variable: str
    values: Array


def _levels(factor: Factor, values: Array) -> list[int]:
    levels = np.unique(values[~np.isnan(values)])
    if (levels % 1 != 0).any() or (levels < 0).any():
        problem = "negative" if (levels < 0).any() else "noninteger"
        raise StataError(452, f"{factor.source}: factor variables may not contain {problem} values")
    return list(factor.levels or map(int, levels))


def _expanded(data: Dataset, term: Term, rows: Array) -> Iterator[_Column]:
    """A column for every level of a factor or cell of an interaction, the base included."""
    parts = [(factor, source_values(data, factor.source)[rows]) for factor in term.factors]
    common = np.prod([v * 0 + 1 if factor.categorical else v for factor, v in parts], axis=0)
    factors = [(factor, values) for factor, values in parts if factor.categorical]
    levels = [_levels(factor, values + 0 * common) for factor, values in factors]
    if prod(map(len, levels)) > limits.MAX_MODEL_COLUMNS:
        raise StataError(103, "too many variables specified: the factors have too many levels")
    heading = "#".join(f"{'' if f.categorical else 'c.'}{f.source}" for f in term.factors)
    for cell in product(*levels):
        values, names = common, []
        for level, (factor, codes) in zip(cell, factors, strict=True):
            values = values * (codes == level)
            names.append(data.labels_of(factor.source.variable).get(level, str(level)))
        variable = term.factors[0].source.variable
        if cell:
            yield _Column(heading, "#".join(names) + " ", variable, values)
        else:
            yield _Column("", heading, variable, values)


def _columns(data: Dataset, terms: Sequence[Term], rows: Array) -> Iterator[_Column]:
    sources = [term.plain_source for term in terms]
    operated = {source.variable for source in sources if source and source.operators}
    for term, source in zip(terms, sources, strict=True):
        if source is None:
            yield from _expanded(data, term, rows)
        elif (name := source.variable) in operated:
            operators = source.operators + "1" * (len(source.operators) == 1) or "--"
            yield _Column(name, f"{operators}.", name, source_values(data, source)[rows])
        elif data[name].is_string:
            yield _Column("", name, name, np.full(np.count_nonzero(rows), np.nan))
        else:
            yield _Column("", name, name, data[name].numbers(rows))


def _results(sample: Summaries, kind: str, mode: str) -> dict[str, float]:
    found = {"N": sample.weight if kind == "fweight" else sample.n_rows, "sum_w": sample.weight}
    if len(sample.values):
        found |= {"mean": sample.mean}
        if mode != "meanonly":
            found |= {"Var": sample.variance, "sd": sample.sd}
        if mode == "detail":
            found |= {"skewness": sample.skewness, "kurtosis": sample.kurtosis}
            found |= {"sum": sample.total}
        found |= {"min": sample.min, "max": sample.max}
        if mode == "detail":
            found |= {f"p{percent}": sample.percentile(percent) for percent in _PERCENTILES}
    return {key: float(value[0]) for key, value in (found | {"sum": sample.total}).items()}


def _extremes(sample: Summaries) -> tuple[list[float], list[float]]:
    padding = [np.nan] * max(4 - len(sample.values), 0)
    return [*sample.ordered[:4], *padding], [*padding, *sample.ordered[-4:]]


@command(
    "SUmmarize",
    usage="[varlist] [if] [in] [weight]",
    options="Detail MEANonly Format SEParator(#) VSQUISH",
    weights="aweight fweight iweight",
    by="each",
    example="bcuse card, clear\nsummarize wage educ if south, detail",
)
def summarize(session: Session, call: Call) -> None:
    """Show means, standard deviations and ranges; with detail, percentiles and moments too.

    The list may hold factor variables and time-series operators. r() describes the last.

    Options:
      detail     Add percentiles, skewness and kurtosis
      meanonly   Skip the variance
      format     Use the variables' display formats
      separator  Draw a line after every # rows
      vsquish    No blank lines around factor variables
    """
    data, mode = session.data, call.options.one_of("detail meanonly")
    separator = call.options.integer("separator", 5, low=0)
    if mode == "detail" and call.weight_kind == "iweight":
        raise StataError(101, "iweights not allowed with detail")
    terms = call.terms(call.body) if call.body else [Term.of(Source(name)) for name in data.names]
    rows, typed = weighted_rows(call, call.rows())
    kind = call.weight_kind
    table = []
    for column in _columns(data, terms, rows):
        sample = Summaries(column.values, weights=typed, counts=kind != "aweight")
        variable = data[column.variable]
        own_format = "format" in call.options and not variable.is_string
        pattern = variable.format if own_format else "%9.0g"
        results = _results(sample, kind, mode)
        table.append(SummaryRow(column.name, results, pattern, column.heading))
        if mode == "detail":
            plain = column.name == variable.name
            title = (plain and variable.label) or f"{column.heading} {column.name}".strip()
            session.out.lines(detail_lines(title, table[-1], *_extremes(sample)))
    if table and not mode:
        session.out.lines(summary_lines(table, kind in ("aweight", "iweight"), separator))
    session.r = table[-1].results if table else {"N": 0.0, "sum_w": 0.0, "sum": 0.0}
