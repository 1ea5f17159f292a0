"""collapse and contract."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import prod
from typing import NamedTuple

import numpy as np

from stata_cf import limits
from stata_cf.commands.data.arguments import (
    complete_rows,
    option_variables,
    require_observations,
    weighted_rows,
)
from stata_cf.data.dataset import Dataset
from stata_cf.data.keys import Keyed, distinct
from stata_cf.data.missing import from_nan
from stata_cf.data.variable import Variable
from stata_cf.design.sources import Source
from stata_cf.design.time_series import source_values
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.words import choose

_PICKS = ("first", "last", "firstnm", "lastnm")
_STATISTICS = "mean MEDian sd SEMean SEBinomial SEPoisson sum rawsum count percent max min iqr"
_FORBIDDEN_WEIGHTS: dict[str, tuple[str, ...]] = {"sd": ("pweight",)}
_FORBIDDEN_WEIGHTS |= dict.fromkeys(("semean", "sebinomial", "sepoisson"), ("pweight", "iweight"))


class _Target(NamedTuple):
    statistic: str
    name: str
    source: Source


def _targets(call: Call) -> Iterator[_Target]:
    statistic = "mean"
    text = re.sub(r"\s*([=-])\s*", r"\1", call.body)
    for word in re.findall(r"\([^()]*\)|[^\s()]+", text):
        if word.startswith("("):
            typed = word[1:-1].strip()
            known = re.fullmatch(r"p[1-9]\d?", typed) or typed in _PICKS
            statistic = typed if known else choose(typed, _STATISTICS) or ""
            if not statistic:
                raise StataError(198, f"{word} is not a statistic of collapse")
            if call.weight_kind in _FORBIDDEN_WEIGHTS.get(statistic, ()):
                raise StataError(135, f"{statistic} not allowed with {call.weight_kind}s")
        elif "=" in word:
            name, _, source = word.partition("=")
            yield _Target(statistic, name, call.source(source))
        else:
            yield from (_Target(statistic, str(s).replace(".", ""), s) for s in call.sources(word))


def _source_variable(data: Dataset, source: Source) -> Variable:
    if not source.operators:
        return data[source.variable]
    return Variable.of(str(source), from_nan(source_values(data, source)), "double")


def _statistic(name: str, sample: Summaries) -> Array:
    if name == "sum":
        scaled = not sample.counts and sample.weights is not None
        return np.nan_to_num(sample.mean * sample.n_rows) if scaled else sample.total
    if name == "rawsum":
        return Summaries(sample.values, sample.codes, sample.n_groups).total
    if name == "percent":
        return 100 * sample.count / sample.count.sum()
    if name == "sebinomial":
        binary = np.bincount(sample.codes, ~np.isin(sample.values, (0, 1)), sample.n_groups) == 0
        return np.where(binary, np.sqrt(sample.mean * (1 - sample.mean) / sample.count), np.nan)
    if name == "sepoisson":
        return np.where(sample.min >= 0, np.sqrt(sample.mean / sample.count), np.nan)
    return sample.percentile(int(name[1:])) if name[1].isdigit() else getattr(sample, name)


def _collapsed(
    call: Call, target: _Target, source: Variable, groups: Keyed, weights: Array | None
) -> Variable:
    statistic, label = target.statistic, f"({target.statistic}) {target.source}"
    if statistic in _PICKS:
        eligible = ~source.missing() if statistic.endswith("nm") else None
        rows = groups.first(eligible) if statistic.startswith("first") else groups.last(eligible)
        return Variable(target.name, source.storage, source.take(rows).stored, source.format, label)
    counts = call.weight_kind != "aweight"
    sample = Summaries(source.numbers(), groups.codes, groups.n_groups, weights, counts)
    values = from_nan(_statistic(statistic, sample))
    if statistic in ("min", "max"):
        kind = source.storage
    elif statistic == "count" and weights is None:
        kind = "long"
    elif statistic in ("sum", "rawsum", "count", "percent") or source.storage in ("long", "double"):
        kind = "double"
    else:
        kind = call.session.settings.type
    variable = Variable.of(target.name, values, kind, label)
    return (
        variable if statistic in ("count", "percent") else replace(variable, format=source.format)
    )


def _one_row_each(data: Dataset, keys: Sequence[Variable], added: Sequence[Variable]) -> Dataset:
    names = [variable.name for variable in (*keys, *added)]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise StataError(198, f"name conflict: {repeated[0]} would be made twice")
    fresh = Dataset.of([*keys, *added])
    order = tuple(key.name for key in keys)
    return replace(
        data,
        variables=fresh.variables,
        n_rows=fresh.n_rows,
        marks={},
        sorted_by=order,
        changed=True,
    )


@command(
    "collapse",
    usage="[(stat)] varlist | newvar=varname ... [if] [in] [weight]",
    options="by(varlist) cw fast",
    weights="aweight fweight iweight pweight",
    example="bcuse card, clear\ncollapse (mean) wage (count) n = married, by(south)",
)
def collapse(session: Session, call: Call) -> None:
    """Replace the data with statistics, one observation for each group.

    Statistics: mean median p1 to p99 sd semean sebinomial sepoisson sum rawsum count percent
    max min iqr first last firstnm lastnm. cw drops observations with any missing value.

    Options:
      by    Work within each group of these variables
      cw    Drop observations with any missing value
      fast  No effect
    """
    data, targets = session.data, list(_targets(call))
    if not targets:
        raise StataError(100, "varlist required")
    sources = [_source_variable(data, target.source) for target in targets]
    keys = list(dict.fromkeys(option_variables(call, "by")))
    rows = complete_rows(call.rows(), sources if "cw" in call.options else [])
    rows, weights = weighted_rows(call, rows)
    groups = Keyed.by(keys, require_observations(rows))
    added = [
        _collapsed(call, target, source.take(rows), groups, weights)
        for target, source in zip(targets, sources, strict=True)
    ]
    firsts = np.flatnonzero(rows)[groups.first()]
    session.data = _one_row_each(data, [key.take(firsts) for key in keys], added)


def every_combination(keys: Sequence[Variable]) -> tuple[list[Variable], Keyed]:
    """The keys of all cells, observed or not, and each row's cell."""
    levels, codes = zip(*(distinct(key.values()) for key in keys), strict=True)
    shape = [len(values) for values in levels]
    limits.require_memory(prod(shape) * 16 * (len(keys) + 1), "every combination")
    places = np.unravel_index(np.arange(prod(shape)), shape)
    cells = [k.with_values(v[p]) for k, v, p in zip(keys, levels, places, strict=True)]
    return cells, Keyed(np.asarray(np.ravel_multi_index(codes, shape)), prod(shape))


