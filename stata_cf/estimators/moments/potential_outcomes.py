"""Average effects of an endogenous binary treatment, from a model of each potential outcome:
E(y_j | x, v) = g(xβ_j + ρ_j v), where v = t - Φ(zπ) (Wooldridge 2010, chapter 21)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
from scipy import special

from stata_cf.core.sample import Sample
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter, coefficients_of
from stata_cf.estimators.index.families import Family
from stata_cf.estimators.index.likelihood import IndexModel
from stata_cf.estimators.index.links import Link
from stata_cf.estimators.moments.control_function import TwoStepFit
from stata_cf.estimators.moments.treatment import (
    RowMean,
    TreatmentProblem,
    treatment_estimate,
    two_steps,
)
from stata_cf.estimators.prediction import LinearIndex, Model, Prediction
from stata_cf.estimators.triangular.equations import Equation
from stata_cf.estimators.triangular.predictions import level_position
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.maximise import Search

Effect: TypeAlias = Literal["ate", "atet", "pomeans"]
_EFFECT_NAMES = {"ate": "ATE", "atet": "ATET"}


@dataclass(frozen=True, eq=False)
class _PotentialOutcomes(TreatmentProblem):
    effect: Effect
    regressors: Columns

    def means(self, fit: TwoStepFit) -> list[RowMean]:
        stage, link, means = fit.stages[0], self.two_step.main.family.link, []
        treated, zero = stage.parts[0].problem.outcome, np.zeros(len(stage.control))
        for level in (0, 1):
            arrays = [a if j == level else zero for j in (0, 1) for a in self.regressors.arrays]
            arrays += [stage.control if j == level else zero for j in (0, 1)]
            columns = Columns.of(arrays, len(zero))
            index = columns.dot(fit.main.b)
            mean = link.mean(index)
            slope = link.slopes(index, mean)[0] + zero
            by_choice = slope * fit.main.b[level - 2] * stage.control_slopes[0]
            members = treated if self.effect == "atet" else zero + 1
            means.append(RowMean(mean, members, [(slope, columns)], by_choice))
        return means

    def reported(self, b: Array) -> tuple[Array, Array]:
        unit, k = np.eye(len(b)), len(self.two_step.main.columns) + 2
        effects = unit[-2:] if self.effect == "pomeans" else [unit[-1] - unit[-2], unit[-2]]
        jacobian = np.vstack([effects, unit[k:-2], unit[:k]])
        return jacobian @ b, jacobian


@dataclass(frozen=True, eq=False)
class PotentialOutcomeModel(Model):
    """Coefficients run: two effects, the probit's, each outcome's, then each residual's."""

    treatment: Source
    probit: LinearIndex
    outcomes: tuple[LinearIndex, ...]
    link: Link

    statistics = "te CMean ps xb psxb XBTotal"
    modifiers = "TLevel(level)"

    @property
    def indexes(self) -> tuple[LinearIndex, ...]:
        return *self.outcomes, self.probit

    @property
    def control_positions(self) -> range:
        return range(self.outcomes[1].place.stop, self.outcomes[1].place.stop + 2)

    def _compute(self, statistic: str, level: int, frame: Frame, b: Array) -> Array:
        if statistic == "te":
            return self._compute("cmean", 1, frame, b) - self._compute("cmean", 0, frame, b)
        if statistic in ("ps", "psxb"):
            index = self.probit.at(frame, b)
            return special.ndtr((2 * level - 1) * index) if statistic == "ps" else index
        index, seen = self.outcomes[level].at(frame, b), frame.observed
        if statistic == "xb":
            return index
        residual = seen.values(self.treatment) - special.ndtr(self.probit.at(seen, b))
        index = index + b[self.control_positions[level]] * residual
        return self.link.mean(index) if statistic == "cmean" else index

    def each_level(self, statistic: str, options: Mapping[str, str]) -> list[dict[str, str]]:
        if "tlevel" in options or statistic in ("te", "psxb"):
            return [dict(options)]
        return [{**options, "tlevel": level} for level in "01"]

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        """Under `margins` the residual stays as observed."""
        single = statistic in ("te", "psxb")
        level = level_position(options.get("tlevel", "1" if single else "0"), (0, 1), "tlevel")
        if single and not level:
            raise StataError(198, f"tlevel() may not be the control level with {statistic}")
        label = {
            "te": "Treatment effect",
            "cmean": "Conditional mean",
            "ps": "Propensity score",
        }.get(statistic, "Linear prediction")
        compute = partial(self._compute, statistic, level)
        return Prediction(f"{label}, {self.treatment}={level}", compute, note=label.lower())


def fit_potential_outcomes(
    depvar: Source,
    family: Family,
    design: Design,
    probit: Equation,
    effect: Effect,
    sample: Sample,
    search: Search,
    overlap: float,
    corrected: bool,
) -> Estimate:
    """The effect and its models. No propensity score may be within `overlap` of 0 or 1.

    Unless `corrected`, the variance leaves out the sampling error of v, as Stata's does.
    """
    frame, treatment = sample.frame, probit.depvar
    crossed = design.at_level(treatment, 0) + design.at_level(treatment, 1)
    main = IndexModel(depvar, LinearIndex("", crossed), family, "xb", "").problem(sample)
    steps = two_steps(main, probit, sample, generalised=False, by_level=True)
    problem = _PotentialOutcomes(steps, effect, design.matrix(frame))
    fit = problem.solve(search)
    first = fit.stages[0].parts[0]
    if extreme := (special.ndtr(-np.abs(first.problem.index(first.optimum.theta))) < overlap).sum():
        raise StataError(
            498,
            f"treatment overlap assumption has been violated: {extreme:,} propensity scores are "
            f"within {overlap:g} of 0 or 1; see pstolerance()",
        )
    levels = [Parameter("POmeans", f"{level}.{treatment}") for level in (0, 1)]
    parameters = (
        levels
        if effect == "pomeans"
        else [
            Parameter(_EFFECT_NAMES[effect], f"r1vs0.{treatment}"),
            replace(levels[0], equation="POmean"),
        ]
    )
    indexes = []
    for name, own in (("TME1", probit.index.design), ("OME0", design), ("OME1", design)):
        indexes.append(LinearIndex(name, own, len(parameters)))
        parameters += coefficients_of(own, name)
    parameters += [Parameter(f"TEOM{level}", "_cons") for level in (0, 1)]
    model = PotentialOutcomeModel(treatment, indexes[0], tuple(indexes[1:]), family.link)
    return replace(treatment_estimate(problem, fit, parameters, sample, corrected), model=model)
