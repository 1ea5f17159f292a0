"""count and assert."""

import numpy as np

from stata_cf.errors import StataError
from stata_cf.render.text import counted
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import number, numeric_column
from stata_cf.runtime.session import Session


@command(
    "COUnt", usage="[if] [in]", by="each", example="bcuse card, clear\ncount if missing(married)"
)
def count(session: Session, call: Call) -> None:
    """Count the observations that meet a condition, and store the number in r(N)."""
    if call.body:
        raise StataError(101, "varlist not allowed")
    n_rows = np.count_nonzero(call.rows())
    session.r = {"N": float(n_rows)}
    session.out.line(f"  {n_rows:,}")


@command(
    "ASsert",
    usage="exp [if] [in]",
    options="Rc0 Null Fast",
    by="together",
    example="bcuse card, clear\nassert wage > 0",
)
def assert_(session: Session, call: Call) -> None:
    """Stop with r(9) unless an expression is true in every observation.

    With no data in memory the expression is evaluated once.

    Options:
      rc0   Report a failure without stopping
      null  Fail if there are no observations to test
      fast  Leave out the count of contradictions
    """
    if not call.body:
        raise StataError(198, "invalid syntax: assert needs an expression")
    if session.data.n_rows or session.data.variables:
        values = numeric_column(session, call.body, call.rows(), call.groups)
    else:
        applies = call.clauses.condition is None or number(session, call.clauses.condition) != 0
        values = np.array([number(session, call.body)] if applies else [])
    n_false = np.count_nonzero(values == 0)
    if not len(values) and "null" in call.options:
        code, message = 8, "null assertion"
    elif n_false:
        code, message = 9, "assertion is false"
        if n_false < len(values) and "fast" not in call.options:
            tally = f"{counted(n_false, 'contradiction')} in {counted(len(values), 'observation')}"
            message = f"{tally}\n{message}"
    else:
        return
    if "rc0" not in call.options:
        raise StataError(code, message)
    session.out.line(message)
