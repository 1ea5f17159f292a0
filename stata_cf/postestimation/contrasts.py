"""Differences between margins across the levels of a factor."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from stata_cf.design.names import NamePart, name_parts
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.postestimation.inference import Test, wald_test


@dataclass(frozen=True)
class Contrast:
    # r compares with a reference level, a with the next level, ar with the previous one.
    operator: str
    reference: int | None = None

    def partner(self, level: int, levels: list[int]) -> int | None:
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
    matrix = np.array(rows)
    unknown = np.abs(matrix) @ np.isnan(estimate.b) > 0
    b = np.where(unknown, np.nan, matrix @ np.nan_to_num(estimate.b))
    matrix[unknown] = 0
    return Estimate(tuple(parameters), b, matrix @ estimate.V @ matrix.T, estimate.df_residual)


def contrast_margins(estimate: Estimate, contrasts: Mapping[str, Contrast]) -> Estimate:
    """`contrasts` is by variable name; two in one term give a difference in differences."""
    for variable in contrasts:
        estimate = _contrast_one(estimate, variable, contrasts)
    return estimate


def contrast_tests(estimate: Estimate) -> list[tuple[list[tuple[Parameter, Test]], Test | None]]:
    """Per term: each contrast's own test and, if there are several, their joint test."""

    def term_of(position: int) -> object:
        parameter = estimate.parameters[position]
        return parameter.equation, [part.source for part in name_parts(parameter.name)]

    def test(positions: list[int]) -> Test:
        variance = estimate.V[np.ix_(positions, positions)]
        return wald_test(estimate.b[positions], variance, estimate.df_residual)

    terms = [
        list(group) for _, group in groupby(map(int, np.flatnonzero(estimate.estimated)), term_of)
    ]
    return [
        ([(estimate.parameters[j], test([j])) for j in term], test(term) if len(term) > 1 else None)
        for term in terms
    ]
