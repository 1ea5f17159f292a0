"""Solving the sparse system that is left when the largest set of effects is eliminated."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array

_MAX_STEPS = 20_000
# Progress is judged over this many steps.
_WINDOW = 3
_FEW_STEPS = 20
# Forming S costs about this many times more per product than a step does.
_FORMING_COST = 4
# Makes the singular system factorisable; the iteration then removes what it adds.
_RIDGE = 1e-10
# A level that the eliminated effects leave less of is nested in them.
_NESTED = 1e-12


class SchurComplement:
    """S = G - C'C, which is positive semi-definite with eigenvalues of order one at most.

    Well-mixed effects take a few steps of conjugate gradients. Poorly connected ones take
    hundreds, but then S has a sparse factorisation, which becomes the preconditioner.
    """

    def __init__(self, gram: sparse.csr_array, coupling: sparse.csr_array) -> None:
        self._gram, self._coupling = gram, coupling
        size = gram.shape[0]
        diagonal = gram.diagonal() - np.bincount(coupling.indices, coupling.data**2, size)
        self._jacobi = np.where(diagonal > _NESTED, 1 / np.maximum(diagonal, _NESTED), 0)[:, None]
        self._formed: sparse.csr_array | None = None
        self._factor: Callable[[Array], Array] | None = None

    def matrix(self) -> sparse.csr_array:
        if self._formed is None:
            self._formed = sparse.csr_array(self._gram - self._coupling.T @ self._coupling)
        return self._formed

    def _times(self, values: Array) -> Array:
        if self._formed is not None and self._formed.nnz < 2 * self._coupling.nnz:
            return self._formed @ values
        return self._gram @ values - self._coupling.T @ (self._coupling @ values)

    @cached_property
    def _factorising_cost(self) -> float:
        """A bound, from the band that reordering leaves; the few dense rows go last."""
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        matrix = self.matrix()
        thin = np.flatnonzero(np.diff(matrix.indptr) < 10 * np.sqrt(matrix.shape[0]))
        n_dense, inner = matrix.shape[0] - len(thin), matrix[thin][:, thin]
        reach = np.zeros(len(thin))
        if inner.nnz:
            place, entries = np.argsort(reverse_cuthill_mckee(inner, True)), inner.tocoo()
            np.maximum.at(reach, entries.row, 1.0 * (place[entries.row] - place[entries.col]))
        return float(((reach + n_dense) ** 2).sum() + n_dense**3 / 3)

    def _factorise(self) -> None:
        from scipy.sparse.linalg import splu

        ridged = sparse.csc_array(self.matrix() + _RIDGE * sparse.eye_array(len(self._jacobi)))
        options = {"SymmetricMode": True}
        self._factor = splu(ridged, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve

    def _wants_factor(self, distances: list[float], n_columns: int) -> bool:
        """`distances` are the logarithms of how far each step was from the tolerance."""
        if self._factor or len(distances) <= _WINDOW:
            return False
        pace = (distances[-1 - _WINDOW] - distances[-1]) / _WINDOW
        # The pace seldom improves, so as many steps again as were taken are expected too.
        ahead = min(distances[-1] / max(pace, 1e-3), 20 * len(distances)) + len(distances)
        saved = 2 * self._coupling.nnz * n_columns * ahead
        forming = _FORMING_COST * (np.diff(self._coupling.indptr).astype(float) ** 2).sum()
        return ahead > _FEW_STEPS and saved > forming and saved > self._factorising_cost

    def solve(self, right: Array, tolerances: Array) -> Array:
        """Each column's residual ends below its tolerance, or there is no answer."""
        solution, residual = np.zeros_like(right), right.copy()
        direction, level = np.zeros_like(right), np.ones(right.shape[1])
        distances: list[float] = []
        for _ in range(_MAX_STEPS):
            sizes = np.linalg.norm(residual, axis=0)
            if not np.isfinite(sizes).all():
                break
            if not (active := sizes > tolerances).any():
                return solution
            distances.append(np.log(sizes[active] / tolerances[active]).max())
            if self._wants_factor(distances, len(level)):
                self._factorise()
                direction[:] = 0
            guess = self._factor(residual) if self._factor else self._jacobi * residual
            before, level = level, np.where(active, (residual * guess).sum(axis=0), 1)
            direction = (guess + direction * (level / before)) * active
            image = self._times(direction)
            length = level / np.where(active, (direction * image).sum(axis=0), np.inf)
            solution += direction * length
            residual -= image * length
        raise StataError(430, "convergence not achieved in absorbing the effects")
