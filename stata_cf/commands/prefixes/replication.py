"""The three resampling methods: their replicates, variances and stored results."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stata_cf.commands.prefixes.repeated import (
    Saving,
    dot_interval,
    results_dataset,
)
from stata_cf.commands.prefixes.spreading import Draws
from stata_cf.commands.prefixes.subjects import (
    Subject,
)
from stata_cf.commands.results.current import estimate_of, report_of
from stata_cf.commands.results.findings import under_new_variance
from stata_cf.commands.results.reporting import display_of
from stata_cf.core.covariance import Covariance
from stata_cf.core.variance import Replicated
from stata_cf.data.groups import group_codes
from stata_cf.data.matrix import Matrix
from stata_cf.design.panels import Panels
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import UNIDENTIFIED, Estimate
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.inference import critical_value
from stata_cf.postestimation.replicates import Replicates
from stata_cf.postestimation.resamples import Units
from stata_cf.render.progress import progress
from stata_cf.render.report import Report, count_statistic
from stata_cf.runtime.call import Call
from stata_cf.runtime.random_state import state_text
from stata_cf.runtime.session import EstimationResults, Result, Session
from stata_cf.syntax.options import Options

_MAX_REPLICATES = 10_000_000


def _not_resampled(
    stages: Callable[[], list[tuple[Estimate, Report]]],
) -> list[tuple[Estimate, Report]]:
    note = ("Note: ", "These standard errors are analytic, not from the replicates.")
    return [(fit, replace(report, footer=[*report.footer, note])) for fit, report in stages()]


def _gap_notes(estimate: Estimate, replicates: Replicates) -> list[str]:
    gaps = [
        f"{parameter.name} ({replicates.count - count:,.0f})"
        for parameter, count in zip(estimate.parameters, replicates.counts, strict=False)
        if count < replicates.count
    ]
    note = (
        f"Not identified in some replicates, because of separation: {', '.join(gaps)}. Their "
        "standard errors come from the other replicates, and may be too small. All replicates "
        "count for the remaining estimates."
    )
    return [note] * bool(gaps)


@dataclass(frozen=True, eq=False)
class Job:
    """One resampling of one subject. `call` supplies variable lists; `options` the rest."""

    call: Call
    options: Options
    subject: Subject
    saving: Saving

    @property
    def session(self) -> Session:
        return self.call.session

    @property
    def panel(self) -> str:
        return self.subject.panel

    @property
    def cluster_names(self) -> list[str]:
        """Those given or else, as in Stata, the one in the model's own vce(cluster)."""
        inherited = str(self.subject.results.stored.get("clustvar", self.panel))
        typed = self.options.raw("cluster") or inherited
        if " " in inherited and "cluster" not in self.options:
            raise StataError(198, f"clusters in several ways ({inherited}) cannot be resampled")
        return self.call.names(typed) if typed else []

    def units(self) -> Units:
        def codes(names: Sequence[str]) -> Array | None:
            keys = [self.session.data[name].stored[self.subject.rows] for name in names]
            return group_codes(*keys) if keys else None

        strata = self.call.names(self.options.raw("strata")) if "strata" in self.options else []
        clusters = codes(strata + self.cluster_names if self.cluster_names else [])
        units = Units(int(self.subject.rows.sum()), clusters, codes(strata))
        panels = Panels.of(self.session.data, self.subject.rows, self.panel) if self.panel else None
        if panels and clusters is not None and not panels.is_constant(clusters):
            raise StataError(498, "panels are not nested within clusters and strata")
        if units.stratum_sizes.max() < 2:
            unit = "cluster" if self.cluster_names else "observation"
            raise StataError(
                460, f"only one {unit}{' per stratum' * bool(strata)}: nothing to resample"
            )
        return units

    def run(self, title: str, resamples: Draws, total: int, units: Units) -> Replicates:
        observed = estimate_of(self.subject.results).all_b
        values = np.full((total, len(observed)), np.nan)
        with progress(
            self.session.out, f"{title} replications", total, dot_interval(self.options)
        ) as record:
            for row, replicate in zip(
                values, self.subject.replicate(resamples, total, units), strict=True
            ):
                record(replicate is not None)
                row[:] = np.nan if replicate is None else replicate
        self.session.out.lines(self.subject.notes())
        values[values == UNIDENTIFIED] = np.nan
        replicates = Replicates(observed, values, np.ones(total))
        if replicates.count < 2:
            reason = self.subject.last_failure()
            raise StataError(
                2000,
                f"insufficient replicates to compute standard errors: "
                f"{replicates.n_failed:,.0f} of {total:,} failed"
                + f"; the last error was: {reason}"
                * bool(reason),
            )
        return replicates.anchored(estimate_of(self.subject.results))

    def results(
        self,
        method: str,
        label: str,
        replicates: Replicates,
        variance: Covariance,
        units: Units,
        df: float | None = None,
    ) -> EstimationResults:
        original, clusters = self.subject.results, " ".join(self.cluster_names)
        vce = Replicated(
            method, title=label, names=tuple(self.cluster_names), n_clusters=units.count
        )
        estimate = replace(
            estimate_of(original), all_covariance=variance, df_residual=df, vce=vce, influence=None
        )
        n_strata = len(units.stratum_sizes) if units.strata is not None else None
        stored: dict[str, Result | None] = {
            "N_reps": replicates.count,
            "N_misreps": replicates.n_failed,
            "N_strata": n_strata,
            "cmd": original.stored.get("cmd", method),
            "cmdname": original.stored.get("cmd"),
            "command": self.call.inner or self.call.line,
            "cmdline": self.call.line,
            "prefix": method,
            "mse": "mse" * ("mse" in self.options),
            "cluster": clusters,
            "strata": self.options.raw("strata"),
        }
        expressions = [statistic.expression for statistic in self.subject.statistics]
        stored |= {"k_exp": len(expressions)}
        stored |= {f"exp{number}": text for number, text in enumerate(expressions, 1)}
        counts = [*report_of(original).counts, count_statistic("Replications", replicates.count)]
        counts += [count_statistic("Number of strata", n_strata)] if n_strata else []
        results = under_new_variance(original, estimate, counts, stored)
        report = report_of(results)
        failures = (
            f"One or more parameters could not be estimated in {replicates.n_failed:,.0f} "
            f"{method} replicates; standard-error estimates include only complete replications."
        )
        report = replace(
            report,
            title=self.options.text("title", report.title),
            super_headings=("", "") if df else ("Observed", "Normal-based"),
            footer=[
                *report.footer,
                *[("Note: ", failures)] * bool(replicates.n_failed),
                *(("Note: ", note) for note in _gap_notes(estimate, replicates)),
            ],
            first_stages=report.first_stages and partial(_not_resampled, report.first_stages),
        )
        statistics = self.subject.statistics
        saved = np.where(estimate.identified, replicates.values[:, : len(statistics)], np.nan)
        self.saving.write(
            self.session, results_dataset(statistics, saved, self.saving.storage, method)
        )
        return replace(results, report=report)


