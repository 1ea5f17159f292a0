"""xpose, stack and separate."""

from dataclasses import replace

import numpy as np

from stata_cf import limits
from stata_cf.commands.descriptive.categories import Categories
from stata_cf.data import combining
from stata_cf.data.conversion import blank_like
from stata_cf.data.dataset import Dataset
from stata_cf.data.display_format import macro_text, parse_format
from stata_cf.data.missing import MISSING
from stata_cf.data.variable import Variable, text_array
from stata_cf.errors import StataError
from stata_cf.render.values import value_texts
from stata_cf.render.variables import variable_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.runtime.session import Session
from stata_cf.syntax.varlist import parse_new_names


def _transposed_format(call: Call, variables: list[Variable]) -> str:
    if typed := call.options.text("format"):
        if parse_format(typed).kind == "s":
            raise StataError(120, f"invalid %format {typed}: the variables are numeric")
        return typed
    formats = [v.format for v in variables if not v.is_string and "format" in call.options]
    return max(formats, key=lambda pattern: parse_format(pattern).width, default="")


@command(
    "xpose",
    options="clear Varname Format[(%fmt)] promote",
    example="bcuse card, clear\nkeep in 1/3\nxpose, clear varname",
)
def xpose(session: Session, call: Call) -> None:
    """Turn observations into variables, and variables into observations. Text becomes missing.

    The new variables are floats unless promote is given. varname keeps the old names in
    _varname, from which a second xpose restores them.

    Options:
      clear    Agree to replace the data
      varname  Keep the old names in _varname
      format   Display format of the new variables
      promote  Use a type that loses no digits
    """
    data = session.data
    if "clear" not in call.options:
        raise StataError(198, "option clear required: xpose replaces the data in memory")
    if data.n_rows > limits.MAX_VARIABLES:
        raise StataError(900, f"no room for more than {limits.MAX_VARIABLES:,} variables")
    names = [f"v{number}" for number in range(1, data.n_rows + 1)]
    if "_varname" in data and data["_varname"].is_string:
        names, data = data["_varname"].values().tolist(), data.drop(["_varname"])
    variables = list(data.variables.values())
    if not variables or not names:
        raise StataError(2000, "no observations")
    limits.require_memory(len(names) * len(variables) * 16, "the transposed data")
    table = np.array(
        [np.full(len(names), MISSING) if v.is_string else v.values() for v in variables]
    )
    kind = session.settings.type
    if "promote" in call.options:
        kind = Variable.of("", table.ravel()).storage
    made = [Variable.of(name, row.copy(), kind) for name, row in zip(names, table.T, strict=True)]
    if pattern := _transposed_format(call, variables):
        made = [replace(variable, format=pattern) for variable in made]
    if "varname" in call.options:
        made.append(Variable.of("_varname", text_array(data.names)))
    session.data = Dataset.of(made)


def _stacked(name: str, parts: list[Variable]) -> Variable:
    if len({part.is_string for part in parts}) > 1:
        raise StataError(109, f"type mismatch: {name} would hold both text and numbers")
    return replace(combining.stack(parts), name=name, label="", value_label="")


@command(
    "stack",
    usage="varlist [if] [in]",
    options="Into(newvars) Group(#) clear WIde",
    example="bcuse card, clear\nstack wage educ exper age, into(a b) clear",
)
def stack(session: Session, call: Call) -> None:
    """Put groups of variables below one another. _stack numbers the groups.

    Options:
      into   Names of the stacked variables
      group  Number of groups, in place of into()
      clear  Agree to replace the data
      wide   Keep the original variables too
    """
    options, rows = call.options, call.rows()
    variables = [variable.take(rows) for variable in call.variables()]
    if not (shape := options.one_of("into group")):
        raise StataError(198, "option into() or group() required")
    if shape == "into":
        names = [name for name, _ in parse_new_names(Dataset(), options.required("into"))]
        n_groups = len(variables) // len(names)
    else:
        n_groups = options.integer("group", 1, low=1)
        names = [variable.name for variable in variables[: len(variables) // n_groups]]
    if n_groups * len(names) != len(variables):
        raise StataError(198, "incorrect number of variables: the groups must be of one size")
    if "clear" not in options and session.data.changed:
        raise StataError(4, "no; data in memory would be lost without option clear")
    width, n_rows = len(names), int(rows.sum())
    others = {v.name: v for v in variables if "wide" in options and v.name not in names}
    limits.require_memory(n_rows * n_groups * (width + len(others)) * 16, "the stacked data")
    made = [Variable.of("_stack", np.repeat(np.arange(1, n_groups + 1), n_rows))]
    made += [_stacked(name, variables[j::width]) for j, name in enumerate(names)]
    groups = [{v.name for v in variables[j : j + width]} for j in range(0, len(variables), width)]
    for name, variable in others.items():
        blank = blank_like(variable, n_rows)
        made.append(_stacked(name, [variable if name in group else blank for group in groups]))
    session.data = Dataset.of(made)


def _separator(call: Call) -> tuple[Variable, bool]:
    """What by() holds, and whether that is a condition rather than a variable."""
    typed = call.options.required("by")
    if typed.isidentifier():
        return call.variable(typed), False
    return Variable.of(typed, numeric_column(call.session, typed) != 0), True


@command(
    "separate",
    usage="varname [if] [in]",
    options="by(groupvar|exp) Generate(stub) SEQuential MISSing SHORTlabel",
    example="bcuse card, clear\nseparate educ, by(south)",
)
def separate(session: Session, call: Call) -> None:
    """Make a copy of a variable for each group, missing outside that group.

    Options:
      by          The groups, or a condition
      generate    Start of the new names
      sequential  Number the new variables 1, 2, ..., not by the groups' values
      missing     Make a variable for the missing group too
      shortlabel  Use shorter variable labels
    """
    data, options, source = session.data, call.options, call.variable()
    (key, is_condition), rows = _separator(call), call.rows()
    rows = rows if "missing" in options else rows & ~key.missing()
    if not rows.any():
        raise StataError(2000, "no observations")
    groups = Categories.of(key, rows, limits.MAX_VARIABLES)
    limits.require_memory(len(groups) * data.n_rows * 8, "the separate variables")
    suffixes = [macro_text(level) for level in groups.levels.tolist()]
    if "sequential" in options or key.is_string or not all(map(str.isdecimal, suffixes)):
        suffixes = [str(number) for number in range(1, len(groups) + 1)]
    meanings = [
        (key.name if text == "1" else f"!({key.name})") if is_condition else f"{key.name} == {text}"
        for text in value_texts(data, key, groups.levels)
    ]
    codes = np.full(data.n_rows, -1)
    codes[rows] = groups.codes
    lead, stub = (
        f"{source.name}, " * ("shortlabel" not in options),
        options.text("generate", source.name),
    )
    made = [
        replace(
            source.take(np.where(codes == code, np.arange(data.n_rows), -1)),
            name=stub + suffix,
            label=(lead + meaning)[:80],
            characteristics={},
        )
        for code, (suffix, meaning) in enumerate(zip(suffixes, meanings, strict=True))
    ]
    session.data = data.add(*made)
    session.out.lines(variable_lines(made, session.out.line_size, False))
    session.r = {"varlist": " ".join(variable.name for variable in made)}
