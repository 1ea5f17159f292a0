"""ipolate."""

from stata_cf.commands.data.arguments import complete_rows, new_names, option_variables
from stata_cf.commands.data.generate import add_generated, spread
from stata_cf.data.keys import Keyed
from stata_cf.data.missing import from_nan
from stata_cf.data.variable import Variable
from stata_cf.data.within_groups import interpolated
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session


@command(
    "ipolate",
    usage="yvar xvar [if] [in]",
    options="Generate(newvar) Epolate by(varlist)",
    by="together",
    example="bcuse card, clear\nipolate iq kww, generate(filled)",
)
def ipolate(session: Session, call: Call) -> None:
    """Fill in missing values of y along straight lines in x; with epolate, beyond the ends too.

    Observations that share a value of x all get their mean of y.

    Options:
      generate  The new variable
      epolate   Extrapolate beyond the ends too
      by        Work within each group of these variables
    """
    variables, (name,) = call.variables(), new_names(call, "generate", 1)
    if len(variables) != 2:
        raise StataError(103 if len(variables) > 2 else 102, "ipolate takes two variables, y and x")
    keys = option_variables(call, "by")
    if call.groups is not None:
        call.options.forbid("by", "with the by prefix")
        keys = [session.data[key] for key in call.groups.names]
    rows = complete_rows(call.rows(), variables[1:])
    y, x = (variable.numbers(rows) for variable in variables)
    values = interpolated(y, x, Keyed.by(keys, rows), "epolate" in call.options)
    label = f"Interpolation of {variables[0].name} on {variables[1].name}"
    add_generated(session, Variable.of(name, spread(from_nan(values), rows), "double", label))
