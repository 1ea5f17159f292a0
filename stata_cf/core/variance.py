"""The kinds of variance. Each owns its meat, its small-sample factor, its degrees of freedom
and its wording, so an estimator or a test supplies only scores."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import ClassVar

import numpy as np

from stata_cf.core.covariance import Covariance
from stata_cf.data.groups import group_codes
from stata_cf.design.survey import SurveyStage
from stata_cf.design.weights import Weights
from stata_cf.numerics import hac
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import product
from stata_cf.numerics.linear import square_root, symmetric
from stata_cf.numerics.scores import Scores

# A negative eigenvalue this small against the gross sum is rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Meat:
    """The variance of the weighted sum of some scores."""

    matrix: Array
    # If `matrix` subtracts some terms, and so may be indefinite: every term added instead.
    gross: Array | None = None

    def around(self, bread: Array, basis: Array | None = None) -> Covariance:
        """The sandwich. Negative eigenvalues become zero (Cameron, Gelbach and Miller 2011);
        they are taken relative to the gross sum, so that the units of the data do not matter."""
        basis = np.eye(len(bread)) if basis is None else basis
        working = symmetric(bread @ self.matrix @ bread.T)
        if self.gross is not None and np.isfinite(working).all():
            root, whitening = square_root(symmetric(bread @ self.gross @ bread.T))
            values, vectors = np.linalg.eigh(whitening @ working @ whitening.T)
            if values.min(initial=0) < -_ROUNDING:
                root = root @ vectors * np.sqrt(np.maximum(values, 0))
                return Covariance(basis, root @ root.T, repaired=True)
        return Covariance(basis, working)


@dataclass(frozen=True, eq=False)
class Variance:
    """Model-based: conventional, unadjusted, ols, oim, opg and the like. The other kinds
    override what differs."""

    # As in e(vce).
    kind: str = "conventional"

    # Whether it is built from each row's own scores, and so holds beyond the model's assumptions.
    is_sandwich: ClassVar[bool] = False
    # Whether likelihood-ratio tests, and others that trust the model's error law, go with it.
    is_model_based: ClassVar[bool] = True

    def n_obs(self, weights: Weights) -> float:
        """N in linear models, where importance weights count as frequencies unless robust."""
        counted = weights.kind == "iweight" and not self.is_sandwich
        return float(np.floor(weights.total + 1e-9)) if counted else weights.n_obs

    def factor(self, weights: Weights, n_parameters: int | None) -> float:
        """N / (N - k). A likelihood counts k = 1, and None asks for no factor."""
        if n_parameters is None:
            return 1.0
        n_obs = self.n_obs(weights)
        return n_obs / (n_obs - n_parameters) if n_obs > n_parameters else np.nan

    def _sum(self, scores: Scores, weights: Weights) -> Array:
        return scores.model_product(weights.values, weights.total)

    def meat(self, scores: Scores, weights: Weights, n_parameters: int | None = None) -> Meat:
        return Meat(self.factor(weights, n_parameters) * self._sum(scores, weights))

    def settled(self, scores: Scores, weights: Weights) -> "Variance":
        """With whatever is chosen from the data decided, once for the fit and all its tests."""
        return self

    @property
    def design_df(self) -> float | None:
        """How many independent directions it can measure, if that is not set by N."""
        return None

    def df_residual(self, weights: Weights, n_parameters: int) -> float:
        """For t and F statistics."""
        return self.n_obs(weights) - n_parameters if self.design_df is None else self.design_df

    @property
    def cluster_names(self) -> tuple[str, ...]:
        return ()

    @property
    def label(self) -> str:
        """Above the standard errors, and in e(vcetype)."""
        return {"opg": "OPG", "acse": "ACSE"}.get(self.kind, "")

    @property
    def remark(self) -> str:
        """Above the table."""
        return ""

    @property
    def notes(self) -> list[tuple[str, str]]:
        """Below the table: lead-in and text."""
        return []

    @property
    def description(self) -> str:
        """As a GMM weight matrix is named."""
        return self.kind.title()

    @property
    def stored(self) -> dict[str, float | str]:
        """Its entries in e(), beside e(vce) and e(vcetype)."""
        return {}


@dataclass(frozen=True, eq=False)
class Robust(Variance):
    """Huber and White's; hc2 and hc3 rescale least-squares residuals by their leverage."""

    kind: str = "robust"

    is_sandwich = True
    is_model_based = False

    def factor(self, weights: Weights, n_parameters: int | None) -> float:
        return super().factor(weights, None if self.leverage_power else n_parameters)

    @property
    def leverage_power(self) -> float:
        return {"hc2": 0.5, "hc3": 1.0}.get(self.kind, 0.0)

    def _sum(self, scores: Scores, weights: Weights) -> Array:
        # A frequency weight stands for separate rows, so it is not squared.
        repeated = weights.kind == "fweight"
        return scores.outer_product(np.sqrt(weights.dense()) if repeated else weights.values)

    @property
    def label(self) -> str:
        return f"Robust {self.kind.upper()}" if self.leverage_power else "Robust"


