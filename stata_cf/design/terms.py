"""A variable list as typed, before the data decide which levels exist."""

from collections.abc import Iterable
from dataclasses import dataclass

from stata_cf.design.sources import Source


@dataclass(frozen=True)
class Factor:
    source: Source
    # None when no operator said: continuous alone, categorical in an interaction.
    categorical: bool | None = None
    # A level, or "first", "last", "freq", "none" or "#2"; None for the default.
    base: int | str | None = None
    levels: tuple[int, ...] | None = None
    omitted: bool = False


@dataclass(frozen=True)
class Term:
    """One variable, or an interaction of several."""

    factors: tuple[Factor, ...]

    @classmethod
    def of(cls, source: Source, categorical: bool = False) -> "Term":
        return cls((Factor(source, categorical),))

    @property
    def plain_source(self) -> Source | None:
        """The source, if the term is one continuous variable and nothing more."""
        only = self.factors[0]
        return only.source if len(self.factors) == 1 and not only.categorical else None


def sources_of(terms: Iterable[Term]) -> list[Source]:
    return list(dict.fromkeys(factor.source for term in terms for factor in term.factors))
