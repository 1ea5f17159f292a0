"""What goes around a table's rows in a text format: the target's own lines, or the author's."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace

from stata_cf.render.tables.model import Cell, Frame, Line, Table


def expanded(text: str, variables: Mapping[str, str]) -> str:
    """With a value for each @name, and for SMCL's {hline #}."""
    text = re.sub("@(" + "|".join(variables) + ")", lambda match: variables[match[1]], text)
    return re.sub(r"\{hline (\d{1,4})\}", lambda match: "-" * int(match[1]), text)


def framed(
    table: Table, defaults: Frame, width: int, lines_of: Callable[[int, bool], Iterable[str]]
) -> Iterator[str]:
    """`lines_of` takes a row's number, and whether it is the first of its part."""
    variables = {"span": str(table.n_columns), "width": str(width), "hline": "-" * width}
    end = len(table.lines)
    starts = [0, len(table.head), end - table.n_foot, end, end]
    for part, (given, default) in enumerate(zip(table.frame, defaults, strict=True)):
        yield from default or () if given is None else (expanded(x, variables) for x in given)
        for number in range(starts[part], starts[part + 1]):
            yield from lines_of(number, number == starts[part])


def with_frame_as_text(table: Table) -> Table:
    """For a target that takes no markup, in which each of the author's lines is a row or note."""
    variables, frame = {"span": str(table.n_columns), "width": "0", "hline": ""}, table.frame

    def texts(given: Iterable[str] | None) -> tuple[str, ...]:
        return tuple(filter(None, (expanded(text, variables) for text in given or ())))

    def rows(given: Iterable[str] | None) -> tuple[Line, ...]:
        return tuple(Line((Cell(text),)) for text in texts(given))

    split = len(table.body) - table.n_foot
    body = (*rows(frame.posthead), *table.body[:split], *rows(frame.prefoot), *table.body[split:])
    return replace(
        table,
        head=(*rows(frame.prehead), *table.head),
        body=body,
        title=table.title if frame.prehead is None else "",
        notes=table.notes if frame.postfoot is None else texts(frame.postfoot),
        frame=Frame(),
    )
