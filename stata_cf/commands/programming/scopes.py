"""c_local, and the prefixes nobreak, break, novarabbrev and varabbrev."""

import signal
import threading
from collections.abc import Callable
from types import FrameType

from stata_cf.commands.language.macros import macro_definition
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import programmers_command
from stata_cf.runtime.interpreter.execution import dispatch
from stata_cf.runtime.session import Session

_PREFIX = {"usage": "[:] command | { ... }", "layout": "raw", "compound": True, "by": "together"}


@programmers_command(
    "c_local",
    usage="name [text | = exp | : function]",
    layout="raw",
    example="program answer\n    c_local result 42\nend",
)
def c_local(session: Session, call: Call) -> None:
    """Define a local macro of the program or do-file that called this one."""
    name, contents = macro_definition(session, call.text)
    session.scopes[-2:][0].locals[name] = contents


def _run_rest(call: Call) -> None:
    dispatch(call.session, call.text.removeprefix(":").strip(), call.statement, call.by)


def _run_with_handler(call: Call, handler: Callable[[int, FrameType | None], object]) -> None:
    # Only the main thread receives signals.
    if threading.current_thread() is not threading.main_thread():
        _run_rest(call)
        return
    before = signal.signal(signal.SIGINT, handler)
    try:
        _run_rest(call)
    finally:
        signal.signal(signal.SIGINT, before)


@programmers_command("nobreak", example="bcuse card, clear\nnobreak count", **_PREFIX)
def nobreak(session: Session, call: Call) -> None:
    """Finish a command or block before answering Ctrl-C. A second Ctrl-C stops it at once."""
    pressed = False

    def defer(_number: int, _frame: FrameType | None) -> None:
        nonlocal pressed
        if pressed:
            raise KeyboardInterrupt
        pressed = True

    _run_with_handler(call, defer)
    if pressed:
        signal.raise_signal(signal.SIGINT)


@programmers_command("break", example="bcuse card, clear\nnobreak break count", **_PREFIX)
def break_(session: Session, call: Call) -> None:
    """Inside nobreak, let Ctrl-C stop a command or block."""
    _run_with_handler(call, signal.default_int_handler)


def _run_abbreviating(call: Call, allowed: bool) -> None:
    settings = call.session.settings
    before, settings.varabbrev = settings.varabbrev, allowed
    try:
        _run_rest(call)
    finally:
        settings.varabbrev = before


@programmers_command(
    "novarabbrev", example="bcuse card, clear\nnovarabbrev summarize wage", **_PREFIX
)
def novarabbrev(session: Session, call: Call) -> None:
    """Run a command or block with abbreviated variable names forbidden."""
    _run_abbreviating(call, False)


@programmers_command("varabbrev", example="bcuse card, clear\nvarabbrev summarize fath", **_PREFIX)
def varabbrev(session: Session, call: Call) -> None:
    """Run a command or block with abbreviated variable names allowed."""
    _run_abbreviating(call, True)
