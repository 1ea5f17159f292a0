"""Equations that the user writes: their values and derivatives on a sample, and predictions."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stata_cf.core.sample import Sample
from stata_cf.design.frame import Frame
from stata_cf.design.specification import Part
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Parameter
from stata_cf.estimators.prediction import LinearIndex, Model, Prediction
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.basis import Basis
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import well_conditioned
from stata_cf.numerics.formulas import Formula, Given, Known, Unknown, differentiate, evaluate
from stata_cf.numerics.linear import generalised_inverse, rank
from stata_cf.numerics.maximise import Derivatives, Search, maximise

# The fall in the criterion that may be left, against its sampling noise.
_NEGLIGIBLE = 1e-9
# A search that would still move an unknown by this share of its size has no finite solution.
_STILL_MOVING = 1e-3
# Gauss-Newton gives way to Newton when it promises less than this share of the criterion.
_NEAR = 1e-2


@dataclass(frozen=True, eq=False)
class Equations:
    """Each unknown of the formulas is a linear combination, or the parameter at a position."""

    names: tuple[str, ...]
    formulas: tuple[Formula, ...]
    unknowns: tuple[LinearIndex | int, ...]
    givens: tuple[Callable[[Frame], Array], ...]
    # What the givens read.
    covariates: tuple[Part, ...]
    # In the order of the parameters. A free parameter is a constant under its own name.
    indexes: tuple[LinearIndex, ...]
    parameters: tuple[Parameter, ...]
    start: Array

    @property
    def estimated(self) -> Array:
        return np.array([parameter.status == "estimated" for parameter in self.parameters])

    def values(self, formula: Formula, frame: Frame, b: Array) -> Array:
        known: Known = {Given(j): given(frame) for j, given in enumerate(self.givens)}
        for j, unknown in enumerate(self.unknowns):
            known[Unknown(j)] = b[unknown] if isinstance(unknown, int) else unknown.at(frame, b)
        values = np.broadcast_to(evaluate(formula, known), frame.n_rows)
        return np.where(np.isfinite(values), values, np.nan)

    def has_derivative(
        self, equation: int, unknown: Unknown, claimed: Formula, frame: Frame, b: Array
    ) -> bool:
        """Whether `claimed` is that derivative here, to the precision of a float variable."""
        formula, target = self.formulas[equation], self.unknowns[unknown.position]
        exact = self.values(differentiate(formula, unknown), frame, b)
        for j, other in enumerate(self.unknowns):
            # A coefficient also acts through the combination that it is in.
            if isinstance(target, int) and isinstance(other, LinearIndex):
                column = other.design.combine(
                    frame, 1.0 * (np.arange(len(b)) == target)[other.place]
                )
                exact = exact + column * self.values(differentiate(formula, Unknown(j)), frame, b)
        return np.allclose(self.values(claimed, frame, b), exact, 1e-5, 1e-5 * abs(exact).mean())

    def usable_rows(self, frame: Frame) -> Array:
        """Those that missing data leave; cond() may step around a missing value."""
        failed = np.isnan([self.values(f, frame, self.start) for f in self.formulas]).any(axis=0)
        incomplete = np.isnan(sum(given(frame) for given in self.givens))
        if n_rows := np.count_nonzero(failed & ~incomplete):
            raise StataError(
                480,
                f"starting values invalid: an equation cannot be evaluated in {n_rows:,} "
                "observations; give others, as in {b=1}",
            )
        return np.asarray(~failed)


@dataclass(frozen=True, eq=False)
class BoundEquations:
    """On a sample. Unknown j is columns[j] times loadings[j] times the working parameters."""

    formulas: tuple[Formula, ...]
    givens: tuple[Array, ...]
    columns: tuple[Columns, ...]
    loadings: tuple[Array, ...]
    basis: Basis

    @classmethod
    def of(cls, equations: Equations, sample: Sample) -> "BoundEquations":
        frame, places = sample.frame, np.cumsum(equations.estimated) - 1
        basis = Basis.side_by_side(*(sample.columns(i.design).basis for i in equations.indexes))
        columns, loadings = [], []
        for unknown in equations.unknowns:
            if isinstance(unknown, int):
                columns.append(Columns.intercept(frame.n_rows))
                loadings.append(basis.to_reported[places[[unknown]]] * equations.estimated[unknown])
            else:
                columns.append(sample.columns(unknown.design))
                own = places[unknown.start + unknown.design.estimated]
                loadings.append(np.eye(len(basis.to_reported))[own])
        givens = tuple(given(frame) for given in equations.givens)
        bound = cls(equations.formulas, givens, tuple(columns), tuple(loadings), basis)
        return bound if any(bound._second) else bound._conditioned()

    def _conditioned(self) -> "BoundEquations":
        """Linear equations may hold nearly parallel columns under separate parameters."""
        theta = np.zeros(len(self.basis.to_reported))
        stacked = np.hstack([self.jacobian(theta, j) for j in range(len(self.formulas))])
        mixing = well_conditioned(Columns.of(np.nan_to_num(stacked), stacked.shape[1])).basis
        loadings = tuple(each @ mixing.to_reported for each in self.loadings)
        return replace(self, loadings=loadings, basis=self.basis.then(mixing))

    def _slopes_of(self, formula: Formula) -> Iterator[tuple[int, Formula]]:
        slopes = ((j, differentiate(formula, Unknown(j))) for j in range(len(self.columns)))
        return ((j, slope) for j, slope in slopes if slope != 0)

    @cached_property
    def _first(self) -> list[dict[int, Formula]]:
        return [dict(self._slopes_of(formula)) for formula in self.formulas]

    @cached_property
    def _second(self) -> list[list[tuple[int, int, Formula]]]:
        return [
            [(j, k, bend) for j in first for k, bend in self._slopes_of(first[j]) if k <= j]
            for first in self._first
        ]

    @cached_property
    def _latest(self) -> dict[bytes, Known]:
        return {}

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    def unknown_values(self, theta: Array) -> list[Array]:
        return [x.dot(each @ theta) for x, each in zip(self.columns, self.loadings, strict=True)]

    def _known(self, theta: Array) -> Known:
        if (known := self._latest.get(theta.tobytes())) is None:
            known = {Given(j): values for j, values in enumerate(self.givens)}
            known |= {Unknown(j): values for j, values in enumerate(self.unknown_values(theta))}
            self._latest.clear()
            self._latest[theta.tobytes()] = known
        return known

    def _rows(self, formula: Formula, known: Known) -> Array:
        return np.broadcast_to(evaluate(formula, known), self.columns[0].n_rows)

    def values(self, theta: Array) -> Array:
        """One row per equation."""
        return np.array([self._rows(formula, self._known(theta)) for formula in self.formulas])

    def jacobian(self, theta: Array, equation: int) -> Array:
        """One row per parameter."""
        total = np.zeros((len(theta), self.columns[0].n_rows))
        for j, slope in self._first[equation].items():
            moved = self.loadings[j].any(axis=0)
            by_row = self.columns[j].dot(self.loadings[j][:, moved])
            total[moved] += by_row * self._rows(slope, self._known(theta))
        return total

    def summed_slopes(self, theta: Array, equation: int, against: Columns, weights: Array) -> Array:
        """Z' diag(weights) times the Jacobian, which is not formed."""
        total, known = np.zeros((len(against), len(theta))), self._known(theta)
        for j, slope in self._first[equation].items():
            products = against.cross(weights * self._rows(slope, known), self.columns[j])
            total += products @ self.loadings[j]
        return total

    def curvature(self, theta: Array, multipliers: Sequence[Array]) -> Array:
        """The Hessian of the sum, over equations and rows, of multiplier times value."""
        total, known = np.zeros((len(theta), len(theta))), self._known(theta)
        for multiplier, bends in zip(multipliers, self._second, strict=True):
            for j, k, bend in bends:
                by_row = multiplier * self._rows(bend, dict(known))
                products = self.columns[j].cross(by_row, self.columns[k])
                block = self.loadings[j].T @ products @ self.loadings[k]
                total += block if j == k else block + block.T
        return total


