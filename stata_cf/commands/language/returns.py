"""return and sreturn: a program's results in r() and s()."""

import re

from stata_cf.commands.language.macros import macro_definition
from stata_cf.commands.language.matrices import named_matrix
from stata_cf.data.matrix import Matrix
from stata_cf.data.names import is_name
from stata_cf.errors import StataError
from stata_cf.render.stored_list import stored_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions import evaluation
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import hidden_names, listed_results

_CLASS_CODES = {"r": 151, "e": 152, "s": 153}
_SCALAR = re.compile(r"(\w+)\s*=(.*)", re.DOTALL)
_MATRIX = re.compile(r"(\w+)(?:\s*=\s*|\s+)(\S.*)", re.DOTALL)


def require_class(session: Session, letter: str) -> None:
    if session.scope.program_class != f"{letter}class":
        raise StataError(_CLASS_CODES[letter], f"non {letter}-class program may not set {letter}()")


def scalar_definition(session: Session, text: str) -> tuple[str, float]:
    match = _SCALAR.fullmatch(text)
    if not match or not is_name(match[1]):
        raise StataError(198, "invalid syntax: expected name = exp")
    return match[1], evaluation.number(session, match[2])


def matrix_definition(session: Session, call: Call) -> tuple[str, Matrix, str]:
    """The result's name, its value, and the matrix that is used up unless copy was given."""
    match = _MATRIX.fullmatch(call.body)
    if not match or not is_name(match[1]):
        raise StataError(198, "invalid syntax: expected name = matrix")
    return match[1], named_matrix(session, match[2]), "" if "copy" in call.options else match[2]


def in_program(program_class: str, line: str) -> str:
    """An example that wraps a line in the kind of program that may run it."""
    return f"program example, {program_class}\n    {line}\nend"


@command("RETurn LIst", options="all", example="bcuse card, clear\nsummarize wage\nreturn list")
def return_list(session: Session, call: Call) -> None:
    """Show the results in r(); with all, the hidden ones too.

    Options:
      all  Show the hidden results too
    """
    session.out.lines(
        stored_lines(
            "r", listed_results(session, "r", "all" in call.options), session.out.line_size
        )
    )


@command(
    "RETurn SCAlar",
    usage="name = exp",
    layout="raw",
    example=in_program("rclass", "return scalar n = _N"),
)
def return_scalar(session: Session, call: Call) -> None:
    """Set a number that r(name) holds once the program ends."""
    require_class(session, "r")
    name, value = scalar_definition(session, call.text)
    session.scope.returned[name] = value


@command(
    "RETurn LOCal",
    usage="name [text | = exp | : function]",
    layout="raw",
    example=in_program("rclass", "return local method exact"),
)
def return_local(session: Session, call: Call) -> None:
    """Set a text that r(name) holds once the program ends."""
    require_class(session, "r")
    name, text = macro_definition(session, call.text)
    session.scope.returned[name] = text
    if not text:
        del session.scope.returned[name]


@command(
    "RETurn MATrix",
    usage="name [=] matrix",
    options="copy",
    example=in_program("rclass", "matrix A = I(2)\n    return matrix identity = A"),
)
def return_matrix(session: Session, call: Call) -> None:
    """Move a matrix to r(name); with copy, the original stays.

    Options:
      copy  Keep the original matrix
    """
    require_class(session, "r")
    name, value, used_up = matrix_definition(session, call)
    session.scope.returned[name] = value
    session.matrices.pop(used_up, None)


@command(
    "RETurn add",
    example="bcuse card, clear\nprogram example, rclass\n    summarize wage\n    return add\nend",
)
def return_add(session: Session, call: Call) -> None:
    """Pass on what r() now holds, except for names that the program has already returned."""
    require_class(session, "r")
    session.scope.hidden |= hidden_names(session, "r") - session.scope.returned.keys()
    for name, value in reversed(list(session.r.items())):
        session.scope.returned.setdefault(name, value)


@command("RETurn clear", example="return clear")
def return_clear(session: Session, call: Call) -> None:
    """Forget what an r-class program has returned so far; elsewhere, empty r()."""
    if session.scope.program_class == "rclass":
        session.scope.returned.clear()
        session.scope.hidden.clear()
    else:
        session.r = {}


@command("SRETurn LIst", example="sreturn list")
def sreturn_list(session: Session, call: Call) -> None:
    """Show the results in s()."""
    session.out.lines(stored_lines("s", dict(reversed(session.s.items())), session.out.line_size))


@command(
    "SRETurn LOCal",
    usage="name [text | = exp | : function]",
    layout="raw",
    example=in_program("sclass", "sreturn local kind robust"),
)
def sreturn_local(session: Session, call: Call) -> None:
    """Set the text of s(name)."""
    require_class(session, "s")
    name, text = macro_definition(session, call.text)
    session.s[name] = text


@command("SRETurn clear", example="sreturn clear")
def sreturn_clear(session: Session, call: Call) -> None:
    """Empty s()."""
    session.s.clear()