def cluster_remark(n_clusters: float, name: str) -> str:
    if " " in name:
        return "(Std. err. adjusted for multiway clustering)"
    return f"(Std. err. adjusted for {n_clusters:,.0f} clusters in {name})"


@dataclass(frozen=True, eq=False, kw_only=True)
class Clustered(Variance):
    """In any number of ways: each variable's meat, less each pair's, plus each triple's ..."""

    kind: str = "cluster"
    names: tuple[str, ...]
    # Per variable: each row's cluster, numbered from 0.
    groups: tuple[Array, ...]
    # Every term takes the smallest G's factor, as in reghdfe.
    one_factor: bool = False

    is_sandwich = True
    is_model_based = False

    @cached_property
    def counts(self) -> list[int]:
        return [int(codes.max()) + 1 for codes in self.groups]

    @cached_property
    def terms(self) -> list[tuple[int, Array, int]]:
        """Each term's sign, clusters, and number of clusters."""
        sizes = range(1, len(self.groups) + 1)
        ways = (chosen for size in sizes for chosen in combinations(self.groups, size))
        cells = ((len(way), group_codes(*way) if way[1:] else way[0]) for way in ways)
        return [(1 if size % 2 else -1, codes, int(codes.max()) + 1) for size, codes in cells]

    def factor(self, weights: Weights, n_parameters: int | None) -> float:
        """(N - 1) / (N - k). Each term of the meat adds its own G / (G - 1)."""
        return super().factor(weights, n_parameters) / super().factor(weights, n_parameters and 1)

    def meat(self, scores: Scores, weights: Weights, n_parameters: int | None = None) -> Meat:
        sums = {sign: np.zeros((scores.width, scores.width)) for sign in (1, -1)}
        for sign, codes, count in self.terms:
            totals = scores.group_totals(codes, count, weights.values)
            count = min(self.counts) if self.one_factor else count
            sums[sign] += product(totals, totals) * (
                1 if n_parameters is None else count / (count - 1)
            )
        factor = self.factor(weights, n_parameters)
        gross = factor * (sums[1] + sums[-1]) if self.names[1:] else None
        return Meat(factor * (sums[1] - sums[-1]), gross)

    @property
    def design_df(self) -> float:
        return min(self.counts) - 1

    @property
    def cluster_names(self) -> tuple[str, ...]:
        return self.names

    @property
    def label(self) -> str:
        return "Robust"

    @property
    def counted(self) -> str:
        pairs = zip(self.counts, self.names, strict=True)
        return " and ".join(f"{count:,} clusters in {name}" for count, name in pairs)

    @property
    def remark(self) -> str:
        return cluster_remark(min(self.counts), " ".join(self.names))

    @property
    def notes(self) -> list[tuple[str, str]]:
        return [("Clusters: ", f"{self.counted}.")] * (len(self.names) > 1)

    @property
    def description(self) -> str:
        return f"Cluster ({' '.join(self.names)})"

    @property
    def stored(self) -> dict[str, float | str]:
        each = enumerate(self.counts if self.names[1:] else [], 1)
        counts = {"N_clust": min(self.counts), **{f"N_clust{j}": count for j, count in each}}
        return {**counts, "clustvar": " ".join(self.names)}


