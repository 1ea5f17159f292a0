"""levelsof."""

import re

import numpy as np

from stata_cf.commands.data.arguments import complete_rows
from stata_cf.commands.descriptive.categories import Categories, store_matrix
from stata_cf.data.display_format import macro_text
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.numlist import read_number


def _exact_text(level: float) -> str:
    """With enough digits that `if x == level` finds the observations again."""
    text = macro_text(level)
    return text if read_number(text) == level else re.sub(r"^(-?)0\.", r"\1.", repr(level))


@command(
    "levelsof",
    usage="varname [if] [in]",
    options="Clean Local(name) MISSing Separate(string) matcell(name) matrow(name)",
    example="bcuse card, clear\nlevelsof married, local(records)",
)
def levelsof(session: Session, call: Call) -> None:
    """List a variable's distinct values in order, and store them in r(levels) or a macro.

    Options:
      clean     Leave the quotes off text
      local     Put the values in this local macro
      missing   Include missing values
      separate  Text between the values
      matcell   Save the frequencies in this matrix
      matrow    Save the values in this matrix
    """
    variable, options = call.variable(), call.options
    if "local" in options and not re.fullmatch(r"\w{1,31}", options.text("local")):
        raise StataError(198, f"{options.text('local')} invalid name")
    rows = complete_rows(call.rows(), [] if "missing" in options else [variable])
    categories = Categories.of(variable, rows)
    levels = categories.levels.tolist()
    if not variable.is_string:
        levels = list(map(_exact_text, levels))
    elif "clean" not in options:
        levels = [f'`"{level}"\'' for level in levels]
    text = (options.text("separate") or " ").join(levels)
    if levels:
        categories.store_levels(call, "matrow")
        store_matrix(call, "matcell", np.bincount(categories.codes)[:, None])
        session.out.line(text, "result")
    if "local" in options:
        session.scope.locals[options.text("local")] = text
    session.r = {"N": float(len(categories.codes)), "r": float(len(levels)), "levels": text}
