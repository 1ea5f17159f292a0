"""Loops and branches: foreach, forvalues, while, if, else and continue."""

import math
import re
from collections.abc import Iterable, Iterator

from stata_cf.data.display_format import macro_text
from stata_cf.data.missing import is_missing
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import number
from stata_cf.runtime.interpreter.execution import dispatch, execute, run_block
from stata_cf.runtime.interpreter.signals import LoopJump
from stata_cf.runtime.macros.values import expand_macros
from stata_cf.runtime.macros.variable_lists import expand_varlist
from stata_cf.runtime.session import Session
from stata_cf.syntax.expressions import split_expression
from stata_cf.syntax.numlist import parse_numlist, read_number
from stata_cf.syntax.statements import Statement
from stata_cf.syntax.varlist import parse_new_names
from stata_cf.syntax.words import choose, words

_FOREACH = re.compile(r"(\w{1,31})\s+(?:in(?!\w)|of\s+(\w+))(.*)", re.DOTALL)
_FORVALUES = re.compile(r"(\w{1,31})\s*=(.*)", re.DOTALL)
_RANGES = (
    re.compile(r"(?P<start>[^/]+)/(?P<stop>[^/]+)"),
    re.compile(r"(?P<start>[^(\[]+)[(\[](?P<step>[^)\]]+)[)\]](?P<stop>.+)"),
    re.compile(r"\s*(?P<start>\S+)\s+(?P<second>[^\s:]+)\s*(?:to|:)(?P<stop>.+)"),
)
_WHILE = re.compile(r"\bwhile\b")
_CONTROL = {"layout": "raw", "compound": True}


def _body(call: Call) -> tuple[Statement, ...]:
    if call.statement.block is None:
        raise StataError(100, "{ required: it ends the line, and } stands on a line of its own")
    return call.statement.block


def _run_pass(session: Session, body: tuple[Statement, ...]) -> bool:
    """False if the loop is to stop."""
    try:
        run_block(session, body)
    except LoopJump as jump:
        return not jump.leave
    return True


def _loop(session: Session, name: str, values: Iterable[str], body: tuple[Statement, ...]) -> None:
    macros = session.scope.locals
    for value in values:
        macros[name] = value
        if not _run_pass(session, body):
            break
    macros.pop(name, None)


def _items(session: Session, kind: str | None, text: str) -> list[str]:
    if kind is None:
        return words(text)
    kind = choose(kind, "LOCal GLObal VARlist NEWlist NUMlist")
    if kind in ("local", "global") and re.fullmatch(r"\w+", text):
        return words((session.scope.locals if kind == "local" else session.globals).get(text, ""))
    if kind in ("varlist", "newlist") and not text:
        raise StataError(100, "varlist required")
    if kind == "varlist":
        return expand_varlist(session, text, time_series=True, factors=True)
    if kind == "newlist":
        return [name for name, _ in parse_new_names(session.data, text)]
    if kind == "numlist":
        if not text:
            raise StataError(122, "invalid numlist has too few elements")
        return [macro_text(value) for value in parse_numlist(text, missing_allowed=True)]
    raise StataError(
        198, "invalid syntax: of takes local name, global name, varlist, newlist or numlist"
    )


@command(
    "foreach",
    usage="name {in list | of local name | of global name | of varlist varlist "
    "| of newlist newvarlist | of numlist numlist} { ... }",
    example="bcuse card, clear\nforeach v of varlist wage educ {\n    summarize `v'\n}",
    **_CONTROL,
)
def foreach(session: Session, call: Call) -> None:
    """Run a block once for each item of a list, which a local macro holds in turn."""
    match = _FOREACH.fullmatch(call.text)
    if not match:
        raise StataError(198, "invalid syntax: expected foreach name in list, or name of listtype")
    body = _body(call)
    _loop(session, match[1], _items(session, match[2], match[3].strip()), body)


