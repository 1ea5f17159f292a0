"""The Jupyter kernel."""

import sys
from collections.abc import Callable
from typing import Any

from ipykernel.iostream import OutStream
from ipykernel.kernelapp import IPKernelApp
from ipykernel.kernelbase import Kernel

from stata_cf import __version__
from stata_cf.commands import builtin_commands
from stata_cf.commands.descriptive.browse import DataDisplay
from stata_cf.commands.graphs.memory import GraphDisplay
from stata_cf.commands.manual.help_text import help_text
from stata_cf.frontends.completion import command_at, complete
from stata_cf.frontends.guard import run_embedded, run_typed
from stata_cf.frontends.notebook import (
    error_lines,
    graph_display,
    needs_echo,
    table_display,
    table_html,
)
from stata_cf.render.data_view import DataView
from stata_cf.render.output import Output
from stata_cf.render.tables.model import Table
from stata_cf.runtime.session import Session
from stata_cf.syntax.statements import is_complete

Reply = dict[str, Any]


class StataKernel(Kernel):
    implementation = "stata-cf"
    implementation_version = __version__
    banner = f"stata-cf {__version__}. Type help to list the commands."
    language_info = {"name": "stata", "mimetype": "text/x-stata", "file_extension": ".do"}

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._silent = False
        self._stata = Session(builtin_commands(), Output(self._write))
        self._stata.state(GraphDisplay).viewer = self._show_graph
        self._stata.state(DataDisplay).viewer = self._show_data
        self._stata.out.table_viewer = self._show_table

    def _write(self, text: str, _style: str) -> None:
        # ipykernel's stdout sends what has gathered a few times a second, even in mid-command.
        if not self._silent:
            sys.stdout.write(text)

    def _publish(self, kind: str, content: Reply) -> None:
        if not self._silent:
            sys.stdout.flush()
            self.send_response(self.iopub_socket, kind, content)

    def _show_graph(self, picture: bytes) -> None:
        self._publish("display_data", graph_display(picture))

    def _show_table(self, text: str, table: Callable[[], Table]) -> None:
        self._publish("display_data", table_display(text, table_html(table())))

    def _show_data(self, view: DataView) -> None:
        self._publish("display_data", table_display(view.size, view.html()))

    async def do_execute(self, code: str, silent: bool, *_more: Any, **_named: Any) -> Reply:
        self._silent = silent
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, OutStream):
                stream.set_parent(self.get_parent("shell"))
        error = run_embedded(self._stata, lambda: run_typed(self._stata, code, needs_echo(code)))
        count = {"execution_count": self.execution_count}
        if error is None:
            return {"status": "ok", "payload": [], "user_expressions": {}, **count}
        content = {"ename": "StataError", "evalue": str(error), "traceback": error_lines(error)}
        self._publish("error", content)
        return {"status": "error", **content, **count}

    async def do_complete(self, code: str, cursor_pos: int) -> Reply:
        typed, candidates = complete(self._stata, code[:cursor_pos])
        return {
            "status": "ok",
            "matches": [candidate.text for candidate in candidates],
            "cursor_start": cursor_pos - len(typed),
            "cursor_end": cursor_pos,
            "metadata": {},
        }

    async def do_is_complete(self, code: str) -> Reply:
        if is_complete(code):
            return {"status": "complete"}
        return {"status": "incomplete", "indent": ""}

    async def do_inspect(
        self, code: str, cursor_pos: int, detail_level: int = 0, omit_sections: Any = ()
    ) -> Reply:
        command = command_at(self._stata, code, cursor_pos)
        data = {"text/plain": help_text(command)} if command else {}
        return {"status": "ok", "found": bool(data), "data": data, "metadata": {}}

    async def do_shutdown(self, restart: bool) -> Reply:
        self._stata.close()
        return {"status": "ok", "restart": restart}


if __name__ == "__main__":
    IPKernelApp.launch_instance(kernel_class=StataKernel)
