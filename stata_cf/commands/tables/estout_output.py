"""The format that esttab or estout writes, and its measurements."""

import re
from collections.abc import Sequence
from dataclasses import replace

from stata_cf.commands.tables.estout_cells import Contents
from stata_cf.commands.tables.esttab_options import pairs_in, switch
from stata_cf.errors import StataError
from stata_cf.render.tables.model import Cell
from stata_cf.render.tables.padded import PaddedStyle, raised
from stata_cf.render.tables.screen import ScreenStyle
from stata_cf.render.tables.targets import Target
from stata_cf.syntax.options import Options

_STYLES = {"smcl": "txt", "fixed": "txt", "tab": "tsv", "tex": "tex", "html": "html"}
_DELIMITED = {",": "csv", ";": "scsv", "\t": "tsv"}
_WIDEST = 244


def kind_of_style(options: Options) -> str:
    return _STYLES.get(options.choice("style", " ".join(_STYLES), ""), "")


def text_target(kind: str, options: Options, tabular: bool) -> Target:
    """Applies begin(), delimiter(), end() and substitute() to a kind of file."""
    given = {
        name: re.sub(r"^_tab$", "\t", options.text(name))
        for name in ("begin", "delimiter", "end")
        if name in options
    }
    substitutions = pairs_in(options.raw("substitute"), "substitute")
    if not all(old for old, _ in substitutions):
        raise StataError(198, "substitute() cannot replace an empty text")
    if kind not in ("txt", "tex", *_DELIMITED.values()):
        options.forbid("begin delimiter end", f"in {kind} format")
    padded = None
    if kind == "tex":
        padded = PaddedStyle("", "&", r"\\", "tex", tabular)
    elif list(given) == ["delimiter"] and given["delimiter"] in _DELIMITED:
        kind = _DELIMITED[given["delimiter"]]
    elif given:
        marks = "".join(given.values())
        language = "html" if "<t" in marks.lower() else "tex" * ("&" in marks or "\\" in marks)
        delimiter = next((mark for mark, each in _DELIMITED.items() if each == kind), " ")
        padded = PaddedStyle(delimiter=delimiter, language=language)
    if padded:
        begin, delimiter = given.get("begin", ""), given.get("delimiter", padded.delimiter)
        padded = replace(padded, begin=begin, delimiter=delimiter, end=given.get("end", padded.end))
    return Target(kind, shielded=False, padded=padded, substitutions=substitutions)


def is_latex(target: Target) -> bool:
    return target.padded is not None and target.padded.language == "tex"


def is_tabular(target: Target) -> bool:
    return target.padded is not None and target.padded.tabular


def dressed(cell: Cell, prefix: str, suffix: str, target: Target) -> Cell:
    """Where there is no markup, an author's markup is left out and other text joins the cell's."""
    if target.padded:
        return replace(cell, prefix=prefix, suffix=suffix)
    if re.search(r"[\\{}<$]", prefix + suffix):
        return cell
    return replace(cell, text=prefix + cell.text + suffix)


def label_width(options: Options, target: Target) -> int:
    default = ((12, 20), (10, 16))["compress" in options]["label" in options]
    return options.integer("varwidth", default * (target.kind in ("txt", "tex")), 0, _WIDEST)


def measured(
    target: Target, options: Options, contents: Contents, slots: Sequence[int], on_screen: bool
) -> Target:
    """`slots` has, for each column of the table, its place among those of cells()."""
    is_padded = target.kind in ("txt", "tex")
    given = options.numlist("modelwidth") if "modelwidth" in options else []
    if any(width != int(width) or not 0 <= width <= _WIDEST for width in given):
        raise StataError(198, f"option modelwidth() takes whole numbers from 0 to {_WIDEST}")
    usual = (9 if "compress" in options else 12) * is_padded
    interval = (2 * usual + 1 if target.kind == "txt" else 22) * is_padded
    marks = [raised(mark) if is_tabular(target) else mark for _, mark in contents.stars.levels]
    star_width = max(map(len, marks), default=0) * is_padded
    widths, star_widths = [], []
    for number, slot in enumerate(slots):
        elements = contents.column(slot)
        default = interval if any(element.name == "ci" for element in elements) else usual
        widths.append(int(given[number % len(given)]) if given else default)
        star_widths.append(star_width * any(element.star for element in elements))
    stub = label_width(options, target)
    shorten = switch(options, "abbrev", on_screen and not target.padded) and min(stub, *widths) > 2
    return replace(target, screen=ScreenStyle(stub, widths, star_widths, shorten))
