"""The `%%stata` and `%stata` magics of a Python notebook."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from keyword import iskeyword

import pandas as pd

from stata_cf.frontends.api import Session
from stata_cf.frontends.failure import StataError
from stata_cf.frontends.notebook import error_lines, graph_display, needs_echo, table_display

try:
    from IPython.core.interactiveshell import InteractiveShell
    from IPython.core.magic import Magics, line_cell_magic, magics_class, no_var_expand
except ImportError:
    raise StataError(199, 'the magic needs the jupyter extra: pip install ".[jupyter]"') from None

_FLAGS = ("-d", "-doutd", "-eret", "-ret")


def _flags(line: str) -> dict[str, str]:
    """Each flag, and the Python variable named after it."""
    words, names = iter(line.split()), {}
    for flag in words:
        if flag not in _FLAGS:
            raise StataError(198, f"{flag} not allowed; %%stata takes {', '.join(_FLAGS)}")
        if flag in names:
            raise StataError(198, f"{flag} is given twice")
        names[flag] = name = next(words, "")
        if not name.isidentifier() or iskeyword(name):
            raise StataError(198, f"{flag} needs the name of a Python variable")
    return names


@contextmanager
def _without_traceback() -> Iterator[None]:
    try:
        yield
    except StataError as error:
        lines = error_lines(error)
        # IPython shows these lines instead of the frames, none of which is the user's.
        vars(error)["_render_traceback_"] = lambda: lines
        raise


@magics_class
class StataMagics(Magics):
    shell: InteractiveShell

    def __init__(self, shell: InteractiveShell) -> None:
        super().__init__(shell)
        self._session = Session(on_graph=self._show_graph, on_table=self._show_table)

    def _show_graph(self, picture: bytes) -> None:
        self._publish(graph_display(picture))

    def _show_table(self, text: str, html: str) -> None:
        self._publish(table_display(text, html))

    def _publish(self, message: dict[str, dict[str, object]]) -> None:
        sys.stdout.flush()
        self.shell.display_pub.publish(message["data"], message["metadata"])

    # $name and {name} are Stata's to expand, not Python's.
    @no_var_expand
    @line_cell_magic
    def stata(self, line: str, cell: str | None = None) -> None:
        """Run Stata commands in this notebook's one session.

        %stata COMMAND
        %%stata [-d FRAME] [-doutd NAME] [-eret NAME] [-ret NAME]

        -d loads a DataFrame first. Afterwards -doutd assigns the data to a Python variable,
        -eret assigns e() and -ret assigns r().
        """
        with _without_traceback():
            if cell is None:
                self._session.run(line)
            else:
                self._run_cell(_flags(line), cell)

    def _run_cell(self, names: dict[str, str], cell: str) -> None:
        session, variables = self._session, self.shell.user_ns
        if source := names.get("-d"):
            if source not in variables:
                raise StataError(111, f"Python variable {source} not found")
            if not isinstance(variables[source], pd.DataFrame):
                raise StataError(109, f"Python variable {source} is not a DataFrame")
            session.use(variables[source])
        session.run(cell, echo=needs_echo(cell))
        if "-doutd" in names:
            variables[names["-doutd"]] = session.to_pandas()
        for flag, results in (("-eret", session.e), ("-ret", session.r)):
            if flag in names:
                variables[names[flag]] = results


def load_ipython_extension(shell: InteractiveShell) -> None:
    """Called by `%load_ext stata_cf`. Reloading keeps the session and its data."""
    if "StataMagics" not in shell.magics_manager.registry:
        shell.register_magics(StataMagics)
