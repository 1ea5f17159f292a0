"""Conditioning the columns of an ordinal equation, which has cutpoints and no constant."""

from dataclasses import replace

import numpy as np

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.basis import Basis
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import well_conditioned


def beside_cutpoints(
    columns: Columns, implicit: Columns, weights: Array | None
) -> tuple[Columns, Array]:
    """Well-conditioned columns, and the multiple of each coefficient that each group's cutpoints
    absorb. `implicit` is a constant, then an indicator for each group but the first."""
    count = len(implicit)
    whole, own = well_conditioned(implicit.join(columns), weights), slice(count, None)
    to_reported, to_working = whole.basis.to_reported, whole.basis.to_working
    arrays = (
        values - c if c else values
        for values, c in zip(whole.arrays[own], whole.centre[own], strict=True)
    )
    mixing = Basis(to_reported[own, own], to_working[own, own])
    absorbed = to_reported[0, own] + np.vstack([0 * to_reported[0, own], to_reported[1:count, own]])
    return replace(Columns.of(arrays, columns.n_rows), mixing=mixing), absorbed
