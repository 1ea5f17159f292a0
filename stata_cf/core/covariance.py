"""The covariance matrix of estimates, kept in the basis in which it was computed.

With year and its square among the regressors, e(V) has too few digits for the variance of a
prediction: that is a tiny difference of huge entries. Tests and delta methods therefore
combine the rows of the basis first, and meet the well-conditioned working matrix last.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import (
    diagonal_scale,
    generalised_inverse,
    independent_columns,
    orthonormal_rows,
    scaled_eigen,
    square_root,
    symmetric,
)

# What is left when equal quantities cancel is rounding, not variance.
_CANCELLED_LENGTH = 1e-13
_CANCELLED_VARIANCE = 1e-14
_CLEAR_OF_ERRORS = 10
_NEARLY_NULL = 1e-10
_CLEARLY_VARYING = 1e-4


@dataclass(frozen=True, eq=False)
class Covariance:
    """V = basis @ working @ basis'."""

    basis: Array
    working: Array
    # It had negative eigenvalues, which were set to zero.
    repaired: bool = False
    # If `basis` holds numerical derivatives: how far each of its rows may be off.
    errors: Array | None = None

    @classmethod
    def of(cls, matrix: Array) -> "Covariance":
        """When nothing better than V itself is known."""
        return cls(np.eye(len(matrix)), matrix)

    @classmethod
    def of_deviations(cls, deviations: Array) -> "Covariance":
        """V = D'D, without the digits that forming it would lose."""
        root = np.transpose(np.linalg.qr(deviations, mode="r"))
        return cls(root, np.eye(root.shape[1]))

    @classmethod
    def of_slopes(cls, slopes: Array, errors: Array) -> "Covariance":
        """Of functions, from their derivatives along the columns of another covariance's root."""
        return cls(slopes, np.eye(slopes.shape[1]), errors=errors)

    @cached_property
    def matrix(self) -> Array:
        varies = self.basis.any(axis=1)
        product = symmetric(self.basis @ self.working @ self.basis.T)
        return np.where(np.outer(varies, varies), product, 0.0)

    def scaled(self, factor: float) -> "Covariance":
        return replace(self, working=factor * self.working)

    def part(self, positions: Sequence[int] | Array | slice) -> "Covariance":
        rows = positions if isinstance(positions, slice) else np.asarray(positions, dtype=np.intp)
        errors = None if self.errors is None else self.errors[rows]
        return replace(self, basis=self.basis[rows], errors=errors)

    def combined(self, weights: Array) -> "Covariance":
        """Of weights @ b."""
        basis = weights @ self.basis
        real = np.abs(basis) > _CANCELLED_LENGTH / 100 * (np.abs(weights) @ np.abs(self.basis))
        errors = None if self.errors is None else np.abs(weights) @ self.errors
        return replace(self, basis=basis * real, errors=errors)

    @cached_property
    def root(self) -> Array:
        """L with L L' = V: each column is one standard deviation in an independent direction."""
        # A posted V is its own working matrix, and its smallest eigenvalues matter most.
        working = np.nan_to_num(self.working)
        root = square_root(working, _CANCELLED_VARIANCE / 100)[0]
        # Rounding in the row of a fixed parameter would pass for a direction to step in.
        return self.basis @ (root * (np.diag(working) > 0)[:, None])

    def filled(self) -> "Covariance":
        """With some variance in every direction of the basis."""
        return replace(self, working=np.diag(diagonal_scale(np.nan_to_num(self.working)) ** 2))

    @property
    def null_root(self) -> Array:
        """Directions of the basis that have no variance, each of a typical length."""
        values, vectors, scale = scaled_eigen(np.nan_to_num(self.working))
        return self.basis @ (vectors * scale[:, None])[:, values < _NEARLY_NULL]

    def _standardised(self) -> tuple[list[int], Array, Array]:
        """The testable rows; L, and the well-conditioned covariance of L⁻¹ times those rows."""
        scale = diagonal_scale(self.working)
        rows = self.basis * scale
        floor = _CANCELLED_LENGTH * np.linalg.norm(rows, axis=1)
        if self.errors is not None:
            floor = np.maximum(floor, _CLEAR_OF_ERRORS * self.errors)
        kept, lower, across = orthonormal_rows(rows, floor, amplified=self.errors is not None)
        inner = across @ (np.nan_to_num(self.working) / np.outer(scale, scale)) @ across.T
        varying = independent_columns(inner, range(len(kept)), _CANCELLED_VARIANCE)
        if len(varying) == len(kept):
            return kept, lower, inner
        kept = [kept[j] for j in varying]
        again, lower, inner = self.part(kept)._standardised()
        return [kept[j] for j in again], lower, inner

    @cached_property
    def testable(self) -> list[int]:
        """The positions that have a variance, and are no combination of earlier ones."""
        if self.errors is None:
            # Usually each keeps a fair share of its variance given the earlier ones.
            lengths = self.basis**2 @ diagonal_scale(self.working) ** 2
            present = np.flatnonzero(lengths)
            with suppress(np.linalg.LinAlgError):
                left = np.linalg.cholesky(self.matrix[present][:, present]).diagonal() ** 2
                if (left > _CLEARLY_VARYING * lengths[present]).all():
                    return present.tolist()
        return self._standardised()[0]

    def whitening(self) -> Array:
        """W such that W V W' is the identity, over the testable positions."""
        _, lower, inner = self._standardised()
        lengths = np.linalg.norm(lower, axis=1)
        return square_root(inner)[1] @ np.linalg.inv(lower / lengths[:, None]) / lengths

    def mahalanobis(self, distance: Array) -> tuple[float, list[int]]:
        """d' V⁻¹ d over the testable positions, and those positions."""
        kept, lower, inner = self._standardised()
        if not kept:
            return np.nan, kept
        lengths = np.linalg.norm(lower, axis=1)
        standard = np.linalg.solve(lower / lengths[:, None], distance[kept] / lengths)
        return float(standard @ generalised_inverse(inner) @ standard), kept
