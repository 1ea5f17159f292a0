"""The prompt: a line editor on a terminal, and a stream of commands from a pipe."""

import sys
from collections.abc import Iterable
from functools import partial

from stata_cf import __version__
from stata_cf.data.text_files import streamed_lines
from stata_cf.errors import StataError
from stata_cf.frontends.guard import run_reporting, run_typed
from stata_cf.runtime.interpreter.execution import run_statement, running
from stata_cf.runtime.interpreter.failures import report_error
from stata_cf.runtime.session import Session
from stata_cf.syntax.source import logical_lines
from stata_cf.syntax.statements import read_statements


def run_stream(session: Session, physical_lines: Iterable[str]) -> None:
    """Echo and run commands as they arrive. As at the keyboard, an error stops only its own."""
    lines = logical_lines(physical_lines, note=lambda text: session.out.line(f"note: {text}"))
    with running():
        while True:
            try:
                for statement in read_statements(lines):
                    run_reporting(session, partial(run_statement, session, statement, echo=True))
            except StataError as malformed:
                report_error(session, malformed)
            else:
                return


def _converse(session: Session) -> None:
    from stata_cf.commands.descriptive.browse import DataDisplay
    from stata_cf.frontends.browser import show_data
    from stata_cf.frontends.editing import line_editor

    session.interactive = True
    session.state(DataDisplay).viewer = show_data
    editor = line_editor(session)
    session.out.line(f"stata-cf {__version__}. Type help to list the commands, exit to leave.\n")
    warned = False
    while True:
        try:
            text = editor.prompt()
            if text.strip():
                warned = False
                run_reporting(session, partial(run_typed, session, text))
                session.out.line()
        except KeyboardInterrupt:
            continue
        except EOFError:
            if warned or not session.data.changed:
                return
            warned = True
            session.out.line("The data have unsaved changes; Ctrl-D again discards them.", "error")


def run_prompt(session: Session) -> None:
    if sys.stdin is None:
        return
    if sys.stdin.isatty() and session.out.terminal:
        _converse(session)
    else:
        run_stream(session, streamed_lines(sys.stdin.buffer))