def _range(text: str) -> Iterator[str]:
    match = next(filter(None, (form.fullmatch(text) for form in _RANGES)), None)
    typed = {key: read_number(part) for key, part in match.groupdict().items()} if match else {}
    parts = {key: x for key, x in typed.items() if x is not None and not is_missing(x)}
    if not match or len(parts) < len(typed):
        raise StataError(198, f"invalid syntax: '{text.strip()}' is no range like 1/5 or 1(2)9")
    start, stop = parts["start"], parts["stop"]
    step = parts["second"] - start if "second" in parts else parts.get("step", 1.0)
    if step == 0 or not math.isfinite((stop - start) / step):
        raise StataError(198, "invalid syntax: the step may not be 0")
    if start.is_integer() and step.is_integer():
        last = math.floor(stop) + 1 if step > 0 else math.ceil(stop) - 1
        return map(str, range(int(start), last, int(step)))
    # Rounding removes the drift that makes 3 * .1 differ from .3.
    digits = max(13 - math.floor(math.log10(max(abs(start), abs(step), abs(stop)))), 0)
    count = math.floor((stop - start) / step + 1e-9) + 1
    return (macro_text(round(start + i * step, digits)) for i in range(count))


@command(
    "FORValues",
    usage="name = {#/# | #(#)# | # # to #} { ... }",
    example="forvalues i = 1/3 {\n    display `i'^2\n}",
    **_CONTROL,
)
def forvalues(session: Session, call: Call) -> None:
    """Run a block once for each number of a range, which a local macro holds in turn."""
    match = _FORVALUES.fullmatch(call.text)
    if not match:
        raise StataError(198, "invalid syntax: expected forvalues name = range")
    body = _body(call)
    _loop(session, match[1], _range(match[2]), body)


@command(
    "while",
    usage="exp { ... }",
    example="local i 0\nwhile `i' < 3 {\n    display `++i'\n}",
    **_CONTROL,
)
def while_(session: Session, call: Call) -> None:
    """Run a block for as long as an expression is true."""
    body, condition = _body(call), call.text
    while number(session, condition) and _run_pass(session, body):
        # The condition's macros may have changed, so the line is expanded afresh.
        condition = _WHILE.split(expand_macros(session, call.statement.text), maxsplit=1)[-1]


@command(
    "if",
    usage="exp {command | { ... }}",
    example='bcuse card, clear\nif _N > 50 display "enough"',
    **_CONTROL,
)
def if_(session: Session, call: Call) -> None:
    """Run a command or block if an expression is true.

    The expression is evaluated once, and a variable in it stands for its first observation.
    To select observations, put if after the command instead.
    """
    statement = call.statement
    condition, rest = split_expression(call.text)
    if rest.startswith("{"):
        raise StataError(198, "code follows on the same line as open brace")
    if not rest and statement.block is None:
        raise StataError(100, "{ required")
    if number(session, condition):
        dispatch(session, rest, statement)
        session.scope.branch_taken = True
    elif statement.alternative:
        execute(session, statement.alternative)
    else:
        session.scope.branch_taken = False


@command(
    "else",
    usage="{command | { ... }}",
    example='bcuse card, clear\nif _N > 99 display "many"\nelse display "few"',
    **_CONTROL,
)
def else_(session: Session, call: Call) -> None:
    """Run a command or block if the expression of the if just before it was false."""
    if not call.statement.follows_if:
        raise StataError(198, "else must directly follow an if")
    if call.text.startswith("{"):
        raise StataError(198, "code follows on the same line as open brace")
    dispatch(session, call.text, call.statement)
    if not re.match(r"if\b", call.text):
        session.scope.branch_taken = None


@command("continue", options="break", example="forvalues i = 1/3 {\n    if `i' == 2 continue\n}")
def continue_(session: Session, call: Call) -> None:
    """Go on to a loop's next pass or, with break, leave the loop.

    Options:
      break  Leave the loop
    """
    raise LoopJump("break" in call.options)
