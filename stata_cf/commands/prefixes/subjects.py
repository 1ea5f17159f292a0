"""What is resampled: a built-in model refitted on its arrays, or any command run on data."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from stata_cf.commands.prefixes.dependence import (
    check_lags,
    inherited_clusters,
    rows_used_alone,
    whole_clusters,
)
from stata_cf.commands.prefixes.repeated import (
    Collected,
    Repeated,
    estimated_among,
    insert_clause,
    run_first,
)
from stata_cf.commands.prefixes.replicates import OnResample
from stata_cf.commands.prefixes.spreading import Draws, Spreading, one_core_note
from stata_cf.commands.results.convergence import has_converged
from stata_cf.commands.results.current import estimate_of, report_of
from stata_cf.commands.results.storing import without_blanks
from stata_cf.core.covariance import Covariance
from stata_cf.data.dataset import Dataset
from stata_cf.design.time_series import TimeIndex, TimeSettings
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import UNIDENTIFIED, Estimate, Parameter
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.parallel import run_replicates
from stata_cf.postestimation.resamples import Units
from stata_cf.render.report import Report, count_statistic
from stata_cf.runtime.call import Call, parse_range
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.runtime.session import EstimationResults, Session
from stata_cf.runtime.stored import estimation_sample
from stata_cf.syntax.clauses import parse_clauses
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import choose


class Subject(Protocol):
    @property
    def results(self) -> EstimationResults:
        """On the original data, with an estimate and a report."""

    @property
    def rows(self) -> Array:
        """The mask of the rows to resample."""

    @property
    def sample(self) -> Array:
        """The mask of e(sample), which is narrower only under nodrop."""

    @property
    def statistics(self) -> Sequence[Collected]: ...

    @property
    def panel(self) -> str:
        """The variable whose panels must be drawn whole, if any."""

    def last_failure(self) -> str:
        """Why a replicate failed, if that is known."""

    def notes(self) -> list[str]:
        """On how the latest replicates were run."""

    def replicate(self, resamples: Draws, total: int, units: Units) -> Iterator[Array | None]: ...


def restricted_call(call: Call, condition: str) -> Call:
    own = call.clauses.condition
    combined = f"({own}) & {condition}" if own else condition
    return replace(call, clauses=replace(call.clauses, condition=combined)) if condition else call


def reporting_options(model: Call, prefix: Call) -> Options:
    """Those of the command, overridden by any given to its prefix."""
    options = model.options
    for name in prefix.options.names:
        options = options.with_option(name, prefix.options.raw(name) or None)
    return options


def fit_quietly(session: Session, call: Call, noisily: bool = False) -> EstimationResults:
    assert call.command.estimator is not None
    if choose(parse_clauses(call.options.raw("vce")).body, "BOOTstrap JACKknife jknife"):
        raise StataError(198, f"vce({call.options.raw('vce')}) not allowed under a prefix")
    with session.out.hushed(quiet=session.out.quiet or not noisily):
        return call.command.estimator(session, call)


@dataclass(frozen=True, eq=False)
class ModelSubject:
    session: Session
    results: EstimationResults
    latest: list[Array] = field(default_factory=list)

    @property
    def rows(self) -> Array:
        sample = estimate_of(self.results).sample
        assert sample is not None
        return sample.frame.rows

    @property
    def sample(self) -> Array:
        return self.rows

    @property
    def statistics(self) -> list[Collected]:
        return [Collected(p, f"_b[{p.stripe}]", "b") for p in estimate_of(self.results).parameters]

    @property
    def panel(self) -> str:
        return str(self.results.stored.get("ivar", ""))

    def _remembered(self, resamples: Iterable[Array]) -> Iterator[Array]:
        for counts in resamples:
            self.latest[:] = [counts]
            yield counts

    def last_failure(self) -> str:
        """Workers report no errors, so the last resample is fitted again."""
        refit = estimate_of(self.results).refit
        assert refit is not None
        try:
            refit(self.latest[0])
        except StataError as error:
            return f"{error.message}, r({error.code})"
        except np.linalg.LinAlgError:
            return "a matrix is singular"
        return ""

    def notes(self) -> list[str]:
        return []

    def replicate(self, resamples: Draws, total: int, units: Units) -> Iterator[Array | None]:
        refit = estimate_of(self.results).refit
        if refit is None:
            raise StataError(198, f"{self.results.stored['cmd']} cannot be resampled")
        return run_replicates(
            refit,
            self._remembered(resamples(self.session.rng)),
            total,
            self.session.settings.parallel,
        )


@dataclass(frozen=True, eq=False)
class CommandSubject:
    session: Session
    repeated: Repeated
    results: EstimationResults
    rows: Array
    sample: Array
    data: Dataset
    # Where each drawn cluster gets a number of its own.
    new_cluster: str = ""
    panel: str = ""
    _notes: list[str] = field(default_factory=list)

    def notes(self) -> list[str]:
        return self._notes

    def last_failure(self) -> str:
        return "".join(self.repeated.failure)

    @property
    def statistics(self) -> Sequence[Collected]:
        return self.repeated.statistics

    def replicate(self, resamples: Draws, total: int, units: Units) -> Iterator[Array | None]:
        session, original = self.session, self.session.data
        on_resample = OnResample(self.data, units, self.new_cluster, self.panel)
        spreading = Spreading(session, self.repeated, on_resample)
        try:
            yield from spreading.run(resamples, total)
        finally:
            session.data = original
        self._notes[:] = one_core_note(session, spreading.obstacle)


def _own_rows(session: Session, line: str) -> Array:
    """Those that the command's `if` and `in` select."""
    clauses, rows = parse_clauses(line), np.zeros(session.data.n_rows, dtype=bool)
    span = parse_range(clauses.range, session.data.n_rows)
    rows[span] = numeric_column(session, clauses.condition or "1", span) != 0
    return rows


