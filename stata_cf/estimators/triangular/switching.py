"""The endogenous switching regression (Lokshin and Sajaia 2004): a treatment under which every
coefficient, the variance and the correlation differ. Regime 1, the treated, comes first."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import special

from stata_cf.core.sample import Sample
from stata_cf.data.dataset import Dataset
from stata_cf.design.expansion import expand
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Computed, Source
from stata_cf.design.specification import Design
from stata_cf.design.terms import sources_of
from stata_cf.design.time_series import source_values
from stata_cf.errors import StataError
from stata_cf.estimators.prediction import LinearIndex, Model, Prediction
from stata_cf.estimators.triangular.building import Pruner, check_outcome, require_binary
from stata_cf.estimators.triangular.equations import Equation, Grouping
from stata_cf.estimators.triangular.fit import system_problem
from stata_cf.estimators.triangular.system import System
from stata_cf.estimators.triangular.two_equations import EquationSpecification
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.maximise import Search
from stata_cf.numerics.normal import log_cdf_and_ratio

_LEVELS = (1, 0)


@dataclass(frozen=True)
class _SeenOutcome(Computed):
    """In each row, the outcome of that row's regime."""

    indicator: Source = field(kw_only=True)
    outcomes: tuple[Source, ...] = field(kw_only=True)

    def values(self, data: Dataset) -> Array:
        chosen = source_values(data, self.indicator)
        first, second = (source_values(data, outcome) for outcome in self.outcomes)
        return np.where(chosen == 1, first, second)


@dataclass(frozen=True, eq=False)
class SwitchingModel(Model):
    """The last parameters are ln(σ) of each regime, then atanh(ρ) of each."""

    regimes: tuple[LinearIndex, ...]
    probit: LinearIndex

    statistics = "PSel xb1 xb2 yc1_1 yc1_2 yc2_1 yc2_2 mills1 mills2"
    modifiers = ""

    @property
    def indexes(self) -> tuple[LinearIndex, ...]:
        return *self.regimes, self.probit

    def _compute(self, statistic: str, frame: Frame, b: Array) -> Array:
        choice = self.probit.at(frame, b)
        if statistic == "psel":
            return special.ndtr(choice)
        if statistic.startswith("xb"):
            return self.regimes[statistic == "xb2"].at(frame, b)
        sign = 1 if statistic.endswith("1") else -1
        ratio = log_cdf_and_ratio(sign * choice)[1]
        if statistic.startswith("mills"):
            return ratio
        j = int(statistic.startswith("yc2"))
        return self.regimes[j].at(frame, b) + sign * np.exp(b[j - 4]) * np.tanh(b[j - 2]) * ratio

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        """ycJ_K is the mean of equation J's outcome among those who chose regime K."""
        chosen = f"{self.probit.name}={int(statistic.endswith('1'))}"
        label = {
            "ps": f"Pr({self.probit.name})",
            "xb": f"Linear prediction of {self.regimes[statistic == 'xb2'].name}",
            "yc": f"E({self.regimes[statistic.startswith('yc2')].name}|{chosen})",
            "mi": f"Inverse Mills ratio, {chosen}",
        }[statistic[:2]]
        return Prediction(label, partial(self._compute, statistic), note=label)


def build_switching(
    regimes: Sequence[EquationSpecification],
    choice: EquationSpecification,
    marked: Callable[[list[Source]], Sample],
    pruner: Pruner,
) -> tuple[System, SwitchingModel, Sample]:
    """The probit has the regressors of both regimes, and then its own instruments."""
    indicator, outcomes = choice.depvar, tuple(spec.depvar for spec in regimes)
    seen = _SeenOutcome(str(outcomes[0]), indicator=indicator, outcomes=outcomes)
    causes = list(dict.fromkeys(term for spec in (*regimes, choice) for term in spec.terms))
    sample = marked([seen, indicator, *sources_of(causes)])
    frame, indexes, crossed = sample.frame, [], Design()
    require_binary(frame.values(indicator), str(indicator))
    for spec, level in zip(regimes, _LEVELS, strict=True):
        rows = frame.where(frame.values(indicator) == level)
        design = pruner.pruned(rows, expand(frame, spec.terms), constant=True)
        if rows.n_rows <= len(design.active) + 1:
            raise StataError(2001, f"insufficient observations with {indicator} = {level}")
        indexes.append(LinearIndex(f"{spec.name}_{level}", design, len(crossed)))
        crossed += design.at_level(indicator, level)
    design = pruner.pruned(frame, expand(frame, causes), constant=True)
    probit = Equation("binary", "treatment", LinearIndex(choice.name, design), indicator)
    outcome = Equation("continuous", "outcome", LinearIndex(str(seen), crossed), seen)
    check_outcome(outcome, frame)
    groups, equations = Grouping(((indicator, _LEVELS),)), (outcome, pruner.settled(frame, probit))
    system = System(equations, groups, groups, scale="transformed", variances_first=True).placed()
    return system, SwitchingModel(tuple(indexes), system.equations[1].index), sample


def independent_log_likelihood(system: System, sample: Sample) -> float:
    """With both correlations at zero."""
    count = sum(parameter.status == "estimated" for parameter in system.parameters())
    problem = system_problem(system, sample, np.eye(count, count + 1)[-2:], checked=False)
    return problem.best_of(problem.starts(system.causal_order()), Search()).derivatives.value
