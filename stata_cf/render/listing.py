"""The layouts of list: one table, or a box for each observation when that is too wide."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from stata_cf.render.text import abbreviate


@dataclass(frozen=True)
class ListColumn:
    name: str
    cells: Sequence[str]
    left_aligned: bool = False

    def padded(self, name_width: int, header: bool) -> list[str]:
        """The heading and then the cells, all of one width."""
        width = max(map(len, self.cells), default=0)
        name = abbreviate(self.name, max(width, name_width)) if header else ""
        pad = str.ljust if self.left_aligned else str.rjust
        return [pad(text, max(width, len(name))) for text in (name, *self.cells)]


@dataclass(frozen=True)
class ListStyle:
    line_size: int
    name_width: int = 8
    header: bool = True
    clean: bool = False
    divider: bool = False
    force_table: bool = False
    # Positions, among the listed rows, that have a rule above them.
    rules: frozenset[int] = field(default_factory=frozenset)


def _table(
    rows: Sequence[Sequence[str]], stubs: Sequence[str], gap: str, style: ListStyle
) -> Iterator[str]:
    margin = " " * len(stubs[0])
    heading, *body = (gap.join(row) for row in rows)
    if style.clean:
        yield from [f"{margin}  {heading}"] * style.header
        yield from (f"{stub}  {line}" for stub, line in zip(stubs, body, strict=True))
        return
    dashes = "-" * (len(heading) + 2)
    crossing = "-+-" if style.divider else "-" * len(gap)
    rule = f"{margin}|-{crossing.join('-' * len(cell) for cell in rows[0])}-|"
    yield f"{margin}+{dashes}+"
    if style.header:
        yield from (f"{margin}| {heading} |", rule)
    for position, (stub, line) in enumerate(zip(stubs, body, strict=True)):
        if position in style.rules:
            yield rule
        yield f"{stub}| {line} |"
    yield f"{margin}+{dashes}+"


def _bands(widths: Sequence[int], room: int) -> list[range]:
    bands, start, used = [], 0, -3
    for index, width in enumerate(widths):
        if index > start and used + 3 + width > room:
            bands.append(range(start, index))
            start, used = index, -3
        used += 3 + width
    return [*bands, range(start, len(widths))]


def _boxes(rows: Sequence[Sequence[str]], stubs: Sequence[str], style: ListStyle) -> Iterator[str]:
    margin, widths = " " * len(stubs[0]), [len(cell) for cell in rows[0]]
    bands = _bands(widths, style.line_size - len(margin) - 4)
    lengths = [sum(widths[i] + 3 for i in band) - 3 for band in bands]
    inner = max(lengths)
    for position, (stub, row) in enumerate(zip(stubs, rows[1:], strict=True)):
        yield from [""] * (position > 0)
        yield f"{margin}+{'-' * (inner + 2)}+"
        for band, length in zip(bands, lengths, strict=True):
            yield from [f"{margin}|{'-' * (inner + 2)}|"] * (band.start > 0)
            share, extra = divmod(inner - length, len(band))
            for texts in (rows[0], row) if style.header else (row,):
                cells = (
                    texts[i].center(widths[i] + share + (i - band.start < extra)) for i in band
                )
                yield f"{stub}| {' | '.join(cells)} |"
                stub = margin
        yield f"{margin}+{'-' * (inner + 2)}+"


def list_lines(
    columns: Sequence[ListColumn], numbers: Sequence[int] | None, style: ListStyle
) -> Iterator[str]:
    """`numbers` are the observation numbers, or None to leave them out."""
    rows = list(zip(*(c.padded(style.name_width, style.header) for c in columns), strict=True))
    if numbers is None:
        stubs = ["  "] * (len(rows) - 1)
    else:
        digits = max(len(str(max(numbers))), 3)
        stubs = [f"{number:{digits}}. " for number in numbers]
    yield ""
    for gap in (" | ",) if style.divider else ("   ", "  "):
        fits = len(stubs[0]) + len(gap.join(rows[0])) + 4 <= style.line_size
        if fits or style.clean or style.force_table:
            yield from _table(rows, stubs, gap, style)
            return
    yield from _boxes(rows, stubs, style)
