"""boottest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stata_cf import limits
from stata_cf.commands.postestimation.wald_tests import hypothesis_forms
from stata_cf.commands.postestimation.weak_instruments import interval_matrix
from stata_cf.commands.results.current import estimate_with_variance, not_valid_after
from stata_cf.commands.results.reporting import confidence_level
from stata_cf.core.sample import Sample
from stata_cf.core.variance import Clustered
from stata_cf.data.display_format import parse_format
from stata_cf.data.groups import group_codes
from stata_cf.data.matrix import Matrix
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.index.regress import LeastSquaresFit
from stata_cf.estimators.moments.extended_iv import ExtendedIv
from stata_cf.estimators.moments.instrumenting import InstrumentedFit
from stata_cf.estimators.panel.absorbed import as_ordinary
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.multiple_testing import adjusted_p_values
from stata_cf.numerics.random import MersenneTwister
from stata_cf.postestimation.hypotheses import LinearForm
from stata_cf.postestimation.wild_bootstrap import WildBootstrap, restrictions_of, wild_statistics
from stata_cf.postestimation.wild_draws import enumerates, wild_draws
from stata_cf.postestimation.wild_totals import Clustering
from stata_cf.render.weak_instruments import set_text
from stata_cf.render.wild_bootstrap import (
    boottest_heading,
    boottest_lines,
    enumeration_lines,
)
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session
from stata_cf.runtime.stored import estimation_positions
from stata_cf.syntax.coefficients import braced_groups
from stata_cf.syntax.options import Options

LAWS = "RADemacher MAMmen WEBb NORmal GAMma"


def _linear_estimate(session: Session) -> tuple[Estimate, Sample]:
    estimate = as_ordinary(estimate_with_variance(session))
    fit = estimate.offers(InstrumentedFit)
    two_stage = fit and fit.is_linear and not fit.pooled.main_only.active
    if not (estimate.sample and (two_stage or estimate.offers(LeastSquaresFit))):
        raise not_valid_after(session, "boottest")
    if prefix := session.e.stored.get("prefix"):
        raise StataError(321, f"boottest not valid after {prefix}; refit with vce(cluster)")
    return estimate, estimate.sample


def _groups(call: Call, sample: Sample, name: str) -> Array:
    """Each row's cluster, in the order that the rows had at the fit."""
    if isinstance(sample.vce, Clustered) and name in sample.vce.names:
        return sample.vce.groups[sample.vce.names.index(name)]
    positions, variable = estimation_positions(call.session), call.session.data[name]
    rows = np.flatnonzero(positions)
    rows = rows[np.argsort(positions[rows], kind="stable")]
    if not np.array_equal(positions[rows], np.arange(1, sample.weights.n_rows + 1)):
        raise StataError(459, "the estimation sample has changed since the fit")
    if variable.missing()[rows].any():
        raise StataError(459, f"{name} is missing in the estimation sample")
    codes = group_codes(variable.stored[rows])
    if not codes.any():
        raise StataError(498, f"only one cluster in {name}; at least two are required")
    return codes


def _variance(call: Call, sample: Sample) -> Clustered:
    """A robust variance has a cluster for each row, and no names."""
    options = call.options
    if "cluster" in options:
        names = tuple(dict.fromkeys(call.names(options.required("cluster"))))
        if len(names) > 4:
            raise StataError(103, "option cluster() takes at most 4 variables")
        return Clustered(names=names, groups=tuple(_groups(call, sample, x) for x in names))
    if "robust" not in options and isinstance(sample.vce, Clustered):
        return sample.vce
    if "robust" not in options and sample.vce.kind != "robust":
        raise StataError(
            198, "boottest needs a robust or clustered variance; give option robust or cluster()"
        )
    if sample.weights.kind == "fweight":
        raise StataError(101, "fweights not allowed without clusters; expand the data first")
    return Clustered(names=(), groups=(np.arange(sample.weights.n_rows),))


