"""Differences between margins across the levels of a factor."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations, groupby

import numpy as np

from stata_cf.design.names import NamePart, name_parts
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.inference import Test, wald_test

_MAX_PAIRS = 5000


@dataclass(frozen=True)
class Contrast:
    # r compares with a reference level, a with the next level, ar with the previous one.
    operator: str
    reference: int | None = None
    # The levels whose contrasts are wanted; empty for all.
    shown: frozenset[int] = frozenset()

    def partner(self, level: int, levels: list[int]) -> int | None:
        for unknown in self.shown - set(levels):
            raise StataError(198, f"level {unknown} of the contrast is not among the levels")
        if self.shown and level not in self.shown:
            return None
        if self.operator == "r":
            reference = levels[0] if self.reference is None else self.reference
            if reference not in levels:
                raise StataError(198, f"reference level {reference} is not among the levels")
            return None if level == reference else reference
        position = levels.index(level) + (1 if self.operator == "a" else -1)
        return levels[position] if 0 <= position < len(levels) else None


def _spelled(part: NamePart, operators: Mapping[str, Contrast]) -> str:
    if part.versus is None:
        return f"{part.level}.{part.source}"
    return f"{operators[part.source.variable].operator}{part.level}vs{part.versus}.{part.source}"


def _combined(estimate: Estimate, parameters: list[Parameter], matrix: Array) -> Estimate:
    unknown = np.abs(matrix) @ np.isnan(estimate.b) > 0
    b = np.where(unknown, np.nan, matrix @ np.nan_to_num(estimate.b))
    matrix[unknown] = 0
    return Estimate(
        tuple(parameters), b, estimate.covariance.combined(matrix), estimate.df_residual
    )


def _terms(estimate: Estimate) -> list[list[int]]:
    """The positions of each term's margins."""

    def term_of(position: int) -> object:
        parameter = estimate.parameters[position]
        return parameter.equation, [part.source for part in name_parts(parameter.name)]

    positions = map(int, np.flatnonzero(estimate.estimated))
    return [list(group) for _, group in groupby(positions, term_of)]


def pairwise_differences(estimate: Estimate) -> tuple[Estimate, list[tuple[Parameter, Parameter]]]:
    """Each margin less each earlier one of its term, and the two that every row compares."""
    places = [
        (later, earlier)
        for term in _terms(estimate)
        if name_parts(estimate.parameters[term[0]].name)[0].level is not None
        for earlier, later in combinations(term, 2)
    ]
    if not places:
        raise StataError(198, "option pwcompare needs several margins to compare")
    if len(places) > _MAX_PAIRS:
        raise StataError(198, f"option pwcompare: more than {_MAX_PAIRS:,} comparisons")
    pairs = [(estimate.parameters[i], estimate.parameters[j]) for i, j in places]
    parameters = []
    for later, earlier in pairs:
        parts = zip(name_parts(later.name), name_parts(earlier.name), strict=True)
        name = "#".join(f"{a.level}vs{b.level}.{a.source}" for a, b in parts)
        parameters.append(Parameter(later.equation, name))
    identity = np.eye(len(estimate.b))
    matrix = np.array([identity[i] - identity[j] for i, j in places])
    return _combined(estimate, parameters, matrix), pairs


def _contrast_one(estimate: Estimate, variable: str, contrasts: Mapping[str, Contrast]) -> Estimate:
    cells = [(parameter.equation, name_parts(parameter.name)) for parameter in estimate.parameters]
    places = {cell: j for j, cell in enumerate(cells)}
    levels = sorted(
        {p.level or 0 for _, parts in cells for p in parts if p.source.variable == variable}
    )
    parameters, rows, identity = [], [], np.eye(len(cells))
    for j, (equation, parts) in enumerate(cells):
        mine = next((part for part in parts if part.source.variable == variable), None)
        if mine is None or mine.level is None:
            parameters.append(estimate.parameters[j])
            rows.append(identity[j])
            continue
        partner = contrasts[variable].partner(mine.level, levels)
        other = tuple(replace(part, level=partner) if part is mine else part for part in parts)
        if (equation, other) not in places:
            continue
        changed = [replace(part, versus=partner) if part is mine else part for part in parts]
        compared = "#".join(_spelled(p, contrasts) for p in changed if p.versus is not None)
        within = "#".join(_spelled(p, contrasts) for p in changed if p.versus is None)
        name = f"{compared}@{within}" if within else compared
        parameters.append(Parameter(equation, name, estimate.parameters[j].status))
        rows.append(identity[j] - identity[places[equation, other]])
    if not rows:
        raise StataError(198, f"{variable} has too few levels for a contrast")
    return _combined(estimate, parameters, np.array(rows))


def contrast_margins(estimate: Estimate, contrasts: Mapping[str, Contrast]) -> Estimate:
    """`contrasts` is by variable name; two in one term give a difference in differences."""
    for variable in contrasts:
        estimate = _contrast_one(estimate, variable, contrasts)
    return estimate


def contrast_tests(estimate: Estimate) -> list[tuple[list[tuple[Parameter, Test]], Test | None]]:
    """Per term: each contrast's own test and, if there are several, their joint test."""

    def test(positions: list[int]) -> Test:
        covariance = estimate.covariance.part(positions)
        return wald_test(estimate.b[positions], covariance, estimate.df_residual)

    return [
        ([(estimate.parameters[j], test([j])) for j in term], test(term) if len(term) > 1 else None)
        for term in _terms(estimate)
    ]
