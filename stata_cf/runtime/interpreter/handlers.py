"""e(predict) and e(estat_cmd), through which a program takes over `predict` and `estat`."""

import re

from stata_cf.runtime.interpreter.ado_files import ado_path
from stata_cf.runtime.session import Session

_MACROS = {"predict": ("predict", "_p"), "estat": ("estat_cmd", "_estat")}
_CONCERNED = re.compile(r"(?:predict|estat|estat_default|\w+_p|\w+_estat)\b")


def handler(session: Session, command: str) -> str:
    """The program that has taken the command over, if any has."""
    macro, suffix = _MACROS[command]
    name = str(session.e.stored.get(macro, ""))
    if not session.e.changed(macro) or name == "_predict":
        return ""
    built_in = name.endswith(suffix) and name.removesuffix(suffix) in session.registry.names
    return "" if built_in and name not in session.programs and not ado_path(session, name) else name


def redirected(session: Session, line: str) -> str:
    """The line for such a program or, where the program hands back, for the built-in command."""
    if not (match := _CONCERNED.match(line)) or match[0] in session.programs:
        return line
    word, fitted = match[0], session.e.as_fitted
    if word in _MACROS:
        word = handler(session, word) or word
    elif word in ("estat_default", fitted.get("estat_cmd")):
        word = "estat"
    elif word == fitted.get("predict"):
        word = "predict"
    return word + line[match.end() :]