def _clustering(call: Call, estimate: Estimate, sample: Sample) -> tuple[Clustering, list[str]]:
    """With the names of the bootstrap's clusters."""
    variance = _variance(call, sample)
    names, groups = list(variance.names), list(variance.groups)
    if "bootcluster" in call.options:
        names = call.names(call.options.required("bootcluster"))
        groups = [_groups(call, sample, name) for name in names]
    flipped = group_codes(*groups) if groups[1:] else groups[0]
    if "bootcluster" in call.options and len(variance.groups) == 1:
        cells = group_codes(variance.groups[0], flipped)
        # Groups that cut across the only clusters are flipped within each of those.
        flipped = cells if cells.max() >= variance.counts[0] else flipped
    count = estimate.influence.n_parameters if estimate.influence else None
    if count is None and ("small" in call.options or estimate.df_residual is not None):
        count = int(estimate.estimated.sum()) + (sample.absorber.df if sample.absorber else 0)
    if count and variance.names and (extended := estimate.offers(ExtendedIv)):
        count -= extended.variance.n_incidental
    return Clustering(variance, flipped, count, sample.absorber), names


def _further_values(options: Options, centre: float) -> Array:
    """The whole line is always searched; these options add to the values tried."""
    low, high = (options.real(name, centre, -1e100, 1e100) for name in ("gridmin", "gridmax"))
    count = options.integer("gridpoints", 25, 2, 10_000)
    if "gridmin" not in options and "gridmax" not in options:
        options.forbid("gridpoints", "without gridmin() or gridmax()")
    return np.linspace(low, high, count if low != high else 1)


@dataclass(frozen=True, eq=False)
class _Job:
    call: Call
    estimate: Estimate
    clustering: Clustering
    draws: Array
    tails: str
    heading: str

    def run(self, forms: Sequence[LinearForm]) -> tuple[list[str], dict[str, Result]]:
        """One hypothesis, which may be joint."""
        options, estimate, clustering = self.call.options, self.estimate, self.clustering
        matrix, values = restrictions_of(estimate, forms)
        statistics = wild_statistics(estimate, matrix, clustering, self.draws, "ar" in options)
        signed, df = statistics.df == 1, statistics.df
        if not signed and self.tails != "symmetric":
            raise StataError(198, f"option ptype({self.tails}) needs a test with one restriction")
        if "ar" in options and self.tails in ("lower", "upper"):
            raise StataError(198, f"option ptype({self.tails}) not allowed with ar")
        bootstrap = WildBootstrap(statistics, self.tails, "nonull" not in options)
        test, (factor, df_residual) = bootstrap.test(values), self._small_sample()
        if np.isnan(test.observed) or df >= max(clustering.variance.counts):
            raise StataError(
                506, "the variance of these restrictions is singular or negative: too few clusters"
            )
        scale = factor**-0.5 if signed else 1 / factor / (df if df_residual else 1)
        letter = [["chi2", "F"], ["z", "t"]][signed][bool(df_residual)]
        degrees = [df] * (not signed) + [df_residual] * bool(df_residual)
        typed = (form.describe(estimate.stripes).removesuffix(" = 0") for form in forms)
        lines = ["", self.heading, *(f"  {text.replace(' = ', '=')}" for text in typed)]
        lines += boottest_lines(letter, degrees, scale * test.observed, test.p, self.tails)
        if lost := self.draws.shape[1] - len(test.replicates):
            lines += ["", f"note: {lost} replications had a negative variance and were left out."]
        returned: dict[str, Result] = {letter: scale * test.observed, "p": test.p, "df": df}
        returned |= {"df_r": df_residual} if df_residual else {}
        if "svmat" in options:
            returned["dist"] = Matrix.of(np.sort(scale * test.replicates)[:, None])
        if len(forms) == 1 and "noci" not in options:
            level = confidence_level(self.call.session, options)
            se = np.sqrt(estimate.covariance.combined(matrix).matrix[0, 0])
            further = _further_values(options, statistics.estimates[0])
            intervals = bootstrap.confidence_set(level, se, further)
            text = set_text(intervals, options.text("format", "%6.0g"))
            lines += ["", f"{level:g}% confidence set for null hypothesis expression: {text}"]
            returned |= {"CI": interval_matrix(intervals, ("lo", "hi")), "CIstr": text}
        return lines, returned

    def _small_sample(self) -> tuple[float, float]:
        """The variance's factor, and the residual degrees of freedom or else zero."""
        assert self.estimate.sample is not None
        variance, count = self.clustering.variance, self.clustering.n_parameters
        weights = self.estimate.sample.weights
        if count is None:
            return 1.0, 0
        if "ar" in self.call.options and (fit := self.estimate.offers(InstrumentedFit)):
            count += fit.pooled_problem.n_overidentifying
        df = variance.design_df if variance.names else weights.n_obs - count
        return variance.factor(weights, count), df


