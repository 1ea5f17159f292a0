"""Contrasts of a linear prediction across the levels of factors, the others being balanced."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product

import numpy as np
from scipy import special

from stata_cf.design.sources import Source
from stata_cf.design.specification import Part
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.multiple_testing import adjusted_p_values
from stata_cf.postestimation.inference import Row, Test, critical_value, wald_test
from stata_cf.postestimation.margins import unidentified_directions

_MAX_CELLS = 2000
_DEGREES = ("linear", "quadratic", "cubic", "quartic", "quintic", "sextic", "septic", "octic")


@dataclass(frozen=True, eq=False)
class Comparisons:
    """Rows of weights on the cells of some factors, the last of which varies fastest."""

    factors: tuple[Source, ...]
    weights: Array
    # For each row: as shown, and as in r(b).
    labels: list[str]
    names: list[str]

    def rows(self, kept: list[int]) -> "Comparisons":
        labels, names = ([texts[j] for j in kept] for texts in (self.labels, self.names))
        return Comparisons(self.factors, self.weights[kept], labels, names)

    def crossed(self, other: "Comparisons", joint: str = "#") -> "Comparisons":
        return Comparisons(
            self.factors + other.factors,
            np.kron(self.weights, other.weights),
            [f"{a} {b}".strip() for a, b in product(self.labels, other.labels)],
            [joint.join(filter(None, pair)) for pair in product(self.names, other.names)],
        )


NO_FACTORS = Comparisons((), np.ones((1, 1)), [""], [""])


def crossed(parts: Sequence[Comparisons]) -> Comparisons:
    if np.prod([float(max(part.weights.shape)) for part in parts]) > _MAX_CELLS:
        raise StataError(198, f"a term may have at most {_MAX_CELLS:,} cells")
    return reduce(Comparisons.crossed, parts, NO_FACTORS)


@dataclass(frozen=True, eq=False)
class Levels:
    source: Source
    values: tuple[int, ...]
    labels: tuple[str, ...]
    # Each level's weighted share of the sample.
    shares: Array
    base: int

    def each(self) -> Comparisons:
        names = [f"{value}.{self.source}" for value in self.values]
        return Comparisons((self.source,), np.eye(len(names)), list(self.labels), names)

    def _polynomials(self, by_value: bool, shares: Array) -> Array:
        """Orthonormal under the shares, and multiplied by them."""
        points = np.array(self.values if by_value else range(len(shares)), dtype=float)
        points, found = points - shares @ points, np.ones((1, len(shares)))
        for _ in points[1:]:
            higher = points * found[-1]
            for _pass in range(2):
                higher = higher - (found @ (shares * higher)) @ found
            found = np.vstack([found, higher / np.sqrt(shares @ higher**2)])
        return found[1:] * shares

    def compared(self, operator: str, reference: int, shown: Sequence[int] = ()) -> Comparisons:
        """Each level against: r the reference, a the next, ar the previous, g the mean of all,
        h of the later and j of the earlier ones. p and q are orthogonal polynomials in the values
        and in their order. A final w weights the means by the levels' shares."""
        count, kind = len(self.values), operator.removesuffix("w")
        shares = self.shares if kind != operator else np.full(count, 1 / count)
        rows: dict[int, tuple[Array, str, str]] = {}
        if kind in ("p", "q"):
            for degree, row in enumerate(self._polynomials(kind == "p", shares), 1):
                label = _DEGREES[degree - 1] if degree <= len(_DEGREES) else f"degree {degree}"
                rows[degree] = row, f"({label})", f"{operator}{degree}"
        elif reference not in self.values:
            raise StataError(198, f"reference level {reference} is not among the levels")
        order = np.arange(count)
        for j, value in enumerate(self.values if not rows else ()):
            others = {
                "r": (order == self.values.index(reference)) & (order != j),
                "a": order == j + 1,
                "ar": order == j - 1,
                "g": order >= 0,
                "h": order > j,
                "j": order < j,
            }[kind]
            if not others.any():
                continue
            other, name = int(others.argmax()), f"{operator}{value}"
            against = {"g": "mean", "h": f">{self.labels[j]}", "j": f"<{self.labels[j]}"}
            versus = self.labels[other] if others.sum() == 1 else against[kind]
            name += "" if kind in against else f"vs{self.values[other]}"
            row = (order == j) - others * shares / (others @ shares)
            rows[value] = row, f"({self.labels[j]} vs {versus})", name
        for unknown in set(shown) - set(rows):
            raise StataError(198, f"{operator}.{self.source} has no contrast for level {unknown}")
        if not rows:
            raise StataError(198, f"{self.source} has too few levels for a contrast")
        weights, labels, names = zip(
            *(rows[k] for k in rows if k in shown or not shown), strict=True
        )
        spelled = [f"{name}.{self.source}" for name in names]
        return Comparisons((self.source,), np.array(weights), list(labels), spelled)


