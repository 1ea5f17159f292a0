"""Linear restrictions on an estimate's parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stata_cf.data.display_format import number_text
from stata_cf.data.matrix import Stripe
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.delta import Nudges
from stata_cf.postestimation.inference import Test, wald_test

NOT_ESTIMABLE = "not estimable: it depends on a coefficient that separation leaves unidentified"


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
    matrix[~estimate.estimable(matrix)] = 0
    distance = matrix @ estimate.b + [form.constant for form in forms]
    covariance = estimate.covariance.combined(matrix)
    dropped = sorted(set(range(len(forms))) - set(covariance.testable))
    return wald_test(distance, covariance, estimate.df_residual), dropped


def depends_on_stand_ins(estimate: Estimate, function: Callable[[Array], Array]) -> bool:
    """Whether a function of the parameters moves with values that the data do not determine."""
    if estimate.undetermined is None:
        return False
    drift = np.abs(Nudges.along(estimate.b, estimate.undetermined, 0.1).slopes(function))
    usual = Nudges.along(estimate.b, estimate.covariance.root).slopes(function)
    size = np.abs(function(estimate.b)) + np.linalg.norm(usual, axis=1)
    return bool((drift > 1e-8 * size[:, None]).any())


def require_estimable(estimate: Estimate, function: Callable[[Array], Array]) -> None:
    if depends_on_stand_ins(estimate, function):
        raise StataError(498, f"the expression is {NOT_ESTIMABLE}")
