"""A table in HTML."""

import html
from collections.abc import Iterator

from stata_cf.render.tables.model import Cell, Table, placed


def escape(text: str) -> str:
    """In ASCII, because a bare table cannot declare its encoding."""
    return html.escape(text).encode("ascii", "xmlcharrefreplace").decode()


def _cell(cell: Cell, tag: str, is_label: bool, styles: list[str]) -> str:
    styles = [f"text-align:{'left' if is_label else 'center'}", *styles]
    styles.append(f"padding:0 .5em 0 {cell.indent + 0.5:g}em")
    span = f' colspan="{cell.span}"' * (cell.span > 1)
    stars = f"<sup>{escape(cell.stars)}</sup>" * bool(cell.stars)
    return f'<{tag}{span} style="{";".join(styles)}">{escape(cell.text)}{stars}</{tag}>'


def html_rows(table: Table) -> Iterator[str]:
    for number, line in enumerate(table.lines):
        styles = ["border-top:1px solid"] * table.has_rule_above(number)
        styles += ["border-bottom:1px solid"] * (table.ruled and number == len(table.lines) - 1)
        tag = "th" if number < len(table.head) else "td"
        yield f"<tr>{''.join(_cell(c, tag, at == 0, styles) for at, c in placed(line))}</tr>"


def html_lines(table: Table) -> Iterator[str]:
    yield '<table style="border-collapse:collapse">'
    if table.title:
        yield f"<caption>{escape(table.title)}</caption>"
    yield from html_rows(table)
    for note in table.notes:
        yield f'<tr><td colspan="{table.n_columns}"><small>{escape(note)}</small></td></tr>'
    yield "</table>"


def html_document(table: Table) -> Iterator[str]:
    title = escape(table.title or "Table")
    yield from ("<!DOCTYPE html>", f'<html><head><meta charset="utf-8"><title>{title}</title>')
    yield "</head><body>"
    yield from html_lines(table)
    yield "</body></html>"