@dataclass(frozen=True, eq=False)
class LinearMargins:
    """One equation's prediction in the cells of its factors, with continuous variables at zero."""

    estimate: Estimate
    index: LinearIndex
    levels: Mapping[Source, Levels]
    check_estimability: bool = True

    def on_coefficients(self, comparisons: Comparisons, slopes: Sequence[Source] = ()) -> Array:
        """L, such that L b are these comparisons of the cells' margins, or of their slopes in
        the product of some continuous variables."""
        cells = np.zeros((comparisons.weights.shape[1], len(self.estimate.b)))
        for j, column in enumerate(self.index.design.columns, self.index.start):
            if sorted(p.source for p in column.parts if p.level is None) != sorted(slopes):
                continue
            fixed = {p.source: p.level for p in column.parts if p.level is not None}
            averaged = [self.levels[s] for s in fixed if s not in comparisons.factors]
            along = [
                np.array(
                    [fixed.get(source, value) == value for value in self.levels[source].values]
                )
                for source in comparisons.factors
            ]
            share = np.prod([1 / len(each.values) for each in averaged])
            cells[:, j] = share * np.ravel(reduce(np.multiply.outer, along, np.asarray(1.0)))
        weights = comparisons.weights @ cells
        return weights * (np.abs(weights) > 1e-14 * (np.abs(comparisons.weights) @ cells))

    def has_term(self, factors: Sequence[Source], slopes: Sequence[Source]) -> bool:
        return any(
            set(factors) <= {part.source for part in column.parts if part.level is not None}
            and sorted(slopes) == sorted(p.source for p in column.parts if p == Part(p.source))
            for column in self.index.design.columns
        )

    @cached_property
    def _unidentified(self) -> Array:
        directions = unidentified_directions(self.estimate)[0][: len(self.estimate.b)]
        return directions / np.abs(directions).max(axis=0, initial=1e-300)

    def _drift(self, weights: Array) -> Array:
        """How each row changes along each direction that the data do not identify."""
        drift = weights @ self._unidentified * self.check_estimability
        return drift * (np.abs(drift) > 1e-7 * np.abs(weights).max(axis=1, keepdims=True))

    def combinations(self, weights: Array, parameters: Sequence[Parameter]) -> Estimate:
        """Missing where they are not estimable."""
        unknown, estimate = np.count_nonzero(self._drift(weights), axis=1) > 0, self.estimate
        return Estimate(
            tuple(parameters),
            np.where(unknown, np.nan, weights @ estimate.b),
            estimate.covariance.combined(weights * ~unknown[:, None]),
            estimate.df_residual,
            converged=estimate.converged,
        )

    def test(self, weights: Array, in_part: bool = False) -> Test:
        """That all these combinations are zero. If empty cells leave some not estimable the test
        is missing or, `in_part`, of what can be estimated."""
        estimate, drift = self.estimate, self._drift(weights)
        if drift.any():
            directions, sizes, _ = np.linalg.svd(drift)
            weights = directions[:, np.count_nonzero(sizes > 1e-7 * sizes[0]) :].T @ weights
            if not (in_part and len(weights)):
                return Test(np.nan, 0, estimate.df_residual)
        covariance = estimate.covariance.combined(weights)
        return wald_test(weights @ estimate.b, covariance, estimate.df_residual)


@dataclass(frozen=True)
class Family:
    """Comparisons that are adjusted together."""

    method: str
    count: int
    # The dimension of their span.
    rank: int
    df_residual: float | None

    def p(self, test: Test) -> float:
        """The adjusted p-value of one of them, from its own test."""
        if self.method == "scheffe":
            scale = 1 if self.df_residual is None else self.rank
            return Test(test.statistic / scale, self.rank, self.df_residual).p
        if self.method == "tukey":
            from scipy.stats import studentized_range

            spread = np.sqrt(2 * test.statistic)
            return float(studentized_range.sf(spread, self.rank + 1, self.df_residual))
        return float(adjusted_p_values(np.array([test.p]), self.method, self.count)[0])

    def critical(self, level: float) -> float:
        share, df = level / 100, self.df_residual
        if self.method == "scheffe":
            if df is None:
                return np.sqrt(special.chdtri(self.rank, 1 - share))
            return np.sqrt(self.rank * special.fdtri(self.rank, df, share))
        if self.method == "tukey":
            from scipy.stats import studentized_range

            return float(studentized_range.ppf(share, self.rank + 1, df) / np.sqrt(2))
        each = {"bonferroni": 1 - (1 - share) / self.count, "sidak": share ** (1 / self.count)}
        return critical_value(100 * each.get(self.method, share), df)

    def adjusted(self, rows: Sequence[Row], level: float) -> list[Row]:
        """Of rows that are not exponentiated."""
        critical = self.critical(level)
        return [
            replace(
                row,
                p=self.p(Test(row.statistic**2, 1, self.df_residual)),
                lower=row.b - critical * row.se,
                upper=row.b + critical * row.se,
            )
            for row in rows
        ]
