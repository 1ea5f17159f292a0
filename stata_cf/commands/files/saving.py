"""What every command that writes the data to a file has in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stata_cf.commands.files.loading import shown_name
from stata_cf.data.dataset import Dataset
from stata_cf.data.files.atomic import atomic_output, require_file_name
from stata_cf.data.files.downloads import is_url
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.session import Session


def require_local(name: str) -> None:
    if is_url(name):
        raise StataError(633, f"may not write files over Internet: {name}")


@contextmanager
def output_file(session: Session, name: str, suffix: str, replace: bool) -> Iterator[Path]:
    """`atomic_output` for a typed file name, with Stata's messages."""
    require_local(name)
    path = session.path(require_file_name(name), suffix)
    with atomic_output(path, replace) as temporary:
        is_new = not path.exists()
        yield temporary
    if replace and is_new:
        session.out.line(f"(file {shown_name(name, path)} not found)")
    session.out.line(f"file {shown_name(name, path)} saved")


def data_to_export(session: Session, call: Call) -> Dataset:
    """The variables typed before `using`, in that order, in the rows that `if` and `in` select."""
    if not session.data.variables:
        raise StataError(102, "no variables defined")
    names = call.names("" if call.clauses.using is None else call.body, default_all=True)
    rows, data = call.rows(), session.data.keep(names)
    return data if rows.all() else data.take(rows)
