"""Finding the columns that add nothing, and saying so in Stata's words."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from stata_cf.design.frame import Frame
from stata_cf.design.specification import Column, Design
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import redundant_columns, well_conditioned
from stata_cf.numerics.linear import consecutive_slices


def variation(column: Column, frame: Frame, weights: Array | None) -> float:
    """The column's sum of squares with each continuous variable in it measured from its mean.

    Collinearity is judged against this, so that it does not depend on where a trend starts.
    """
    centred = {
        part.source: (values := frame.values(part.source)) - np.nanmean(values)
        for part in column.parts
        if part.level is None
    }
    squares = column.values(frame.with_values(centred)) ** 2
    return float(squares.sum() if weights is None else weights @ squares)


def _redundant(design: Design, frame: Frame, weights: Array | None) -> list[int]:
    active, columns = design.active, design.matrix(frame)
    yardstick = cache(lambda j: variation(active[j], frame, weights))
    found = redundant_columns(columns, weights, yardstick)
    if not found:
        return found
    degrees = [sum(part.level is None for part in column.parts) for column in active]
    if all(degrees[j] >= max(degrees[:j], default=0) for j in found):
        return found
    # Year and its square all but span an indicator that is typed after them.
    order = np.argsort(degrees, kind="stable")
    fewer = redundant_columns(columns.select(order), weights, lambda j: yardstick(order[j]))
    return sorted(order[fewer]) if len(fewer) < len(found) else found


def omission_note(label: str) -> str:
    return f"note: {label} omitted because of collinearity."


def omit_collinear(
    frame: Frame,
    designs: Sequence[Design],
    weights: Array | None = None,
    within: Callable[[Columns], Columns] | None = None,
) -> tuple[list[Design], list[str]]:
    """The designs, earlier ones taking priority, with redundant columns omitted; the notes.

    `within` removes absorbed effects from columns.
    """
    whole = designs[0] if len(designs) == 1 else sum(designs, Design())
    redundant = whole.estimated[_redundant(whole, frame, weights)]
    if within:
        kept = whole.with_status(redundant, "omitted")
        absorbed = redundant_columns(within(well_conditioned(kept.matrix(frame), weights)), weights)
        redundant = np.append(redundant, kept.estimated[absorbed])
    omitted = set(redundant.tolist())
    notes = [
        omission_note(column.label)
        if j in omitted
        else f"note: {column.name.replace('o.', '.')} identifies no observations in the sample."
        for j, column in enumerate(whole.columns)
        if j in omitted or column.status == "empty"
    ]
    if not omitted:
        # The same objects, for which the frame remembers the columns and their products.
        return list(designs), notes
    whole = whole.with_status(redundant, "omitted")
    return [whole[place] for place in consecutive_slices(map(len, designs))], notes


def spans_constant(columns: Columns, weights: Array | None) -> bool:
    """Whether the columns already hold a constant, as `hascons` claims."""
    with_ones = well_conditioned(columns, weights).extend(np.ones(columns.n_rows))
    return len(columns) in redundant_columns(with_ones, weights)
