"""Terms to columns: the levels in the sample, and which of them are base levels."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations, product

import numpy as np

from stata_cf import limits
from stata_cf.design.factor_settings import declared_base
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import Column, Design, Part, Status
from stata_cf.design.terms import Factor, Term
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array


def level_counts(frame: Frame, source: Source) -> dict[int, int]:
    """The levels of a factor variable in ascending order, with their numbers of rows."""

    def count() -> dict[int, int]:
        places, codes = frame.codes(source)
        levels, counts = np.array(list(places)), np.bincount(codes.values)[: len(places)]
        if (levels % 1 != 0).any():
            raise StataError(452, f"{source}: factor variables may not contain noninteger values")
        if (levels < 0).any():
            raise StataError(452, f"{source}: factor variables may not contain negative values")
        return dict(zip(map(int, levels), map(int, counts), strict=True))

    return frame.remember(("levels", source), count)


def _base_level(frame: Frame, source: Source, terms: Sequence[Term]) -> int | None:
    """A base given once holds wherever the variable appears, and overrides fvset's."""
    factors = (factor for term in terms for factor in term.factors if factor.source == source)
    rules = {factor.base for factor in factors} - {None}
    if len(rules) > 1:
        raise StataError(198, f"{source}: factor variable base category conflict")
    rule = rules.pop() if rules else None
    if rule is None:
        known = source.variable in frame.data
        rule = declared_base(frame.data[source.variable]) if known else "first"
    counts = level_counts(frame, source)
    levels = list(counts)
    if rule == "none" or not levels:
        return None
    if rule == "freq":
        return max(levels, key=counts.__getitem__)
    if isinstance(rule, str):
        position = {"first": 1, "last": len(levels)}.get(rule) or int(rule[1:])
        if position > len(levels):
            raise StataError(198, f"{source} has no level {rule}: it has {len(levels)}")
        return levels[position - 1]
    return rule


def _signature(factors: Sequence[Factor]) -> tuple[tuple[Source, bool], ...]:
    return tuple(sorted((factor.source, bool(factor.categorical)) for factor in factors))


def _parts(frame: Frame, factor: Factor, terms: Sequence[Term]) -> list[Part]:
    if not factor.categorical:
        return [Part(factor.source)]
    base = _base_level(frame, factor.source, terms)
    if factor.levels is None:
        levels = sorted({*level_counts(frame, factor.source), *([] if base is None else [base])})
    else:
        levels = list(factor.levels)
        # One level named alone, such as 0.smoke, is wanted even if it is the lowest.
        base = base if len(levels) > 1 or factor.base == levels[0] else None
    return [Part(factor.source, level, level == base) for level in levels]


def _is_base_cell(term: Term, cell: Sequence[Part], present: set[object]) -> bool:
    """A cell is redundant when the model has the term that is left without its base factors."""
    at_base = [j for j, part in enumerate(cell) if part.base]
    subsets = (s for size in range(len(at_base)) for s in combinations(at_base, size + 1))
    return any(
        _signature([f for j, f in enumerate(term.factors) if j not in subset]) in present
        for subset in subsets
    )


def _occupied_cells(frame: Frame, sources: list[Source]) -> set[tuple[int, ...]]:
    if len(sources) == 1:
        return {(level,) for level in level_counts(frame, sources[0])}
    values: Array = np.column_stack([frame.values(source) for source in sources])
    cells = np.unique(values[~np.isnan(values).any(axis=1)], axis=0)
    return {tuple(map(int, cell)) for cell in cells}


@lru_cache(maxsize=4096)
def _plain_column(source: Source) -> Column:
    """Shared between fits, so that its name is spelled once."""
    return Column((Part(source),))


def expand(frame: Frame, terms: Sequence[Term], alongside: Sequence[Term] = ()) -> Design:
    """`alongside` are the model's other terms, which decide what is a base level here."""
    model = [*terms, *alongside]
    plain = [t.plain_source for t in terms if not t.factors[0].omitted]
    sources = [source for source in plain if type(source) is Source]
    if len(sources) == len(terms) <= limits.MAX_MODEL_COLUMNS:
        return Design(tuple(map(_plain_column, sources)))
    present: set[object] = {(), *(_signature(term.factors) for term in model)}
    columns: list[Column] = []
    seen: set[object] = set()
    n_coded = 0
    for typed in terms:
        # Stata names an interaction with its factors first.
        term = Term(tuple(sorted(typed.factors, key=lambda factor: not factor.categorical)))
        choices = [_parts(frame, factor, model) for factor in term.factors]
        n_columns = len(columns) + math.prod(map(len, choices))
        if n_columns > limits.MAX_MODEL_COLUMNS:
            raise StataError(103, f"too many variables: over {limits.MAX_MODEL_COLUMNS:,} columns")
        categorical = [factor.source for factor in term.factors if factor.categorical]
        if categorical and (len(term.factors) > 1 or not frame.is_coded(categorical[0])):
            limits.require_memory(
                8.0 * (n_columns - n_coded) * frame.n_rows, "the model's indicators"
            )
        elif categorical:
            n_coded += len(choices[0])
        occupied = _occupied_cells(frame, categorical) if categorical else {()}
        for cell in product(*choices):
            key = tuple(sorted((p.source, -1 if p.level is None else p.level) for p in cell))
            # A plain variable typed twice stays, and is omitted as collinear, as in Stata.
            if key in seen and term.plain_source is None:
                continue
            seen.add(key)
            status: Status = "estimated"
            if tuple(part.level for part in cell if part.level is not None) not in occupied:
                status = "empty"
            elif _is_base_cell(term, cell, present):
                status = "base"
            elif any(factor.omitted for factor in term.factors):
                status = "omitted"
            columns.append(Column(cell, status))
    return Design(tuple(columns))
