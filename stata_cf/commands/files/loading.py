"""What every command that loads data has in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from stata_cf.data.dataset import Dataset
from stata_cf.data.files import downloads
from stata_cf.data.files.dta import read_dta
from stata_cf.errors import StataError
from stata_cf.render.text import counted
from stata_cf.runtime.session import Session
from stata_cf.syntax.options import Options


def require_clear(session: Session, options: Options) -> None:
    """Refuse to drop unsaved data unless the option `clear` was given."""
    if session.data.changed and session.data.variables and "clear" not in options:
        raise StataError(4, "no; dataset in memory has changed since last saved")


def shown_name(name: str, path: Path) -> str:
    """A file name as typed, with the suffix that was supplied for it."""
    return name if name.endswith(path.suffix) else name + path.suffix


def load_dta(session: Session, name: str) -> Dataset:
    """The dataset at a typed path or web address; .dta is the default suffix."""
    if downloads.is_url(name):
        url = downloads.with_default_suffix(name, ".dta")
        return replace(downloads.read_dta_url(url), filename=url)
    path = _existing_path(session, name, ".dta")
    return replace(read_dta(path), filename=shown_name(name, path))


@contextmanager
def input_file(session: Session, name: str, *suffixes: str) -> Iterator[Path]:
    """A local path for a typed file name or web address."""
    if downloads.is_url(name):
        with downloads.downloaded(downloads.with_default_suffix(name, suffixes[0])) as path:
            yield path
    else:
        yield _existing_path(session, name, *suffixes)


def _existing_path(session: Session, name: str, *suffixes: str) -> Path:
    paths = [session.path(name, suffix) for suffix in suffixes]
    if found := next((path for path in paths if path.is_file()), None):
        return found
    raise StataError(601, f"file {shown_name(name, paths[0])} not found")


def adopt_import(session: Session, data: Dataset) -> None:
    """Put imported data in memory, where they count as unsaved."""
    session.data = replace(data, changed=bool(data.variables))
    session.r = {"N": float(data.n_rows), "k": float(len(data.variables))}
    session.out.line(f"({counted(len(data.variables), 'var')}, {data.n_rows:,} obs)")
