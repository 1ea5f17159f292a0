"""quietly, noisily and capture."""

from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.interpreter.execution import dispatch
from stata_cf.runtime.interpreter.failures import as_stata_error, is_break, report_message
from stata_cf.runtime.interpreter.going_on import note_if_lacking, stopping
from stata_cf.runtime.interpreter.signals import Signal
from stata_cf.runtime.session import Session

_MODIFIER = {"usage": "[:] command | { ... }", "layout": "raw", "compound": True, "by": "together"}


def _run_rest(session: Session, call: Call) -> None:
    dispatch(session, call.text.removeprefix(":").strip(), call.statement, call.by)


@command("QUIetly", example="bcuse card, clear\nquietly summarize wage", **_MODIFIER)
def quietly(session: Session, call: Call) -> None:
    """Run a command or block without its output. Errors still show."""
    with session.out.hushed():
        _run_rest(session, call)


@command("Noisily", example="bcuse card, clear\ncapture noisily summarize wage", **_MODIFIER)
def noisily(session: Session, call: Call) -> None:
    """Show a command's output inside quietly or capture."""
    with session.out.hushed(quiet=False, errors=False):
        try:
            _run_rest(session, call)
        except Signal:
            raise
        except Exception as problem:
            error = as_stata_error(problem)
            report_message(session, error)
            raise error from None


@command("CAPture", example="capture drop nothing", **_MODIFIER)
def capture(session: Session, call: Call) -> None:
    """Run a command or block silently, and put its return code in _rc instead of stopping."""
    try:
        with session.out.hushed(errors=True), stopping(session):
            _run_rest(session, call)
    except Signal:
        raise
    except Exception as problem:
        error = as_stata_error(problem)
        if is_break(error):
            raise error from None
        note_if_lacking(session, error)
        session.return_code = error.code
    else:
        session.return_code = 0
