"""Several models' coefficients lined up by name."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import TypeAlias

from stata_cf.data.matrix import Stripe
from stata_cf.design.names import name_key, name_parts, plain_name, split_equation
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.postestimation.inference import Row, coefficient_rows

# For each coefficient, its row in every model that has it.
Aligned: TypeAlias = Mapping[Stripe, list[Row | None]]


def align(models: Sequence[Sequence[Row]], match_first: bool = True) -> Aligned:
    """The models' first equations are matched whatever their names; the constant comes last."""
    firsts = {rows[0].parameter.equation for rows in models if rows}
    shared = firsts.pop() if len(firsts) == 1 else "main"
    found: dict[str, dict[object, tuple[str, list[Row | None]]]] = {}
    for number, model in enumerate(models):
        for row in model:
            equation, name = row.parameter.stripe
            if match_first and equation == model[0].parameter.equation:
                equation = shared
            rows = found.setdefault(equation, {}).setdefault(
                name_key(name), (name, [None] * len(models))
            )[1]
            earlier = rows[number]
            if earlier is None or earlier.parameter.status != "estimated":
                rows[number] = row
            elif row.parameter.status == "estimated":
                raise StataError(507, f"name conflict: a model has two coefficients named {name}")
    return {
        Stripe(equation, name): rows
        for equation, members in found.items()
        for name, rows in sorted(members.values(), key=lambda member: member[0] == "_cons")
    }


def match_equations(
    models: Sequence[Sequence[Row]], matches: Mapping[str, Sequence[int | None]]
) -> Aligned:
    """Each match names an equation, and gives its number, from 1, in every model that has it.

    The matched equations come first; the others line up by name.
    """
    renamed = []
    for position, model in enumerate(models):
        own = list(dict.fromkeys(row.parameter.equation for row in model))
        names: dict[str, str] = {}
        for name, numbers in matches.items():
            if (number := numbers[position]) is None:
                continue
            if not 1 <= number <= len(own):
                raise StataError(198, f"equations(): model {position + 1} has no equation {number}")
            if names.setdefault(own[number - 1], name) != name:
                raise StataError(198, f"equations(): equation {number} is matched twice")
        for name in (set(own) - set(names)) & set(matches):
            raise StataError(198, f"equations(): {name} already names another equation")
        parameters = (row.parameter for row in model)
        moved = (replace(p, equation=names.get(p.equation, p.equation)) for p in parameters)
        renamed.append([replace(r, parameter=p) for r, p in zip(model, moved, strict=True)])
    table, ranks = align(renamed, match_first=False), {name: i for i, name in enumerate(matches)}
    return {s: table[s] for s in sorted(table, key=lambda s: ranks.get(s.equation, len(ranks)))}


def aligned_rows(
    estimates: Sequence[Estimate], level: float, exponentiate: bool = False
) -> Aligned:
    return align([coefficient_rows(estimate, level, exponentiate) for estimate in estimates])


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
    spelled = any(fnmatchcase(form, name) for form in (stripe.name, plain_name(stripe.name)))
    return not name or spelled or name_key(stripe.name) == name_key(name)


def matching_stripes(table: Aligned, patterns: str) -> list[Stripe]:
    chosen = []
    for pattern in patterns.split():
        if not (found := [stripe for stripe in table if matches_pattern(stripe, pattern)]):
            raise StataError(111, f"coefficient {pattern} not found")
        chosen += found
    return chosen


def select_rows(table: Aligned, keep: str = "", drop: str = "") -> Aligned:
    kept, dropped = (
        set(matching_stripes(table, keep) if keep else table),
        set(matching_stripes(table, drop)),
    )
    if not kept - dropped:
        raise StataError(198, "no coefficient is left to show")
    return {stripe: rows for stripe, rows in table.items() if stripe in kept - dropped}


def order_rows(table: Aligned, patterns: str) -> Aligned:
    """Those named come first, in that order, and each equation stays together."""
    stripes = dict.fromkeys([*matching_stripes(table, patterns), *table])
    equations = list(dict.fromkeys(stripe.equation for stripe in stripes))
    return {s: table[s] for s in sorted(stripes, key=lambda s: equations.index(s.equation))}
