"""The terms of absorb(), and their groups in a sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from stata_cf.data.dataset import Dataset
from stata_cf.data.groups import group_codes
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import Column
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.effects import Effect


@dataclass(frozen=True)
class EffectTerm:
    """`a#b`, `a#c.t` or `a##c.t`: the groups of some variables, of any type."""

    variables: tuple[str, ...]
    has_intercept: bool = True
    slopes: tuple[Column, ...] = ()
    # The name under which to save the estimated effect.
    saved_as: str = ""

    @property
    def labels(self) -> list[str]:
        """One for the intercepts, and one for each slope."""
        name = "#".join(self.variables)
        return [name] * self.has_intercept + [s.interacted_with(name) for s in self.slopes]

    @property
    def sources(self) -> list[Source]:
        return [part.source for slope in self.slopes for part in slope.parts]

    def keys(self, frame: Frame) -> list[Array]:
        rows = slice(None) if frame.n_rows == len(frame.rows) else frame.rows
        return [frame.data[name].stored[rows] for name in self.variables]

    def on(self, frame: Frame) -> Effect:
        keys = self.keys(frame)
        codes = group_codes(*keys) if keys else np.zeros(frame.n_rows, dtype=np.intp)
        slopes = tuple(slope.values(frame) for slope in self.slopes)
        return Effect(codes, int(codes.max()) + 1, self.has_intercept, slopes)

    def locate(self, frame: Frame, fitted: Frame, effect: Effect) -> Array:
        """The group that each row of `frame` would have in the sample `fitted`, or -1."""
        if not self.variables:
            return np.zeros(frame.n_rows, dtype=np.intp)
        members = np.empty(effect.n_levels, dtype=np.intp)
        members[effect.codes] = np.arange(len(effect.codes))
        for name in self.variables:
            if frame.data[name].is_string != fitted.data[name].is_string:
                raise StataError(109, f"{name} has changed its type since estimation")
        pairs = zip(self.keys(fitted), self.keys(frame), strict=True)
        codes = group_codes(*(np.concatenate([old[members], new]) for old, new in pairs))
        levels = np.full(codes.max() + 1, -1)
        levels[codes[: effect.n_levels]] = np.arange(effect.n_levels)
        return levels[codes[effect.n_levels :]]


def identified_rows(data: Dataset, terms: Sequence[EffectTerm]) -> Array | bool:
    """Those that have every identifier."""
    missing = [data[name].missing() for term in terms for name in term.variables]
    return ~np.any(missing, axis=0) if missing else True


def singletons(effects: Sequence[Effect], frequencies: Array | None) -> Array:
    """The rows that are alone in some group, or become so as others go (Correia 2015)."""
    counts = np.ones(len(effects[0].codes)) if frequencies is None else frequencies.copy()
    counted = [effect for effect in effects if effect.has_intercept]
    settled = 0
    for effect in cycle(counted):
        alone = effect.totals(counts) == 1
        settled = 0 if alone.any() else settled + 1
        if settled == len(counted):
            break
        if not settled:
            counts[alone[effect.codes]] = 0
    return counts == 0


def is_nested(effect: Effect, clusters: Array) -> bool:
    """Whether each group lies within one cluster."""
    owner = np.empty(effect.n_levels, dtype=clusters.dtype)
    owner[effect.codes] = clusters
    return bool(np.array_equal(owner[effect.codes], clusters))


def connected_groups(first: Effect, second: Effect) -> int:
    """The number of levels that two sets of intercepts have in common (Abowd, Creecy and
    Kramarz 2002)."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    large, small = sorted((first, second), key=lambda effect: -effect.n_levels)
    # Each row joins its small group to one that its large group also touches.
    anchor = np.empty(large.n_levels, dtype=np.intp)
    anchor[large.codes] = small.codes
    ends = anchor[large.codes]
    moves, size = ends != small.codes, small.n_levels
    edges = sparse.coo_array(
        (np.ones(moves.sum(), dtype=bool), (ends[moves], small.codes[moves])), shape=(size, size)
    )
    return int(connected_components(edges, directed=False)[0])
