"""The at() option of margins."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from stata_cf.commands.postestimation.averaging import Population
from stata_cf.data.display_format import number_text
from stata_cf.data.matrix import Matrix
from stata_cf.data.missing import to_nan
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.terms import Factor
from stata_cf.errors import StataError
from stata_cf.postestimation.scenarios import (
    Covariate,
    Generated,
    Plan,
    Scenario,
    Setting,
    settle,
)
from stata_cf.runtime.call import Call
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.syntax.clauses import parse_pieces
from stata_cf.syntax.numlist import parse_numlist
from stata_cf.syntax.words import choose

_MAX_SCENARIOS = 5000
_GROUPS = ("*", "_all", "_factor", "_continuous")
_FOR_FACTORS = ("mean", "base", "asbalanced", "asobserved")


def named_covariates(
    call: Call, covariates: Mapping[Source, Covariate], text: str
) -> list[Covariate]:
    everything = list(covariates.values())
    groups = {
        "*": everything,
        "_all": everything,
        "_factor": [covariate for covariate in everything if covariate.levels],
        "_continuous": [covariate for covariate in everything if not covariate.levels],
    }
    if text.strip() in groups:
        return groups[text.strip()]
    sources = list(dict.fromkeys(f.source for term in call.terms(text) for f in term.factors))
    for source in sources:
        if source not in covariates:
            raise StataError(322, f"variable {source} not found in list of covariates")
    return [covariates[source] for source in sources]


def _typed_levels(call: Call, text: str, covariate: Covariate) -> set[int]:
    """Those of `2.x` or `i(1 3).x`; none for the variable as a whole."""
    if text.strip() in _GROUPS:
        return set()
    factors = [f for term in call.terms(text) for f in term.factors if f.source == covariate.source]
    levels = {level for factor in factors for level in factor.levels or ()}
    for level in levels - set(covariate.levels):
        raise StataError(322, f"level {level} of {covariate.source} is not in the model")
    return levels if all(factor.levels for factor in factors) else set()


def check_base(factor: Factor, covariate: Covariate) -> None:
    """Changes are measured from the model's base level, whatever is typed here."""
    if factor.base not in (None, "none", covariate.base):
        raise StataError(
            198,
            f"the base level of {covariate.source} is {covariate.base}, as in the model; "
            f"to compare with another, use margins rb#.{covariate.source}",
        )


def effect_covariates(
    call: Call, covariates: Mapping[Source, Covariate], text: str
) -> list[Covariate]:
    """The list in dydx(), in the model's order. A factor may be restricted to some levels."""
    typed = named_covariates(call, covariates, text)
    named = [covariate for covariate in covariates.values() if covariate in typed]
    if text.strip() not in _GROUPS:
        for factor in (f for term in call.terms(text) for f in term.factors):
            check_base(factor, covariates[factor.source])
    return [
        replace(c, levels=tuple(sorted({c.base, *levels})))
        if (levels := _typed_levels(call, text, c))
        else c
        for c in named
    ]


def _indicated_levels(covariate: Covariate, typed: set[int], text: str) -> list[Setting]:
    """at(2.x = 1) is at(x = 2); a 0 says as much only if there is one other level."""
    others = set(covariate.levels) - typed
    meanings = {value: min(side) for value, side in ((1.0, typed), (0.0, others)) if len(side) == 1}
    values = parse_numlist(text)
    if len(typed) > 1 or not values or not set(values) <= set(meanings):
        raise StataError(198, f"at(): set the factor to a level, as in {covariate.source} = #")
    return [float(meanings[value]) for value in values]


def _statistic_name(text: str) -> str:
    singular = {"means": "mean", "medians": "median"}.get(text, text)
    name = choose(singular, "mean median min max zero base ASOBServed ASBALanced")
    if name is None and not re.fullmatch(r"p[1-9]\d?", text):
        raise StataError(198, f"at(): ({text}) is not a statistic")
    return name or text


def _values(covariate: Covariate, text: str) -> list[Setting]:
    values = parse_numlist(text)
    if not values:
        raise StataError(198, f"at(): {covariate.source} has no values")
    for value in values if covariate.levels else ():
        if value not in covariate.levels:
            raise StataError(
                198, f"at(): level {value:g} of factor {covariate.source} is not in the model"
            )
    return list(values)


def _generated(call: Call, covariate: Covariate, population: Population, text: str) -> Generated:
    values = to_nan(numeric_column(call.session, text))[population.positions]
    if covariate.levels and not np.isin(values[population.subpopulation], covariate.levels).all():
        raise StataError(
            198, f"at(): {text} gives factor {covariate.source} a level that is not in the model"
        )
    return Generated(text, values)