@dataclass(frozen=True, eq=False, kw_only=True)
class Hac(Variance):
    """Consistent under heteroskedasticity and autocorrelation (Newey and West 1987)."""

    kind: str = "hac"
    kernel: str
    # Each row's period, numbered from 0.
    periods: Array
    # None asks for N - 2 lags, or with `tuning` for Newey and West's (1994) choice.
    lags: float | None = None
    tuning: float | None = None

    is_sandwich = True
    is_model_based = False

    def settled(self, scores: Scores, weights: Weights) -> "Hac":
        if self.lags is not None:
            return self
        if self.tuning is None:
            return replace(self, lags=max(weights.n_rows - 2, 0))
        total = scores.combine(scores.slope_total()[None], weights.values)[0]
        series = np.bincount(self.periods, total)
        return replace(
            self, lags=hac.optimal_lags(series, weights.n_rows, self.kernel, self.tuning)
        )

    def _sum(self, scores: Scores, weights: Weights) -> Array:
        totals = scores.group_totals(self.periods, int(self.periods.max()) + 1, weights.values)
        return hac.kernel_sum(
            np.asarray(totals), self.kernel, self.settled(scores, weights).lags or 0
        )

    @property
    def label(self) -> str:
        return "HAC"

    @property
    def _kernel_name(self) -> str:
        return "Quadratic spectral" if self.kernel == "quadraticspectral" else self.kernel.title()

    @property
    def _kernel_and_lags(self) -> str:
        chosen = "" if self.tuning is None else ", chosen by the Newey-West method"
        return f"{self._kernel_name} kernel with {self.lags:g} lag{'s' * (self.lags != 1)}{chosen}"

    @property
    def notes(self) -> list[tuple[str, str]]:
        return [("HAC VCE:    ", f"{self._kernel_and_lags}.")]

    @property
    def description(self) -> str:
        return f"HAC {self._kernel_name} {self.lags:g}"

    @property
    def stored(self) -> dict[str, float | str]:
        return {"hac_lag": self.lags or 0, "hac_kernel": self.kernel}


@dataclass(frozen=True, eq=False, kw_only=True)
class Linearised(Variance):
    """Of a survey design, whose strata carry their own n / (n - 1)."""

    kind: str = "linearized"
    # Empty if some stratum has a single unit and svyset asked for missing standard errors.
    stages: tuple[SurveyStage, ...]
    df: float

    is_sandwich = True
    is_model_based = False

    def factor(self, weights: Weights, n_parameters: int | None) -> float:
        return 1.0

    def _sum(self, scores: Scores, weights: Weights) -> Array:
        total = np.zeros((scores.width, scores.width))
        for stage in self.stages:
            totals = scores.group_totals(stage.units, len(stage.strata), weights.values)
            sizes = np.maximum(np.bincount(stage.strata), 1)
            totals = np.asarray(totals)
            means = np.array([np.bincount(stage.strata, line) for line in totals]) / sizes
            means[:, stage.centred_overall] = totals.mean(axis=1, keepdims=True)
            deviations = totals - means[:, stage.strata]
            total += (deviations * stage.multipliers[stage.strata]) @ deviations.T
        return total

    @property
    def design_df(self) -> float:
        return self.df

    @property
    def label(self) -> str:
        return "Linearized"


@dataclass(frozen=True, eq=False, kw_only=True)
class Replicated(Variance):
    """From the spread of bootstrap or jackknife replicates, and so without a meat."""

    title: str
    names: tuple[str, ...] = ()
    n_clusters: int = 0

    is_model_based = False

    @property
    def cluster_names(self) -> tuple[str, ...]:
        return self.names

    @property
    def label(self) -> str:
        return self.title

    @property
    def remark(self) -> str:
        where = f"{self.n_clusters:,} clusters in {' '.join(self.names)}"
        return f"(Replications based on {where})" if self.names else ""

    @property
    def stored(self) -> dict[str, float | str]:
        return {"N_clust": self.n_clusters, "clustvar": " ".join(self.names)} if self.names else {}
