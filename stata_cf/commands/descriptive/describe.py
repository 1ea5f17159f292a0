"""describe and ds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from stata_cf.data.dataset import Dataset
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.render.text import abbreviate, hanging
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session
from stata_cf.syntax.varlist import parse_names
from stata_cf.syntax.words import choose, first_word, words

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
    yield "-" * width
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
        yield from hanging(lead, variable.label, width)


def name_columns(names: Sequence[str], width: int) -> Iterator[str]:
    """Names in as many columns as fit, running down each in turn."""
    cell = max(map(len, names), default=0) + 2
    n_lines = -(-len(names) // max(width // cell, 1))
    for line in range(n_lines):
        yield "".join(name.ljust(cell) for name in names[line::n_lines])


def _description(call: Call, data: Dataset, variables: Sequence[Variable]) -> Iterator[str]:
    width = call.session.out.line_size
    if "simple" in call.options:
        yield from name_columns([variable.name for variable in variables], width)
        return
    table = _table(variables, width, "fullnames" in call.options)
    if call.body and "short" not in call.options:
        yield from ("", *table)
        return
    yield from _heading(data)
    if variables and "short" not in call.options:
        yield from ("-" * width, *table)
        if any(_has_notes(variable.characteristics) for variable in variables):
            yield " " * (_LABEL_COLUMN - 2) + "* indicated variables have notes"
        yield "-" * width
    yield "Sorted by: " + "  ".join(data.sorted_by)
    if data.changed:
        yield "     Note: Dataset has changed since last saved."


@command(
    "Describe",
    usage="[varlist] [using filename]",
    options="Short SImple Fullnames VARList",
    example="describe price-weight",
)
def describe(session: Session, call: Call) -> None:
    """Show the size of the data, and each variable's type, format and labels."""
    data = session.data
    if call.clauses.using is not None:
        from stata_cf.commands.files.loading import load_dta

        data = replace(load_dta(session, call.filename), changed=False)
    names = parse_names(data, call.body, session.settings.varabbrev) if call.body else data.names
    variables = [data[name] for name in names]
    session.out.lines(_description(call, data, variables))
    results: dict[str, Result] = {
        "N": float(data.n_rows),
        "k": float(len(data.variables)),
        "width": float(data.row_width),
        "changed": float(data.changed),
        "datalabel": data.label,
    }
    if "varlist" in call.options:
        results["varlist"] = " ".join(variable.name for variable in variables)
        results["sortlist"] = " ".join(data.sorted_by)
    session.r = results


def _has_property(variable: Variable, specification: str) -> bool:
    typed, rest = first_word(specification)
    kind = choose(typed, "Type VARLabel VALlabel Format")
    if kind == "type" and rest:
        family = "string" if variable.is_string else "numeric"
        return any(
            word == variable.storage or choose(word, "STRing NUMeric") == family
            for word in rest.split()
        )
    texts = {"varlabel": variable.label, "vallabel": variable.value_label}
    if (text := (texts | {"format": variable.format}).get(kind or "")) is not None:
        return bool(text) and any(fnmatchcase(text, pattern) for pattern in words(rest) or "*")
    raise StataError(198, f"{specification} not allowed; use type, format, varlabel or vallabel")


@command(
    "ds",
    usage="[varlist]",
    options="not[(spec)] has(spec) Alpha",
    example="ds, has(type numeric)",
)
def ds(session: Session, call: Call) -> None:
    """List variable names, and store them in r(varlist)."""
    data, options = session.data, call.options
    names = call.names(default_all=True)
    if "not" in options and not options.raw("not"):
        names = [name for name in data.names if name not in names]
    for option in ("has", "not"):
        if wanted := options.raw(option):
            names = [n for n in names if _has_property(data[n], wanted) == (option == "has")]
    names = sorted(names) if "alpha" in options else names
    session.out.lines(name_columns(names, session.out.line_size))
    session.r = {"varlist": " ".join(names)}
