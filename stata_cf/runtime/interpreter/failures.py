"""Whatever goes wrong, as a message, a return code and a place in a file."""

import os

from stata_cf.errors import StataError
from stata_cf.runtime.session import Session

BREAK_CODE = 1
INTERNAL_ERROR_CODE = 9999
_CALLED_FROM = ", called from "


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