@command(
    "boottest",
    usage="coefficients | exp = exp | (spec) (spec) ... | {specs} {specs} ...",
    options="Reps(#) seed(#) WEIGHTtype(rademacher|mammen|webb|normal|gamma) "
    "Ptype(symmetric|equaltail|lower|upper) NONULl ar Robust CLuster(varlist) "
    "BOOTCLuster(varlist) SMall MADJust(bonferroni|sidak) Level(#) NOCI NOGRaph "
    "gridmin(#) gridmax(#) GRIDPoints(#) Format(%fmt) SVMat QUIetly",
    example="bcuse card, clear\nquietly regress lwage educ exper, vce(cluster age)\n"
    "boottest educ = .1, seed(1)",
)
def boottest(session: Session, call: Call) -> None:
    """Wild cluster bootstrap tests and confidence sets, for few clusters.

    It follows least squares and two-stage least squares, with any absorbed effects. The
    defaults are 999 draws of Rademacher weights, with the null imposed. Hypotheses in
    parentheses are tested jointly, and those in braces apart. ar bootstraps the Anderson-Rubin
    test. No graph is drawn.

    Options:
      reps         Number of draws; 999 by default
      seed         Set the random-number seed first
      weighttype   Distribution of the wild weights; rademacher by default
      ptype        Kind of p-value; symmetric by default
      nonull       Do not impose the null when drawing
      ar           Bootstrap the Anderson-Rubin test
      robust       Use a heteroskedasticity-robust variance, in place of the fit's
      cluster      Cluster the variance by these variables, in place of the fit's
      bootcluster  Draw one weight for each group of these variables
      small        Small-sample factors, with t and F statistics
      madjust      Adjust the p-values for testing several hypotheses
      noci         Skip the confidence set
      nograph      No effect: no graph is drawn
      gridmin      Lowest value searched for the confidence set
      gridmax      Highest value searched
      gridpoints   Number of values searched
      format       Format of the confidence set
      svmat        Store the bootstrapped statistics in r(dist)
      quietly      No effect
    """
    options, (estimate, sample) = call.options, _linear_estimate(session)
    fit, text = estimate.offers(InstrumentedFit), call.body
    if not fit or not fit.instrumenting.endogenous.active:
        options.forbid("ar", "without endogenous regressors")
    elif "ar" in options:
        options.forbid("nonull", "with ar")
        text = text or " ".join(fit.instrumenting.endogenous.labels)
    if not text:
        raise StataError(198, "boottest needs a hypothesis")
    hypotheses = [hypothesis_forms(call, estimate, group) for group in braced_groups(text)]
    reps = options.integer("reps", 999, 1, limits.MAX_WILD_DRAWS)
    law = options.choice("weighttype", LAWS, "rademacher")
    tails = options.choice("ptype", "SYMmetric EQualtail LOwer UPper", "symmetric")
    adjustment = options.choice("madjust", "Bonferroni Sidak", "")
    parse_format(options.text("format", "%6.0g"))
    clustering, names = _clustering(call, estimate, sample)
    if "seed" in options:
        session.rng = MersenneTwister(options.integer("seed", 0, 0, 2**31 - 1))
    draws = wild_draws(law, clustering.n_flipped, reps, session.rng)
    heading = boottest_heading("nonull" not in options, draws.shape[1], "ar" in options, names, law)
    found = list(map(_Job(call, estimate, clustering, draws, tails, heading).run, hypotheses))
    if enumerates(law, len(draws), reps - 1):
        session.out.lines(enumeration_lines(len(draws), reps))
    returned: dict[str, Result] = {"reps": draws.shape[1], "weighttype": law}
    returned |= {"level": confidence_level(session, options), "null": 1.0 - ("nonull" in options)}
    adjusted = adjusted_p_values(np.array([own["p"] for _, own in found]), adjustment)
    for number, ((lines, own), p) in enumerate(zip(found, adjusted, strict=True), 1):
        if adjustment:
            lines, own = [*lines, f"{adjustment.title()}-adjusted p = {p:.4f}"], {**own, "padj": p}
        session.out.lines(lines)
        suffix = f"_{number}" * (len(found) > 1)
        returned |= {name + suffix: value for name, value in own.items()}
    session.r = returned