def _with_intervals(
    job: Job, results: EstimationResults, replicates: Replicates, acceleration: Array | None
) -> EstimationResults:
    estimate = estimate_of(results)
    level, k = display_of(job.session, job.call.options).style.level, len(estimate.b)
    errors, bias = np.sqrt(np.diag(estimate.all_covariance.matrix)), replicates.median_bias()
    rows: dict[str, Array] = {
        "b_bs": replicates.mean,
        "reps": replicates.counts,
        "bias": replicates.mean - replicates.observed,
        "z0": bias,
        "se": errors,
        "ci_normal": replicates.observed + np.outer([-1, 1], critical_value(level, None) * errors),
        "ci_percentile": replicates.percentile_interval(level),
        "ci_bc": replicates.percentile_interval(level, bias),
    }
    if acceleration is not None:
        rows |= {
            "accel": acceleration,
            "ci_bca": replicates.percentile_interval(level, bias, acceleration),
        }
    matrices = {
        name: Matrix.of(
            np.where(estimate.identified | (name == "reps"), values[..., :k], np.nan),
            ["ll", "ul"] if values.ndim == 2 else ["y1"],
            estimate.stripes,
        )
        for name, values in rows.items()
    }
    estimate = replace(estimate, replicates=replicates.complete)
    return replace(
        results, estimate=estimate, stored={**results.stored, "level": level, **matrices}
    )


