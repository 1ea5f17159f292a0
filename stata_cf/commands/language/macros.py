"""local and global."""

import re
from fnmatch import fnmatchcase

from stata_cf.data.display_format import macro_text
from stata_cf.errors import StataError
from stata_cf.render.text import hanging
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import scalar
from stata_cf.runtime.macros.values import positional, set_positional, step_local
from stata_cf.runtime.session import Session
from stata_cf.syntax.words import unquote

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
        from stata_cf.runtime.macros.functions import macro_function

        return name, macro_function(session, rest)
    if rest.startswith('`"') and rest.endswith("\"'"):
        return name, rest[2:-2]
    # Stata strips the outer pair even from "a" "b".
    return name, rest[1:-1] if len(rest) > 1 and rest[0] == rest[-1] == '"' else rest


@command("LOCal", usage=_USAGE, layout="raw", example="local controls exper age")
def local(session: Session, call: Call) -> None:
    """Define a macro for this do-file or program; `name' recalls it."""
    if step := _STEP.fullmatch(call.text):
        step_local(session, step[2], step[1])
        return
    name, contents = macro_definition(session, call.text)
    session.scope.locals[name] = contents


@command("GLobal", usage=_USAGE, layout="raw", example="global outcome educ")
def global_(session: Session, call: Call) -> None:
    """Define a macro for the whole session; $name recalls it."""
    name, contents = macro_definition(session, call.text)
    if name[0].isdigit():
        raise StataError(198, f"{name} invalid name")
    if name == "S_ADO":
        session.settings.ado_path = tuple(filter(None, map(unquote, contents.split(";"))))
    else:
        session.globals[name] = contents


@command("MAcro DEfine", usage=_USAGE, layout="raw", example="macro define outcome educ")
def macro_define(session: Session, call: Call) -> None:
    """Define a global macro; the older spelling of global."""
    global_.run(session, call)


def _matching(session: Session, text: str) -> dict[str, str]:
    """Macros by the names that `macro` uses, where an underscore marks a local."""
    every = dict(reversed(session.globals.items()))
    every |= {f"_{name}": value for name, value in reversed(session.scope.locals.items())}
    patterns = ["*" if word == "_all" else word for word in text.split()]
    return {n: value for n, value in every.items() if any(fnmatchcase(n, p) for p in patterns)}


@command("MAcro List|MAcro DIr", usage="[names | _all]", example="macro list")
def macro_list(session: Session, call: Call) -> None:
    """Show macros. A local's name is written with a leading underscore."""
    for name in call.body.split():
        if name != "_all" and not _matching(session, name):
            raise StataError(111, f"macro {name} not found")
    for name, value in _matching(session, call.body or "_all").items():
        if value:
            session.out.lines(hanging(f"{name + ':':<15} ", value, session.out.line_size))


@command("MAcro drop", usage="names | _all", example="macro drop _all")
def macro_drop(session: Session, call: Call) -> None:
    """Forget macros. _name is a local, * a wildcard, and _all every global."""
    if not call.body:
        raise StataError(198, "invalid syntax: name the macros to drop, or _all")
    for name in list(session.globals) if call.body == "_all" else _matching(session, call.body):
        if session.globals.pop(name, None) is None:
            del session.scope.locals[name[1:]]


@command("MAcro SHift", usage="[#]", example="tokenize a b c\nmacro shift")
def macro_shift(session: Session, call: Call) -> None:
    """Discard `1' and renumber the rest; with a number, discard that many."""
    if not re.fullmatch(r"\d{0,9}", call.body):
        raise StataError(198, "invalid syntax: macro shift takes a whole number")
    set_positional(session, positional(session)[int(call.body or 1) :])