@dataclass(frozen=True, eq=False)
class SquaresCriterion:
    """A sum of squares in some equations, with its sign changed so that it is maximised."""

    equations: BoundEquations
    # Its value and gradient, with Gauss and Newton's Hessian; and what that Hessian leaves out.
    gauss_newton: Callable[[Array], Derivatives]
    remainder: Callable[[Array], Array]
    # How much it varies from sample to sample.
    noise: Callable[[Array], float]
    always_newton: bool = False

    def _derivatives(self, theta: Array) -> Derivatives:
        at = self.gauss_newton(theta)
        if not at.finite:
            return at
        promised = at.gradient @ generalised_inverse(-at.hessian) @ at.gradient
        if not (self.always_newton or promised < _NEAR * abs(at.value)):
            return at
        exact = replace(at, hessian=at.hessian + self.remainder(theta))
        usable = exact.finite and (self.always_newton or rank(-exact.hessian) == len(theta))
        return exact if usable else at

    def minimise(self, start: Array, search: Search) -> tuple[Array, bool, int]:
        """The parameters, whether they converged, and the number of iterations."""
        if (search.tolerance, search.ltolerance, search.nrtolerance) != (None,) * 3:
            # A tolerance in the criterion's units would be met at once if those are small.
            tolerance = search.nrtolerance or min(1e-5, 1e-5 * self.noise(start))
            optimum = maximise(self._derivatives, start, replace(search, nrtolerance=tolerance))
            return optimum.theta, optimum.converged, optimum.n_iterations
        optimum = maximise(self._derivatives, start, replace(search, nrtolerance=1e-300))
        theta, at = optimum.theta, optimum.derivatives
        step = generalised_inverse(-at.hessian) @ at.gradient
        arrived = optimum.converged or (
            rank(-at.hessian) == len(theta)
            and at.gradient @ step <= _NEGLIGIBLE * self.noise(theta)
        )
        moves = zip(*map(self.equations.unknown_values, (step, theta)), strict=True)
        resting = all(abs(a).max() <= _STILL_MOVING * abs(b).max() + 1e-8 for a, b in moves)
        return theta, bool(arrived and resting), optimum.n_iterations


