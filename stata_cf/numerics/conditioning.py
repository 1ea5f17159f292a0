"""Well-conditioned columns with the same span, and the columns that add nothing to it.

Year and its square stay nearly parallel after centring, and their cross products then hold few
digits of what tells them apart. Such a column is replaced by its residual on the columns before
it, computed from the data. Other columns are left alone, so most models pay nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.basis import Basis
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.linear import COLLINEARITY_TOLERANCE

# A column is replaced when the earlier ones leave less than this share of its variation.
_WELL_CONDITIONED = 1e-3
# Cross products cannot resolve a smaller share, nor a column's values a smaller part of their size.
_RESOLUTION = 1e-13
_MAX_REPLACEMENTS = 3


class _Sweep:
    """Gram-Schmidt on the cross products, which returns to the data where they lack digits."""

    def __init__(self, columns: Columns, weights: Array | None, gram: Array) -> None:
        self.columns, self.weights, self.gram = columns, weights, gram
        # Each column of it combines the kept columns into one of an orthonormal set.
        self.orthonormal = np.zeros_like(gram)

    def _replace(self, j: int, multiples: Array) -> None:
        columns, used = self.columns, [*np.flatnonzero(multiples), j]
        involved = replace(columns.select(used), centre=columns.centre[used])
        residual = involved.dot(np.append(-multiples[used[:-1]], 1))
        step, centre = np.zeros_like(self.gram), columns.centre.copy()
        step[:, j] = multiples
        if columns.constant is not None:
            step[columns.constant, j] += centre[j] - multiples @ centre
            centre[j] = 0
        self.columns = replace(
            columns,
            arrays=(*columns.arrays[:j], residual, *columns.arrays[j + 1 :]),
            centre=centre,
            mixing=(columns.mixing or Basis.identity(len(columns))).then(Basis.subtracting(step)),
        )
        weighted = residual if self.weights is None else residual * self.weights
        self.gram = self.gram.copy()
        self.gram[j] = self.gram[:, j] = self.columns.sums(weighted)

    def admit(self, j: int, negligible: Callable[[float], float]) -> bool:
        """Whether column j adds to those admitted before it. `negligible` gives, from what they
        seem to leave of it, the sum of squares that would not count."""
        before = self.columns, self.gram
        for attempt in range(_MAX_REPLACEMENTS + 1):
            along, size = self.orthonormal.T @ self.gram[j], self.gram[j, j]
            left, multiples = size - along @ along, self.orthonormal @ along
            if max(left, _RESOLUTION * size) <= negligible(left):
                break
            if left > _WELL_CONDITIONED * size or (attempt == _MAX_REPLACEMENTS and left > 0):
                multiples[j] = -1
                self.orthonormal[:, j] = -multiples / np.sqrt(left)
                return True
            # Only columns that explain more than is left: year, but not education.
            matters = multiples**2 * np.diag(self.gram) > max(left, _RESOLUTION * size)
            self._replace(j, multiples * matters)
        self.columns, self.gram = before
        return False


def _is_well_conditioned(gram: Array, floor: Array) -> bool:
    try:
        left = np.diag(np.linalg.cholesky(gram)) ** 2
    except np.linalg.LinAlgError:
        return False
    return bool((left > np.maximum(_WELL_CONDITIONED * np.diag(gram), floor)).all())


def _swept(
    columns: Columns,
    weights: Array | None,
    last: Sequence[int],
    tolerance: float,
    yardstick: Callable[[int], float] | None = None,
) -> tuple[Columns, list[int]]:
    columns = columns.centred()
    gram = columns.cross(weights)
    if not np.isfinite(gram).all():
        raise StataError(1400, "numerical overflow: a variable's values are too large")
    order = sorted(range(len(columns)), key=lambda j: (j != columns.constant) + (j in last))
    sizes = uncentred = np.diag(gram)
    if columns.constant is not None:
        uncentred = sizes + sizes[columns.constant] * columns.centre**2
    floor = _RESOLUTION**2 * uncentred
    if _is_well_conditioned(gram[np.ix_(order, order)], floor[order]):
        return columns, []
    sweep, redundant = _Sweep(columns, weights, gram), []
    for j in order:

        def negligible(left: float, j: int = j) -> float:
            limit = tolerance * sizes[j]
            if yardstick and left <= limit:
                limit = min(limit, tolerance * (yardstick(j) or np.inf))
            return max(limit, floor[j])

        if not sweep.admit(j, negligible):
            redundant.append(j)
    return sweep.columns, sorted(redundant)


def well_conditioned(
    columns: Columns, weights: Array | None = None, last: Sequence[int] = ()
) -> Columns:
    """A column is combined only with the constant and those before it; `last` come after all.

    So a test that the final few coefficients are zero is the same test in either basis.
    """
    return _swept(columns, weights, last, 0.0)[0]


def redundant_columns(
    columns: Columns,
    weights: Array | None = None,
    yardstick: Callable[[int], float] | None = None,
) -> list[int]:
    """Those that the constant and the columns before them already span.

    What is left of a column is judged against its variation or, if that is smaller, against the
    sum of squares that `yardstick` gives for its position.
    """
    return _swept(columns, weights, (), COLLINEARITY_TOLERANCE, yardstick)[1]
