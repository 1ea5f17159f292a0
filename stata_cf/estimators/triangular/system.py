"""A triangular system: its equations, the names of its parameters, and its checks."""

from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

import numpy as np

from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.estimators.cutpoints import beside_cutpoints
from stata_cf.estimators.estimate import Parameter, coefficients_of
from stata_cf.estimators.moments.instrumenting import not_identified
from stata_cf.estimators.triangular.equations import SEEN, UNKNOWN, Equation, Grouping, Observed
from stata_cf.estimators.triangular.error_covariance import Cell, ErrorCovariance, Scale
from stata_cf.estimators.triangular.likelihood import EquationData, SystemLikelihood
from stata_cf.estimators.triangular.separation import SettledIndex
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import redundant_columns, well_conditioned
from stata_cf.numerics.least_squares import least_squares
from stata_cf.numerics.linear import consecutive_slices
from stata_cf.numerics.multivariate_normal import Quadrature


@dataclass(frozen=True)
class Treatment:
    source: Source
    levels: tuple[int, ...]


def is_selected(equation: Equation, observed: Observed) -> Array:
    return observed.state == (SEEN if equation.has_variance else 1)


@dataclass(frozen=True, eq=False)
class System:
    """The outcome comes first."""

    equations: tuple[Equation, ...]
    variance_groups: Grouping = Grouping()
    correlation_groups: Grouping = Grouping()
    treatment: Treatment | None = None
    rule: Quadrature = Quadrature()
    # How the covariance is reported. The transformed scale lists correlations first, by default.
    scale: Scale = "plain"
    variances_first: bool = False

    def placed(self) -> "System":
        """With each equation told where its coefficients start."""
        places = consecutive_slices(len(equation.index.design) for equation in self.equations)
        equations = (
            replace(equation, index=replace(equation.index, start=place.start))
            for equation, place in zip(self.equations, places, strict=True)
        )
        return replace(self, equations=tuple(equations))

    @cached_property
    def covariance(self) -> ErrorCovariance:
        return ErrorCovariance(
            tuple(equation.has_variance for equation in self.equations),
            len(self.variance_groups),
            len(self.correlation_groups),
            self.scale,
            correlations_first=self.scale == "transformed" and not self.variances_first,
        )

    @cached_property
    def cut_places(self) -> list[slice]:
        """In the reported vector."""
        counts = [
            self.equations[-1].index.place.stop,
            *(equation.n_cuts for equation in self.equations),
        ]
        return consecutive_slices(counts)[1:]

    @property
    def covariance_place(self) -> slice:
        start = self.cut_places[-1].stop
        return slice(start, start + len(self.covariance.cells))

    @property
    def selection(self) -> int | None:
        return next((j for j, eq in enumerate(self.equations) if eq.role == "selection"), None)

    def parents(self, j: int) -> list[int]:
        """The equations whose dependent variables are among equation j's regressors."""
        design = self.equations[j].index.design
        return [k for k, equation in enumerate(self.equations) if equation.is_regressor_in(design)]

    def causal_order(self) -> list[int]:
        """Every equation after those that it depends on, and an only outcome last."""
        graph = {j: self.parents(j) for j in range(len(self.equations))}
        graph[0] += [j for j, equation in enumerate(self.equations) if equation.role != "outcome"]
        try:
            return list(TopologicalSorter(graph).static_order())
        except CycleError as error:
            chain = " -> ".join(self.equations[j].name for j in error.args[1])
            raise StataError(
                459, f"endogenous variables do not form a triangular system: {chain}"
            ) from None

    def _covariance_parameter(self, cell: Cell) -> Parameter:
        earlier, later = (self.equations[j].name for j in cell[:2])
        groups = self.variance_groups if cell.is_variance else self.correlation_groups
        name = f"var(e.{earlier})" if cell.is_variance else f"corr(e.{later},e.{earlier})"
        stripe = (
            (f"/{name}", groups.names[cell.group])
            if groups.variables and not cell.earlier
            else ("/", name)
        )
        return Parameter(*stripe, kind="variance" if cell.is_variance else "correlation")

    def parameters(self) -> list[Parameter]:
        coefficients = [
            p for eq in self.equations for p in coefficients_of(eq.index.design, eq.name)
        ]
        cuts = [
            Parameter(
                f"/{equation.name}",
                f"{group}#c.cut{number}" if group else f"cut{number}",
                kind="untested",
            )
            for equation in self.equations
            if equation.kind == "ordinal"
            for number in range(1, len(equation.levels))
            for group in equation.cut_groups.names
        ]
        return coefficients + cuts + list(map(self._covariance_parameter, self.covariance.cells))

    def observe(self, frame: Frame) -> list[Observed]:
        """The outcome counts as unknown wherever a row was not selected."""
        observed = [equation.observe(frame) for equation in self.equations]
        if (j := self.selection) is not None:
            selected = is_selected(self.equations[j], observed[j])
            observed[0] = observed[0]._replace(state=np.where(selected, observed[0].state, UNKNOWN))
        return observed

    def likelihood(
        self, frame: Frame, weights: Weights, scale: Scale, centred: bool = True
    ) -> SystemLikelihood:
        data = []
        for equation, observed in zip(self.equations, self.observe(frame), strict=True):
            columns, offset = equation.index.design.matrix(frame), equation.index.offset
            offsets = offset.values(frame) if offset else None
            if isinstance(equation.index, SettledIndex):
                offsets = equation.index.certainty(frame) + (0 if offsets is None else offsets)
            if (unknown := observed.state == UNKNOWN).any():
                # Rows without an outcome may lack its regressors too.
                model = int(np.argmin(unknown))
                arrays = (_without_gaps(values, model) for values in columns.arrays)
                columns = replace(columns, arrays=tuple(arrays))
                offsets = None if offsets is None else _without_gaps(offsets, model)
            shares = frame.values(equation.depvar) if equation.fractional else None
            data.append(EquationData(equation, observed, columns, offsets, response=shares))
        if centred:
            data = [_conditioned(each, frame, weights) for each in data]
        groups = self.variance_groups.codes(frame), self.correlation_groups.codes(frame)
        return SystemLikelihood(
            data, replace(self.covariance, scale=scale), groups, weights, self.rule
        )


