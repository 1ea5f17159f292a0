"""Regressors that, on their own, settle a binary outcome for some rows."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from stata_cf.design.frame import Frame
from stata_cf.design.specification import Column, Design
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.indicators import Codes, Indicator

_SCREENING_ROWS = 2000


@dataclass(frozen=True)
class Rule:
    """The outcome is in doubt only where `column` equals `value`."""

    position: int
    column: Column
    value: float
    # Whether values above it are the successes.
    rising: bool
    finding: str

    def applies(self, frame: Frame) -> Array:
        values = self.column.values(frame)
        return (values != self.value) & ~np.isnan(values)

    def outcome(self, frame: Frame) -> Array:
        return (self.column.values(frame) > self.value) == self.rising


def _ranges(values: Array, success: Array) -> tuple[float, float, float, float]:
    failures, successes = values[~success], values[success]
    return (
        failures.min(initial=np.inf),
        failures.max(initial=-np.inf),
        successes.min(initial=np.inf),
        successes.max(initial=-np.inf),
    )


def find_rule(design: Design, frame: Frame, success: Array) -> Rule | None:
    """The first such regressor. One that settles every row is an error."""
    head = slice(0, _SCREENING_ROWS)

    @cache
    def mixed_levels(codes: Codes) -> Array:
        """Those that have both outcomes."""
        wins, rows = (np.bincount(codes.values, w, codes.n_levels) for w in (success, None))
        return (wins > 0) & (wins < rows)

    for position, column in enumerate(design.columns):
        if not column.parts or column.status in ("omitted", "empty"):
            continue
        values = design.values(frame, position)
        if isinstance(values, Indicator):
            mixed = mixed_levels(values.codes)
            if mixed[values.level] and mixed.sum() > 1:
                continue
            values = values.expanded()
        low0, high0, low1, high1 = _ranges(values[head], success[head])
        if high0 > low1 and high1 > low0:
            continue
        low0, high0, low1, high1 = _ranges(values, success)
        if (high0 > low1 and high1 > low0) or min(low0, low1) == max(high0, high1):
            continue
        rising, label = high0 <= low1, column.label
        below, above = (high0, low1) if rising else (high1, low0)
        if not design.has_constant and not below <= 0 <= above:
            continue
        finding = f"outcome = {label} {'>' if rising else '<='} {below:g} predicts data perfectly"
        if below < above:
            raise StataError(2000, finding)
        if low1 == high1 or low0 == high0:
            settled = "failure" if low1 == high1 == below else "success"
            finding = f"{label} != {below:g} predicts {settled} perfectly"
        else:
            finding += f" except for {label} == {below:g} subsample"
        return Rule(position, column, below, rising, finding)
    return None
