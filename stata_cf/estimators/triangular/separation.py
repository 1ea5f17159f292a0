"""Regressors that predict a discrete equation perfectly in some rows.

Such a coefficient is infinite, and in the limit those rows' outcomes are certain. They then say
nothing about that equation, but still count in the others. Dropping them would lose that, and
would select the sample on an endogenous variable if the regressor is one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stata_cf.design.collinearity import omit_collinear
from stata_cf.design.frame import Frame
from stata_cf.design.perfect_prediction import Rule, find_rule
from stata_cf.design.specification import CONSTANT, Column, Design, Part
from stata_cf.errors import StataError
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.estimators.triangular.equations import ABOVE, BELOW, Equation
from stata_cf.numerics.arrays import Array

# An index this far out stands in for an infinite one: the other outcome's chance is below 1e-300.
_CERTAIN = 40.0
_SCREENING_ROWS = 2000


@dataclass(frozen=True, eq=False)
class SettledIndex(LinearIndex):
    """An index that is infinite wherever one of its rules applies."""

    rules: tuple[Rule, ...] = ()

    def certainty(self, frame: Frame) -> Array:
        """What the infinite coefficients add to each row. An earlier rule prevails."""
        while frame.shift:
            frame = frame.shift[0]
        added = np.zeros(frame.n_rows)
        for rule in reversed(self.rules):
            added = np.where(rule.applies(frame), _CERTAIN * (2 * rule.outcome(frame) - 1), added)
        return added

    def at(
        self, frame: Frame, b: Array, with_offset: bool = True, less: Array | None = None
    ) -> Array:
        return super().at(frame, b, with_offset, less) + self.certainty(frame)


def finite_index(index: LinearIndex, frame: Frame, b: Array, with_offset: bool = True) -> Array:
    """x b, missing where it is infinite."""
    values = index.at(frame, b, with_offset)
    if isinstance(index, SettledIndex):
        return np.where(index.certainty(frame) == 0, values, np.nan)
    return values


def _ranks(equation: Equation, frame: Frame) -> Array:
    """Each row's category, counted from 0; censored rows lie on either side of the others."""
    state = equation.observe(frame).state
    if equation.has_variance:
        return 1 + (state == ABOVE) - (state == BELOW).astype(int)
    return state % (len(equation.levels) or 2)


def _sorts(values: Array, ranks: Array) -> bool:
    """Whether no row of a higher category has a lower value."""
    groups = [values[ranks == rank] for rank in np.flatnonzero(np.bincount(ranks))]
    return all(low.max() <= high.min() for low, high in zip(groups, groups[1:], strict=False))


def _sorting_columns(
    design: Design, frame: Frame, ranks: Array
) -> Iterator[tuple[int, Array, bool]]:
    """Each column that puts the categories in order, its values, and whether they rise."""
    head = slice(_SCREENING_ROWS)
    for position, column in enumerate(design.columns):
        if column.parts and column.status not in ("omitted", "empty"):
            values = design.values(frame, position)
            for sign in (1, -1):
                screened = _sorts(sign * values[head], ranks[head])
                if screened and np.ptp(values) and _sorts(sign * values, ranks):
                    yield position, values, sign == 1


def _ordered_rule(design: Design, frame: Frame, ranks: Array) -> Rule | None:
    """A column that takes one value in every category, and others only in the extreme ones."""
    for position, values, rising in _sorting_columns(design, frame, ranks):
        value, column = values[ranks == 1][0], design.columns[position]
        if len(np.unique(ranks[values == value])) == ranks.max() + 1:
            ends = set(ranks[values != value])
            end = "highest or lowest" if len(ends) > 1 else "lowest" if 0 in ends else "highest"
            finding = f"{column.label} != {value:g} predicts the {end} category perfectly"
            return Rule(position, column, value, rising, finding)
    return None


def _next_rule(equation: Equation, design: Design, frame: Frame) -> Rule | None:
    ranks = _ranks(equation, frame)
    if len(equation.levels) > 2:
        return _ordered_rule(design, frame, ranks)
    try:
        return find_rule(design.with_constant(equation.kind == "ordinal"), frame, ranks == 1)
    except StataError as error:
        message = f"in the equation for {equation.name}, {error.message}"
        raise StataError(error.code, message) from None


def _cutpoint_columns(equation: Equation) -> Design:
    if equation.kind != "ordinal":
        return Design()
    groups = equation.cut_groups.variables
    own = [Column((Part(source, level),)) for source, levels in groups for level in levels]
    return Design(tuple(own) or (CONSTANT,))


def unbounded_findings(equation: Equation, frame: Frame) -> list[str]:
    """Names the regressors that separate the outcome, for an equation that keeps them."""
    ranks, design = _ranks(equation, frame), equation.index.design
    if not np.ptp(ranks):
        return []
    what = "censoring" if equation.has_variance else "the outcome"
    return [
        f"in the equation for {equation.name}, {design.columns[position].label} predicts {what} "
        "perfectly in some observations; the likelihood has no maximum."
        for position, values, _ in _sorting_columns(design, frame, ranks)
        if not (equation.has_variance and (ranks == 1).any() and np.ptp(values[ranks == 1]))
    ]


def without_separation(equation: Equation, frame: Frame) -> tuple[Equation, list[str]]:
    """With each perfect predictor's coefficient at its limit, and what was found."""
    if equation.kind == "continuous":
        return equation, []
    index, findings = equation.index, []
    design = index.design
    rules: list[Rule] = []
    while not equation.has_variance and (rule := _next_rule(equation, design, frame)):
        settled, label = rule.applies(frame), rule.column.label
        frame = frame.where(~settled)
        is_level = rule.column.parts[0].level is not None
        design = design.with_status([rule.position], "empty" if is_level else "omitted")
        rules.append(rule)
        findings.append(
            f"in the equation for {equation.name}, {rule.finding}; {label} omitted, and "
            f"{settled.sum():,} rows tell nothing about that equation."
        )
    if rules:
        (_, design), notes = omit_collinear(frame, [_cutpoint_columns(equation), design])
        findings += [note.removeprefix("note: ") for note in notes if "collinear" in note]
        limit = SettledIndex(index.name, design, index.start, index.offset, rules=tuple(rules))
        equation = replace(equation, index=limit)
    if equation.kind != "binary":
        findings += unbounded_findings(equation, frame)
    return equation, findings
