"""Choosing the writer for a table, and adding a table to what a file already holds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from stata_cf.errors import StataError
from stata_cf.render.tables import html, latex
from stata_cf.render.tables.delimited import delimited_lines
from stata_cf.render.tables.docx import write_docx
from stata_cf.render.tables.frame import with_frame_as_text
from stata_cf.render.tables.markdown import markdown_lines
from stata_cf.render.tables.model import Line, Table
from stata_cf.render.tables.padded import PaddedStyle, padded_lines
from stata_cf.render.tables.rtf import RTF_OPENING, rtf_lines
from stata_cf.render.tables.screen import ScreenStyle, screen_lines
from stata_cf.render.tables.xlsx import write_xlsx

KIND_OF_SUFFIX = {
    **{kind: kind for kind in ("txt", "tex", "md", "html", "csv", "tsv", "rtf", "xlsx", "docx")},
    "htm": "html",
    "markdown": "md",
}
_DELIMITERS = {"csv": ",", "scsv": ";", "tsv": "\t"}
_BINARY_WRITERS = {"xlsx": write_xlsx, "docx": write_docx}


@dataclass(frozen=True)
class Target:
    kind: str = "txt"
    # "rows" alone, the "table", or a "document" that stands by itself.
    extent: str = "table"
    screen: ScreenStyle = field(default_factory=ScreenStyle)
    latex_style: latex.LatexStyle = field(default_factory=latex.LatexStyle)
    # Keep a spreadsheet from reinterpreting the results in a CSV file.
    shielded: bool = True
    # estout's own text, in place of the kind's writer.
    padded: PaddedStyle | None = None
    # Each text is replaced by the other in the finished lines.
    substitutions: Sequence[tuple[str, str]] = ()


def _substituted(text: str, substitutions: Sequence[tuple[str, str]]) -> str:
    for old, new in substitutions:
        # What do-files escape for estout, as in substitute(% \\%), may be escaped already.
        text = (
            text.replace(new, old).replace(old, new)
            if new == "\\" + old
            else text.replace(old, new)
        )
    return text


def _prepared(table: Table, target: Target) -> Table:
    """Where text must stay text, substitutions are made before it is escaped."""
    if not (target.substitutions or any(part is not None for part in table.frame)):
        return table
    table = with_frame_as_text(table)

    def changed(text: str) -> str:
        return _substituted(text, target.substitutions)

    def lines(part: Sequence[Line]) -> tuple[Line, ...]:
        return tuple(
            replace(
                line,
                cells=tuple(
                    replace(c, text=changed(c.text), stars=changed(c.stars)) for c in line.cells
                ),
            )
            for line in part
        )

    title, notes = changed(table.title), tuple(map(changed, table.notes))
    return replace(table, head=lines(table.head), body=lines(table.body), title=title, notes=notes)


def table_text(table: Table, target: Target) -> Iterable[str]:
    kind, extent = target.kind, target.extent
    if target.padded:
        lines = padded_lines(table, target.screen, target.padded, target.latex_style, extent)
        return [_substituted(line, target.substitutions) for line in lines]
    if extent == "rows":
        table = replace(table, title="", notes=())
    if kind in ("txt", *_BINARY_WRITERS):
        return [_substituted(x, target.substitutions) for x in screen_lines(table, target.screen)]
    table = _prepared(table, target)
    if kind == "tex":
        writers = {"rows": latex.latex_fragment, "document": latex.latex_document}
        return writers.get(extent, latex.latex_lines)(table, target.latex_style)
    if kind == "html":
        pages = {"rows": html.html_rows, "document": html.html_document}
        return pages.get(extent, html.html_lines)(table)
    if kind == "md":
        return markdown_lines(table)
    if kind == "rtf":
        return rtf_lines(table) if extent == "rows" else [RTF_OPENING, *rtf_lines(table), "}"]
    return delimited_lines(table, _DELIMITERS[kind], target.shielded and kind != "tsv")


def write_table(table: Table, target: Target, path: Path, earlier: bytes = b"") -> None:
    """`earlier` is the contents of a file that the table is to follow."""
    if target.kind in _BINARY_WRITERS:
        _BINARY_WRITERS[target.kind](_prepared(table, target), path)
        return
    lines = list(table_text(table, target))
    if earlier and target.kind == "rtf" and target.extent != "rows":
        if not (earlier.startswith(b"{\\rtf") and earlier.rstrip().endswith(b"}")):
            raise StataError(610, "the file to append to is not in Rich Text Format")
        earlier, lines = earlier.rstrip()[:-1], lines[1:]
    elif earlier:
        # Two Markdown tables would run together; a blank line among LaTeX's rows is an error.
        earlier += b"\n" * (not earlier.endswith(b"\n")) + b"\n" * (
            target.kind in ("md", "txt") and not target.padded
        )
    path.write_bytes(earlier + "".join(line + "\n" for line in lines).encode())
