"""Stored results that can be read but are not listed."""

import re
from dataclasses import replace

from stata_cf.commands.language.returns import in_program
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import programmers_command
from stata_cf.runtime.interpreter.execution import dispatch
from stata_cf.runtime.session import Session
from stata_cf.syntax.words import choose

_USAGE = "{scalar | local | matrix} name ..."
_DEFINITION = re.compile(r"(?:\([\d.\s]*\)\s*)?((\w+)\s+(\w+).*)", re.DOTALL)


def _define(call: Call, family: str) -> tuple[str, bool]:
    """Store the result; its name, and whether it is to be hidden."""
    typed = _DEFINITION.fullmatch(call.text)
    if not typed or not choose(typed[2], "SCAlar LOCal MATrix"):
        raise StataError(198, f"invalid syntax: expected {call.command.name} {_USAGE}")
    dispatch(call.session, f"{family} {typed[1]}")
    return typed[3], call.line.split()[1] != "visible"


@programmers_command(
    "ERETurn hidden|ERETurn historical|ERETurn visible",
    usage=_USAGE,
    layout="raw",
    example=in_program("eclass", "ereturn hidden scalar version = 2"),
)
def ereturn_hidden(session: Session, call: Call) -> None:
    """Set a result in e() that only ereturn list, all shows; visible sets an ordinary one."""
    name, hide = _define(call, "ereturn")
    if hide:
        session.e = replace(session.e, hidden=session.e.hidden | {name})


@programmers_command(
    "RETurn hidden|RETurn historical|RETurn visible",
    usage=_USAGE,
    layout="raw",
    example=in_program("rclass", "return hidden scalar version = 2"),
)
def return_hidden(session: Session, call: Call) -> None:
    """Set a result in r() that only return list, all shows; visible sets an ordinary one."""
    name, hide = _define(call, "return")
    (session.scope.hidden.add if hide else session.scope.hidden.discard)(name)
