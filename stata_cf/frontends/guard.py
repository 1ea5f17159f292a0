"""The outermost handler, where an error becomes its message and `r(#);`."""

from collections.abc import Callable

from stata_cf.errors import StataError
from stata_cf.runtime.interpreter import as_stata_error, report_error
from stata_cf.runtime.session import Session
from stata_cf.runtime.signals import Exit, LoopJump


def run_reporting(session: Session, action: Callable[[], None]) -> int:
    """Run something; show its error, if any, and return the return code."""
    try:
        action()
    except Exit:
        raise
    except LoopJump:
        error = StataError(198, "continue may be used only inside a loop")
    except (Exception, KeyboardInterrupt) as problem:
        error = as_stata_error(problem)
    else:
        session.out.end_line()
        return 0
    report_error(session, error)
    if error.location:
        session.out.line(f"(in {error.location})", "error")
    return error.code