def _as_stored(job: Job, replicates: Replicates) -> Replicates:
    return replicates if job.saving.double else replicates.in_single_precision()


def bootstrap_results(job: Job) -> EstimationResults:
    options, session, units = job.options, job.session, job.units()
    total = options.integer("reps", 50, 2, _MAX_REPLICATES)
    size = (
        options.integer("size", 1, 1, int(units.stratum_sizes.min())) if "size" in options else None
    )
    acceleration = None
    if "bca" in options:
        left_out = job.run("Jackknife", lambda _: units.jackknife(), units.count, units)
        acceleration = left_out.acceleration()
    state = state_text(session.rng)
    replicates = _as_stored(
        job, job.run("Bootstrap", lambda rng: units.bootstrap(rng, total, size), total, units)
    )
    variance = replicates.bootstrap_variance("mse" in options)
    results = job.results(
        "bootstrap", "Bstrap *" if "mse" in options else "Bootstrap", replicates, variance, units
    )
    return _with_intervals(
        job,
        replace(results, stored={**results.stored, "rngstate": state}),
        replicates,
        acceleration,
    )


def jackknife_results(job: Job) -> EstimationResults:
    units, estimate, frequencies = job.units(), estimate_of(job.subject.results), None
    if estimate.sample and estimate.sample.weights.kind == "fweight" and units.clusters is None:
        frequencies = estimate.sample.weights.dense()
    replicates = _as_stored(
        job, job.run("Jackknife", lambda _: units.jackknife(frequencies), units.count, units)
    )
    if frequencies is not None:
        replicates = replace(replicates, multiplicity=frequencies)
    variance, count = replicates.jackknife_variance("mse" in job.options), replicates.count
    results = job.results(
        "jackknife",
        "Jknife *" if "mse" in job.options else "Jackknife",
        replicates,
        variance,
        units,
        count - 1,
    )
    mean = replicates.counts * (replicates.observed - replicates.mean) + replicates.mean
    mean = np.where(estimate.identified, mean[: len(estimate.b)], np.nan)
    return replace(
        results, stored={**results.stored, "b_jk": Matrix.of(mean, ["y1"], estimate.stripes)}
    )


def bayesboot_results(job: Job) -> EstimationResults:
    options, units, powers = job.options, job.units(), None
    total = options.integer("reps", 50, 2, _MAX_REPLICATES)
    if "priorpowers" in options:
        powers = job.call.variable(options.raw("priorpowers")).numbers(job.subject.rows)
        if units.clusters is not None or not (powers >= -1).all():
            raise StataError(459, "priorpowers() needs values of -1 or more, and no clusters")
    resamples = partial(units.dirichlet, n_replicates=total, powers=powers)
    replicates = _as_stored(job, job.run("Bayesian bootstrap", resamples, total, units))
    results = job.results(
        "bayesboot", "Bayesian", replicates, replicates.bootstrap_variance("mse" in options), units
    )
    report = report_of(results)
    prior = f"Observation prior: {options.raw('priorpowers') or 'Improper'}"
    results = replace(
        results,
        report=replace(report, under_title=["Bayesian bootstrap", prior, *report.under_title]),
    )
    return _with_intervals(job, results, replicates, None)
