"""Predictions from two discrete equations: biprobit, heckprobit and heckoprobit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from stata_cf.design.frame import Frame
from stata_cf.errors import StataError
from stata_cf.estimators.prediction import LinearIndex, Model, Prediction
from stata_cf.estimators.triangular.predictions import SystemModel, level_position
from stata_cf.estimators.triangular.separation import finite_index
from stata_cf.estimators.triangular.system import System
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.multivariate_normal import Bound, log_probability


class _Event(NamedTuple):
    """A category of each equation; None is any. `given` names the one that is conditioned on."""

    first: int | None
    second: int | None
    given: int | None = None


_CELLS = {f"p{i}{j}": _Event(i, j) for i in (1, 0) for j in (1, 0)}


@dataclass(frozen=True, eq=False)
class _ProbitPair(Model):
    """The last parameter is atanh of the errors' correlation."""

    system: System

    @property
    def indexes(self) -> tuple[LinearIndex, ...]:
        return tuple(equation.index for equation in self.system.equations)

    @property
    def equation_scores(self) -> Callable[[Frame, Array], list[Array]]:
        return SystemModel(self.system).equation_scores

    def _chance(
        self, categories: Mapping[int, int], offsets: Sequence[bool], frame: Frame, b: Array
    ) -> Array:
        """ln Pr(each of these equations is in its category)."""
        limits, bounds = [], []
        for dimension, (j, category) in enumerate(categories.items()):
            equation, cuts = self.system.equations[j], b[self.system.cut_places[j]]
            for side in equation.sides(category):
                cut = None if side.cut is None else cuts[side.cut]
                limits.append(-equation.index.at(frame, b, offsets[j], cut))
                bounds.append(Bound(dimension, side.upper))
        correlation = np.where(np.eye(len(categories)), 1.0, np.tanh(b[-1]))
        known, result = ~np.isnan(np.sum(limits, axis=0)), np.full(frame.n_rows, np.nan)
        if known.any():
            ends = np.array(limits)[:, known]
            result[known] = log_probability(ends, bounds, correlation, self.system.rule)
        return result

    def _probability(self, event: _Event, offsets: Sequence[bool], frame: Frame, b: Array) -> Array:
        categories = {j: own for j, own in enumerate(event[:2]) if own is not None}
        chance = self._chance(categories, offsets, frame, b)
        if event.given is not None:
            chance -= self._chance({event.given: categories[event.given]}, offsets, frame, b)
        return np.exp(chance)

    def _of_event(self, event: _Event, offsets: Sequence[bool]) -> Prediction:
        parts = [
            f"{equation.name}={(equation.levels or (0, 1))[category]:g}"
            for equation, category in zip(self.system.equations, event[:2], strict=True)
            if category is not None
        ]
        separator = "," if event.given is None else "|"
        label = f"Pr({separator.join(parts[::-1] if event.given == 0 else parts)})"
        return Prediction(label, partial(self._probability, event, offsets), note=label)

    def _of_index(self, j: int, with_offset: bool) -> Prediction:
        index = self.indexes[j]
        compute = partial(finite_index, index, with_offset=with_offset)
        return Prediction(f"Linear prediction of {index.name}", compute)


class BivariateProbitModel(_ProbitPair):
    statistics = "p11 p10 p01 p00 pmarg1 pmarg2 pcond1 pcond2 xb1 xb2"
    modifiers = "NOOFFset nooffset1 nooffset2"

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        """An outcome that is a regressor of the other keeps its value in the data."""
        offsets = [not {"nooffset", f"nooffset{j}"} & set(options) for j in (1, 2)]
        if statistic.startswith("xb"):
            j = int(statistic == "xb2")
            return self._of_index(j, offsets[j])
        events = _CELLS | {"pmarg1": _Event(1, None), "pmarg2": _Event(None, 1)}
        events |= {"pcond1": _Event(1, 1, given=1), "pcond2": _Event(1, 1, given=0)}
        return self._of_event(events[statistic], offsets)


class SelectedProbitModel(_ProbitPair):
    statistics = "PMargin p11 p10 p01 p00 PSel PCond xb XBSel"
    modifiers = "NOOFFset"

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        """In p10 and its kin, the first digit is the outcome and the second is selection."""
        offsets = ["nooffset" not in options] * 2
        if statistic.startswith("xb"):
            return self._of_index(int(statistic == "xbsel"), offsets[0])
        events = _CELLS | {"pmargin": _Event(1, None), "psel": _Event(None, 1)}
        return self._of_event((events | {"pcond": _Event(1, 1, given=1)})[statistic], offsets)


class SelectedOrderedModel(_ProbitPair):
    statistics = "PMargin p1 p0 pcond1 pcond0 PSel xb XBSel"
    modifiers = "Outcome(level) NOOFFset"

    @property
    def default_margins(self) -> list[str]:
        return [f"pmargin outcome({level:g})" for level in self.system.equations[0].levels]

    def each_level(self, statistic: str, options: Mapping[str, str]) -> list[dict[str, str]]:
        if "outcome" in options or statistic in ("psel", "xb", "xbsel"):
            return [dict(options)]
        count = len(self.system.equations[0].levels)
        return [{**options, "outcome": f"#{j + 1}"} for j in range(count)]

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        """A level's probability: alone, together with selection or its absence, or given either."""
        offsets = ["nooffset" not in options] * 2
        if statistic in ("psel", "xb", "xbsel") and "outcome" in options:
            raise StataError(198, f"option outcome() not allowed with {statistic}")
        if statistic.startswith("xb"):
            return self._of_index(int(statistic == "xbsel"), offsets[0])
        j = level_position(options.get("outcome", "#1"), self.system.equations[0].levels, "outcome")
        events = {"pmargin": _Event(j, None), "psel": _Event(None, 1)}
        events |= {f"p{s}": _Event(j, s) for s in (0, 1)}
        events |= {f"pcond{s}": _Event(j, s, given=1) for s in (0, 1)}
        return self._of_event(events[statistic], offsets)
