"""Separation: outcomes that the regressors predict perfectly."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stata_cf.core.sample import Sample
from stata_cf.design.frame import Frame
from stata_cf.design.perfect_prediction import Rule, find_rule
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import UNIDENTIFIED
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import redundant_columns
from stata_cf.numerics.linear import generalised_inverse

# The probability at a logit index of -18, beyond which Stata counts a row.
_CERTAIN = 1.523e-8
# A value this small against its column's largest is rounding.
_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class Separation:
    """Rows that are fitted ever better as the coefficients run off along `direction`, which
    leaves every other row's index as it is."""

    rows: Array
    # In the coordinates of the working columns.
    direction: Array
    # The working columns that the others span once those rows are gone.
    redundant: list[int]
    # Changes in the reported coefficients, one per column, that move no other row's index.
    undetermined: Array

    @property
    def unidentified(self) -> Array:
        """A mask of the reported coefficients that have no finite estimate."""
        return np.asarray(self.undetermined.any(axis=1))

    def infinite(self, design: Design, others: Sequence[str] = ()) -> list[str]:
        """The unidentified coefficients. `others` name any columns beyond the design's."""
        names = [*(column.label for column in design.active), *others]
        return [name for name, lost in zip(names, self.unidentified, strict=True) if lost]

    def culprits(self, design: Design, frame: Frame, others: Sequence[str] = ()) -> list[str]:
        """The columns, base levels included, that pick out the rows; failing that, those that
        do so in combination."""
        names, covered = [], np.zeros_like(self.rows)
        for column in design.columns:
            picked = column.values(frame) != 0
            if (picked & ~covered).any() and self.rows[picked].all():
                names.append(column.label)
                covered |= picked
        return names if covered[self.rows].all() else self.infinite(design, others)


def _null_space(columns: Columns, weights: Array) -> tuple[list[int], Array]:
    """The columns that are redundant under these weights, and for each the combination that
    vanishes."""
    redundant = redundant_columns(columns, weights)
    null = np.eye(len(columns))[:, redundant]
    if redundant:
        kept, gram = np.delete(np.arange(len(columns)), redundant), columns.cross(weights)
        null[kept] = -generalised_inverse(gram[np.ix_(kept, kept)]) @ gram[kept][:, redundant]
    return redundant, null


def _widest_direction(gains: Array) -> Array:
    """The g with g'gains nowhere negative, and positive for as many columns as can be."""
    signs = 1.0 * (gains >= 0).all(axis=1) - (gains <= 0).all(axis=1)
    if signs.all():
        return np.asarray(signs)
    from scipy.optimize import linprog

    rows, total = np.unique(gains.T.round(12), axis=0), np.zeros(len(gains))
    rows /= np.abs(rows).max(axis=1, keepdims=True)
    while (left := rows @ total < 10 * _ROUNDING).any():
        best = linprog(-rows[left].sum(axis=0), -rows, np.zeros(len(rows)), bounds=(-1, 1))
        if not best.success or (rows[left] @ best.x).max() < 100 * _ROUNDING:
            break
        total += best.x
    return total


def find_separation(
    columns: Columns, sides: Array, weights: Array | None = None
) -> Separation | None:
    """The largest set of rows that some combination z of the columns separates.

    `sides` is -1 where a row's likelihood rises without end as its index falls (a zero count, a
    failure), 1 where it does as the index rises, and otherwise 0. Then z must vanish where
    `sides` is 0, and elsewhere vanish or share its sign. The search is a linear programme in the
    null space of the former rows, so without one it costs a single cross product.

    None also if no row would be left, or if the columns are collinear to begin with.
    """
    present = np.ones(columns.n_rows, dtype=bool) if weights is None else weights > 0
    interior, bounded = present & (sides == 0), present & (sides != 0)
    if not bounded.any() or not interior.any():
        return None
    redundant, null = _null_space(columns, 1.0 * interior)
    if not redundant or redundant_columns(columns, 1.0 * present):
        return None
    sizes = np.array([np.ptp(array) or abs(array[0]) for array in columns.arrays])
    null /= sizes[redundant]
    values = columns.dot(null)
    noise = np.maximum(10 * np.abs(values[:, interior]).max(axis=1, keepdims=True), _ROUNDING)
    gains = np.where(np.abs(values) > noise, values * (sides * present), 0)
    moved = np.asarray(gains.any(axis=0))
    mix = _widest_direction(gains[:, moved])
    rows = mix @ gains > _ROUNDING * (np.abs(mix) @ np.abs(gains))
    if not rows.any():
        return None
    redundant, free = _null_space(columns, 1.0 * (present & ~rows))
    free = columns.basis.reported(free) / sizes[redundant]
    return Separation(rows, null @ mix, redundant, free * (np.abs(free) * sizes[:, None] > 1e-6))


def without_stand_ins(b: Array, found: Separation | None, whole: Separation | None = None) -> Array:
    """A replicate's reported parameters, with `UNIDENTIFIED` for those that it cannot supply.

    Stand-ins that the `whole` sample has too are kept for their estimable contrasts, unless the
    replicate has lost one of those.
    """
    if found is None:
        return b
    lost = found.unidentified
    if whole is not None:
        shared = found.undetermined[whole.unidentified]
        lengths = np.linalg.norm(shared, axis=1, keepdims=True)
        if np.linalg.matrix_rank(shared / (lengths + (lengths == 0)), 1e-8) <= len(
            whole.undetermined.T
        ):
            lost = lost & ~whole.unidentified
    return np.where(np.pad(lost, (0, len(b) - len(lost))), UNIDENTIFIED, b)


def successes(sample: Sample, depvar: Source) -> Array:
    """Where the outcome is not zero. It must vary."""
    success = sample.frame.values(depvar) != 0
    if success.all() or not success.any():
        raise StataError(
            2000, f"outcome does not vary: {depvar} is {'never' if success.any() else 'always'} 0"
        )
    return success


def without_perfect_predictors(
    sample: Sample, design: Design, depvar: Source, marked: Callable[[Array], Sample]
) -> tuple[Sample, Design, list[tuple[Rule, float]]]:
    """Remove quasi-complete separation by single regressors, one at a time.

    Each rule comes with the number of observations that it cost.
    """
    dropped = []
    while rule := find_rule(design, sample.frame, successes(sample, depvar)):
        before, settled = sample.n_obs, rule.applies(sample.frame)
        sample = marked(sample.frame.where(~settled).rows)
        design = design.with_status(
            [rule.position], "empty" if rule.column.parts[0].level is not None else "omitted"
        )
        dropped.append((rule, before - sample.n_obs))
    return sample, design, dropped


def completely_determined(chances: Array) -> tuple[int, int]:
    """How many rows have a fitted probability of all but 0, and of all but 1."""
    return int((chances < _CERTAIN).sum()), int((1 - chances < _CERTAIN).sum())
