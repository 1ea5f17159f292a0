"""One replicate of a command: on a resample of the data, or with a random stream of its own."""

from dataclasses import dataclass

import numpy as np

from stata_cf.commands.prefixes.dependence import with_panels_apart
from stata_cf.commands.prefixes.repeated import Repeated, insert_clause
from stata_cf.data.dataset import Dataset
from stata_cf.data.variable import Variable
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.random import MersenneTwister
from stata_cf.postestimation.resamples import Units
from stata_cf.runtime.session import Session


@dataclass(frozen=True, eq=False)
class OnResample:
    data: Dataset
    units: Units
    new_cluster: str
    panel: str

    def _drawn(self, session: Session, line: str, counts: Array) -> tuple[Dataset, str]:
        if (counts % 1).any():
            name = session.unique_name()
            weighted = self.data.add(Variable.of(name, counts, "double"))
            return weighted, insert_clause(line, f"[iweight={name}]")
        counts = counts.astype(np.intp)
        rows = np.repeat(np.arange(len(counts)), counts)
        data = self.data.take(rows, self.data.sorted_by)
        if self.new_cluster and self.units.clusters is not None:
            numbers = self.units.drawn_cluster_numbers(counts)
            # The numbers of the first run, so that indicators keep their names.
            known = np.unique(self.data[self.new_cluster].stored)
            numbers = known[numbers - 1] if len(known) == self.units.count else numbers
            data = data.update(Variable.of(self.new_cluster, numbers, "long"))
        if self.panel not in ("", self.new_cluster) and counts.max() > 1:
            copies = self.units.drawn_cluster_numbers(counts)
            data = with_panels_apart(data, self.data, self.panel, copies)
        return data, line

    def __call__(self, repeated: Repeated, session: Session, counts: Array) -> Array | None:
        session.data, line = self._drawn(session, repeated.line, counts)
        values = repeated.attempt(session, line)
        if values is not None and np.isnan(values).any():
            repeated.failure[:], values = ["a statistic evaluated to missing"], None
        return values


@dataclass(frozen=True, eq=False)
class OnStream:
    data: Dataset

    def __call__(self, repeated: Repeated, session: Session, key: Array) -> Array | None:
        shared, session.rng, session.data = session.rng, MersenneTwister.keyed(key), self.data
        try:
            return repeated.attempt(session)
        finally:
            session.rng = shared
