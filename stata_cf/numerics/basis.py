"""The change of coordinates between what is solved for and what is reported."""

from dataclasses import dataclass

import numpy as np

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import block_diagonal


@dataclass(frozen=True, eq=False)
class Basis:
    """Working columns are X @ `to_reported`, so reported coefficients are `to_reported` @ theta.

    The inverse is built alongside: the map is too ill-conditioned to invert afterwards.
    """

    to_reported: Array
    to_working: Array

    @classmethod
    def identity(cls, size: int) -> "Basis":
        return cls(np.eye(size), np.eye(size))

    @classmethod
    def subtracting(cls, multiples: Array) -> "Basis":
        """Column j loses multiples[i, j] times column i, which itself loses nothing."""
        identity = np.eye(len(multiples))
        return cls(identity - multiples, identity + multiples)

    @classmethod
    def side_by_side(cls, *parts: "Basis") -> "Basis":
        return cls(
            block_diagonal(*(part.to_reported for part in parts)),
            block_diagonal(*(part.to_working for part in parts)),
        )

    def then(self, later: "Basis") -> "Basis":
        return Basis(self.to_reported @ later.to_reported, later.to_working @ self.to_working)

    def reported(self, theta: Array) -> Array:
        return self.to_reported @ theta

    def working(self, b: Array) -> Array:
        return self.to_working @ b

    def reported_variance(self, working: Array) -> Array:
        """For what varies as coefficients do, such as a GMM weight matrix."""
        return self.to_reported @ working @ self.to_reported.T

    def working_variance(self, reported: Array) -> Array:
        return self.to_working @ reported @ self.to_working.T

    def reported_products(self, working: Array) -> Array:
        """For cross products of the columns, such as the covariance of moments."""
        return self.to_working.T @ working @ self.to_working
