"""drop, keep and set obs."""

from stata_cf.errors import StataError
from stata_cf.render.text import counted
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.numlist import read_number

_USAGE = "varlist | [if] [in]"


def _subset(session: Session, call: Call, keeping: bool) -> None:
    data = session.data
    by_rows = call.clauses.condition is not None or call.clauses.range is not None
    if by_rows == bool(call.body):
        raise StataError(198 if by_rows else 100, "give either a varlist, or if and in")
    if not by_rows:
        if call.by:
            raise StataError(190, "a varlist may not be combined with by")
        named = set(call.names())
        session.data = data.keep(name for name in data.names if (name in named) == keeping)
        return
    kept = call.rows() == keeping
    if not kept.all():
        session.data = data.take(kept)
    session.out.line(f"({counted(data.n_rows - session.data.n_rows, 'observation')} deleted)")


@command("drop", usage=_USAGE, by="together", example="bcuse card, clear\ndrop if missing(married)")
def drop(session: Session, call: Call) -> None:
    """Remove variables or observations."""
    _subset(session, call, keeping=False)


@command("keep", usage=_USAGE, by="together", example="bcuse card, clear\nkeep wage educ exper")
def keep(session: Session, call: Call) -> None:
    """Remove every other variable or observation."""
    _subset(session, call, keeping=True)


@command("SEt OBs", usage="#", example="clear\nset obs 100")
def set_observations(session: Session, call: Call) -> None:
    """Add empty observations until there are this many."""
    wanted, before = read_number(call.body), session.data.n_rows
    if wanted is None or wanted != int(wanted):
        raise StataError(198, f"'{call.body}' found where an integer expected")
    if wanted < before:
        raise StataError(198, f"observation number must be at least {before:,}")
    session.data = session.data.extend_to(int(wanted))
    session.out.line(f"Number of observations (_N) was {before:,}, now {int(wanted):,}.")
