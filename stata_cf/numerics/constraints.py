"""Maximising subject to linear constraints, by working in the parameters that stay free."""

from dataclasses import dataclass

import numpy as np

from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import diagonal_scale, generalised_inverse
from stata_cf.numerics.maximise import Derivatives, Objective


@dataclass(frozen=True, eq=False)
class Subspace:
    """theta = origin + basis @ theta[free]."""

    origin: Array
    basis: Array
    free: Array

    @classmethod
    def whole(cls, count: int) -> "Subspace":
        return cls(np.zeros(count), np.eye(count), np.arange(count))

    @classmethod
    def where(cls, matrix: Array, values: Array) -> "Subspace":
        """The solutions of matrix @ theta = values, by Gauss-Jordan elimination."""
        table, solved = np.column_stack([matrix, values]), {}
        sizes = np.abs(table).max(axis=1)
        for i, row in enumerate(table):
            pivot = int(np.argmax(np.abs(row[:-1])))
            if abs(row[pivot]) <= 1e-12 * np.abs(matrix[i]).max():
                if abs(row[-1]) > 1e-10 * sizes[i]:
                    raise StataError(412, "the constraints contradict one another")
                continue
            row /= row[pivot]
            table -= np.outer(np.where(np.arange(len(table)) == i, 0, table[:, pivot]), row)
            solved[pivot] = i
        free = np.array([j for j in range(matrix.shape[1]) if j not in solved], dtype=np.intp)
        origin, basis = np.zeros(matrix.shape[1]), np.eye(matrix.shape[1])[:, free]
        for pivot, i in solved.items():
            origin[pivot], basis[pivot] = table[i, -1], -table[i, free]
        return cls(origin, basis, free)

    def expand(self, free_values: Array) -> Array:
        return self.origin + self.basis @ free_values

    def nearest(self, theta: Array, curvature: Array) -> Array:
        """The free values of the point that costs a quadratic with this curvature the least."""
        scale = diagonal_scale(curvature)
        values, vectors = np.linalg.eigh(curvature / np.outer(scale, scale))
        root = (vectors * np.sqrt(np.abs(values) + 1e-8)).T * scale
        start, design = theta[self.free], root @ self.basis
        return start + generalised_inverse(design.T @ design) @ design.T @ root @ (
            theta - self.expand(start)
        )

    def restrict(self, objective: Objective) -> Objective:
        def restricted(free_values: Array) -> Derivatives:
            at = objective(self.expand(free_values))
            return Derivatives(
                at.value, self.basis.T @ at.gradient, self.basis.T @ at.hessian @ self.basis
            )

        return restricted
