"""First stages, and the control function that each kind yields."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import zip_longest

import numpy as np

from stata_cf.core.sample import Sample
from stata_cf.design.frame import Frame
from stata_cf.design.perfect_prediction import find_rule
from stata_cf.design.specification import Column, Design
from stata_cf.errors import StataError
from stata_cf.estimators.index.engine import LINEAR, IndexProblem
from stata_cf.estimators.index.families import Binomial, Family, Gaussian, Poisson
from stata_cf.estimators.index.links import LOG, LOGIT, PROBIT
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.conditioning import redundant_columns
from stata_cf.numerics.least_squares import least_squares
from stata_cf.numerics.linear import SingularMatrix
from stata_cf.numerics.maximise import Derivatives, Optimum, Search

# The mean of the endogenous variable is the product of its parts' means.
STAGE_FAMILIES: dict[str, tuple[Family, ...]] = {
    "linear": (LINEAR,),
    "probit": (Binomial(PROBIT),),
    "logit": (Binomial(LOGIT),),
    "fprobit": (Binomial(PROBIT),),
    "poisson": (Poisson(LOG),),
    "nls": (Gaussian(LOG),),
    "twopart": (Binomial(PROBIT), Gaussian(LOG)),
}
BINARY_STAGES = ("probit", "logit")


@dataclass(frozen=True, eq=False)
class SolvedIndex:
    """A fitted index, with each row's error functions and their derivatives in the index."""

    problem: IndexProblem
    optimum: Optimum
    errors: Array
    error_slopes: Array

    @cached_property
    def b(self) -> Array:
        return self.problem.basis.reported(self.optimum.theta)


def solve_index(problem: IndexProblem, search: Search, start: Array | None = None) -> SolvedIndex:
    if not problem.is_linear:
        optimum = problem.solve(search, start)
        return SolvedIndex(problem, optimum, *problem.row_derivatives(optimum.theta))
    fit = least_squares(problem.columns, problem.response[0], problem.weights.values)
    value = -0.5 * problem.weights.sum_of_squares(fit.residuals)
    at_minimum = Derivatives(value, np.zeros(len(fit.theta)), -fit.gram)
    slopes = np.broadcast_to(-1.0, (1, problem.columns.n_rows))
    optimum = Optimum(fit.theta, at_minimum, True, False, (value,))
    return SolvedIndex(problem, optimum, fit.residuals[None], slopes)


def solve_to_limit(
    problem: IndexProblem, search: Search, start: Array | None = None
) -> SolvedIndex:
    """With the rows that the regressors predict perfectly set apart."""
    solved = solve_index(
        problem if problem.separation else problem.separating_zeros(), search, start
    )
    limit = problem.separating_certainties(solved.optimum.theta)
    return solved if limit is problem else solve_index(limit, search, start)


def _amounts_given(any_amount: SolvedIndex, amounts: IndexProblem) -> IndexProblem:
    """A group that never has an amount leaves its coefficient in the second part idle."""
    found = any_amount.problem.separation
    if not found or not (idle := redundant_columns(amounts.columns, amounts.weights.values)):
        return amounts
    return replace(amounts, separation=replace(found, rows=found.rows & False, redundant=idle))


@dataclass(frozen=True, eq=False)
class FirstStage:
    endogenous: Column
    design: Design
    instruments: Design
    kind: str
    # The control function is the score of the index, or else the raw residual.
    generalised: bool

    @property
    def families(self) -> tuple[Family, ...]:
        return STAGE_FAMILIES[self.kind]

    @property
    def control_name(self) -> str:
        return f"cf({self.endogenous.label})"

    def problems(self, sample: Sample) -> list[IndexProblem]:
        whole = sample.problem(self.endogenous.values(sample.frame), self.design)
        if self.kind != "twopart":
            return [sample.absorbed(IndexProblem.of(self.families[0], whole.restored()))]
        positive = (whole.outcome > 0).astype(float)
        return [
            IndexProblem.of(self.families[0], replace(whole, response=(positive,))),
            IndexProblem.of(self.families[1], whole.reweighted(positive)),
        ]

    def check(self, frame: Frame) -> None:
        values, name = self.endogenous.values(frame), self.endogenous.label
        if self.kind in ("nls", "twopart"):
            Poisson(LOG).check(values, name)
        if self.kind == "twopart" and values.all():
            raise StataError(459, f"{name} has no zeros: use nls rather than twopart")
        if self.kind != "twopart":
            self.families[0].check(values, name)
        if self.kind in (*BINARY_STAGES, "twopart"):
            try:
                find_rule(self.design, frame, values > 0)
            except StataError as error:
                raise StataError(
                    2000, f"in the first stage for {name}, {error}; no control function is left"
                ) from None

    def control(self, values: Array, indexes: list[Array]) -> tuple[Array, list[Array]]:
        """The control function, and its derivative in each index."""
        if self.generalised:
            terms = self.families[0].terms((values,), indexes[0], np.empty(0))
            return terms.first[0], [terms.second[0][0]]
        links = [family.link for family in self.families]
        means = [link.mean(index) for link, index in zip(links, indexes, strict=True)]
        slopes = [
            -reduce(np.multiply, means[:j] + means[j + 1 :], link.slopes(indexes[j], means[j])[0])
            for j, link in enumerate(links)
        ]
        return values - reduce(np.multiply, means), slopes


@dataclass(frozen=True, eq=False)
class SolvedStage:
    parts: list[SolvedIndex]
    control: Array
    control_slopes: list[Array]


def solve_stage(
    stage: FirstStage, problems: list[IndexProblem], search: Search, starts: list[Array]
) -> SolvedStage:
    name = stage.endogenous.label
    try:
        parts: list[SolvedIndex] = []
        for problem, start in zip_longest(problems, starts):
            given = _amounts_given(parts[0], problem) if parts else problem
            parts.append(solve_to_limit(given, search, start))
    except SingularMatrix:
        raise StataError(481, f"the first stage for {name} has collinear columns") from None
    if any(part.optimum.drifting for part in parts):
        raise StataError(
            430,
            f"the first stage for {name} has no finite estimates: some combination of its "
            "regressors predicts it perfectly",
        )
    if stage.generalised or stage.kind == "linear":
        return SolvedStage(parts, parts[0].errors[0], [parts[0].error_slopes[0]])
    indexes = [part.problem.index(part.optimum.theta) for part in parts]
    return SolvedStage(parts, *stage.control(problems[-1].response[0], indexes))
