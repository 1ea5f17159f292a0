"""Running statements: expand macros, find the command, call it, and undo it if it fails."""

import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from stata_cf import limits
from stata_cf.errors import StataError
from stata_cf.runtime.call import By, Call, assumed_weights
from stata_cf.runtime.macro_values import expand_macros
from stata_cf.runtime.session import Session
from stata_cf.runtime.signals import Signal
from stata_cf.syntax.source import logical_lines, split_lines
from stata_cf.syntax.statements import Statement, read_statements

BREAK_CODE = 1
INTERNAL_ERROR_CODE = 9999
# Deep enough for every limit in limits.py to be reached first.
_PYTHON_STACK_DEPTH = 20_000
_CALLED_FROM = ", called from "
_FIRST_WORD = re.compile(r"\w*")


def as_stata_error(error: BaseException) -> StataError:
    """Whatever went wrong, as a message and a return code."""
    if isinstance(error, StataError):
        return error
    if isinstance(error, KeyboardInterrupt):
        return StataError(BREAK_CODE, "--Break--")
    if isinstance(error, MemoryError):
        return StataError(909, "op. sys. refuses to provide memory")
    if isinstance(error, RecursionError):
        return StataError(130, "expression too long or nested too deeply")
    if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
        subject = f"file {error.filename}" if error.filename else "a file"
        code = 601 if isinstance(error, FileNotFoundError) else 603
        return StataError(code, f"{subject} could not be opened: {error.strerror or error}")
    if isinstance(error, BrokenPipeError) or os.environ.get("STATA_CF_DEBUG"):
        raise error
    return StataError(
        INTERNAL_ERROR_CODE,
        f"internal error in stata-cf ({type(error).__name__}: {error}); please report it",
    )


def is_break(error: StataError) -> bool:
    """Ctrl-C, which neither capture nor nostop may swallow."""
    return (error.code, error.message) == (BREAK_CODE, "--Break--")


def report_message(session: Session, error: StataError) -> None:
    """Show an error's message, once however many levels it passes through."""
    if not error.reported and error.message:
        session.out.end_line("error")
        session.out.line(error.message, "error")
    error.reported = True


def find_call(session: Session, line: str, statement: Statement | None = None) -> Call | None:
    """The built-in command that an expanded line names, not yet parsed."""
    found = session.registry.find(line)
    if found is None:
        return None
    return Call(session, found[0], statement or Statement.of(line), line, found[1])


def dispatch(
    session: Session, line: str, statement: Statement | None = None, by: By | None = None
) -> None:
    """Run one command whose macros are already expanded."""
    if not line or line[0] == "*":
        if statement and statement.block is not None:
            run_block(session, statement.block)
        return
    call = None if _names_program(session, line) else find_call(session, line, statement)
    if call is None:
        from stata_cf.runtime.programs import call_program

        if statement and statement.block is not None:
            raise StataError(198, f"{line.split()[0]} does not take a block in braces")
        call_program(session, line, by)
        return
    command, call.by = call.command, by
    if by and not command.by:
        raise StataError(190, f"{command.name} may not be combined with by")
    if command.compound:
        command.run(session, call.parse())
        return
    if call.statement.block is not None:
        raise StataError(198, f"{command.name} does not take a block in braces")
    before = session.data, session.e, session.r
    try:
        call.parse()
        if by and call.clauses.range is not None:
            raise StataError(190, "in may not be combined with by")
        if call.clauses.weight and call.clauses.weight.kind == "weight":
            session.out.line(assumed_weights(call.weight_kind))
        command.run(session, call)
    except BaseException:
        session.data, session.e, session.r = before
        raise


def _names_program(session: Session, line: str) -> bool:
    if not session.programs and not session.scope.neighbours:
        return False
    word = _FIRST_WORD.match(line)
    return word is not None and (word[0] in session.programs or word[0] in session.scope.neighbours)


def execute(session: Session, statement: Statement) -> None:
    try:
        dispatch(session, expand_macros(session, statement.text).strip(), statement)
    except Signal:
        raise
    except (Exception, KeyboardInterrupt) as problem:
        error = as_stata_error(problem)
        error.line = error.line or statement.line.number
        raise error from None


def run_block(session: Session, statements: Iterable[Statement]) -> None:
    for statement in statements:
        execute(session, statement)


def _echo(session: Session, statement: Statement) -> Iterator[str]:
    width = session.out.line_size
    for number, line in enumerate((statement.line, *statement.lines), 1):
        lead = ". " if number == 1 else f"{number:3}. "
        for physical in line.physical:
            text = lead + physical.expandtabs(8)
            while len(text) > width:
                yield text[:width]
                text = "> " + text[width:]
            yield text
            lead = "> "


@contextmanager
def running() -> Iterator[None]:
    """The conditions that commands run under. Overflow is silent: it yields a missing value."""
    depth = sys.getrecursionlimit()
    sys.setrecursionlimit(max(depth, _PYTHON_STACK_DEPTH))
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        sys.setrecursionlimit(depth)


def add_location(error: StataError, source: str) -> None:
    """Note the file that an error is leaving. Only the innermost and outermost are kept."""
    if source:
        here = source + (f", line {error.line}" if error.line else "")
        innermost = (error.location or "").partition(_CALLED_FROM)[0]
        error.location = here if innermost in ("", here) else innermost + _CALLED_FROM + here
    error.line = None


def report_error(session: Session, error: StataError) -> None:
    report_message(session, error)
    session.out.end_line("error")
    session.out.line(f"r({error.code});", "error")


def run_statement(session: Session, statement: Statement, echo: bool = False) -> None:
    """Run a statement that stands outside every block."""
    out, scope = session.out, session.scope
    if echo and not out.quiet:
        out.end_line()
        out.write("".join(line + "\n" for line in _echo(session, statement)), "input")
    if not statement.text and statement.block is None:
        return
    taken, scope.branch_taken = scope.branch_taken, None
    if taken is None or not re.match(r"else\b", statement.text):
        execute(session, statement)
    elif taken:
        scope.branch_taken = True
    else:
        execute(session, replace(statement, follows_if=True))
    if not re.match(r"(?:else\s+)?if\b", statement.text):
        scope.branch_taken = None
    if echo:
        out.end_line()
        out.line()


def run_text(
    session: Session, text: str, echo: bool = False, source: str = "", stop: bool = True
) -> None:
    """Run lines in the current scope. `source` names the file for error messages."""
    if len(session.sources) > limits.MAX_CALL_DEPTH:
        raise StataError(
            1000, f"system limit exceeded: do-files nested over {limits.MAX_CALL_DEPTH} deep"
        )
    session.sources.append(source)
    try:
        with running():
            for statement in read_statements(logical_lines(split_lines(text))):
                try:
                    run_statement(session, statement, echo)
                except StataError as error:
                    if stop or is_break(error):
                        raise
                    report_error(session, error)
    except StataError as error:
        if source:
            add_location(error, source)
        raise
    finally:
        session.sources.pop()
