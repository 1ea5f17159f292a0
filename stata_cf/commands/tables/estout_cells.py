"""cells(): what is shown of each coefficient, and in what arrangement."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from stata_cf.commands.tables.estout_values import value_of
from stata_cf.commands.tables.esttab_options import flags, is_flagged, listed, switch
from stata_cf.commands.tables.formats import Stars, checked_format, formatted
from stata_cf.data.matrix import Stripe
from stata_cf.errors import StataError
from stata_cf.postestimation.alignment import matches_pattern
from stata_cf.postestimation.inference import Row
from stata_cf.render.tables.model import Cell
from stata_cf.syntax.clauses import adjacent_words, parse_pieces
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import words

_ELEMENT = re.compile(r"(\w+(?:\[[^][]+\])?|\.)(?:\((.*)\))?", re.DOTALL)
_SUBOPTIONS = (
    "Fmt(formats) Star NOStar PAR[(left right)] NOPAR Label(text) PATtern(flags) PValue(name) "
    "Keep(coefficients) Drop(coefficients) abs Vacant(text)"
)
_FIELDS = {"ci": ("ci_l", "ci_u"), "_star": (), "_sign": ("b",), "_sigsign": ("b",), ".": ()}


@dataclass(frozen=True)
class Element:
    """One statistic of a coefficient."""

    name: str
    # One for each coefficient; the last repeats.
    formats: Sequence[str] = ("%9.0g",)
    star: bool = False
    # What goes before it, between the limits of an interval, and after it.
    marks: tuple[str, str, str] = ("", ",", "")
    label: str | None = None
    pattern: tuple[bool, ...] = ()
    pvalue: str = "p"
    keep: Sequence[str] = ()
    drop: Sequence[str] = ()
    absolute: bool = False
    vacant: str = ""
    # The label is the author's, and not the name of a matrix's column.
    is_typed: bool = True

    @property
    def fields(self) -> tuple[str, ...]:
        return _FIELDS.get(self.name, (self.name,))

    @property
    def is_tested(self) -> bool:
        return self.star or self.name in ("_star", "_sigsign")

    def covers(self, stripe: Stripe) -> bool:
        kept = not self.keep or any(matches_pattern(stripe, name) for name in self.keep)
        return kept and not any(matches_pattern(stripe, name) for name in self.drop)

    def cell(self, row: Row | None, position: int, stars: Stars) -> Cell:
        values = [value for name in self.fields if (value := value_of(row, name)) is not None]
        if row is None or len(values) < len(self.fields) or self.name == ".":
            return Cell(self.vacant, typed=True)
        p = value_of(row, self.pvalue)
        earned = stars.of(p) if self.is_tested and p is not None else ""
        if self.name == "_star":
            return Cell("", earned, True)
        if self.name in ("_sign", "_sigsign"):
            sign = "." if math.isnan(values[0]) else "0+-"[(values[0] > 0) + 2 * (values[0] < 0)]
            return (
                Cell(sign * len(earned), "", True)
                if self.name != "_sign"
                else Cell(sign, earned, True)
            )
        pattern, (left, middle, right) = (
            self.formats[min(position, len(self.formats) - 1)],
            self.marks,
        )
        text = middle.join(formatted(abs(x) if self.absolute else x, pattern) for x in values)
        return Cell(left + text + right, earned, True, typed=True)


# The elements that share one cell.
Slot = Sequence[Element]


@dataclass(frozen=True)
class Contents:
    # Each coefficient takes a line for each of these, with the slots side by side.
    lines: Sequence[Sequence[Slot]]
    stars: Stars
    joiner: str = " "

    @property
    def elements(self) -> list[Element]:
        return [element for line in self.lines for slot in line for element in slot]

    @property
    def fields(self) -> list[str]:
        return list(dict.fromkeys(name for element in self.elements for name in element.fields))

    @property
    def first_format(self) -> str:
        return self.elements[0].formats[0] if self.elements else "%9.0g"

    def column(self, number: int) -> list[Element]:
        return [e for line in self.lines for slot in line[number : number + 1] for e in slot]

    def columns_of(self, model: int) -> list[int]:
        """Those that pattern() leaves to a model."""
        every = range(max(map(len, self.lines), default=0))
        return [j for j in every if any(is_flagged(e.pattern, model) for e in self.column(j))] or [
            0
        ]

    def heading(self, number: int) -> Cell:
        elements = [element for element in self.column(number) if element.name != "."]
        text = "/".join(e.name if e.label is None else e.label for e in elements)
        return Cell(text, typed=any(e.label and e.is_typed for e in elements))

    def cell(self, slot: Slot, row: Row | None, position: int) -> Cell:
        cells = [element.cell(row, position, self.stars) for element in slot]
        joined, *others = [cell for cell in cells if cell.text or cell.stars] or [Cell()]
        for cell in others:
            before = joined.text + joined.stars
            if cell.text:
                joined = replace(joined, text=before + self.joiner + cell.text, stars=cell.stars)
            else:
                joined = replace(joined, text=before, stars=self.joiner + cell.stars)
        return joined


def enclosing(name: str, typed: Sequence[str]) -> tuple[str, str, str]:
    """The marks that par() stands for."""
    marks = list(typed or ["[]" if name == "ci" else "()"])
    marks = list(marks[0]) if len(marks) == 1 and len(marks[0]) in (2, 3) else marks
    if len(marks) not in (2, 2 + (name == "ci")):
        raise StataError(198, "par() takes a left and a right mark; for ci, one between them too")
    return marks[0], marks[1] if len(marks) == 3 else ",", marks[-1]


def _element(text: str, formats: Sequence[str]) -> Element:
    if not (match := _ELEMENT.fullmatch(text)):
        raise StataError(198, f"'{text}' not allowed in cells()")
    own = Options.parse(match[2] or "", _SUBOPTIONS)
    enclosed = switch(own, "par", False)
    return Element(
        match[1],
        list(map(checked_format, listed(own, "fmt"))) or formats,
        switch(own, "star", False),
        enclosing(match[1], words(own.raw("par"))) if enclosed else ("", ",", ""),
        own.text("label") if "label" in own else None,
        flags(own.raw("pattern")),
        own.text("pvalue", "p"),
        listed(own, "keep"),
        listed(own, "drop"),
        "abs" in own,
        own.text("vacant"),
    )


def _joined(tokens: Sequence[str]) -> Iterator[str]:
    """Tokens with an & between them become one."""
    start = 0
    for end in range(1, len(tokens) + 1):
        if "&" not in tokens[end - 1 : end + 1] or end == len(tokens):
            yield " ".join(tokens[start:end])
            start = end


def parse_cells(text: str) -> list[list[Slot]]:
    """Elements within one pair of quotes or parentheses stand side by side."""
    lines: list[list[Slot]] = []
    formats: Sequence[str] = ()
    for typed in _joined(adjacent_words(text)) if text != "none" else ():
        first, *rest = parse_pieces(typed)
        inside = first.inside if first.kind in ("string", "parentheses") and not rest else typed
        lines.append([])
        for shared in _joined(adjacent_words(inside)):
            slot = []
            for token in (token for token in adjacent_words(shared) if token != "&"):
                slot.append(_element(token, formats or ("%9.0g",)))
                formats = formats or slot[0].formats
            lines[-1].append(slot)
    if text != "none" and not (lines and all(line and all(line) for line in lines)):
        raise StataError(198, "option cells() needs statistics to show, such as b se, or none")
    return lines
