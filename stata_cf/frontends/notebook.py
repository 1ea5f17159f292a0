"""What the kernel and the cell magic show alike."""

from base64 import b64encode

from stata_cf.errors import StataError
from stata_cf.render.tables.html import html_lines
from stata_cf.render.tables.model import Table
from stata_cf.syntax.source import logical_lines, split_lines

# Graphs are drawn larger than this, and so stay sharp on dense screens.
_GRAPH_WIDTH = 640


def graph_display(picture: bytes) -> dict[str, dict[str, object]]:
    """The data and metadata of a display message."""
    # A PNG's header gives its width at this place.
    width = min(int.from_bytes(picture[16:20]), _GRAPH_WIDTH)
    return {
        "data": {"image/png": b64encode(picture).decode("ascii"), "text/plain": "<graph>"},
        "metadata": {"image/png": {"width": width}},
    }


def table_html(table: Table) -> str:
    # Jupyter would otherwise typeset what lies between two dollar signs as mathematics.
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *html_lines(table), "</div>"])


def table_display(text: str, html: str) -> dict[str, dict[str, object]]:
    return {"data": {"text/html": html, "text/plain": text.rstrip("\n")}, "metadata": {}}


def error_lines(error: StataError) -> list[str]:
    """Shown in place of a traceback. `noisily` has printed its message already."""
    lines = [f"r({error.code});"] if error.reported else str(error).splitlines()
    return lines + [f"(in {error.location})"] * bool(error.location)


def needs_echo(cell: str) -> bool:
    """The output of several commands is hard to read unless each is shown above its own."""
    try:
        lines = [line.text for line in logical_lines(split_lines(cell))]
    except StataError:
        return True
    return sum(bool(text) and not text.startswith("*") for text in lines) > 1
