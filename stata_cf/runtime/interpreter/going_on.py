"""Going on past errors, under nostop, --keep-going and capture, without losing sight of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import ClassVar

from stata_cf.errors import StataError
from stata_cf.render.text import counted, hanging
from stata_cf.runtime.interpreter.failures import add_location, report_error
from stata_cf.runtime.interpreter.unknown_commands import Lacking
from stata_cf.runtime.session import Session


@dataclass
class PassedErrors:
    survives_clear: ClassVar[bool] = True

    # Every do-file goes on, not only one that was given nostop.
    keep_going: bool = False
    # Those since the outermost list was opened; None while none is.
    errors: list[StataError] | None = None
    # The lacking commands that capture has already been seen to hide.
    noted: set[str] = field(default_factory=set)


def goes_on(session: Session) -> bool:
    return session.state(PassedErrors).keep_going and not session.replicating


@contextmanager
def stopping(session: Session) -> Iterator[None]:
    """For a caller that needs to know whether a file failed."""
    passed = session.state(PassedErrors)
    before, passed.keep_going = passed.keep_going, False
    try:
        yield
    finally:
        passed.keep_going = before


def pass_over(session: Session, error: StataError, source: str) -> None:
    """Show an error, and keep it for the list."""
    report_error(session, error)
    add_location(error, source)
    if (errors := session.state(PassedErrors).errors) is not None:
        # The traceback would keep alive the data of the command that failed.
        errors.append(copy := StataError(error.code, error.message))
        copy.location = error.location


def _error_lines(errors: list[StataError]) -> Iterator[str]:
    yield f"\nWent on past {counted(len(errors), 'error')}:"
    for error in errors:
        place, cause = (
            f"{error.location}: " * bool(error.location),
            error.message.partition("\n")[0],
        )
        yield f"  {place}r({error.code}) {cause}".rstrip()
    yield "What ran after an error may have used the wrong data or estimates."


@contextmanager
def listing_errors(session: Session) -> Iterator[list[StataError]]:
    """End with a list of the errors passed over, unless an outer list will."""
    passed = session.state(PassedErrors)
    if passed.errors is not None:
        yield passed.errors
        return
    passed.errors = errors = list[StataError]()
    try:
        yield errors
    finally:
        passed.errors = None
        for line in _error_lines(errors) if errors else ():
            session.out.line(line, "error")


def note_if_lacking(session: Session, error: StataError) -> None:
    """In Stata the captured command would have run, so what follows may give other results."""
    noted = session.state(PassedErrors).noted
    if isinstance(error, Lacking) and error.command not in noted:
        noted.add(error.command)
        note = f"capture hid that stata-cf lacks {error.command}; the rest runs without it."
        with session.out.hushed(quiet=False):
            session.out.end_line()
            session.out.lines(hanging("note: ", note, session.out.line_size))
