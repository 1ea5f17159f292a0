"""Small matrices that carry their first and second derivatives in a few parameters."""

from dataclasses import dataclass

import numpy as np

from stata_cf.numerics.arrays import Array


@dataclass(frozen=True, slots=True)
class Jet:
    """`value` is a matrix; `first` has one leading axis of parameters, and `second` two."""

    value: Array
    first: Array
    second: Array

    @classmethod
    def placing(cls, parameters: Array, positions: Array, fill: Array | float = 0.0) -> "Jet":
        """The matrix whose cells are the parameters at `positions`, or `fill` where that is -1."""
        count = len(parameters)
        first = (positions == np.arange(count)[:, None, None]).astype(float)
        value = np.where(positions < 0, fill, np.append(parameters, 0)[positions])
        return cls(value, first, np.zeros((count, *first.shape)))

    def linear(self, left: Array | None = None, right: Array | None = None) -> "Jet":
        """left @ self @ right, for constant matrices."""
        parts = [self.value, self.first, self.second]
        parts = parts if left is None else [left @ part for part in parts]
        return Jet(*(parts if right is None else [part @ right for part in parts]))

    def take(self, rows: list[int], columns: list[int]) -> "Jet":
        identity = np.eye(len(self.value))
        return self.linear(identity[rows], identity[:, columns])

    def shifted(self, constant: Array) -> "Jet":
        return Jet(self.value + constant, self.first, self.second)

    @property
    def T(self) -> "Jet":
        return Jet(*(np.swapaxes(part, -1, -2) for part in (self.value, self.first, self.second)))

    def __sub__(self, other: "Jet") -> "Jet":
        return Jet(self.value - other.value, self.first - other.first, self.second - other.second)

    def _product(self, other: "Jet", times: np.ufunc) -> "Jet":
        mixed = times(self.first[:, None], other.first[None])
        return Jet(
            times(self.value, other.value),
            times(self.first, other.value) + times(self.value, other.first),
            times(self.second, other.value)
            + times(self.value, other.second)
            + mixed
            + np.swapaxes(mixed, 0, 1),
        )

    def __mul__(self, other: "Jet") -> "Jet":
        return self._product(other, np.multiply)

    def __matmul__(self, other: "Jet") -> "Jet":
        return self._product(other, np.matmul)

    def _mapped(self, value: Array, slope: Array, bend: Array) -> "Jet":
        outer = self.first[:, None] * self.first[None]
        return Jet(value, slope * self.first, slope * self.second + bend * outer)

    def exp(self) -> "Jet":
        value = np.exp(self.value)
        return self._mapped(value, value, value)

    def power(self, exponent: float) -> "Jet":
        value = self.value**exponent
        slope = exponent * value / self.value
        return self._mapped(value, slope, (exponent - 1) * slope / self.value)

    def tanh(self) -> "Jet":
        value, slope = np.tanh(self.value), np.cosh(self.value) ** -2
        return self._mapped(value, slope, -2 * value * slope)

    def log_sech(self) -> "Jet":
        cosh = np.cosh(self.value)
        return self._mapped(-np.log(cosh), -np.tanh(self.value), -(cosh**-2))

    def diagonal(self) -> "Jet":
        """As a column."""
        parts = (self.value, self.first, self.second)
        return Jet(*(np.diagonal(part, axis1=-2, axis2=-1)[..., None] for part in parts))

    def inverse(self) -> "Jet":
        inverse = np.linalg.inv(self.value)
        step = inverse @ self.first
        mixed = step[:, None] @ step[None]
        return Jet(
            inverse,
            -step @ inverse,
            (mixed + np.swapaxes(mixed, 0, 1) - inverse @ self.second) @ inverse,
        )

    def log_determinant(self) -> tuple[float, Array, Array]:
        """Its value, gradient and Hessian."""
        inverse = np.linalg.inv(self.value)
        step = inverse @ self.first
        curvature = np.einsum("ij,pqji->pq", inverse, self.second) - np.einsum(
            "pij,qji->pq", step, step
        )
        return np.linalg.slogdet(self.value)[1], np.einsum("pii->p", step), curvature
