"""mata: one line, or a block."""

from dataclasses import replace
from functools import partial

from stata_cf.commands.mata.host import SessionHost
from stata_cf.errors import StataError
from stata_cf.mata.script import Script
from stata_cf.mata.workspace import SUBCOMMAND, Workspace
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.interpreter.failures import is_break, report_error
from stata_cf.runtime.session import Session


def _carry_on(session: Session, error: StataError) -> None:
    if is_break(error):
        raise error
    report_error(session, error)


@command(
    "mata",
    usage="[:] [statement] | clear | describe [names] | drop names | set matastrict on|off",
    layout="raw",
    compound=True,
    example="mata: A = (2, 1 \\ 1, 3)\nmata: invsym(A)",
)
def mata(session: Session, call: Call) -> None:
    """Run a line of Mata, the matrix language, or alone on its line, a block up to `end`.

    `mata:` leaves a block at its first error; `mata` reports the error and goes on.
    The subset has real and string matrices, pointers, structures, functions, linear algebra,
    optimize() and the st_*() functions that reach data, matrices, scalars and macros. Classes,
    compiled libraries and complex numbers are refused. See also putmata and getmata.
    """
    statement, workspace = call.statement, session.state(Workspace)
    text, host = call.text.removeprefix(":").strip(), SessionHost(session)
    if statement.block is not None:
        raise StataError(198, "a Mata block in braces must start its own line")
    if SUBCOMMAND.match(call.text):
        workspace.manage(text, session.out, host.private)
    elif text:
        following = statement.lines if text.endswith("{") else ()
        if host.in_program:
            # Stata strips a program's star comments before Mata sees them.
            following = tuple(line for line in following if not line.text.startswith("*"))
        Script(host, workspace, [replace(statement.line, text=text), *following], expanded=1).run()
    elif statement.lines and statement.lines[-1].text == "end":
        recover = None if call.text else partial(_carry_on, session)
        Script(host, workspace, statement.lines[:-1]).run(recover)
    else:
        raise StataError(198, "mata needs a statement, or a block that closes with end")
