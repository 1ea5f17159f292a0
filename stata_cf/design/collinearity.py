"""Finding the columns that add nothing, and saying so in Stata's words."""

from collections.abc import Sequence

import numpy as np

from stata_cf.design.frame import Frame
from stata_cf.design.specification import Design
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.linear import consecutive_slices, independent_columns


def redundant_columns(columns: Columns, weights: Array | None = None) -> list[int]:
    """Those that the constant and the columns before them already span."""
    columns = columns.centred()
    gram = columns.cross(weights)
    if not np.isfinite(gram).all():
        raise StataError(1400, "numerical overflow: a variable's values are too large")
    order, floor = list(range(len(columns))), np.zeros(len(columns))
    if columns.constant is not None:
        order.insert(0, order.pop(columns.constant))
        floor = gram[columns.constant, columns.constant] * (1e-13 * columns.centre) ** 2
    return sorted(set(order) - set(independent_columns(gram, order, floor)))


def omission_note(label: str) -> str:
    return f"note: {label} omitted because of collinearity."


def omit_collinear(
    frame: Frame, designs: Sequence[Design], weights: Array | None = None
) -> tuple[list[Design], list[str]]:
    """The designs, earlier ones taking priority, with redundant columns omitted; the notes."""
    whole = Design(tuple(column for design in designs for column in design.columns))
    redundant = whole.estimated[redundant_columns(whole.matrix(frame), weights)]
    notes = [
        omission_note(column.label)
        if j in redundant
        else f"note: {column.name.replace('o.', '.')} identifies no observations in the sample."
        for j, column in enumerate(whole.columns)
        if j in redundant or column.status == "empty"
    ]
    whole = whole.with_status(redundant, "omitted")
    return [whole[place] for place in consecutive_slices(map(len, designs))], notes


def spans_constant(columns: Columns, weights: Array | None) -> bool:
    """Whether the columns already hold a constant, as `hascons` claims."""
    return len(columns) in redundant_columns(columns.extend(np.ones(columns.n_rows)), weights)