@command(
    "contract",
    usage="varlist [if] [in] [weight]",
    options="Freq(newvar) CFreq(newvar) Percent(newvar) CPercent(newvar) Zero NOMISS",
    weights="fweight",
    example="bcuse card, clear\ncontract south married, percent(share)",
)
def contract(session: Session, call: Call) -> None:
    """Replace the data with the frequency of each combination of values, in _freq.

    Options:
      freq      Name of the frequencies; _freq by default
      cfreq     Add cumulative frequencies
      percent   Add percentages
      cpercent  Add cumulative percentages
      zero      Include combinations that never occur
      nomiss    Drop observations with a missing value
    """
    keys, options = list(dict.fromkeys(call.variables())), call.options
    rows = complete_rows(call.rows(), keys if "nomiss" in options else [])
    rows, weights = weighted_rows(call, rows)
    if not keys:
        raise StataError(111, "no variables defined")
    keys = [key.take(require_observations(rows)) for key in keys]
    if "zero" in options:
        keys, groups = every_combination(keys)
    else:
        groups = Keyed.of([key.stored for key in keys], len(keys[0].stored))
        keys = [key.take(groups.first()) for key in keys]
    counts = np.bincount(groups.codes, weights, groups.n_groups)
    added = [Variable.of(options.text("freq", "_freq"), counts, label="Frequency")]
    shares = 100 / counts.sum()
    for option, label, values in (
        ("cfreq", "Cumulative frequency", counts.cumsum()),
        ("percent", "Percent", counts * shares),
        ("cpercent", "Cumulative percent", counts.cumsum() * shares),
    ):
        if option == "cfreq" and option in options:
            added.append(Variable.of(options.text(option), values, label=label))
        elif option in options:
            variable = Variable.of(options.text(option), values, "double", label)
            added.append(replace(variable, format="%8.2f"))
    session.data = _one_row_each(session.data, keys, added)
