"""A test statistic in every draw of a wild bootstrap, with the null imposed on the draws.

The statistic is t for one restriction, and otherwise Wald's χ². Neither has the factor
(N - 1) / (N - k), which is the same in all draws.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stata_cf.core.absorber import Projection
from stata_cf.core.problem import InstrumentedProblem
from stata_cf.errors import StataError
from stata_cf.estimators.index.regress import Regression
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.linear import diagonal_scale, generalised_inverse, inverse, square_root
from stata_cf.postestimation.wild_totals import Clustering, Term, WildTotals


def _inverses(matrices: Array) -> Array:
    """Of a stack whose last axis is the draw."""
    if len(matrices) == 1:
        return 1 / matrices
    stack = np.moveaxis(matrices, -1, 0)
    singular = ~(np.linalg.slogdet(stack)[1] > -np.inf)[:, None, None]
    inverses = np.linalg.inv(np.where(singular, np.eye(len(matrices)), stack))
    return np.moveaxis(np.where(singular, np.nan, inverses), 0, -1)


def _studentised(distances: Array, variances: Array) -> Array:
    """Missing where clustering in several ways has made the variance negative."""
    if len(distances) == 1:
        return distances[0] / np.sqrt(np.where(variances[0, 0] > 0, variances[0, 0], np.nan))
    wald = np.einsum("ib,ijb,jb->b", distances, _inverses(variances), distances)
    return np.where(wald >= 0, wald, np.nan)


def _meat(totals: WildTotals, scores: Callable[[Term], list[Array]]) -> Array:
    def one(term: Term) -> Array:
        stack = np.array(scores(term))
        return term.multiplier * np.einsum("icb,jcb->ijb", stack, stack)

    return np.sum([one(term) for term in totals.terms], axis=0)


@dataclass(frozen=True, eq=False)
class WildStatistics(ABC):
    totals: WildTotals
    # A row for each bootstrap cluster. The first draw is all ones: the sample itself.
    draws: Array
    # Of the tested combinations of coefficients.
    estimates: Array

    @property
    def df(self) -> int:
        return len(self.estimates)

    @abstractmethod
    def at(self, values: Array) -> Array:
        """For each draw, under the null that the tested combinations have these values."""


@dataclass(frozen=True, eq=False)
class LeastSquaresStatistics(WildStatistics):
    """That the columns h do not explain the first column t, plus the next few times the
    estimates' distance from the null."""

    @classmethod
    def of(
        cls, regression: Regression, restrictions: Array, clustering: Clustering, draws: Array
    ) -> "LeastSquaresStatistics":
        """`restrictions` has a row for each tested combination of the working coefficients."""
        problem, solution = regression.problem, regression.solution
        spread = solution.gram_inverse @ restrictions.T
        # Imposing the null moves the residuals along these columns.
        tested = problem.columns.dot(spread @ inverse(restrictions @ spread))
        targets = Columns.of([solution.residuals, *tested], problem.weights.n_rows)
        weights = problem.weights.values
        totals = WildTotals.of(targets, len(tested), problem.columns, clustering, weights)
        return cls(totals, draws, restrictions @ solution.theta)

    @classmethod
    def anderson_rubin(
        cls,
        problem: InstrumentedProblem,
        theta: Array,
        restrictions: Array,
        clustering: Clustering,
        draws: Array,
    ) -> "LeastSquaresStatistics":
        """The restrictions must fix every endogenous coefficient, and no other."""
        partial, count = problem.partialled, len(problem.endogenous)
        weights, n_rows = problem.weights.values, problem.weights.n_rows
        net = Projection(problem.exogenous).residualise(
            problem.columns.select(range(count)), weights
        )
        errors = partial.outcome - net.dot(theta[:count])
        moving = net.dot(np.linalg.inv(restrictions[:, :count]))
        targets = Columns.of([errors, *moving, *partial.instruments.arrays], n_rows)
        totals = WildTotals.of(
            targets, len(problem.excluded), problem.instruments, clustering, weights
        )
        kept = totals.mixed(np.eye(len(targets))[:, : count + 1])
        return cls(kept, draws, restrictions @ theta)

    @property
    def df(self) -> int:
        return self.totals.sums.shape[1]

    def _moments(self, totals: WildTotals) -> tuple[Array, Array]:
        """The products by h, t and draw; and their covariances, by h, t, h, t and draw."""
        _, n_tested, n_targets = totals.sums.shape

        def covariances(draws: Array) -> Array:
            units = [np.eye(n)[:, :, None].repeat(draws.shape[1], 2) for n in (n_tested, n_targets)]
            return _meat(
                totals,
                lambda term: [totals.scores(term, h, t, draws) for h in units[0] for t in units[1]],
            )

        meat = np.concatenate(list(map(covariances, totals.batches(self.draws))), axis=-1)
        return totals.products(self.draws), meat.reshape(2 * (n_tested, n_targets) + (-1,))

    @cached_property
    def _every_null(self) -> tuple[Array, Array]:
        """With one restriction these serve a whole confidence set."""
        return self._moments(self.totals)

    def at(self, values: Array) -> Array:
        mixing = np.append(1, self.estimates - values)
        if len(values) == 1:
            products, meat = self._every_null
        else:
            (products, meat), mixing = self._moments(self.totals.mixed(mixing[:, None])), np.ones(1)
        return _studentised(mixing @ products, np.tensordot(mixing, mixing @ meat, (0, 1)))


