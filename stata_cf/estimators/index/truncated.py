"""Normal regression on a sample that holds only the outcomes between two limits."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from stata_cf.core.problem import Response
from stata_cf.design.frame import Frame
from stata_cf.errors import StataError
from stata_cf.estimators.index.families import Family, RowTerms
from stata_cf.estimators.index.likelihood import IndexModel
from stata_cf.estimators.index.links import IDENTITY
from stata_cf.estimators.prediction import Prediction
from stata_cf.estimators.triangular.classic import CensoredModel
from stata_cf.estimators.triangular.equations import Equation
from stata_cf.estimators.triangular.system import System
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.normal import log_density, log_interval


class TruncatedNormal(Family):
    """ln φ(z) - ln σ - ln(Φ(b) - Φ(a)), where z, a and b are the outcome and its two limits, less
    the index, over σ. The response holds those three."""

    auxiliary, may_drift = ("sigma",), False

    def check(self, outcome: Array, name: str) -> None:
        if outcome.min() == outcome.max():
            raise StataError(2000, f"outcome does not vary: {name} has a single value")

    def starting_index(self, response: Response, mean: float) -> Array:
        return response[0]

    def starting_auxiliary(self, response: Response, index: Array) -> Array:
        return np.sqrt([np.mean((response[0] - index) ** 2)])

    def terms(self, response: Response, index: Array, auxiliary: Array) -> RowTerms:
        sigma = auxiliary[0] if auxiliary[0] > 0 else np.nan
        z, low, high = ((values - index) / sigma for values in response)
        inside = log_interval(low, high)
        ends = [
            (sign * np.exp(log_density(end) - inside), np.where(np.isinf(end), 0, end))
            for sign, end in ((-1, low), (1, high))
        ]
        # (b^k φ(b) - a^k φ(a)) / (Φ(b) - Φ(a)).
        m0, m1, m2, m3 = (sum(ratio * end**k for ratio, end in ends) for k in range(4))
        mixed = (m2 + m0 * m1 - m0 - 2 * z) / sigma**2
        spread = (1 - 3 * z**2 + m3 + m1**2 - 2 * m1) / sigma**2
        return RowTerms(
            log_density(z) - np.log(sigma) - inside,
            [(z + m0) / sigma, (z**2 - 1 + m1) / sigma],
            [[(m1 + m0**2 - 1) / sigma**2, mixed], [mixed, spread]],
        )


def _with_variance(prediction: Prediction, frame: Frame, b: Array) -> Array:
    return prediction.compute(frame, np.append(b[:-1], b[-1] ** 2))


@dataclass(frozen=True, eq=False)
class TruncatedModel(IndexModel):
    # The same outcome and limits as tobit would have them, whose predictions these are.
    latent: System = field(kw_only=True)

    @classmethod
    def of(cls, equation: Equation) -> Self:
        family, statistics = TruncatedNormal(IDENTITY), CensoredModel.statistics
        return cls(
            equation.depvar, equation.index, family, statistics, "", latent=System((equation,))
        )

    def response(self, frame: Frame) -> Response:
        return frame.values(self.depvar), *self.latent.equations[0].limit_values(frame)

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        """Of the outcome before truncation; e(a,b) at the limits is its mean in the sample."""
        prediction = CensoredModel(self.latent).prediction(statistic, options)
        return replace(prediction, compute=partial(_with_variance, prediction))
