"""Which margins a request stands for: its at() values, groups, factor levels and effects."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from stata_cf.design.expansion import level_counts
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Computed, Source
from stata_cf.design.specification import Status
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.estimators.prediction import Prediction
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.postestimation.margins import (
    Margin,
    RowFunction,
    derivative,
    discrete_change,
    level_of,
)


@dataclass(frozen=True)
class Covariate:
    source: Source
    # Empty for a continuous variable.
    levels: tuple[int, ...]
    base: int
    spread: float

    def spelled(self, level: int) -> str:
        return f"{level}{self.source.operators}.{self.source.variable}"


def covariates_of(estimate: Estimate) -> dict[Source, Covariate]:
    """The variables that the model's predictions read, as they were in its sample."""
    assert estimate.model is not None and estimate.sample is not None
    frame = estimate.sample.frame
    parts = [part for index in estimate.model.indexes for part in index.design.parts]
    parts += estimate.model.other_covariates
    parts = [part for part in parts if not isinstance(part.source, Computed)]
    covariates = {}
    for source in dict.fromkeys(part.source for part in parts):
        mine = [part for part in parts if part.source == source and part.level is not None]
        levels = (
            tuple(sorted({*level_counts(frame, source), *(p.level or 0 for p in mine)}))
            if mine
            else ()
        )
        unnamed = [level for level in levels if all(part.level != level for part in mine)]
        base = next((part.level for part in mine if part.base), None)
        values = frame.values(source)
        spread = float(np.nanstd(values)) or float(np.nanmax(np.abs(values))) or 1.0
        covariates[source] = Covariate(
            source, levels, [*unnamed, *levels, 0][0] if base is None else base, spread
        )
    return covariates


@dataclass(frozen=True, eq=False)
class Generated:
    """at(x = generate(exp)): a value for each row of the sample."""

    text: str
    values: Array


# A number, a statistic such as "mean" or "p25", or a value per row.
Setting = float | str | Generated
Scenario = Mapping[Source, Setting]
Cell = tuple[tuple[Covariate, int], ...]


@dataclass(frozen=True, eq=False)
class Plan:
    frame: Frame
    weights: Array
    # The rows to average over, as a mask on the frame.
    subpopulation: Array
    covariates: Mapping[Source, Covariate]
    predictions: Sequence[Prediction]
    scenarios: Sequence[Scenario] = ({},)
    terms: Sequence[Sequence[Covariate]] = ()
    # Levels to which a term's variable is restricted.
    chosen_levels: Mapping[Source, Sequence[int]] = field(default_factory=dict)
    over: Sequence[Source] = ()
    # dydx, eyex, dyex or eydx, and the variables that it applies to.
    effect: str = ""
    with_respect_to: Sequence[Covariate] = ()


def _statistic(name: str, values: Array, weights: Array) -> float:
    if name == "zero":
        return 0.0
    used = weights > 0
    summaries = Summaries(values[used], weights=weights[used])
    return float(
        (summaries.percentile(int(name[1:])) if name[0] == "p" else getattr(summaries, name))[0]
    )


def settle(plan: Plan, scenario: Scenario, frame: Frame, rows: Array) -> Frame:
    """The group's frame with the scenario's values; statistics are the group's own."""
    weights = plan.weights[rows]
    fixed: dict[Source, Array | float] = {}
    shares: dict[Source, dict[int, float]] = {}
    for source, setting in scenario.items():
        covariate = plan.covariates[source]
        if isinstance(setting, Generated):
            fixed[source] = setting.values[rows]
        elif not isinstance(setting, str):
            fixed[source] = np.float64(setting)
        elif not covariate.levels:
            fixed[source] = np.float64(_statistic(setting, frame.values(source), weights))
        elif setting == "base":
            fixed[source] = np.float64(covariate.base)
        else:
            shares[source] = {
                level: 1 / len(covariate.levels)
                if setting == "asbalanced"
                else _statistic("mean", frame.indicator(source, level), weights)
                for level in covariate.levels
            }
    return frame.with_shares(shares).with_values(fixed)


def groups_of(plan: Plan) -> list[tuple[list[str], Array]]:
    """Each over() group's name parts, and its mask."""
    if not plan.over:
        return [([], plan.subpopulation)]
    values = np.column_stack([plan.frame.values(source) for source in plan.over])
    for source in plan.over:
        level_counts(plan.frame, source)
    return [
        (
            [f"{level:.0f}.{source}" for level, source in zip(cell, plan.over, strict=True)],
            plan.subpopulation & (values == cell).all(axis=1),
        )
        for cell in np.unique(values[plan.subpopulation], axis=0)
    ]


def _cells(plan: Plan, term: Sequence[Covariate]) -> list[Cell]:
    choices = ([(c, level) for level in plan.chosen_levels.get(c.source, c.levels)] for c in term)
    return list(product(*choices))


def _effects(plan: Plan) -> Iterator[tuple[str, Covariate | None, int | None]]:
    if not plan.effect:
        yield "", None, None
    for covariate in plan.with_respect_to:
        if covariate.levels and plan.effect.endswith("ex"):
            raise StataError(
                459, f"{plan.effect}() is not defined for the factor {covariate.source}"
            )
        if not covariate.levels:
            yield str(covariate.source), covariate, None
        for level in covariate.levels:
            name = covariate.spelled(level)
            yield name.replace(".", "b.", 1) if level == covariate.base else name, covariate, level


def _function(
    plan: Plan, prediction: Prediction, frame: Frame, covariate: Covariate | None, level: int | None
) -> RowFunction | None:
    if covariate is None:
        return level_of(prediction, frame)
    if level is None:
        return derivative(prediction, frame, covariate.source, plan.effect, covariate.spread)
    if level == covariate.base:
        return None
    return discrete_change(
        prediction, frame, covariate.source, level, covariate.base, plan.effect == "eydx"
    )


def margins_of(plan: Plan) -> Iterator[Margin]:
    """Lazily, so that only one margin's columns are in memory at a time."""
    groups = [(names, rows, plan.frame.where(rows)) for names, rows in groups_of(plan)]

    def numbered(items: Sequence[object], name: str) -> list[tuple[list[str], int]]:
        return [([f"{i + 1}.{name}"] if len(items) > 1 else [], i) for i in range(len(items))]

    latest: object = None
    for (effect, covariate, level), term in product(_effects(plan), plan.terms or [()]):
        for (predicted, p), (at, s), (over, rows, frame), cell in product(
            numbered(plan.predictions, "_predict"),
            numbered(plan.scenarios, "_at"),
            groups,
            _cells(plan, term),
        ):
            # Margins in a row that share their frame share what it remembers.
            if latest != (latest := (s, frame, cell)):
                moved = settle(plan, plan.scenarios[s], frame, rows)
                moved = moved.with_values({c.source: float(value) for c, value in cell})
            function = _function(plan, plan.predictions[p], moved, covariate, level)
            name = "#".join([*predicted, *at, *over, *(c.spelled(value) for c, value in cell)])
            status: Status = "estimated" if function else "base"
            stripe = (effect, name) if name else ("", effect or "_cons")
            yield Margin(Parameter(*stripe, status), function, rows, plan.weights[rows])
