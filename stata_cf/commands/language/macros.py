"""local and global."""

import re

from stata_cf.data.display_format import macro_text
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.evaluation import scalar
from stata_cf.runtime.macro_values import step_local
from stata_cf.runtime.session import Session

_DEFINITION = re.compile(r"(\w{1,32})(?:\s*([=:])|\s+|$|(?=[\"`]))(.*)", re.DOTALL)
_STEP = re.compile(r"(\+\+|--)(\w+)")
_USAGE = 'name [text | "text" | = exp | : function]'


def macro_definition(session: Session, text: str) -> tuple[str, str]:
    """The name and contents that `name text`, `name = exp` or `name : function` gives."""
    match = _DEFINITION.fullmatch(text)
    if not match:
        raise StataError(198, f"{text.split()[0]} invalid name" if text else "invalid syntax")
    name, sign, rest = match[1], match[2], match[3].strip()
    if sign == "=":
        return name, macro_text(scalar(session, rest))
    if sign == ":":
        from stata_cf.runtime.macro_functions import macro_function

        return name, macro_function(session, rest)
    if rest.startswith('`"') and rest.endswith("\"'"):
        return name, rest[2:-2]
    # Stata strips the outer pair even from "a" "b".
    return name, rest[1:-1] if len(rest) > 1 and rest[0] == rest[-1] == '"' else rest


@command("LOCal", usage=_USAGE, layout="raw", example="local controls weight length")
def local(session: Session, call: Call) -> None:
    """Define a macro for this do-file or program; `name' recalls it."""
    if step := _STEP.fullmatch(call.text):
        step_local(session, step[2], step[1])
        return
    name, contents = macro_definition(session, call.text)
    session.scope.locals[name] = contents


@command("GLobal", usage=_USAGE, layout="raw", example="global outcome mpg")
def global_(session: Session, call: Call) -> None:
    """Define a macro for the whole session; $name recalls it."""
    name, contents = macro_definition(session, call.text)
    session.globals[name] = contents
