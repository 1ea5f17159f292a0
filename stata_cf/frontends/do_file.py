"""Running the do-file that a command line or a Python caller names."""

from stata_cf.runtime.interpreter.execution import run_do_file
from stata_cf.runtime.session import Session


def run_named(session: Session, name: str, arguments: str) -> None:
    # A local file does not pay for the imports of a download.
    if "://" not in name:
        run_do_file(session, session.path(name, ".do"), arguments)
        return
    from stata_cf.commands.files.loading import input_file

    with input_file(session, name, ".do") as path:
        run_do_file(session, path, arguments)