@dataclass(frozen=True, eq=False)
class TwoStageStatistics(WildStatistics):
    """Davidson and MacKinnon's (2010) wild restricted efficient bootstrap of two-stage least
    squares. The columns t are the outcome, the endogenous regressors, the exogenous ones that
    the null involves, and the excluded instruments; the last two kinds are h."""

    gram: Array
    # On the regressors among the columns t.
    restrictions: Array

    @classmethod
    def of(
        cls,
        problem: InstrumentedProblem,
        theta: Array,
        restrictions: Array,
        clustering: Clustering,
        draws: Array,
    ) -> "TwoStageStatistics":
        columns, weights, count = problem.columns, problem.weights.values, len(problem.endogenous)
        involved = restrictions.any(axis=0) | (np.arange(len(columns)) < count)
        kept = np.flatnonzero(involved).tolist()
        others = columns.select(np.flatnonzero(~involved).tolist()).centred()
        regressors = [columns.arrays[j] for j in kept]
        if others.constant is None:
            regressors = [columns.arrays[j] - columns.centre[j] for j in kept]
        excluded = problem.instruments.select(problem.excluded).arrays
        raw = Columns.of([problem.outcome, *regressors, *excluded], columns.n_rows)
        targets = Projection(others).residualise(raw, weights)
        totals = WildTotals.of(targets, len(targets) - 1 - count, others, clustering, weights)
        estimates = restrictions @ theta
        return cls(totals, draws, estimates, targets.cross(weights), restrictions[:, kept])

    @cached_property
    def _instruments(self) -> Array:
        """This and the following columns are given as combinations of the columns t."""
        return np.eye(len(self.gram))[:, -self.totals.sums.shape[1] :]

    @cached_property
    def _regressors(self) -> Array:
        return np.eye(len(self.gram))[:, 1 : 1 + self.restrictions.shape[1]]

    def _coefficients(self, targets: Array, columns: Array) -> Array:
        return (
            generalised_inverse(columns.T @ self.gram @ columns) @ columns.T @ self.gram @ targets
        )

    def _null_errors(self, values: Array) -> Array:
        """The coefficients that the null leaves free are fitted by LIML."""
        regressors = self._regressors / diagonal_scale(self.gram)[:, None]
        across, upper = np.linalg.qr(
            (self.restrictions @ self._regressors.T @ regressors).T, "complete"
        )
        fixed = across[:, : len(values)] @ np.linalg.solve(upper[: len(values)].T, values)
        errors = np.eye(len(self.gram))[0] - regressors @ fixed
        span = np.column_stack([errors, regressors @ across[:, len(values) :]])
        span = span @ square_root(span.T @ self.gram @ span)[1].T
        if span.shape[1] <= len(across) - len(values):
            raise StataError(506, "the model fits exactly, and leaves no errors to draw")
        explained = self._instruments @ self._coefficients(span, self._instruments)
        errors = span @ np.linalg.eigh(explained.T @ self.gram @ explained)[1][:, 0]
        return errors / errors[0]

    def at(self, values: Array) -> Array:
        instruments, errors = self._instruments, self._null_errors(values)
        # With the errors beside the instruments, the first stage is estimated efficiently.
        first = self._coefficients(self._regressors, np.column_stack([instruments, errors]))[:-1]
        fitted = instruments @ first
        totals = self.totals.mixed(np.column_stack([errors, self._regressors - fitted]))
        fixed = dict(zip(totals.terms, self.totals.mixed(fitted).terms, strict=True))
        gram = instruments.T @ self.gram @ instruments
        gram_inverse = inverse(gram)

        def refit(draws: Array) -> Array:
            products = totals.products(draws)
            slopes = (gram @ first)[:, :, None] + products[:, 1:]
            stage = np.tensordot(gram_inverse, slopes, 1)
            bread = _inverses(np.einsum("hjb,hkb->jkb", stage, slopes))
            weighting = np.einsum("jkb,hkb->jhb", bread, stage)
            change = np.einsum("jhb,hb->jb", weighting, products[:, 0])
            mixing = np.vstack([np.ones(draws.shape[1]), -change])
            meat = _meat(
                totals,
                lambda term: [
                    totals.scores(term, along, mixing, draws)
                    - fixed[term].unflipped(along[:, None] * change)
                    for along in np.tensordot(self.restrictions, weighting, 1)
                ],
            )
            return _studentised(self.restrictions @ change, meat)

        return np.concatenate(list(map(refit, totals.batches(self.draws))))