def not_identified_here(converged: bool) -> StataError:
    if converged:
        return StataError(481, "the parameters are not identified: their derivatives are collinear")
    return StataError(
        430,
        "convergence not achieved: the criterion is flat where the search stopped. The "
        "parameters may not be identified, or may need other starting values",
    )


def equation_position(names: Sequence[str], typed: str) -> int:
    """From a name or `#2`; nothing is the first."""
    numbered = {f"#{j + 1}": j for j in range(len(names))}
    position = {"": 0, **numbered, **{name: j for j, name in enumerate(names)}}.get(typed.strip())
    if position is None:
        raise StataError(303, f"equation {typed} not found")
    return position


@dataclass(frozen=True, eq=False)
class EquationsModel(Model):
    """The linear combinations, and each equation as a residual."""

    equations: Equations

    modifiers = "EQuation(name)"

    @property
    def statistics(self) -> str:
        return "xb Residuals" if self.indexes[0].design.parts else "Residuals xb"

    @property
    def indexes(self) -> tuple[LinearIndex, ...]:
        return tuple(sorted(self.equations.indexes, key=lambda index: not index.design.parts))

    @property
    def other_covariates(self) -> list[Part]:
        return list(self.equations.covariates)

    def _names(self, statistic: str) -> Sequence[str]:
        return (
            [i.name for i in self.equations.indexes] if statistic == "xb" else self.equations.names
        )

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        typed, equations = options.get("equation", ""), self.equations
        position = equation_position(self._names(statistic), typed)
        if statistic == "xb":
            index = equations.indexes[position] if typed else self.indexes[0]
            return Prediction("Linear prediction", index.at)
        formula = equations.formulas[position]
        return Prediction("Residuals", lambda frame, b: equations.values(formula, frame, b), False)

    def each_level(self, statistic: str, options: Mapping[str, str]) -> list[dict[str, str]]:
        if "equation" in options:
            return [dict(options)]
        return [{**options, "equation": name} for name in self._names(statistic)]
