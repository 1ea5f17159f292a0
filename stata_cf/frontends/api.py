"""The Python API."""

import os
import sys
import threading
import weakref
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import pandas as pd

from stata_cf.commands.descriptive.browse import DataDisplay
from stata_cf.commands.graphs.memory import GraphDisplay
from stata_cf.frontends.do_file import run_named
from stata_cf.frontends.failure import StataError
from stata_cf.frontends.guard import run_embedded, run_typed
from stata_cf.frontends.last_estimate import EstimateWatcher
from stata_cf.frontends.notebook import table_html
from stata_cf.frontends.results import Estimate, Result, StoredResults, coefficient_frame
from stata_cf.frontends.round_trip import from_pandas, to_pandas
from stata_cf.render.data_view import DataView
from stata_cf.render.output import Output
from stata_cf.render.tables.model import Table
from stata_cf.runtime import session as runtime
from stata_cf.runtime.interpreter.execution import dispatch, running
from stata_cf.runtime.interpreter.failures import is_break

# A command briefly changes settings of the whole process: the recursion limit, warning filters,
# BLAS threads and matplotlib's style. Two at once would undo each other's, so threads take turns.
_TURN = threading.RLock()

_DELIMITED = "import delimited using {}, clear case(preserve) asdouble"
_EXCEL = "import excel using {}, clear firstrow"
_LOADERS = {
    ".dta": "use {}, clear",
    ".csv": _DELIMITED,
    ".tsv": _DELIMITED,
    ".txt": _DELIMITED,
    ".xlsx": _EXCEL,
    ".xls": _EXCEL,
    ".parquet": "import parquet {}, clear",
    ".sav": "import spss {}, clear",
    ".sas7bdat": "import sas {}, clear",
}


def _path_text(path: object, wanted: str) -> str:
    if not isinstance(path, str | os.PathLike):
        raise StataError(198, f"{wanted} is required, not {type(path).__name__}")
    return os.fsdecode(path)


def _quoted(text: str) -> str:
    if '`"' in text or "\"'" in text or "\n" in text or "\r" in text:
        raise StataError(198, f"{text!r} may not hold line breaks or compound quotes")
    return f'`"{text}"\''


def _argument(value: object) -> str:
    text = str(value)
    return text if text.split() == [text] and '"' not in text else _quoted(text)


class _Transcript:
    """Keeps one call's output and, unless quiet, prints it as it comes."""

    def __init__(self, quiet: bool, on_table: Callable[[str, str], object] | None) -> None:
        self.quiet, self._on_table = quiet, on_table
        # The table that ends the output so far, if one does.
        self.last_table: Callable[[], Table] | None = None
        self._pieces: list[str] = []

    def write(self, text: str, _style: str) -> None:
        self._pieces.append(text)
        if text.strip():
            self.last_table = None
        if not self.quiet:
            # A notebook flushes on a timer, and would send a message for every flush.
            print(text, end="", flush=sys.stdout is not None and sys.stdout.isatty())

    def show_table(self, text: str, table: Callable[[], Table]) -> None:
        if self._on_table:
            self._pieces.append(text)
            self._on_table(text, table_html(table()))
        else:
            self.write(text, "text")
        self.last_table = table

    def last_html(self) -> str | None:
        return table_html(self.last_table()) if self.last_table else None

    def take(self) -> str:
        pieces, self._pieces = self._pieces, []
        return "".join(pieces)


