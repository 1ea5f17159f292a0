"""Linear restrictions on an estimate's parameters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stata_cf.data.display_format import number_text
from stata_cf.data.matrix import Stripe
from stata_cf.estimators.estimate import Estimate
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.inference import Test, wald_test


@dataclass(frozen=True, eq=False)
class LinearForm:
    """weights @ b + constant; as a hypothesis, that this is zero."""

    weights: Array
    constant: float = 0.0

    @classmethod
    def of_parameter(cls, position: int, count: int) -> "LinearForm":
        return cls((np.arange(count) == position).astype(float))

    def plus(self, other: "LinearForm", factor: float = 1.0) -> "LinearForm":
        return LinearForm(
            self.weights + factor * other.weights, self.constant + factor * other.constant
        )

    def scaled(self, factor: float) -> "LinearForm":
        return LinearForm(factor * self.weights, factor * self.constant)

    def describe(self, stripes: Sequence[Stripe]) -> str:
        """As Stata echoes it: `2*[eq]x - [eq]z = 1`."""
        text = ""
        for j in np.flatnonzero(self.weights).tolist():
            equation, name = stripes[j]
            size = "" if abs(self.weights[j]) == 1 else number_text(abs(self.weights[j])) + "*"
            text += f" {'-' if self.weights[j] < 0 else '+'} {size}"
            text += f"[{equation}]{name}".replace("[/]", "/") if equation else name
        return f"{text.removeprefix(' + ').strip() or 0} = {number_text(-self.constant)}"


def test_forms(estimate: Estimate, forms: Sequence[LinearForm]) -> tuple[Test, list[int]]:
    """The Wald test, and the positions of the restrictions that had to be dropped."""
    matrix = np.array([form.weights for form in forms])
    distance = matrix @ estimate.b + [form.constant for form in forms]
    covariance = estimate.covariance.combined(matrix)
    dropped = sorted(set(range(len(forms))) - set(covariance.testable))
    return wald_test(distance, covariance, estimate.df_residual), dropped
