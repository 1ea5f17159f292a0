"""Reading `colname#result[_r_b _r_se] result[N]`, and finding the levels that it names."""

import re
from collections.abc import Sequence

from stata_cf.commands.tables.collection import Collection, Factor, Item, Term
from stata_cf.data.matrix import Stripe
from stata_cf.errors import StataError
from stata_cf.postestimation.alignment import matches_pattern
from stata_cf.syntax.words import quote_if_needed, words

_FACTOR = re.compile(r'\s*(#?)\s*([^\W\d]\w*)(?:\[((?:"[^"]*"|[^\]"])*)\])?\s*')


def parse_terms(text: str) -> tuple[Term, ...]:
    terms: list[Term] = []
    text, position = text.strip(), 0
    while position < len(text):
        match = _FACTOR.match(text, position)
        if not match or (match[1] and not terms):
            raise StataError(
                198, f"'{text[position:]}' is not available; use dimension[levels], joined by #"
            )
        factor = Factor(match[2], tuple(words(match[3] or "")))
        terms.append((*terms.pop(), factor) if match[1] else (factor,))
        position = match.end()
    return tuple(terms)


def known_terms(collection: Collection, text: str) -> tuple[Term, ...]:
    terms, known = parse_terms(text), collection.dimensions
    for factor in (factor for term in terms for factor in term):
        if factor.dimension not in known:
            raise StataError(
                111, f"dimension {factor.dimension} is not available; there are {', '.join(known)}"
            )
    return terms


def terms_text(terms: Sequence[Term]) -> str:
    def spelled(factor: Factor) -> str:
        levels = " ".join(map(quote_if_needed, factor.levels))
        return factor.dimension + f"[{levels}]" * bool(levels)

    return " ".join("#".join(map(spelled, term)) for term in terms)


def names_level(dimension: str, typed: str, level: str) -> bool:
    """Among coefficients, a factor variable's name stands for all its levels."""
    if typed == level or dimension != "colname":
        return typed == level
    return bool(typed) and any(matches_pattern(Stripe("", level), p) for p in (typed, "i." + typed))


def has_tags(item: Item, term: Term) -> bool:
    return all(
        dimension in item.tags
        and (not levels or any(names_level(dimension, x, item.tags[dimension]) for x in levels))
        for dimension, levels in term
    )


def chosen_levels(collection: Collection, factor: Factor) -> list[str]:
    dimension, present = factor.dimension, collection.levels(factor.dimension)
    chosen, known = [], set(present)
    for typed in factor.levels or collection.automatic_levels.get(dimension, ()):
        candidates = present if dimension == "colname" else known & {typed}
        chosen += (found := [level for level in candidates if names_level(dimension, typed, level)])
        if factor.levels and not found:
            raise StataError(111, f"level {typed} of dimension {dimension} not found")
    restricted = factor.levels or collection.automatic_levels.get(dimension)
    return list(dict.fromkeys(chosen)) if restricted else present
