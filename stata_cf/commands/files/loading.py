"""What every command that loads data has in common."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from stata_cf.data.dataset import Dataset
from stata_cf.data.files import downloads
from stata_cf.data.files.dta import read_dta
from stata_cf.data.files.dta_text import TextDecoder
from stata_cf.data.text_files import read_text_and_notes
from stata_cf.errors import StataError
from stata_cf.render.text import counted, hanging
from stata_cf.runtime.call import Call
from stata_cf.runtime.session import Session
from stata_cf.syntax.options import Options
from stata_cf.syntax.varlist import parse_new_names


def require_clear(session: Session, options: Options) -> None:
    """Refuse to drop unsaved data unless the option `clear` was given."""
    if session.data.changed and session.data.variables and "clear" not in options:
        raise StataError(4, "no; dataset in memory has changed since last saved")


def shown_name(name: str, path: Path) -> str:
    """A file name as typed, with the suffix that was supplied for it."""
    return name if name.endswith(path.suffix) else name + path.suffix


def show_notes(session: Session, notes: Iterable[str]) -> None:
    for note in notes:
        session.out.lines(hanging("note: ", note, session.out.line_size))


def load_dta(session: Session, name: str, encoding: str = "") -> Dataset:
    """The dataset at a typed path or web address; .dta is the default suffix."""
    decoder = TextDecoder(encoding)
    if downloads.is_url(name):
        data = downloads.read_dta_url(name, decoder)
    else:
        path = _existing_path(session, name, ".dta")
        data, name = read_dta(path, "", decoder), shown_name(name, path)
    show_notes(session, sorted(decoder.notes))
    return replace(data, filename=name)


@contextmanager
def input_file(
    session: Session, name: str, *suffixes: str, page_allowed: bool = False
) -> Iterator[Path]:
    """A local path for a typed file name or web address, which may lack one of the suffixes."""
    if downloads.is_url(name):
        with downloads.downloaded(name, suffixes, page_allowed=page_allowed) as path:
            yield path
    else:
        yield _existing_path(session, name, *suffixes or [""])


def input_text(session: Session, name: str, *suffixes: str, page_allowed: bool = False) -> str:
    """The text of a typed file name or web address, after a note if its encoding was guessed."""
    with input_file(session, name, *suffixes, page_allowed=page_allowed) as path:
        text, notes = read_text_and_notes(path, rtf_allowed=page_allowed)
    show_notes(session, notes)
    return text


def _existing_path(session: Session, name: str, *suffixes: str) -> Path:
    paths = [session.path(name, suffix) for suffix in suffixes]
    if found := next((path for path in paths if path.is_file()), None):
        return found
    raise StataError(601, f"file {shown_name(name, paths[0])} not found")


def keep_selection(session: Session, call: Call, data: Dataset) -> Dataset:
    """The part of a file's data that `[varlist] [if] [in] using` asks for."""
    # The clauses refer to the file's variables, so it stands in for the data in memory.
    before, session.data = session.data, data
    try:
        if call.clauses.condition is not None or call.clauses.range is not None:
            data = data.take(call.rows())
        if call.clauses.using is not None and call.body:
            wanted = set(call.names())
            data = data.keep(name for name in data.names if name in wanted)
        return data
    finally:
        session.data = before


def with_typed_names(call: Call, data: Dataset) -> Dataset:
    """The data renamed, column by column, by the new names typed before `using`."""
    if call.clauses.using is None or not call.body:
        return data
    declared = parse_new_names(Dataset(), call.body)
    if any(storage for _, storage in declared):
        raise StataError(198, "storage types may not be given with the names")
    if len(declared) != len(data.variables):
        raise StataError(
            102 if len(declared) < len(data.variables) else 103,
            f"{counted(len(declared), 'name')} given for {counted(len(data.variables), 'column')}",
        )
    return data.rename(dict(zip(data.names, (name for name, _ in declared), strict=True)))


def name_case(options: Options, default: str) -> str:
    return options.choice("case", "PREserve Lower Upper", default)


def adopt_import(session: Session, data: Dataset, notes: Sequence[str] = ()) -> None:
    """Put imported data in memory, where they count as unsaved."""
    session.data = replace(data, changed=bool(data.variables))
    session.r = {"N": float(data.n_rows), "k": float(len(data.variables))}
    show_notes(session, notes)
    session.out.line(f"({counted(len(data.variables), 'var')}, {data.n_rows:,} obs)")


def import_selection(
    session: Session, call: Call, suffix: str, read: Callable[[Path], tuple[Dataset, list[str]]]
) -> None:
    require_clear(session, call.options)
    with input_file(session, call.filename, suffix) as path:
        data, notes = read(path)
    adopt_import(session, keep_selection(session, call, data), notes)
