"""Splitting and formatting text, printing, and raising errors."""

import re
from functools import partial

import numpy as np

from stata_cf.data.display_format import format_value, macro_text, number_text
from stata_cf.data.missing import MISSING
from stata_cf.data.variable import text_array
from stata_cf.errors import StataError
from stata_cf.mata.errors import MataError, Stop
from stata_cf.mata.host import Host
from stata_cf.mata.library.table import builtin
from stata_cf.mata.values import is_text, require_text_room, single, vector
from stata_cf.numerics.arrays import Array
from stata_cf.render.smcl import render_smcl

_DIRECTIVE = re.compile(r"\\[nrt\\]|%%|%[-~]?(?:t[a-zA-Z]|[\d.,]*(?:[fg]c?|[es]))|%")
_ESCAPES = {r"\n": "\n", r"\r": "\r", r"\t": "\t", "\\\\": "\\", "%%": "%"}
_LARGEST_CODE = 99_999


@builtin("tokens", "t|t")
def _tokens(text: str, separators: str = " ") -> Array:
    """Blanks only separate; any other separator is also a token."""
    marks = re.escape(separators or " ")
    found = re.finditer(rf'\s*(?:`"(.*?)"\'|"([^"]*)"|([^{marks}]+|\S))', text.strip())
    pieces = (match[3].strip() if match[3] else match[1] or match[2] or "" for match in found)
    return text_array(pieces)


@builtin("invtokens", "s|t")
def _joined(words: Array, separator: str = " ") -> str:
    if len(words) != 1:
        raise MataError(3202)
    require_text_room(sum(map(len, words.flat)) + len(separator) * words.size)
    return separator.join(words.flat)


@builtin("char", "r")
def _characters(codes: Array) -> str:
    if ((vector(codes) < 0) | (codes > 255)).any():
        raise MataError(3300)
    return bytes(map(int, codes.flat)).decode(errors="replace")


builtin("ascii", "t")(lambda text: np.array(list(text.encode(errors="replace")), dtype=float))


def _formatted(directive: str, argument: Array) -> str:
    if is_text(argument) != directive.endswith("s"):
        raise MataError(3250, f"type mismatch: {directive} cannot show this value")
    value = single(argument)
    if directive == "%f":
        return macro_text(value)
    if directive in ("%g", "%e"):
        return number_text(value, "%12.0g" if directive == "%g" else "%12.0e")
    try:
        return format_value(value, directive)
    except StataError as error:
        raise MataError(3300, error.message) from None


@builtin("sprintf", "t|a*")
def _sprintf(template: str, *arguments: Array) -> str:
    waiting = list(reversed(arguments))

    def fill(match: re.Match[str]) -> str:
        if match[0] in _ESCAPES:
            return _ESCAPES[match[0]]
        if match[0] == "%":
            raise MataError(3300, f"invalid %format in {template}")
        if not waiting:
            raise MataError(3001, "more %formats than arguments")
        return _formatted(match[0], waiting.pop())

    result = _DIRECTIVE.sub(fill, template)
    if waiting:
        raise MataError(3001, "more arguments than %formats")
    require_text_room(len(result))
    return result


def _print(style: str, host: Host, template: str, *arguments: Array) -> None:
    out = host.out
    for line in _sprintf(template, *arguments).splitlines(keepends=True):
        out.write(render_smcl(line, out.column, out.line_size), style)


builtin("printf", "t|a*", hosted=True)(partial(_print, "text"))
builtin("errprintf", "t|a*", hosted=True)(partial(_print, "error"))
# Output is never held back, so there is nothing left to flush.
builtin("displayflush", "")(lambda: None)


@builtin("display", "s|n", hosted=True)
def _display(host: Host, lines: Array, as_is: float = 0) -> None:
    if lines.shape[1] != 1:
        raise MataError(3203)
    out = host.out
    for line in lines.flat:
        out.line(line if as_is else render_smcl(line, out.column, out.line_size))


def _return_code(code: float) -> int:
    if not 0 <= code <= _LARGEST_CODE:
        raise MataError(3351 if code >= MISSING else 3300)
    return int(code)


@builtin("_error", "a|t")
def _abort(first: Array, message: str = "") -> None:
    if is_text(first):
        if message:
            raise MataError(3253)
        raise MataError(3498, single(first))
    raise MataError(_return_code(single(first)) or 3300, message)


@builtin("exit", "|n")
def _exit(code: float = 0) -> None:
    if _return_code(code):
        raise StataError(int(code))
    raise Stop


@builtin("error", "n", hosted=True)
def _show_error(host: Host, code: float) -> float:
    """Shows Stata's message for a code and returns the code, for exit(error(#))."""
    try:
        host.run(f"error {_return_code(code)}")
    except MataError:
        raise
    except StataError as error:
        if error.message:
            host.out.line(error.message, "error")
    return code


@builtin("assert", "n")
def _assert(condition: float) -> None:
    if not condition:
        raise MataError(3498)
