"""The coefficients that a list picks out, and the restrictions that it puts on them."""

from collections.abc import Sequence
from itertools import product

from stata_cf.data.matrix import Stripe
from stata_cf.design.names import find_stripe, locate, name_key, name_parts, split_equation
from stata_cf.design.terms import Term
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.postestimation.hypotheses import LinearForm


def _belongs_to(name: str, term: Term) -> bool:
    parts = name_parts(name)
    wanted = sorted(term.factors, key=lambda factor: factor.source)
    return len(parts) == len(wanted) and all(
        part.source == factor.source
        and (part.level is not None) == bool(factor.categorical)
        and (not factor.levels or part.level in factor.levels)
        for part, factor in zip(sorted(parts, key=lambda part: part.source), wanted, strict=True)
    )


def positions_of_terms(estimate: Estimate, terms: Sequence[Term], typed: str) -> list[int]:
    """The estimated coefficients of the terms, in every equation."""
    positions = [
        j
        for j, parameter in enumerate(estimate.parameters)
        if parameter.status == "estimated"
        if any(_belongs_to(parameter.name, term) for term in terms)
    ]
    if not positions:
        raise StataError(111, f"no such variables: {typed} identifies no coefficient of the model")
    return positions


def positions_of_name(stripes: Sequence[Stripe], name: str) -> list[int]:
    """A name without an equation stands for that coefficient in every equation."""
    first = locate(stripes, name)
    if split_equation(name).equation:
        return [first]
    key = name_key(stripes[first].name)
    found = {
        s.equation: j for j, s in reversed(list(enumerate(stripes))) if name_key(s.name) == key
    }
    return sorted(found.values())


def positions_of_equation(estimate: Estimate, equation: str, constant: bool) -> list[int]:
    return [
        j
        for j, parameter in enumerate(estimate.parameters)
        if parameter.equation == equation and parameter.status != "base"
        if parameter.name != "_cons" or constant
    ]


def same_across_equations(
    stripes: Sequence[Stripe], positions: Sequence[int], equations: Sequence[str], common: bool
) -> list[LinearForm]:
    """Each coefficient equals its namesake in each equation; with `common`, if it has one."""
    forms, count = [], len(stripes)
    for equation, j in product(equations, positions):
        name = f"[{equation}]{stripes[j].name}"
        twin = find_stripe(stripes, name, abbreviations=False)
        if twin is not None:
            own = LinearForm.of_parameter(j, count)
            forms.append(own.plus(LinearForm.of_parameter(twin, count), -1))
        elif not common:
            raise StataError(111, f"{name} not found; option common skips it")
    return forms
