"""The gradient and Hessian of a log normal probability in its limits and correlations.

Differentiating in a limit fixes that variable there: a density times a probability of one
dimension less. Differentiating in correlation (i, j) equals shifting both i and j. So every
derivative is a combination of a few such faces of the rectangle.
"""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.multivariate_normal import Bound, Quadrature, conditioned, log_probability
from stata_cf.numerics.normal import LOG_ROOT_TWO_PI

# An error this far below the probability, in logarithms, cannot matter to a derivative.
_LOG_TOLERANCE = np.log(1e-10)


class Rectangle:
    """Its variables are the bounds in order, then the correlations (0,1), (0,2), (1,2) ..."""

    def __init__(
        self, limits: Array, bounds: Sequence[Bound], correlation: Array, rule: Quadrature
    ) -> None:
        self._limits, self._bounds, self._correlation, self._rule = (
            limits,
            bounds,
            correlation,
            rule,
        )
        self.log_probability = log_probability(limits, bounds, correlation, rule)
        self._known: dict[tuple[tuple[int, ...], tuple[int, ...]], Array | float] = {}
        sides = [
            [k for k, b in enumerate(bounds) if b.dimension == d] for d in range(len(correlation))
        ]
        # Each variable as a sum of derivatives in the bounds.
        self._variables: list[list[tuple[int, ...]]] = [[(k,)] for k in range(len(bounds))]
        self._variables += [list(product(a, b)) for a, b in combinations(sides, 2)]

    def _geometry(self, face: tuple[int, ...]) -> tuple[list[int], Array, Array]:
        dimensions = [self._bounds[k].dimension for k in face]
        precision = np.linalg.inv(self._correlation[np.ix_(dimensions, dimensions)])
        return dimensions, precision, self._limits[list(face)]

    def _face(self, face: tuple[int, ...]) -> Array:
        dimensions, precision, values = self._geometry(face)
        log_ratio = -0.5 * (values * (precision @ values)).sum(axis=0) - self.log_probability
        log_ratio += 0.5 * np.log(np.linalg.det(precision)) - len(face) * LOG_ROOT_TWO_PI
        if len(face) < len(self._correlation):
            rest = conditioned(self._limits, self._bounds, self._correlation, dimensions, values)
            log_ratio += log_probability(*rest, self._rule, _LOG_TOLERANCE - log_ratio)
        ratio = np.exp(log_ratio)
        return -ratio if sum(not self._bounds[k].upper for k in face) % 2 else ratio

    def _further(self, face: tuple[int, ...], bound: int, rest: tuple[int, ...]) -> Array | float:
        """One more derivative in a bound that is already on the face."""
        dimensions, precision, values = self._geometry(face)
        row = precision[face.index(bound)]
        total = -(row @ values) * self._derivative(face, rest)
        for place, other in enumerate(rest):
            if other in face:
                total -= row[face.index(other)] * self._derivative(
                    face, rest[:place] + rest[place + 1 :]
                )
        for k, side in enumerate(self._bounds):
            if side.dimension not in dimensions:
                slope = self._correlation[side.dimension, dimensions] @ row
                total -= slope * self._derivative(tuple(sorted((*face, k))), rest)
        return total

    def _derivative(self, face: tuple[int, ...], wanted: tuple[int, ...]) -> Array | float:
        """A face's term, differentiated in the `wanted` bounds, over the probability."""
        if (face, wanted) not in self._known:
            result: Array | float = 0.0
            if not wanted:
                result = self._face(face)
            elif wanted[0] in face:
                result = self._further(face, wanted[0], wanted[1:])
            elif all(self._bounds[k].dimension != self._bounds[wanted[0]].dimension for k in face):
                result = self._derivative(tuple(sorted((*face, wanted[0]))), wanted[1:])
            self._known[face, wanted] = result
        return self._known[face, wanted]

    def gradient(self, count: int | None = None) -> Array:
        """A row for each of the first `count` variables; by default for all."""
        return np.array(
            [
                sum(self._derivative((), term) for term in variable)
                for variable in self._variables[:count]
            ]
        )

    def hessian(self, gradient: Array) -> Array:
        hessian = np.empty((len(gradient), *gradient.shape))
        for i, first in enumerate(self._variables):
            for j, second in enumerate(self._variables[: i + 1]):
                both = sum(
                    self._derivative((), tuple(sorted(a + b))) for a in first for b in second
                )
                hessian[i, j] = hessian[j, i] = both - gradient[i] * gradient[j]
        return hessian
