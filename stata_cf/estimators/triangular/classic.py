"""Predictions of the older commands that are special cases: tobit, heckman, etregress ..."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.estimators.prediction import LinearIndex, Prediction
from stata_cf.estimators.triangular.conditioning import Conditioning
from stata_cf.estimators.triangular.predictions import SystemModel
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.normal import density, log_cdf_and_ratio


def _limit(text: str, frame: Frame, open_end: float) -> Array | float:
    text = text.strip()
    if text[:1].isalpha() or text[:1] == "_":
        return np.nan_to_num(frame.values(Source(text)), nan=open_end)
    try:
        return open_end if text == "." else float(text)
    except ValueError:
        raise StataError(
            198, f"'{text}' found where a number, a variable or . is expected"
        ) from None


@dataclass(frozen=True, eq=False)
class CensoredModel(SystemModel):
    """tobit and ivtobit. The statistics of a range condition on the endogenous regressors."""

    statistics = "xb Pr(a,b) e(a,b) YStar(a,b)"
    modifiers = "NOOFFset"

    def _in_range(
        self, statistic: str, ends: list[str], with_offset: bool, frame: Frame, b: Array
    ) -> Array:
        system, others = self.system, range(1, len(self.system.equations))
        centre = self.outcome.index.at(frame, b, with_offset)
        if others:
            centre = centre + Conditioning(system, 0, others, frame.observed, frame.observed).mean(
                b
            )
        matrix = system.covariance.matrix(b[system.covariance_place], (0, 0))
        spread = np.linalg.inv(matrix.value)[0, 0] ** -0.5 if matrix else np.nan
        low, high = (
            np.clip(_limit(text, frame, end), -1e150, 1e150)
            for text, end in zip(ends, (-np.inf, np.inf), strict=True)
        )
        a, z = (low - centre) / spread, (high - centre) / spread
        inside = np.where(
            a > 0, special.ndtr(-a) - special.ndtr(-z), special.ndtr(z) - special.ndtr(a)
        )
        total = inside * centre + spread * (density(a) - density(z))
        if statistic == "ystar":
            return total + special.ndtr(a) * low + special.ndtr(-z) * high
        return inside if statistic == "pr" else total / inside

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        with_offset, name = "nooffset" not in options, self.outcome.name
        if statistic == "xb":
            return Prediction(
                "Linear prediction",
                partial(self.outcome.index.at, with_offset=with_offset),
                note="fitted values",
            )
        ends = options.get(statistic, ".,.").split(",")
        if len(ends) != 2:
            raise StataError(198, f"option {statistic}() takes two limits, separated by a comma")
        span = f"{ends[0].strip()}<{name}<{ends[1].strip()}"
        label = {"pr": f"Pr({span})", "e": f"E({name}|{span})", "ystar": f"E({name}*|{span})"}[
            statistic
        ]
        return Prediction(label, partial(self._in_range, statistic, ends, with_offset))


class InstrumentedProbitModel(SystemModel):
    statistics = "xb Pr"
    modifiers = "fix(varlist)"


@dataclass(frozen=True, eq=False)
class TwoEquationModel:
    """heckman, or with `treatment`, etregress; by maximum likelihood or in two steps."""

    outcome: LinearIndex
    probit: LinearIndex
    # rho times sigma, from the coefficient vector.
    loading: Callable[[Array], float]
    treatment: Source | None = None
    scores: Callable[[Frame, Array], list[Array]] | None = None

    modifiers = ""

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

    def _given(self, chosen: bool, frame: Frame, b: Array) -> Array:
        sign = 1 if chosen else -1
        hazard = sign * log_cdf_and_ratio(sign * self.probit.at(frame, b))[1]
        moved = frame.with_values({self.treatment: float(chosen)}) if self.treatment else frame
        return self.outcome.at(moved, b) + self.loading(b) * hazard

    def _compute(self, statistic: str, frame: Frame, b: Array) -> Array:
        if statistic == "cte" and self.treatment:
            treated, control = (frame.with_values({self.treatment: level}) for level in (1.0, 0.0))
            return self.outcome.at(treated, b) - self.outcome.at(control, b)
        if statistic in ("ycond", "yctrt", "ycntrt"):
            return self._given(statistic != "ycntrt", frame, b)
        index = self.probit.at(frame, b)
        if statistic == "yexpected":
            return special.ndtr(index) * self._given(True, frame, b)
        if statistic in ("mills", "nshazard"):
            return log_cdf_and_ratio(index)[1]
        return special.ndtr(index) if statistic[0] == "p" else index

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        if statistic == "xb":
            return Prediction("Linear prediction", self.outcome.at, note="fitted values")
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
            partial(self._compute, statistic),
        )
