"""The legend() option."""

import math
import re
from collections.abc import Sequence

from stata_cf.commands.graphs.cosmetics import Notes, lines_of, split_suboptions
from stata_cf.errors import StataError
from stata_cf.render.graphs.description import Layer, Legend, LegendKey, Text
from stata_cf.syntax.clauses import parse_options
from stata_cf.syntax.words import first_word, quoted_words, unquote

_SUBOPTIONS = (
    "off on order(keys) LABel(key) POSition(clock) ring(#) Rows(#) Cols|COLumns(#) "
    "TItle|SUBtitle(text) SIze(size) Color(color) BPLACEment(clock)"
)


def _layer_index(word: str, count: int) -> int:
    if not re.fullmatch(r"[0-9]{1,6}", word) or not 1 <= int(word) <= count:
        raise StataError(198, f"legend(): '{word}' is not the number of a plot, from 1 to {count}")
    return int(word) - 1


def _ordered(text: str, labels: Sequence[str]) -> list[LegendKey]:
    """order(2 "text" - "heading" 1). Like -, 0 gives text without a symbol."""
    entries: list[tuple[int | None, list[str]]] = []
    for word in quoted_words(text):
        if word != unquote(word) and entries:
            entries[-1][1].append(unquote(word))
        else:
            entries.append((None if word in ("-", "0") else _layer_index(word, len(labels)), []))
    return [
        LegendKey(index, "\n".join(lines) if lines or index is None else labels[index])
        for index, lines in entries
    ]


def legend_of(layers: Sequence[Layer], arguments: Sequence[str], notes: Notes) -> Legend:
    given = [option for argument in arguments for option in parse_options(argument)]
    options = notes.suboptions("legend", given, _SUBOPTIONS)
    labels = [layer.label for layer in layers]
    for argument in options.each("label"):
        number, text = first_word(argument)
        labels[_layer_index(number, len(layers))] = lines_of(text)
    if "order" in options:
        keys = _ordered(options.raw("order"), labels)
    else:
        keys = [LegendKey(i, labels[i]) for i, layer in enumerate(layers) if layer.in_legend]
    switches = [option.name for option in given if option.name in ("on", "off")]
    if not keys or not (switches[-1] == "on" if switches else len(keys) > 1 or "order" in options):
        return Legend()
    position = notes.clock(options.text("bplacement") or options.text("position"), 3)
    inside = options.real("ring", 1) == 0
    columns = 3 if position in (1, 5, 6, 7, 11, 12) and not inside else 1
    if "rows" in options:
        columns = math.ceil(len(keys) / options.integer("rows", 1, 1))
    return Legend(
        tuple(keys),
        position,
        inside,
        min(options.integer("cols", columns, 1), len(keys)),
        lines_of(split_suboptions(options.raw("title"))[0]),
        notes.font(Text(), options.text("size"), options.raw("color")),
    )
