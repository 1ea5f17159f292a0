"""A system's likelihood under its constraints, and the search for its maximum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stata_cf.core.influence import score_information
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import (
    require_maximum,
)
from stata_cf.estimators.triangular.error_covariance import Scale
from stata_cf.estimators.triangular.likelihood import SystemLikelihood
from stata_cf.estimators.triangular.starting import starting_points, thinned
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import PILOT_ROWS, pilot_rows
from stata_cf.numerics.constraints import Subspace
from stata_cf.numerics.linear import rank, scaled_eigen
from stata_cf.numerics.maximise import Optimum, Search, maximise

# A correlation matrix this close to singular has run into its boundary.
_BOUNDARY = 2e-4
# A smaller rise in the log likelihood may be rounding along a flat ridge.
REAL_GAIN = 1e-4
_NEARLY_FLAT = 1e-4


@dataclass(frozen=True, eq=False)
class SystemProblem:
    likelihood: SystemLikelihood
    reported_scale: Scale
    subspace: Subspace

    def reported(self, free: Array) -> Array:
        likelihood = self.likelihood
        b, place = (
            likelihood.basis.reported(self.subspace.expand(free)),
            likelihood.covariance_place,
        )
        b[place] = likelihood.covariance.converted(b[place], self.reported_scale)
        return b

    def working(self, b: Array) -> Array:
        """All the working parameters, from the reported ones."""
        likelihood = self.likelihood
        theta, place = likelihood.basis.working(b), likelihood.covariance_place
        given = replace(likelihood.covariance, scale=self.reported_scale)
        if any(given.matrix(b[place], regime) is None for regime in given.regimes):
            raise StataError(1400, "initial values not feasible: no covariance matrix has them")
        theta[place] = given.converted(b[place], likelihood.covariance.scale)
        return theta

    def jacobian(self, theta: Array) -> Array:
        jacobian, place = self.likelihood.basis.to_reported.copy(), self.likelihood.covariance_place
        jacobian[place, place] = self.likelihood.covariance.jacobian(
            theta[place], self.reported_scale
        )
        return jacobian

    def at_boundary(self, free: Array, within: float = _BOUNDARY) -> bool:
        values = self.subspace.expand(free)[self.likelihood.covariance_place]
        return bool(self.likelihood.covariance.closest_to_singular(values) < within)

    def _outer_product(self, free: Array) -> Array:
        scores, basis = self.likelihood.scores(self.subspace.expand(free)), self.subspace.basis
        return basis.T @ score_information(scores, self.likelihood.weights) @ basis

    def solve(self, start: Array, search: Search) -> Optimum:
        objective = self.subspace.restrict(self.likelihood.derivatives)
        return maximise(objective, start, search, self._outer_product)

    def is_flat(self, optimum: Optimum) -> bool:
        """Just off a curved ridge the Hessian is only nearly singular, but no row's score has
        any part along it."""
        curvature = -optimum.derivatives.hessian
        if rank(curvature) < len(curvature):
            return True
        values, _, scale = scaled_eigen(curvature)
        if values.min(initial=1) > _NEARLY_FLAT:
            return False
        scales = np.outer(scale, scale)
        spreads, directions = np.linalg.eigh(self._outer_product(optimum.theta) / scales)
        unseen = directions[:, spreads < 1e-14 * spreads.max()]
        bends = np.linalg.eigvalsh(unseen.T @ (curvature / scales) @ unseen)
        return bool(bends.min(initial=1) < _NEARLY_FLAT)

    def _feasible(self, thetas: Sequence[Array]) -> list[Array]:
        """Starts that obey the constraints, the most likely first."""
        starts = [theta[self.subspace.free] for theta in thetas]
        if len(self.subspace.free) < len(self.subspace.origin):
            curvatures = (self.likelihood.derivatives(theta) for theta in thetas)
            pairs = zip(thetas, curvatures, strict=True)
            starts += [self.subspace.nearest(theta, at.hessian) for theta, at in pairs if at.finite]
        if len(starts) == 1:
            return starts
        values = np.array(
            [self.likelihood.derivatives(self.subspace.expand(s)).value for s in starts]
        )
        usable = [starts[j] for j in np.argsort(-values) if np.isfinite(values[j])]
        return usable or [self._positive_definite(starts[0])]

    def _positive_definite(self, start: Array) -> Array:
        """With the free correlations moved to where they can live with the constrained ones."""
        from scipy import optimize

        covariance, place = self.likelihood.covariance, self.likelihood.covariance_place
        correlations = [j for j, c in enumerate(covariance.cells, place.start) if not c.is_variance]
        movable = np.isin(self.subspace.free, correlations)

        def moved(values: Array) -> Array:
            free = start.copy()
            free[movable] = values
            return free

        def shortfall(values: Array) -> float:
            return -covariance.closest_to_singular(self.subspace.expand(moved(values))[place])

        if not movable.any():
            return start
        return moved(optimize.minimize(shortfall, start[movable], method="Powell").x)

    def _past_saddle(self, optimum: Optimum) -> list[Array]:
        """Starts on both sides of the direction in which the likelihood is flat."""
        values, vectors, scale = scaled_eigen(-optimum.derivatives.hessian)
        direction = vectors[:, np.argmin(values)] / scale
        reach = np.abs((self.subspace.basis @ direction)[self.likelihood.covariance_place])
        if not reach.max(initial=0) > 1e-6 * np.abs(direction).max():
            return []
        starts = (optimum.theta + side * direction / reach.max() for side in (0.4, -0.4))
        return [s for s in starts if self.likelihood.derivatives(self.subspace.expand(s)).finite]

    def starts(self, order: Sequence[int]) -> list[Array]:
        if self.likelihood.weights.n_rows > 3 * PILOT_ROWS:
            pilot = replace(
                self,
                likelihood=thinned(self.likelihood, pilot_rows(self.likelihood.weights.n_rows)),
            )
            rough = pilot.best_of(
                pilot.starts(order), Search(max_iterations=25, nrtolerance=0.1, ltolerance=1e-3)
            )
            if pilot.is_proper(rough):
                return [rough.theta]
        return self._feasible(starting_points(self.likelihood, order))

    def is_proper(self, optimum: Optimum) -> bool:
        return optimum.converged and not optimum.drifting and not self.at_boundary(optimum.theta)

    def best_of(self, starts: Sequence[Array], search: Search) -> Optimum:
        """A further start is tried only if the last led to no interior maximum."""
        found = []
        for start in starts[:2]:
            found.append(self.solve(start, search))
            stuck = not found[-1].converged or self.at_boundary(found[-1].theta)
            if not stuck or found[-1].n_iterations >= search.max_iterations:
                break
        best = max(found, key=lambda optimum: optimum.derivatives.value)
        if (
            best.converged
            or best.n_iterations >= search.max_iterations
            or self.at_boundary(best.theta)
        ):
            return best
        # Without an instrument, zero correlation is a stationary point but rarely the maximum.
        further = [self.solve(start, search) for start in self._past_saddle(best)]
        floor = best.derivatives.value + REAL_GAIN
        better = [o for o in further if self.is_proper(o) and o.derivatives.value > floor]
        return max([best, *better], key=lambda optimum: optimum.derivatives.value)

    def refit(self, start: Array, counts: Array) -> Array:
        problem = replace(self, likelihood=self.likelihood.reweighted(counts))
        free = require_maximum(problem.solve(start, Search(max_iterations=50)))
        if problem.at_boundary(free):
            raise StataError(430, "convergence not achieved")
        return problem.reported(free)
