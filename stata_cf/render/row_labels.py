"""The left-hand column of a coefficient table: factor levels, interactions and lags."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from stata_cf.design.names import NamePart, name_parts
from stata_cf.postestimation.inference import Row
from stata_cf.render.text import abbreviate


class Stub(NamedTuple):
    """One line's label. `kind` is name, term, level, free, offset, constant, component,
    equation, blank or rule."""

    kind: str
    text: str = ""
    row: Row | None = None
    # The text of each factor's level, for a cell of an interaction.
    levels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Labelling:
    value_labels: Mapping[str, Mapping[float, str]] = field(default_factory=dict)
    # "" hides base levels, "main" shows those of main effects, "all" shows every one.
    base_levels: str = ""
    omitted: bool = True
    empty_cells: bool = True
    blank_lines: bool = True
    # Lines that a long value label may take, and whether it breaks between words.
    wrap_lines: int = 1
    wrap_on_words: bool = True


def _is_control(part: NamePart) -> bool:
    return part.source.variable.startswith("cf(")


def _term_key(row: Row) -> object:
    """Equal for neighbouring rows that share a heading."""
    parts = name_parts(row.parameter.name)
    if len(parts) == 1 and parts[0].level is None:
        return parts[0].source.variable
    return tuple((part.source, part.level is None) for part in parts)


def _term_heading(name: str) -> str:
    def spelled(part: NamePart) -> str:
        prefix = "c" * (part.level is None and not _is_control(part)) + part.source.operators
        return f"{prefix}.{part.source.variable}" if prefix else part.source.variable

    return "@".join("#".join(map(spelled, name_parts(side))) for side in name.split("@"))


def _level_text(
    parts: Sequence[NamePart], labelling: Labelling
) -> tuple[str, bool, tuple[str, ...]]:
    """The levels of a cell, whether they say more than a bare number, and each by itself."""
    texts, labelled = [], False
    for part in parts:
        labels = labelling.value_labels.get(part.source.variable, {})
        levels = [level for level in (part.level, part.versus) if level is not None]
        labelled = labelled or any(level in labels for level in levels)
        if text := " vs ".join(labels.get(level) or str(level) for level in levels):
            texts.append(text if part.versus is None else f"({text})")
    joined = ("#" if labelled else " ").join(texts)
    return joined, labelled or parts[0].versus is not None, tuple(texts)


def _is_shown(row: Row, labelling: Labelling) -> bool:
    status, parts = row.parameter.status, name_parts(row.parameter.name)
    if status == "base":
        all_at_base = all(part.base for part in parts)
        return labelling.base_levels == "all" or (labelling.base_levels == "main" and all_at_base)
    return {"omitted": labelling.omitted, "empty": labelling.empty_cells}.get(status, True)


def _term_stubs(rows: list[Row], labelling: Labelling) -> tuple[list[Stub], bool]:
    """The lines of one term, and whether blank lines set it apart."""
    cells = [name_parts(row.parameter.name) for row in rows]
    first = cells[0]
    if all(part.level is None for part in first):
        if len(first) > 1:
            return [Stub("term", _term_heading(row.parameter.name), row) for row in rows], True
        if not any(parts[0].source.operators for parts in cells):
            return [Stub("name", first[0].source.variable, row) for row in rows], False
        operators = [parts[0].source.operators or "--" for parts in cells]
        lines = [
            Stub("name", f"{text}{'1' * (len(text) == 1)}.", row)
            for text, row in zip(operators, rows, strict=True)
        ]
        return [Stub("name", first[0].source.variable), *lines], True
    texts = [_level_text(parts, labelling) for parts in cells]
    if len(rows) == len(first) == 1 and not texts[0][1]:
        source = first[0].source
        return [
            Stub("name", f"{first[0].level}{source.operators}.{source.variable}", rows[0])
        ], False
    lines = [
        Stub("level", text, row, each) for (text, _, each), row in zip(texts, rows, strict=True)
    ]
    return [Stub("term", _term_heading(rows[0].parameter.name)), *lines], True


def term_stubs(rows: Sequence[Row], labelling: Labelling) -> Iterator[Stub]:
    """The lines of one equation."""
    shown = (row for row in rows if _is_shown(row, labelling))
    previous_apart = None
    for _, term in groupby(shown, _term_key):
        stubs, apart = _term_stubs(list(term), labelling)
        if labelling.blank_lines and previous_apart is not None and (apart or previous_apart):
            yield Stub("blank")
        yield from stubs
        # A factor with one labelled level to show has a blank line above it, but none below.
        lone_level = len(stubs) == 2 and len(stubs[1].levels) == 1 and stubs[0].text.isidentifier()
        previous_apart = apart and not lone_level


def stub_width(stub: Stub) -> int:
    """The width at which the label needs no shortening."""
    return len(stub.text) + (stub.kind == "level")


def _split_at(text: str, separator: str, width: int) -> list[str]:
    lines: list[str] = []
    for piece in text.replace(separator, separator + "\0").split("\0"):
        room = width + piece.endswith(separator)
        if lines and len(lines[-1] + piece) <= room:
            lines[-1] += piece
        else:
            ending = separator * piece.endswith(separator)
            lines.append(abbreviate(piece.removesuffix(ending), width) + ending)
    return lines


def fit_stub(stub: Stub, width: int, labelling: Labelling) -> list[str]:
    """Lines of `width` + 1 columns, to stand before the bar. Numbers go on the last."""
    text = stub.text
    if stub.kind == "equation":
        return [line.ljust(width + 1) for line in _split_at(text, ",", width)]
    if stub.kind == "free":
        return [line.rjust(width + 1) for line in _split_at(text, ",", width + 1 - ("," in text))]
    if stub.kind == "term":
        *upper, last = _split_at(text, "#" if "@" not in text else "@", width)
        return [*(line.rjust(width + 1) for line in upper), last.rjust(width) + " "]
    if stub.kind != "level":
        names = _sides(text, width)
        return [abbreviate(name, width).rjust(width) + " " for name in names]
    # Cutting the whole short would lose the last level, so each gets its own line.
    levels = stub.levels if len(text) >= width and stub.levels else (text,)
    lines: list[str] = []
    for level in levels:
        if lines:
            lines[-1] = lines[-1][:-1] + "#"
        for side in _sides(level, width - 1):
            lines += _level_lines(side, width - 1, labelling)
    return lines


def _sides(text: str, room: int) -> list[str]:
    """A comparison that is too long for one line takes three."""
    first, versus, second = text.partition(" vs ")
    return [first, "vs", second] if versus and len(text) > room else [text]


def _level_lines(text: str, room: int, labelling: Labelling) -> list[str]:
    lines = [text[start : start + room] for start in range(0, len(text), room)]
    if labelling.wrap_on_words and labelling.wrap_lines > 1:
        lines = textwrap.wrap(text, room)
    if len(lines) > labelling.wrap_lines:
        lines = lines[: labelling.wrap_lines]
        lines[-1] = lines[-1][: room - 2] + ".."
    return [line.rjust(room) + "  " for line in lines or [""]]
