"""scalar and its subcommands."""

import re

from stata_cf.data.display_format import format_value
from stata_cf.data.names import is_name
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions import evaluation
from stata_cf.runtime.session import Session

_ASSIGNMENT = re.compile(r"([^\s=]+)\s*=(.*)", re.DOTALL)


def _note_clash(session: Session, name: str) -> None:
    rivals = [other for other in session.data.variables if other.startswith(name)]
    if name in rivals:
        session.out.line(f"(note: {name} alone means the variable; use scalar({name}))")
    elif len(rivals) == 1 and session.settings.varabbrev:
        session.out.line(f"(note: {name} means this scalar here; Stata would read {rivals[0]})")


@command("SCAlar|SCAlar DEfine", usage="name = exp", layout="raw", example="scalar root = sqrt(2)")
def scalar(session: Session, call: Call) -> None:
    """Keep a number, in double precision, or a string under a name.

    A variable of the same name hides the scalar; scalar(name) always means the scalar.
    """
    match = _ASSIGNMENT.fullmatch(call.text)
    if not match:
        raise StataError(198, "invalid syntax: expected scalar name = exp")
    if not is_name(match[1]):
        raise StataError(198, f"{match[1]} invalid name")
    value = evaluation.scalar(session, match[2])
    if not session.replicating and match[1] not in session.scalars:
        _note_clash(session, match[1])
    session.scalars[match[1]] = value
    # Scalars and matrices share one set of names.
    session.matrices.pop(match[1], None)


def _named(session: Session, text: str) -> list[str]:
    if text in ("", "_all"):
        return list(reversed(session.scalars))
    for name in text.split():
        if name not in session.scalars:
            raise StataError(111, f"scalar {name} not found")
    return text.split()


@command("SCAlar List|SCAlar DIr", usage="[names | _all]", example="scalar list")
def scalar_list(session: Session, call: Call) -> None:
    """Show scalars and their values."""
    for name in _named(session, call.body):
        value = session.scalars[name]
        shown = value if isinstance(value, str) else format_value(value, "%10.0g")
        session.out.line(f"{name:>10} = {shown}")


@command("SCAlar drop", usage="names | _all", example="scalar drop _all")
def scalar_drop(session: Session, call: Call) -> None:
    """Forget scalars."""
    if not call.body:
        raise StataError(198, "invalid syntax: name the scalars to drop, or _all")
    for name in _named(session, call.body):
        session.scalars.pop(name, None)