class Session:
    """One Stata session, with its own data, results, macros, settings and working folder.

    Output is printed as it comes unless `quiet`; each result holds it either way. `folder` is
    the working folder, by default Python's. `on_graph` receives each graph as PNG bytes, and
    `on_table` each table as text and as HTML, in place of its being printed.
    """

    def __init__(
        self,
        *,
        quiet: bool = False,
        folder: str | os.PathLike[str] | None = None,
        on_graph: Callable[[bytes], object] | None = None,
        on_table: Callable[[str, str], object] | None = None,
    ) -> None:
        if on_graph is not None and not callable(on_graph):
            raise StataError(198, "on_graph must be a function that takes PNG bytes")
        if on_table is not None and not callable(on_table):
            raise StataError(198, "on_table must be a function that takes text and HTML")
        self._transcript = _Transcript(quiet, on_table)
        self._watcher = EstimateWatcher()
        self._state = runtime.Session(self._watcher, Output(self._transcript.write))
        self._state.out.table_viewer = self._transcript.show_table
        if folder is not None:
            name = os.path.expanduser(_path_text(folder, "a folder's path"))
            if not os.path.isdir(name):
                raise StataError(170, f"unable to change to {name}: it is not a folder")
            self._state.folder = Path(name).resolve()
        if on_graph is not None:

            def view(picture: bytes) -> None:
                on_graph(picture)

            self._state.state(GraphDisplay).viewer = view
        if on_table is not None:

            def browse(data: DataView) -> None:
                on_table(data.size, data.html())

            self._state.state(DataDisplay).viewer = browse
        self._close = weakref.finalize(self, self._state.close)

    @property
    def e(self) -> Mapping[str, Any]:
        """e() as it is now: floats (NaN if missing), strings and DataFrames."""
        with _TURN:
            return StoredResults(self._state.e.stored)

    @property
    def r(self) -> Mapping[str, Any]:
        """r() as it is now: floats (NaN if missing), strings and DataFrames."""
        with _TURN:
            return StoredResults(self._state.r)

    def use(self, source: pd.DataFrame | str | os.PathLike[str]) -> None:
        """Replace the data, saved or not, with a copy of a DataFrame or with a file's."""
        if isinstance(source, pd.DataFrame):
            self._attempt(lambda: self._use_frame(source))
            return
        name = _path_text(source, "a DataFrame or a file's path")
        suffix = Path(name).suffix.lower() or ".dta"
        if suffix not in _LOADERS:
            raise StataError(198, f"{name} is not a known kind of file: use {', '.join(_LOADERS)}")
        # Dispatched rather than run, so that $ and ` in a path are not macros.
        line = _LOADERS[suffix].format(_quoted(name))
        self._attempt(lambda: dispatch(self._state, line))

    def _use_frame(self, frame: pd.DataFrame) -> None:
        data, notes = from_pandas(frame)
        self._state.out.lines(f"note: {note}" for note in notes)
        self._state.data = replace(data, changed=False)

    def run(self, text: str, *, echo: bool = False) -> Result:
        """Run commands until one fails. The result is an Estimate if the last one estimated."""
        if not isinstance(text, str):
            raise StataError(198, f"commands must be given as text, not {type(text).__name__}")
        return self._result_of(lambda: run_typed(self._state, text, echo))

    def do(self, path: str | os.PathLike[str], *args: object) -> Result:
        """Run a do-file, whose `1', `2', ... are `args`, and return its last command's result."""
        name, state = _path_text(path, "a do-file's path"), self._state
        arguments = " ".join(map(_argument, args))
        return self._result_of(lambda: run_named(state, name, arguments))

    def to_pandas(self, *, labels: bool = True) -> pd.DataFrame:
        """A copy of the data. Without `labels`, labelled variables come as their codes."""
        frames: list[pd.DataFrame] = []
        self._attempt(lambda: frames.append(to_pandas(self._state.data, labels)))
        return frames[0]

    def close(self) -> None:
        """Close the logs and remove the temporary files."""
        with _TURN:
            self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()

    def _attempt(self, action: Callable[[], None]) -> str:
        """Run something and return its output."""
        with _TURN, running():
            if not self._close.alive:
                raise StataError(198, "the session is closed")
            self._transcript.take()
            error = run_embedded(self._state, action)
            output = self._transcript.take()
        if error and is_break(error):
            # Ctrl-C must get through a caller's `except StataError`, as it does through capture.
            raise KeyboardInterrupt
        if error:
            raise StataError.of(error, output)
        return output

    def _result_of(self, action: Callable[[], None]) -> Result:
        with _TURN, running():
            self._watcher.forget()
            self._transcript.last_table = None
            output = self._attempt(action)
            if table := self._watcher.table(self._state):
                return Estimate(output, self.r, self.e, coefficient_frame(table))
            return Result(output, self.r, _html=self._transcript.last_html())
