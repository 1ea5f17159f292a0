"""What a macro reference stands for in a session."""

import re
from itertools import count, takewhile

from stata_cf.data.display_format import macro_text
from stata_cf.errors import StataError
from stata_cf.runtime.expressions.evaluation import scalar
from stata_cf.runtime.macros.results import result_text
from stata_cf.runtime.session import Session
from stata_cf.syntax.macros import Expander
from stata_cf.syntax.numlist import read_number

_STORED = re.compile(r"([ersc]|return)\((\w+)\)")
_CHARACTERISTIC = re.compile(r"(\w+)\[(\w+)\]")
_STEP = re.compile(r"(\+\+|--)?(\w+)(\+\+|--)?")
# Older names for values of c().
_SYSTEM_GLOBALS = {"S_DATE": "current_date", "S_TIME": "current_time", "S_FN": "filename"}
_SYSTEM_GLOBALS |= {"S_FNDATE": "filedate", "S_level": "level", "S_OS": "os", "S_ADO": "adopath"}
_SYSTEM_GLOBALS |= {"S_FLAVOR": "flavor", "S_MACH": "machine_type", "S_CONSOLE": "console"}


def step_local(session: Session, name: str, operator: str) -> None:
    """Apply ++ or -- to a local macro."""
    current = read_number(session.scope.locals.get(name) or "0")
    if current is None:
        raise StataError(198, f"local macro {name} does not hold a number")
    session.scope.locals[name] = macro_text(current + (1 if operator == "++" else -1))


def positional(session: Session) -> list[str]:
    """The macros `1', `2', ... up to the first that does not exist."""
    macros = session.scope.locals
    return [macros[key] for key in takewhile(macros.__contains__, map(str, count(1)))]


def set_positional(session: Session, values: list[str]) -> None:
    macros = session.scope.locals
    for key in [key for key in macros if key.isdecimal() and key != "0"]:
        del macros[key]
    macros.update((str(number), value) for number, value in enumerate(values, 1))


def _local_value(session: Session, inside: str) -> str:
    macros = session.scope.locals
    if inside in macros:
        return macros[inside]
    inside = inside.strip()
    if inside.startswith("="):
        return macro_text(scalar(session, inside[1:]))
    if inside.startswith(":"):
        from stata_cf.runtime.macros.functions import macro_function

        return macro_function(session, inside[1:].strip())
    if match := _STORED.fullmatch(inside):
        return result_text(session, match[1], match[2])
    if match := _CHARACTERISTIC.fullmatch(inside):
        owner = session.data if match[1] == "_dta" else session.data.variables.get(match[1])
        return owner.characteristics.get(match[2], "") if owner else ""
    if inside == "*":
        return " ".join(positional(session))
    if match := _STEP.fullmatch(inside):
        before, name, after = match.groups()
        if before:
            step_local(session, name, before)
        value = macros.get(name, "")
        if after:
            step_local(session, name, after)
        return value
    return ""


def _global_value(session: Session, name: str) -> str:
    if name in _SYSTEM_GLOBALS and name not in session.globals:
        return _local_value(session, f"c({_SYSTEM_GLOBALS[name]})")
    if name.startswith("_") and name not in session.globals:
        return session.scope.locals.get(name[1:], "")
    return session.globals.get(name, "")


def expand_macros(session: Session, text: str) -> str:
    if "`" not in text and "$" not in text:
        return text
    expander = Expander(
        lambda inside: _local_value(session, inside), lambda name: _global_value(session, name)
    )
    return expander.expand(text)