def _one_option(
    call: Call, covariates: Mapping[Source, Covariate], population: Population, text: str
) -> list[Scenario]:
    by_statistic: dict[Source, list[Setting]] = {}
    by_value: dict[Source, list[Setting]] = {}
    pieces, statistic = list(parse_pieces(text)), "mean"
    while pieces:
        piece = pieces.pop(0)
        if piece.kind == "parentheses":
            statistic = _statistic_name(piece.inside)
        elif not (pieces and pieces[0].kind == "equals"):
            for covariate in named_covariates(call, covariates, piece.text):
                fits = (
                    statistic in _FOR_FACTORS
                    if covariate.levels
                    else statistic not in ("base", "asbalanced")
                )
                if fits:
                    by_statistic[covariate.source] = [statistic]
                elif not piece.text.startswith("_"):
                    raise StataError(
                        198, f"at(): ({statistic}) does not apply to {covariate.source}"
                    )
        else:
            named = named_covariates(call, covariates, piece.text)
            if len(named) != 1 or len(pieces) < 2:
                raise StataError(198, f"at(): {piece.text} = needs one variable and its values")
            value, pieces = pieces[1], pieces[2:]
            if named[0].source in by_value:
                raise StataError(198, f"at(): {named[0].source} is given values twice")
            if typed := _typed_levels(call, piece.text, named[0]):
                by_value[named[0].source] = _indicated_levels(named[0], typed, value.inside)
            elif choose(value.text, "GENerate") and pieces and pieces[0].kind == "parentheses":
                expression = pieces.pop(0).inside
                by_value[named[0].source] = [_generated(call, named[0], population, expression)]
            else:
                by_value[named[0].source] = _values(named[0], value.inside)
    settings = {**by_statistic, **by_value}
    if np.prod([float(len(values)) for values in settings.values()]) > _MAX_SCENARIOS:
        raise StataError(198, f"at(): more than {_MAX_SCENARIOS:,} combinations of values")
    # As in Stata, variables change in the order of the model, the last one fastest.
    order = [source for source in covariates if source in settings]
    return [
        dict(zip(order, values, strict=True)) for values in product(*(settings[s] for s in order))
    ]


def parse_scenarios(
    call: Call, covariates: Mapping[Source, Covariate], population: Population
) -> list[Scenario]:
    defaults: dict[Source, Setting] = dict.fromkeys(
        covariates if "atmeans" in call.options else (), "mean"
    )
    declared = str(call.session.e.stored.get("asbalanced", "")).split()
    defaults |= {
        source: "asbalanced"
        for source, covariate in covariates.items()
        if covariate.levels and ("asbalanced" in call.options or source.variable in declared)
    }
    typed = [
        s
        for text in call.options.each("at")
        for s in _one_option(call, covariates, population, text)
    ]
    return [
        {
            source: setting
            for source, setting in {**defaults, **scenario}.items()
            if setting != "asobserved"
        }
        for scenario in typed or [{}]
    ]


def settled_values(plan: Plan, scenario: Scenario) -> Frame:
    return settle(plan, scenario, plan.frame.where(plan.subpopulation), plan.subpopulation)


def describe_scenario(plan: Plan, scenario: Scenario) -> list[tuple[str, str, str]]:
    """A name, a value and a remark for each line of the legend."""
    frame, entries = settled_values(plan, scenario), []
    for source, setting in scenario.items():
        remark = f"({setting})" if isinstance(setting, str) else ""
        if isinstance(setting, Generated):
            entries.append((str(source), setting.text, ""))
        elif remark and plan.over:
            entries.append((str(source), "", f"({setting} within each group)"))
        elif source in frame.shares:
            spelled = plan.covariates[source].spelled
            entries += [
                (spelled(k), number_text(float(v)), remark) for k, v in frame.shares[source].items()
            ]
        else:
            entries.append((str(source), number_text(float(frame.fixed[source])), remark))
    return entries


def scenario_matrix(plan: Plan, scenarios: Sequence[Scenario]) -> Matrix:
    """r(at): missing where a variable stays as observed."""
    columns = [(c, level) for c in plan.covariates.values() for level in c.levels or [None]]
    rows = []
    for scenario in scenarios:
        frame = settled_values(plan, scenario)
        varies = {s for s in plan.covariates if isinstance(scenario.get(s), Generated | None)}
        rows.append(
            [
                np.nan
                if c.source in varies
                else (
                    frame.values(c.source) if level is None else frame.indicator(c.source, level)
                )[0]
                for c, level in columns
            ]
        )
    names = [str(c.source) if level is None else c.spelled(level) for c, level in columns]
    return Matrix.of(rows, [f"{i}._at" for i in range(1, len(rows) + 1)], names)