def _rows_counted(session: Session, repeated: Repeated, data: Dataset, store: str) -> Array:
    """The rows whose removal lowers r(N) or e(N): the jackknife leaves out only those."""
    counting = replace(repeated, statistics=[Collected(Parameter("", "N"), f"{store}(N)")])
    used, total, before = (
        np.ones(data.n_rows, bool),
        counting.read(session)[0],
        (session.e, session.r),
    )
    for row in range(data.n_rows if total < data.n_rows else 0):
        session.data = data.take(np.arange(data.n_rows) != row)
        count = counting.attempt(session)
        used[row] = count is None or count[0] != total
    session.e, session.r = before
    return used


def _rows_to_draw(
    call: Call,
    data: Dataset,
    used: Array,
    keys: Sequence[str],
    lagged: bool,
    trial: Repeated | None,
) -> Array:
    """The used rows and, where whole clusters are drawn, the others that they rely on."""
    session, n_used = call.session, int(used.sum())
    if used.all():
        return used
    if "nodrop" in call.options:
        if call.command.name != "jackknife":
            return np.ones(len(used), bool)
        raise StataError(
            198, "option nodrop not allowed with jackknife when some observations are not used"
        )
    if lagged:
        return whole_clusters(data, keys, used)
    if trial:
        n_alone = rows_used_alone(session, trial, data.take(used))
        if n_alone < n_used and keys:
            return whole_clusters(data, keys, used)
        if n_alone < n_used:
            session.out.line(
                f"\nwarning: without the observations outside e(sample), the command uses "
                f"{n_alone:,} of\n         its {n_used:,}, and so may each replicate; see options "
                "nodrop and cluster()."
            )
    return used


def _panel_to_draw(call: Call, line: str, data: Dataset, lagged: bool) -> str:
    """That of the panel model just fitted, or the one within which lags were read."""
    session = call.session
    panel = session.fitted_panel or TimeSettings.of(session.data).panel * lagged
    if panel in re.findall(r"\w+", parse_clauses(line).condition or ""):
        raise StataError(198, f"with nodrop, if may not name {panel}: drawn panels are renumbered")
    return panel if panel in data else ""


