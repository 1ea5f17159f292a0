"""Running statements: expand macros, find the command, call it, and undo it if it fails.

Programs and do-files are run here too, since they and statements call each other.
"""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from stata_cf import limits
from stata_cf.data.text_files import read_text_and_notes
from stata_cf.errors import StataError
from stata_cf.render.text import hanging
from stata_cf.runtime.call import Call, assumed_weights
from stata_cf.runtime.command import Command
from stata_cf.runtime.interpreter.ado_files import AdoFile, ado_path
from stata_cf.runtime.interpreter.failures import (
    add_location,
    as_stata_error,
    is_break,
)
from stata_cf.runtime.interpreter.going_on import goes_on, listing_errors, pass_over, stopping
from stata_cf.runtime.interpreter.handlers import redirected
from stata_cf.runtime.interpreter.programs import (
    argument_macros,
    entered,
    program_name,
    program_runs,
    program_scope,
)
from stata_cf.runtime.interpreter.signals import Signal
from stata_cf.runtime.interpreter.tracing import trace_line, traced_program
from stata_cf.runtime.interpreter.unknown_commands import unknown_command
from stata_cf.runtime.macros.values import expand_macros
from stata_cf.runtime.program import Program
from stata_cf.runtime.session import By, Scope, Session
from stata_cf.syntax.source import logical_lines, split_lines
from stata_cf.syntax.statements import Statement, read_statements, starts_else

# Deep enough for every limit in limits.py to be reached first.
_PYTHON_STACK_DEPTH = 20_000
_FIRST_WORD = re.compile(r"\w*")


def find_call(session: Session, line: str, statement: Statement | None = None) -> Call | None:
    """The built-in command that an expanded line names, not yet parsed."""
    found = session.registry.find(line)
    if found is None:
        return None
    # The session knows commands only by their declarations.
    return Call(session, cast(Command, found[0]), statement or Statement.of(line), line, found[1])


def dispatch(
    session: Session, line: str, statement: Statement | None = None, by: By | None = None
) -> None:
    """Run one command whose macros are already expanded."""
    if not line or line[0] == "*":
        if statement and statement.block is not None:
            run_block(session, statement.block)
        return
    line = redirected(session, line)
    call = None if _names_program(session, line) else find_call(session, line, statement)
    if call is None:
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


def execute(session: Session, statement: Statement, traced: bool = False) -> None:
    try:
        if traced:
            trace_line(session, statement.text)
        line = expand_macros(session, statement.text).strip()
        if traced:
            trace_line(session, statement.text, line)
        dispatch(session, line, statement)
    except Signal:
        raise
    except (Exception, KeyboardInterrupt) as problem:
        error = as_stata_error(problem)
        error.line = error.line or statement.line.number
        raise error from None


def run_block(session: Session, statements: Iterable[Statement]) -> None:
    for statement in statements:
        execute(session, statement, session.settings.trace)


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


def run_statement(session: Session, statement: Statement, echo: bool = False) -> None:
    """Run a statement that stands outside every block."""
    out, scope = session.out, session.scope
    if echo and not out.quiet:
        out.end_line()
        out.write("".join(line + "\n" for line in _echo(session, statement)), "input")
    if not statement.text and statement.block is None:
        return
    taken, scope.branch_taken = scope.branch_taken, None
    if taken is None or not starts_else(statement.text):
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

    def note(problem: str) -> None:
        with session.out.hushed(quiet=False):
            session.out.lines(
                hanging("note: ", f"{source}: " * bool(source) + problem, session.out.line_size)
            )

    stop = stop and not (source and goes_on(session))
    session.sources.append(source)
    try:
        with running():
            for statement in read_statements(logical_lines(split_lines(text), note=note)):
                try:
                    run_statement(session, statement, echo)
                except StataError as error:
                    if stop or is_break(error):
                        raise
                    pass_over(session, error, source)
    except StataError as error:
        if source:
            add_location(error, source)
        raise
    finally:
        session.sources.pop()


def read_source(session: Session, path: Path, encoding: str = "") -> str:
    """A file of commands, after a note if its encoding had to be guessed."""
    text, notes = read_text_and_notes(path, encoding, commands=True)
    for note in notes:
        session.out.lines(hanging("note: ", note, session.out.line_size))
    return text


def run_do_file(
    session: Session,
    path: Path,
    arguments: str = "",
    echo: bool = True,
    stop: bool = True,
    encoding: str = "",
) -> None:
    text = read_source(session, path, encoding)
    with nullcontext() if stop else listing_errors(session):
        with entered(session, Scope(argument_macros(arguments), version=session.scope.version)):
            run_text(session, text, echo, source=path.name, stop=stop)
        if echo:
            session.out.line("end of do-file")


def _load_ado(session: Session, name: str, path: Path) -> Program:
    text, visible = read_text_and_notes(path, commands=True)[0], session.programs
    defined = AdoFile()
    session.programs = defined
    try:
        with session.out.hushed(), stopping(session), entered(session, Scope(neighbours=defined)):
            run_text(session, text, source=path.name)
    finally:
        session.programs = visible
    if name not in defined:
        raise StataError(199, f"command {name} is unrecognized: {path.name} does not define it")
    defined.update({key: replace(each, neighbours=defined) for key, each in defined.items()})
    visible[name] = defined[name]
    return defined[name]


def find_program(session: Session, name: str) -> Program | None:
    """A program in memory or, failing that, the one in a NAME.ado on the ado-path."""
    program = session.scope.neighbours.get(name) or session.programs.get(name)
    if program is None and (path := ado_path(session, name)):
        return _load_ado(session, name, path)
    return program


def call_program(session: Session, line: str, by: By | None) -> None:
    name = program_name(line)
    program = find_program(session, name)
    if program is None:
        raise unknown_command(name, [*session.registry.names, *session.programs])
    if by and not program.byable:
        raise StataError(190, f"{name} may not be combined with by")
    arguments = line[len(name) :].strip()
    for group in program_runs(program, by):
        with program_scope(session, program, arguments, group), traced_program(session, name):
            run_block(session, program.body)
