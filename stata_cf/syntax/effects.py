"""Reading the terms of absorb(): a variable list whose factors may be of any type."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stata_cf import limits
from stata_cf.data.dataset import Dataset
from stata_cf.data.variable import Variable
from stata_cf.design.effects import EffectTerm
from stata_cf.design.specification import Column, Part
from stata_cf.errors import StataError
from stata_cf.syntax.clauses import adjacent_words
from stata_cf.syntax.varlist import parse_terms

_NAMED = re.compile(r"([^\W\d]\w*)=(.+)")


def _with_numeric_stand_ins(data: Dataset) -> Dataset:
    """Only the names matter here, and an identifier may be a string."""
    return Dataset.of(Variable.of(name, np.zeros(1), "byte") for name in data.names)


def _word_terms(data: Dataset, word: str, abbreviations: bool) -> Iterator[EffectTerm]:
    grouped: dict[tuple[str, ...], list[Column]] = {}
    for term in parse_terms(data, word, abbreviations):
        groups = [factor for factor in term.factors if factor.categorical is not False]
        if any(f.source.operators or f.levels or f.omitted for f in groups):
            raise StataError(198, f"absorb(): {word} may not have levels or time-series operators")
        slope = Column(tuple(Part(f.source) for f in term.factors if f.categorical is False))
        grouped.setdefault(tuple(f.source.variable for f in groups), []).append(slope)
    # The slope common to all groups, which a##c.t also stands for, is among the groups' own.
    if grouped.pop((), None) and not grouped:
        raise StataError(198, f"absorb(): {word} has no grouping variable")
    for variables, columns in grouped.items():
        slopes = tuple(column for column in columns if column.parts)
        yield EffectTerm(variables, len(slopes) < len(columns), slopes)


def parse_effects(data: Dataset, text: str, abbreviations: bool = True) -> list[EffectTerm]:
    names, terms = _with_numeric_stand_ins(data), []
    for word in adjacent_words(re.sub(r"\s*([=#-])\s*", r"\1", text)):
        named = _NAMED.fullmatch(word)
        found = list(_word_terms(names, named[2] if named else word, abbreviations))
        if named and len(found) != 1:
            raise StataError(198, f"absorb(): {named[1]} must name a single effect")
        terms += [replace(term, saved_as=named[1] if named else "") for term in found]
    if not terms:
        raise StataError(198, "option absorb() needs a variable")
    if len(terms) > limits.MAX_ABSORBED_TERMS:
        raise StataError(103, f"absorb() takes at most {limits.MAX_ABSORBED_TERMS} effects")
    for source in (source for term in terms for source in term.sources):
        if data[source.variable].is_string:
            raise StataError(109, f"absorb(): the slope {source} may not be a string variable")
    return list(dict.fromkeys(terms))