def command_subject(
    session: Session, call: Call, line: str, usable: Array, title: str
) -> CommandSubject:
    """`usable` masks the rows that have a cluster and a stratum."""
    original, earlier, options = session.data, session.e, call.options
    if "nodrop" not in call.options:
        rows, line = _own_rows(session, line) & usable, insert_clause(line, "", ["if", "in"])
    elif parse_clauses(line).range:
        raise StataError(101, "in not allowed with option nodrop; use if")
    else:
        rows = usable.copy()
    if not rows.any():
        raise StataError(2000, "no observations")
    data = session.data = original if rows.all() else original.take(rows)
    n_lookups, session.fitted_panel = TimeIndex.n_lookups, ""
    repeated = run_first(
        session, call, line, "_jk_" if call.command.name == "jackknife" else "_bs_"
    )
    fitted, free = (
        session.e is not earlier,
        session.e.estimate.undetermined if session.e.estimate else None,
    )
    if (
        free is not None
        and repeated.is_coefficient_vector
        and len(repeated.statistics) == len(free)
    ):
        repeated = replace(repeated, n_undetermined=free.shape[1])
    observed = repeated.read(session)
    lagged = TimeIndex.n_lookups > n_lookups
    for statistic in np.array(repeated.statistics, dtype=object)[np.isnan(observed)]:
        raise StataError(322, f"'{statistic.expression}' evaluated to missing in full sample")
    for statistic in np.array(repeated.statistics, dtype=object)[observed == UNIDENTIFIED]:
        raise StataError(322, f"'{statistic.expression}' is not identified in full sample")
    # A coefficient omitted in a resample reads as zero, which is no estimate of it.
    typed = " ".join(s.expression for s in repeated.statistics if not s.vector)
    if named := re.findall(r"(?<![\w\]])_(?:b|se|coef)\[([^\[\]]+)\]", typed):
        repeated = replace(repeated, required=estimated_among(session, named))
    if fitted and not has_converged(session.e):
        raise StataError(430, "convergence not achieved on the estimation sample")
    inherited = inherited_clusters(session, data) if fitted and "cluster" not in options else []
    keys = call.names(options.raw("cluster")) if "cluster" in options else inherited
    if keys and "strata" in options:
        keys = [*call.names(options.raw("strata")), *keys]
    if lagged:
        check_lags(call, data, keys, restricted=not rows[usable].all())
    panel = _panel_to_draw(call, line, data, lagged) if keys else ""
    used = estimation_sample(session)
    marks_sample = bool(fitted and used.any() and len(used) == data.n_rows)
    if not marks_sample:
        used = np.ones(data.n_rows, bool)
        if call.command.name == "jackknife" and not lagged:
            store = "e" if fitted and "rclass" not in options else "r"
            used = _rows_counted(session, repeated, data, store)
        elif "nowarn" not in options and not fitted:
            session.out.line(
                f"\nwarning: {line.split()[0]} does not set e(sample), so every selected "
                "observation is resampled,\n         even one with missing values."
            )
    # A program may also reach other rows by subscripts, which only a trial shows.
    trial = marks_sample and line.split()[0].rstrip(",") in session.programs
    drawn = _rows_to_draw(call, data, used, keys, lagged, repeated if trial else None)
    for name in inherited:
        drawn = drawn & ~data[name].missing()
    marked = rows.copy()
    marked[rows] = used
    rows[np.flatnonzero(rows)] = drawn
    data = data if drawn.all() else data.take(drawn)
    if fitted and repeated.is_coefficient_vector and len(observed) == len(estimate_of(session.e).b):
        # The model's own sample is on the subset; only its predictions carry over.
        estimate = replace(estimate_of(session.e), all_b=observed, influence=None, refit=None)
        report = report_of(session.e)
        results = replace(
            session.e, estimate=estimate, report=replace(report, title=report.title or title)
        )
    else:
        parameters = tuple(
            replace(s.parameter, equation=f"{s.parameter.equation}_se")
            if s.vector == "se"
            else s.parameter
            for s in repeated.statistics
        )
        legend = [] if "nolegend" in call.options else repeated.legend()
        report = Report("", title, after_header=legend)
        results = EstimationResults(
            {}, None, Estimate(parameters, observed, Covariance.of(np.diag(0 * observed))), report
        )
    n_obs = float(marked.sum())
    counted = replace(report_of(results), counts=[count_statistic("Number of obs", n_obs)])
    stored = without_blanks({"N": n_obs, **results.stored, "clustvar": " ".join(inherited)})
    results = replace(results, stored=stored, report=counted)
    session.data = original
    return CommandSubject(
        session, repeated, results, rows, marked, data, call.options.text("idcluster"), panel
    )
