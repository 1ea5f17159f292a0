"""What areg and reghdfe add to least squares with absorbed effects."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stata_cf.core.estimated_effects import EstimatedEffects
from stata_cf.design.frame import Frame
from stata_cf.estimators.index.regress import LinearModel, Regression, SumsOfSquares
from stata_cf.estimators.prediction import LinearIndex, Model, Prediction
from stata_cf.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class EffectsApartModel(Model):
    """Its linear prediction leaves the effects out, as Stata's does after these commands."""

    whole: LinearModel

    statistics = "xb xbd d Residuals DResiduals SCore"
    modifiers = ""

    @cached_property
    def indexes(self) -> tuple[LinearIndex, ...]:
        return (replace(self.whole.index, effects=None),)

    @property
    def absorbed(self) -> EstimatedEffects | None:
        return self.whole.absorbed

    def _effects(self, frame: Frame, b: Array) -> Array:
        return self.absorbed.values(frame) if self.absorbed else np.zeros(frame.n_rows)

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        without = replace(self.whole, index=self.indexes[0])
        if statistic == "xb":
            return without.prediction(statistic, options)
        label, compute = {
            "xbd": ("Xb + d", self.whole.index.at),
            "d": ("d", self._effects),
            "dresiduals": ("d + residual", without.residuals),
        }.get(statistic, ("Residuals", self.whole.residuals))
        return Prediction(label, compute, for_margins=False)


def within_squares(regression: Regression) -> SumsOfSquares:
    """With the total taken net of the effects."""
    problem = replace(regression.problem, unabsorbed=None)
    return SumsOfSquares.of(problem, regression.variance, regression.solution.residuals, True)


def pooled_squares(regression: Regression) -> SumsOfSquares:
    """Of the same regression without the effects."""
    return Regression.of(regression.problem.restored(), regression.variance).squares
