"""Predictions of the older commands that are special cases: tobit, heckman, etregress ..."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

from scipy import special

from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.estimators.prediction import LinearIndex, Model, Prediction
from stata_cf.estimators.triangular.predictions import COUNTERFACTUAL_OPTIONS, SystemModel
from stata_cf.estimators.triangular.separation import finite_index
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.normal import log_cdf_and_ratio


class CensoredModel(SystemModel):
    """tobit and ivtobit. The statistics of a range condition on the endogenous regressors."""

    statistics = "xb Pr(a,b) e(a,b) YStar(a,b)"
    modifiers = "NOOFFset"

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        """The system's predictions; the index is noted as the fitted values."""
        prediction = super().prediction(statistic, options)
        return replace(prediction, note="fitted values") if statistic == "xb" else prediction


class InstrumentedCensoredModel(CensoredModel):
    modifiers = f"NOOFFset {COUNTERFACTUAL_OPTIONS}"


class InstrumentedProbitModel(SystemModel):
    statistics = "xb Pr Mean"
    modifiers = COUNTERFACTUAL_OPTIONS


class InstrumentedFractionalModel(InstrumentedProbitModel):
    statistics = "cm xb"

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        """The share's mean is the probit's probability."""
        if statistic == "xb":
            return super().prediction(statistic, options)
        label = f"Conditional mean of {self.outcome.name}"
        return replace(super().prediction("pr", options), label=label, note=label)


@dataclass(frozen=True, eq=False)
class TwoEquationModel(Model):
    """heckman, or with `treatment`, etregress; by maximum likelihood or in two steps."""

    outcome: LinearIndex
    probit: LinearIndex
    # rho times sigma, from the coefficient vector: without the treatment, and with it.
    loadings: tuple[Callable[[Array], float], Callable[[Array], float]]
    treatment: Source | None = None
    scores: Callable[[Frame, Array], list[Array]] | None = None
    with_offset: bool = True

    modifiers = "NOOFFset"

    @property
    def statistics(self) -> str:
        if self.treatment:
            return "xb cte YCTrt YCNTrt PTrt XBTrt"
        return "xb YCond YExpected Mills NShazard PSel XBSel"

    @property
    def indexes(self) -> tuple[LinearIndex, ...]:
        return self.outcome, self.probit

    @property
    def equation_scores(self) -> Callable[[Frame, Array], list[Array]] | None:
        return self.scores

    def _hazard(self, sign: int, frame: Frame, b: Array) -> Array:
        return sign * log_cdf_and_ratio(sign * self.probit.at(frame, b, self.with_offset))[1]

    def _given(self, chosen: bool, frame: Frame, b: Array) -> Array:
        hazard = self._hazard(1 if chosen else -1, frame, b)
        moved = frame.with_values({self.treatment: float(chosen)}) if self.treatment else frame
        return self.outcome.at(moved, b, self.with_offset) + self.loadings[chosen](b) * hazard

    def _compute(self, statistic: str, frame: Frame, b: Array) -> Array:
        if statistic == "cte" and self.treatment:
            treated, control = (frame.with_values({self.treatment: level}) for level in (1.0, 0.0))
            effect = self.outcome.at(treated, b) - self.outcome.at(control, b)
            if self.loadings[0] is self.loadings[1]:
                return effect
            share = frame.indicator(self.treatment, 1)
            hazard = share * self._hazard(1, frame, b) + (1 - share) * self._hazard(-1, frame, b)
            return effect + (self.loadings[1](b) - self.loadings[0](b)) * hazard
        if statistic in ("ycond", "yctrt", "ycntrt"):
            return self._given(statistic != "ycntrt", frame, b)
        index = self.probit.at(frame, b, self.with_offset)
        if statistic == "yexpected":
            return special.ndtr(index) * self._given(True, frame, b)
        if statistic in ("mills", "nshazard"):
            return log_cdf_and_ratio(index)[1]
        if statistic[0] == "p":
            return special.ndtr(index)
        return finite_index(self.probit, frame, b, self.with_offset)

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        """An index, the probit's probability or hazard, or a mean given the probit's outcome."""
        model = replace(self, with_offset="nooffset" not in options)
        if statistic == "xb":
            index = partial(self.outcome.at, with_offset=model.with_offset)
            return Prediction("Linear prediction", index, note="fitted values")
        outcome, chosen = self.outcome.name, self.probit.name
        labels = {
            "cte": "Conditional treatment effect",
            "ycond": f"E({outcome}|selected)",
            "yexpected": f"E({outcome}*|Pr({chosen}))",
            "yctrt": f"E({outcome}|{chosen}=1)",
            "ycntrt": f"E({outcome}|{chosen}=0)",
            "psel": f"Pr({chosen})",
            "ptrt": f"Pr({chosen})",
            "mills": "Nonselection hazard",
            "nshazard": "Nonselection hazard",
        }
        return Prediction(
            labels.get(statistic, f"Linear prediction of {chosen}"),
            partial(model._compute, statistic),
        )