def _conditioned(data: EquationData, frame: Frame, weights: Weights) -> EquationData:
    if data.equation.kind != "ordinal":
        return replace(data, columns=well_conditioned(data.columns, weights.values))
    # Cutpoints play the part of a constant, or of one indicator for each of their groups.
    groups, n_rows = data.equation.cut_groups, frame.n_rows
    count, codes = len(groups), groups.codes(frame)
    implicit = Columns.intercept(n_rows).extend(*(1.0 * (codes == j) for j in range(1, count)))
    columns, absorbed = beside_cutpoints(data.columns, implicit, weights.values)
    return replace(data, columns=columns, absorbed=absorbed)


def _without_gaps(values: Array, model: int) -> Array:
    """Filled from a row that counts: zeros would be far from a variable such as year."""
    return np.nan_to_num(values, nan=values[model]) if np.isnan(values.sum()) else values


def _seen_residuals(data: EquationData, weights: Weights) -> Array:
    seen = data.observed.state == SEEN
    values = np.where(seen, data.observed.lower - (0 if data.offset is None else data.offset), 0)
    used = weights.times(seen.astype(float))
    residuals = least_squares(data.columns, values, used).residuals
    if used @ residuals**2 <= 1e-20 * (used @ values**2):
        raise StataError(459, f"{data.equation.name} is an exact function of its regressors")
    return residuals


def check_identification(system: System, likelihood: SystemLikelihood) -> None:
    """A continuous regressor's error must not be a combination of the equation's regressors."""
    for j, data in enumerate(likelihood.equations):
        parents = [k for k in system.parents(j) if system.equations[k].has_variance]
        if not parents:
            continue
        errors = [_seen_residuals(likelihood.equations[k], likelihood.weights) for k in parents]
        used = np.all([likelihood.equations[k].observed.state == SEEN for k in parents], axis=0)
        used = likelihood.weights.times(1.0 * (used & (data.observed.state != UNKNOWN)))
        columns = data.columns
        if data.equation.kind == "ordinal":
            columns = Columns.intercept(columns.n_rows).join(columns)
        for position in redundant_columns(columns.extend(*errors), used):
            if position >= len(columns):
                name = system.equations[parents[position - len(columns)]].name
                raise not_identified(
                    f"the equation for {name} needs an instrument: a variable that is not in "
                    f"the equation for {data.equation.name}"
                )
