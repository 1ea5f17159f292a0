"""What estpost shows: row vectors of e() as the columns of a table."""

from collections.abc import Iterator, Mapping

import numpy as np

from stata_cf.data.matrix import Matrix
from stata_cf.render.ruled import RuledTable
from stata_cf.render.text import abbreviate

_STUB, _WIDTH = 12, 11


def vector_lines(vectors: Mapping[str, Matrix], stub: str, line_size: int) -> Iterator[str]:
    """The vectors have the same names. Those that do not fit on a line go in another block."""
    names, fitting = list(vectors), max((line_size - _STUB - 2) // _WIDTH, 1)
    stripes = vectors[names[0]].columns
    for start in range(0, len(names), fitting):
        block = names[start : start + fitting]
        table = RuledTable([_WIDTH - 1, *[_WIDTH] * (len(block) - 1), " "], _STUB)
        headings = (f"e({abbreviate(name, _WIDTH - 4)})" for name in block)
        yield from ("", table.row(stub, *headings).rstrip(), table.divider)
        for i, (equation, name) in enumerate(stripes):
            if equation != (stripes[i - 1].equation if i else ""):
                yield from [table.divider] * (i > 0)
                yield table.line(abbreviate(equation, _STUB).ljust(_STUB))
            values = (vectors[each].values[0, i] for each in block)
            yield table.row(name, *("" if np.isnan(x) else x for x in values)).rstrip()
