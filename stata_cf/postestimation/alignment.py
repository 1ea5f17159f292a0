"""Several models' coefficients lined up by name."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import TypeAlias

from stata_cf.data.matrix import Stripe
from stata_cf.design.names import name_key, name_parts, split_equation
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.postestimation.inference import Row, coefficient_rows

# For each coefficient, its row in every model that has it.
Aligned: TypeAlias = Mapping[Stripe, list[Row | None]]


def aligned_rows(
    estimates: Sequence[Estimate], level: float, exponentiate: bool = False
) -> Aligned:
    """The models' first equations are matched whatever their names; the constant comes last."""
    firsts = {estimate.parameters[0].equation for estimate in estimates}
    shared = firsts.pop() if len(firsts) == 1 else "main"
    found: dict[str, dict[object, tuple[str, list[Row | None]]]] = {}
    for number, estimate in enumerate(estimates):
        for row in coefficient_rows(estimate, level, exponentiate):
            equation, name = row.parameter.stripe
            equation = shared if equation == estimate.parameters[0].equation else equation
            rows = found.setdefault(equation, {}).setdefault(
                name_key(name), (name, [None] * len(estimates))
            )[1]
            rows[number] = rows[number] or row
    return {
        Stripe(equation, name): rows
        for equation, members in found.items()
        for name, rows in sorted(members.values(), key=lambda member: member[0] == "_cons")
    }


def matches_pattern(stripe: Stripe, pattern: str) -> bool:
    """`name`, `eq:name`, `eq:` or `i.name`, with wildcards."""
    equation, name = split_equation(pattern)
    if equation and not fnmatchcase(stripe.equation, equation):
        return False
    if name.startswith("i."):
        parts = name_parts(stripe.name)
        return (
            len(parts) == 1 and parts[0].level is not None and parts[0].source.variable == name[2:]
        )
    return not name or fnmatchcase(stripe.name, name) or name_key(stripe.name) == name_key(name)


def _matching(table: Aligned, patterns: str) -> list[Stripe]:
    chosen = []
    for pattern in patterns.split():
        if not (found := [stripe for stripe in table if matches_pattern(stripe, pattern)]):
            raise StataError(111, f"coefficient {pattern} not found")
        chosen += found
    return chosen


def select_rows(table: Aligned, keep: str = "", drop: str = "") -> Aligned:
    kept, dropped = set(_matching(table, keep) if keep else table), set(_matching(table, drop))
    if not kept - dropped:
        raise StataError(198, "no coefficient is left to show")
    return {stripe: rows for stripe, rows in table.items() if stripe in kept - dropped}
