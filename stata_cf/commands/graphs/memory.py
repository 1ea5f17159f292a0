"""The graphs that a session keeps, and showing one to the user."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

from stata_cf.errors import StataError, suggestion
from stata_cf.render.graphs.description import Chart
from stata_cf.runtime.session import Session

DEFAULT_NAME = "Graph"
_SCREEN_PIXELS = 1125


@dataclass
class GraphDisplay:
    """How graphs reach the user. `clear all` drops the graphs but leaves this."""

    survives_clear: ClassVar[bool] = True

    # Set by a front end that shows pictures itself. It receives the PNG of each new graph.
    viewer: Callable[[bytes], None] | None = None
    # Off after `set graphics off`.
    showing: bool = True
    # On after `set scheme` with a monochrome scheme.
    monochrome: bool = False
    # Holds the pictures opened from the prompt until the session ends.
    folder: Path | None = None


@dataclass
class GraphMemory:
    named: dict[str, Chart] = field(default_factory=dict)
    current: str = ""

    def find(self, name: str = "") -> Chart:
        """The named graph, or the current one."""
        if not name and self.current not in self.named:
            raise StataError(601, "there is no current graph; draw one first")
        if name and name not in self.named:
            raise StataError(111, f"graph {name} not found{suggestion(name, self.named)}")
        return self.named[name or self.current]


def picture_of(session: Session, graph: Chart, file_type: str, dots_per_inch: float) -> bytes:
    # Importing matplotlib takes a second, which a do-file that exports nothing is spared.
    from stata_cf.render.graphs.drawing import draw

    picture = draw(graph, file_type, dots_per_inch)
    session.out.lines(f"(note: {problem})" for problem in picture.problems)
    return picture.content


def open_in_viewer(path: Path) -> bool:
    """Hand a file to the desktop, if there is one."""
    try:
        if sys.platform == "win32":
            os.startfile(path)
            return True
        if sys.platform == "darwin":
            opener = None if os.environ.get("SSH_CONNECTION") else shutil.which("open")
        else:
            has_display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
            opener = shutil.which("xdg-open") if has_display else None
        if opener is None:
            return False
        silent = subprocess.DEVNULL
        # In a session of its own, so that Ctrl-C at the prompt does not close the picture.
        process = subprocess.Popen(
            [opener, path], stdin=silent, stdout=silent, stderr=silent, start_new_session=True
        )
        return process.wait(timeout=0.5) == 0
    except subprocess.TimeoutExpired:
        return True
    except OSError:
        return False


def _temporary_file(session: Session, name: str, content: bytes) -> Path:
    display = session.state(GraphDisplay)
    if display.folder is None or not display.folder.is_dir():
        display.folder = Path(tempfile.mkdtemp(prefix="stata-cf-graphs-"))
        session.scopes[0].cleanup.callback(shutil.rmtree, display.folder, ignore_errors=True)
    # A new file each time: a viewer may go on showing the old contents of a file it has open.
    path = display.folder / f"{name}-{len(os.listdir(display.folder)) + 1}.png"
    path.write_bytes(content)
    return path


def show_graph(session: Session, name: str, graph: Chart) -> None:
    display = session.state(GraphDisplay)
    # `sources` names the do-files that are running, and is blank for typed commands.
    at_prompt = session.interactive and not any(session.sources)
    if not display.showing or not (display.viewer or at_prompt):
        return
    content = picture_of(session, graph, "png", _SCREEN_PIXELS / max(graph.width, graph.height))
    if display.viewer:
        display.viewer(content)
    elif not open_in_viewer(path := _temporary_file(session, name, content)):
        session.out.line(f"(graph written to {path}; graph export keeps a copy)")
