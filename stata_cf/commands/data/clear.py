"""clear."""

from stata_cf.data.dataset import Dataset
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import EstimationResults, Session

_EVERYTHING = ("", "results", "matrix", "programs", "scalars", "extensions")


def _discard_extensions(session: Session, mata_only: bool) -> None:
    for kind, state in list(session.extensions.items()):
        wanted = not mata_only or "mata" in type(state).__module__
        if wanted and not getattr(state, "survives_clear", False):
            del session.extensions[kind]


def _clear(session: Session, part: str) -> None:
    if part == "":
        session.data = Dataset()
    elif part == "results":
        session.e, session.r = EstimationResults(), {}
        session.s.clear()
        session.stored_estimates.clear()
        session.held_estimates.clear()
    elif part in ("matrix", "programs", "scalars"):
        getattr(session, "matrices" if part == "matrix" else part).clear()
    elif part in ("mata", "extensions"):
        _discard_extensions(session, mata_only=part == "mata")


@command("clear", usage="[all | results | matrix | programs | mata | ado]", example="clear all")
def clear(session: Session, call: Call) -> None:
    """Remove the data and value labels from memory, or the named kind of thing.

    `clear all` removes all of them, and scalars; macros and settings stay.
    """
    if call.body in ("all", "*"):
        for part in _EVERYTHING:
            _clear(session, part)
    elif call.body in ("", "frames", "results", "matrix", "programs", "mata", "ado"):
        _clear(session, "" if call.body == "frames" else call.body)
    else:
        raise StataError(198, f"clear {call.body} not allowed; use {call.command.usage}")
