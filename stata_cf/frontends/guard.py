"""The outermost handler, where an error becomes its message and `r(#);`."""

from collections.abc import Callable

from stata_cf.errors import StataError
from stata_cf.runtime.interpreter.execution import run_text
from stata_cf.runtime.interpreter.failures import as_stata_error, report_error
from stata_cf.runtime.interpreter.signals import Exit, LoopJump
from stata_cf.runtime.session import Session


def error_from(action: Callable[[], None]) -> StataError | None:
    """Run something, and return whatever went wrong as a StataError."""
    try:
        action()
    except Exit:
        raise
    except LoopJump:
        return StataError(198, "continue may be used only inside a loop")
    except (Exception, KeyboardInterrupt) as problem:
        return as_stata_error(problem)
    return None


def run_reporting(session: Session, action: Callable[[], None]) -> int:
    """Run something; show its error, if any, and return the return code."""
    error = error_from(action)
    if error is None:
        session.out.end_line()
        return 0
    report_error(session, error)
    if error.location:
        session.out.line(f"(in {error.location})", "error")
    return error.code


def run_embedded(session: Session, action: Callable[[], None]) -> StataError | None:
    """For a host that shows errors itself, so only the logs get them. `exit` ends the action."""
    try:
        error = error_from(action)
    except Exit:
        error = None
    session.out.end_line()
    if error:
        unseen = f"r({error.code});" if error.reported else str(error)
        session.out.write(unseen + "\n", "error", screen=False)
    return error


def run_typed(session: Session, text: str, echo: bool = False) -> None:
    """Run text that the user has in view already. The logs get it even without `echo`."""
    if not echo:
        session.out.write(". " + text.strip().replace("\n", "\n> ") + "\n", "input", screen=False)
    run_text(session, text, echo)
