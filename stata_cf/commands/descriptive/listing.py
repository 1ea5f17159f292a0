"""list."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from stata_cf.commands.data.arguments import option_variables
from stata_cf.data.dataset import Dataset
from stata_cf.data.missing import from_nan
from stata_cf.data.variable import Variable
from stata_cf.design.sources import Source
from stata_cf.design.time_series import source_values
from stata_cf.numerics.arrays import Array
from stata_cf.render.listing import ListColumn, ListStyle, list_lines
from stata_cf.render.values import value_texts
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session


def _variable(data: Dataset, source: Source) -> Variable:
    variable = data[source.variable]
    if not source.operators:
        return variable
    shifted = variable.with_values(from_nan(source_values(data, source)), "double")
    if source.differences:
        return replace(shifted, name=str(source), format="%9.0g", value_label="")
    return replace(shifted, name=str(source), format=variable.format)


def _rules(rows: Array, keys: Sequence[Variable], separator: int) -> frozenset[int]:
    rules = set(range(separator, len(rows), separator)) if separator else set()
    for key in keys:
        stored = key.stored[rows]
        rules.update((np.flatnonzero(stored[1:] != stored[:-1]) + 1).tolist())
    return frozenset(rules)


@command(
    "List",
    usage="[varlist] [if] [in]",
    options="NOObs clean NOLabel NOHeader DIVider Table|NODisplay Compress NOCompress FAST "
    "SEParator(#) sepby(varlist) ABbreviate(#) STRing(#)",
    by="each",
    example="bcuse card, clear\nlist id wage in 1/5, noobs",
)
def list_(session: Session, call: Call) -> None:
    """Show the values of variables, as a table or, if that is too wide, one box per row.

    Options:
      noobs       Hide the observation numbers
      clean       Draw no lines
      nolabel     Use numbers, not value labels
      noheader    Hide the variables' names
      divider     Draw lines between columns
      table       Use a table, however wide
      compress    Make the columns narrow
      nocompress  No effect
      fast        No effect
      separator   Draw a line after every # rows
      sepby       Draw a line when these variables change
      abbreviate  Shorten names to this length
      string      Cut text to this length
    """
    data, options = session.data, call.options
    sources = call.sources(call.body) if call.body else map(Source, data.names)
    variables = [_variable(data, source) for source in sources]
    rows, keys = np.flatnonzero(call.rows()), option_variables(call, "sepby")
    separator = options.integer("separator", 0 if keys else 5, low=0)
    name_width = options.integer("abbreviate", 5 if "compress" in options else 8, 1, 128)
    longest = options.integer("string", 2045, low=1)

    def column(variable: Variable) -> ListColumn:
        texts = value_texts(data, variable, variable.values(rows), "nolabel" not in options)
        if variable.is_string:
            texts = [text if len(text) <= longest else text[:longest] + ".." for text in texts]
        return ListColumn(variable.name, texts, variable.format.startswith("%-"))

    def lines() -> Iterator[str]:
        style = ListStyle(
            session.out.line_size,
            max(name_width, 5),
            header="noheader" not in options,
            clean="clean" in options,
            divider="divider" in options,
            force_table="table" in options,
            rules=_rules(rows, keys, separator),
        )
        numbers = None if "noobs" in options else (rows + 1 - _first_row(call)).tolist()
        yield from list_lines([column(variable) for variable in variables], numbers, style)

    if variables and len(rows):
        session.out.lines(lines())


def _first_row(call: Call) -> int:
    """Under by, observations are numbered from the start of their group."""
    return call.span().start if call.by else 0
