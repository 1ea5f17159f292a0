"""Tables with a line for each variable: describe, ds, format, codebook and misstable."""

from collections.abc import Iterator, Mapping, Sequence

from stata_cf.data.dataset import Dataset
from stata_cf.data.display_format import number_text
from stata_cf.data.variable import Variable
from stata_cf.render.ruled import RuledTable, rule
from stata_cf.render.text import abbreviate, hanging

_LABEL_COLUMN = 46


def _has_notes(characteristics: Mapping[str, str]) -> bool:
    return characteristics.get("note0", "0") != "0"


def _heading(data: Dataset) -> Iterator[str]:
    yield ""
    yield f"Contains data from {data.filename}" if data.filename else "Contains data"
    yield f" Observations:{data.n_rows:14,}".ljust(_LABEL_COLUMN) + data.label
    yield f"    Variables:{len(data.variables):14,}".ljust(_LABEL_COLUMN) + data.timestamp
    if _has_notes(data.characteristics):
        yield " " * _LABEL_COLUMN + "(_dta has notes)"


def _table(variables: Sequence[Variable], width: int, full_names: bool) -> Iterator[str]:
    yield "Variable      Storage   Display    Value"
    yield "    name         type    format    label      Variable label"
    yield rule(width)
    for variable in variables:
        name = variable.name if full_names else abbreviate(variable.name, 15)
        if len(name) > 15:
            yield name
            name = ""
        pattern = variable.format if len(variable.format) <= 10 else variable.format[:8] + ".."
        lead = f"{name:16}{variable.storage:8}{pattern:11}{variable.value_label}"
        if len(lead) > _LABEL_COLUMN - 2:
            yield lead
            lead = ""
        lead = lead.ljust(_LABEL_COLUMN - 2) + "* "[not _has_notes(variable.characteristics)] + " "
        yield from hanging(lead, variable.label, width, deeper=2)


def name_columns(names: Sequence[str], width: int) -> Iterator[str]:
    """Names in as many columns as fit, running down each in turn."""
    cell = max(map(len, names), default=0) + 2
    n_lines = -(-len(names) // max(width // cell, 1))
    for line in range(n_lines):
        yield "".join(name.ljust(cell) for name in names[line::n_lines])


def variable_lines(variables: Sequence[Variable], width: int, full_names: bool) -> Iterator[str]:
    yield from ("", *_table(variables, width, full_names))


def dataset_lines(
    data: Dataset, variables: Sequence[Variable], width: int, full_names: bool
) -> Iterator[str]:
    yield from _heading(data)
    if variables:
        yield from (rule(width), *_table(variables, width, full_names))
        if any(_has_notes(variable.characteristics) for variable in variables):
            yield " " * (_LABEL_COLUMN - 2) + "* indicated variables have notes"
        yield rule(width)
    yield "Sorted by: " + "  ".join(data.sorted_by)
    if data.changed:
        yield "     Note: Dataset has changed since last saved."


def format_lines(variables: Sequence[Variable]) -> Iterator[str]:
    yield from ("", "  Variable name  Display format", rule(29, indent=2))
    yield from (f"  {variable.name:14} {variable.format}" for variable in variables)
    yield rule(29, indent=2)


def codebook_lines(
    rows: Sequence[tuple[Variable, int, int, Sequence[float]]], line_size: int
) -> Iterator[str]:
    """Each variable has its counts of values and of distinct values, then mean and range."""
    table = [["Variable", "Obs", "Unique", "Mean", "Min", "Max", "Label"]]
    table += [
        [variable.name, str(n_obs), str(n_unique), *map(number_text, figures), variable.label]
        for variable, n_obs, n_unique, figures in rows
    ]
    stub, *widths = (max(len(row[column]) for row in table) for column in range(6))
    columns = RuledTable([width + 2 for width in widths])
    heading, *body = (f"{n:{stub}}{columns.cells(*cells)}  {label}" for n, *cells, label in table)
    yield from ("", heading, rule(line_size), *body, rule(line_size))


def missing_lines(rows: Sequence[tuple[str, Mapping[str, float]]]) -> Iterator[str]:
    """Each variable has its name, and the results that misstable stores."""
    if not rows:
        yield "(variables nonmissing or string)"
        return
    table = RuledTable((10, 10, 10, "  |", 7, 11, 12), indent=2)
    yield from (f"{'Obs<.':>68}", f"{'':48}+{rule(30)}", table.row("", "", "", "", "Unique"))
    yield table.row("Variable", "Obs=.", "Obs>.", "Obs<.", "values", "Min", "Max")
    yield table.divider
    for name, found in rows:
        counts = (found[key] for key in ("N_eq_dot", "N_gt_dot", "N_lt_dot"))
        tallies = (f"{count:,.0f}" if count else "" for count in counts)
        unique = ">500" if found["K_uniq"] > 500 else found["K_uniq"]
        yield table.row(name, *tallies, unique, found["min"], found["max"])
    yield table.border
