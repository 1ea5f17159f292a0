"""A model's data as the engines see them. Fits, refits and diagnostics read nothing else."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

from stata_cf.core.absorber import Absorber, Projection
from stata_cf.design.weights import Weights
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import well_conditioned

# The outcome, then whatever else the model reads per row.
Response: TypeAlias = tuple[Array, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    response: Response
    # Well conditioned; `columns.basis` leads back to the model's own coefficients.
    columns: Columns
    weights: Weights
    offset: Array | None = None
    # What has been removed from the arrays, and still counts among the parameters.
    absorber: Absorber | None = None
    # The problem as it was before that.
    unabsorbed: "Problem | None" = None

    @property
    def outcome(self) -> Array:
        return self.response[0]

    @property
    def n_absorbed(self) -> int:
        return self.absorber.df if self.absorber else 0

    @property
    def n_parameters(self) -> int:
        return len(self.columns) + self.n_absorbed

    @property
    def endogenous_positions(self) -> range:
        """The columns that no other may be combined with."""
        return range(0)

    def absorbing(self, absorber: Absorber) -> Self:
        """With the effects removed from every array, under these weights."""
        weights = self.weights.values
        outcome = absorber.residualise(Columns.of([self.outcome], self.weights.n_rows), weights)
        columns = absorber.residualise(self.columns, weights)
        columns = well_conditioned(columns, weights, self.endogenous_positions)
        return replace(
            self, response=outcome.arrays, columns=columns, absorber=absorber, unabsorbed=self
        )

    def restored(self) -> Self:
        """With the arrays as they were before anything was absorbed."""
        raw = self.unabsorbed
        if raw is None:
            return self
        return replace(
            self,
            response=raw.response,
            columns=raw.columns,
            offset=raw.offset,
            absorber=None,
            unabsorbed=None,
        )

    def reweighted(self, counts: Array) -> Self:
        """A replicate, in which each row's weight is multiplied by its count."""
        again = replace(self.restored(), weights=self.weights.reweighted(counts))
        return again.absorbing(self.absorber) if self.absorber else again

    def take(self, rows: Array) -> Self:
        return replace(
            self,
            response=tuple(values[rows] for values in self.response),
            columns=self.columns.take(rows),
            weights=self.weights.take(rows),
            offset=None if self.offset is None else self.offset[rows],
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class InstrumentedProblem(Problem):
    """The regressors start with the endogenous columns. The instruments run: exogenous
    regressors, excluded instruments, constant."""

    instruments: Columns
    # As the model has them, since the working columns may combine several.
    endogenous: Columns

    @property
    def endogenous_positions(self) -> range:
        return range(len(self.endogenous))

    @property
    def exogenous(self) -> Columns:
        return self.columns.select(range(len(self.endogenous), len(self.columns))).centred()

    @property
    def excluded(self) -> range:
        """The excluded instruments' positions among the instruments."""
        constant = self.instruments.constant is not None
        return range(len(self.exogenous) - constant, len(self.instruments) - constant)

    @property
    def n_overidentifying(self) -> int:
        return len(self.instruments) - len(self.columns)

    def first_stage(self, position: int) -> Problem:
        """One endogenous column on the instruments."""
        return Problem(
            response=(self.endogenous.arrays[position],),
            columns=self.instruments,
            weights=self.weights,
            absorber=self.absorber,
            unabsorbed=self.restored().first_stage(position) if self.unabsorbed else None,
        )

    def restored(self) -> Self:
        if not isinstance(raw := self.unabsorbed, InstrumentedProblem):
            return self
        return replace(super().restored(), instruments=raw.instruments, endogenous=raw.endogenous)

    def absorbing(self, absorber: Absorber) -> Self:
        weights = self.weights.values
        return replace(
            super().absorbing(absorber),
            instruments=well_conditioned(absorber.residualise(self.instruments, weights), weights),
            endogenous=absorber.residualise(self.endogenous, weights),
        )

    @cached_property
    def partialled(self) -> "InstrumentedProblem":
        """The endogenous regressors and excluded instruments alone, net of the exogenous ones."""
        alone = InstrumentedProblem(
            response=self.response,
            columns=self.endogenous,
            weights=self.weights,
            instruments=self.instruments.select(self.excluded),
            endogenous=self.endogenous,
        )
        return alone.absorbing(Projection(self.exogenous))

    def net_of_instruments(self, targets: Columns) -> Columns:
        return Projection(self.instruments).residualise(targets, self.weights.values)
