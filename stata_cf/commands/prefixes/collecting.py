"""statsby, rolling and simulate: prefixes that leave their results as the dataset."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from stata_cf.commands.files.loading import require_clear
from stata_cf.commands.prefixes.repeated import (
    REPEAT_OPTIONS,
    Repeated,
    Saving,
    apply_seed,
    dot_interval,
    inner_command,
    restricted_to,
    results_dataset,
    run_first,
    undone_on_failure,
)
from stata_cf.commands.prefixes.replicates import OnStream
from stata_cf.commands.prefixes.spreading import Spreading, one_core_note
from stata_cf.data.dataset import Dataset
from stata_cf.data.groups import group_codes
from stata_cf.data.missing import MISSING
from stata_cf.data.variable import Variable
from stata_cf.design.time_series import TimeIndex, TimeSettings
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import UNIDENTIFIED
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.random import MersenneTwister
from stata_cf.render.progress import progress
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import number
from stata_cf.runtime.session import Session

_PREFIX = {"layout": "prefix", "compound": True}


def _gather(
    call: Call, repeated: Repeated, title: str, attempts: Iterable[Array | None], total: int
) -> Array:
    out = call.session.out
    out.lines([] if "nolegend" in call.options else repeated.legend())
    values = np.full((total, len(repeated.statistics)), np.nan)
    with progress(out, title, total, dot_interval(call.options)) as record:
        for row, attempt in zip(values, attempts, strict=True):
            record(attempt is not None)
            row[:] = np.nan if attempt is None else attempt
    values[values == UNIDENTIFIED] = np.nan
    if n_failed := np.isnan(values).all(axis=1).sum():
        out.line(f"note: {n_failed:,} of {total:,} runs gave no results; their rows are missing.")
    if n_failed == total and repeated.failure:
        out.line(f"      The last error was: {repeated.failure[0]}")
    return values


def _over_subsets(
    call: Call, title: str, subsets: Iterable[Array], total: int, keys: Sequence[Variable]
) -> None:
    """Run the command on each mask of rows; `keys` say in the result which one that was."""
    session, saving, line = call.session, Saving.of(call.session, call.options), inner_command(call)
    if not saving.name:
        require_clear(session, call.options)
    original, before, marker = session.data, (session.e, session.r), session.unique_name()
    with undone_on_failure(session):
        session.out.line(f"(running {line.split()[0].rstrip(',')} on estimation sample)")
        repeated = run_first(session, call, line, "_stat_")
        restricted = restricted_to(line, marker)

        def attempt(rows: Array) -> Array | None:
            session.data = original.add(Variable.of(marker, rows, "byte"))
            return repeated.attempt(session, restricted)

        values = _gather(call, repeated, title, map(attempt, subsets), total)
        label = f"{call.command.name}: {line.split()[0]}"
        collected = results_dataset(repeated.statistics, values, saving.storage, label)
        collected = Dataset.of([*keys, *collected.variables.values()])
        collected = replace(collected, label=label, value_labels=original.value_labels)
        saving.write(session, collected)
        session.data = original if saving.name else collected
        session.e, session.r = before


@command(
    "statsby",
    usage="[exp_list] : command",
    options=f"by(varlist) clear Total Verbose {REPEAT_OPTIONS}",
    example="bcuse card, clear\nstatsby _b _se, by(south) clear: regress lwage educ",
    **_PREFIX,
)
def statsby(session: Session, call: Call) -> None:
    """Collect a command's results for each group, as a new dataset.

    Options:
      by     The groups
      clear  Replace the data even if they are not saved
      total  Add a row for all the groups together
    """
    text, _, inner = call.options.required("by").partition(",")
    if inner.strip() and not "missing".startswith(inner.strip()):
        raise StataError(198, f"option {inner.strip()} not allowed in by()")
    variables = call.variables(text)
    usable = ~np.any([variable.missing() for variable in variables], axis=0) | bool(inner.strip())
    if not usable.any():
        raise StataError(2000, "no observations")
    codes = group_codes(*(variable.stored for variable in variables))
    first = np.unique(codes[usable], return_index=True)[1]
    rows = np.append(np.flatnonzero(usable)[first], [-1] * ("total" in call.options)).astype(
        np.intp
    )
    subsets = (usable if row < 0 else codes == codes[row] for row in rows)
    _over_subsets(call, "Statsby groups", subsets, len(rows), [v.take(rows) for v in variables])


def _windows(call: Call, times: Array, delta: float) -> list[tuple[float, float]]:
    options = call.options
    width = (options.integer("window", 0, 1) - 1) * delta
    step = options.integer("stepsize", 1, 1) * delta
    first, last = (
        number(call.session, options.raw(name)) if name in options else default
        for name, default in (("start", times.min()), ("end", times.max()))
    )
    if not 0 <= (last - first - width) / step < 1e6 or max(first, last) >= MISSING:
        raise StataError(198, "window() is longer than the span of time")
    kind = options.one_of("recursive rrecursive")
    return [
        (first if kind == "recursive" else start, last if kind == "rrecursive" else start + width)
        for start in np.arange(first, last - width + step / 2e6, step)
    ]


@command(
    "rolling",
    usage="[exp_list] [if] [in] : command",
    options=f"Window(#) Recursive RRecursive clear STEPsize(#) "
    f"STARt(time) End(time) keep(varname) Verbose {REPEAT_OPTIONS}",
    example="bcuse phillips, clear\ntsset year\n"
    "rolling _b, window(30) stepsize(5) clear: regress inf unem",
    **_PREFIX,
)
def rolling(session: Session, call: Call) -> None:
    """Collect a command's results over moving windows of time, panel by panel.

    Options:
      window      Periods in each window
      recursive   Hold the start fixed, so that windows grow
      rrecursive  Hold the end fixed, so that windows shrink
      clear       Replace the data even if they are not saved
      stepsize    Periods by which the window moves
      start       First period to use
      end         Last period to use
      keep        Keep this variable's value at each window's end
    """
    data, settings = session.data, TimeSettings.of(session.data)
    call.options.required("window")
    rows = call.rows() & ~np.isnan(TimeIndex.of(data).periods)
    if not rows.any():
        raise StataError(2000, "no observations")
    clock = data[settings.time]
    times = clock.numbers()
    panels = data[settings.panel].numbers() if settings.panel else np.zeros(data.n_rows)
    windows = _windows(call, times[rows], settings.delta)
    jobs = np.array([(panel, *window) for panel in np.unique(panels[rows]) for window in windows])
    keys = [data[settings.panel].with_values(jobs[:, 0])] if settings.panel else []
    keys += [
        replace(clock.with_values(jobs[:, j]), name=name, label="")
        for j, name in ((1, "start"), (2, "end"))
    ]
    if "keep" in call.options:
        places = {key: row for row, key in enumerate(zip(panels, times, strict=True))}
        at_ends = np.array([places.get((panel, end), -1) for panel, _, end in jobs])
        keys.append(call.variable(call.options.raw("keep")).take(at_ends))
    subsets = (
        rows & (panels == panel) & (times >= start) & (times <= end) for panel, start, end in jobs
    )
    _over_subsets(call, "Rolling replications", subsets, len(jobs), keys)


def _first_simulation(call: Call, line: str) -> tuple[Repeated, Array | None]:
    session = call.session
    repeated = run_first(session, call, line, "_sim_")
    return repeated, repeated.read(session) if session.e.stored.get("converged") != 0 else None


def _simulate_in_turn(call: Call, line: str, total: int) -> tuple[Repeated, Array]:
    repeated, first = _first_simulation(call, line)
    attempts = (repeated.attempt(call.session) if number else first for number in range(total))
    values = _gather(call, repeated, "Simulations", attempts, total)
    reason = "shares one random stream among them; see option streams"
    call.session.out.lines(one_core_note(call.session, reason))
    return repeated, values


def _simulate_on_streams(call: Call, line: str, total: int) -> tuple[Repeated, Array]:
    session, shared, on_stream = call.session, call.session.rng, OnStream(call.session.data)
    family = (shared.uniform(2) * 2.0**52).astype(np.int64)
    session.rng = MersenneTwister.keyed(np.append(family, 0))
    try:
        repeated, first = _first_simulation(call, line)
    finally:
        session.rng = shared
    spreading = Spreading(session, repeated, on_stream)
    rest = spreading.run(lambda _: (np.append(family, j) for j in range(1, total)), total - 1)
    values = _gather(call, repeated, "Simulations", chain([first], rest), total)
    session.out.lines(one_core_note(session, spreading.obstacle))
    return repeated, values


@command(
    "simulate",
    usage="[exp_list] : command",
    options=f"Reps(#) seed(#) STREAMs Verbose {REPEAT_OPTIONS}",
    example="program draw, rclass\n    return scalar u = runiform()\nend\n"
    "simulate u = r(u), reps(20) seed(1): draw",
    **_PREFIX,
)
def simulate(session: Session, call: Call) -> None:
    """Run a command many times, and replace the data with its results.

    With streams, each replication draws from a random stream of its own and starts from the
    data now in memory, so that they can run side by side; see set parallel. The numbers differ
    from those without the option, but not with the number of workers.

    Options:
      reps     Number of runs
      seed     Set the random-number seed first
      streams  Give each run a random stream of its own
    """
    call.options.required("reps")
    total, line = call.options.integer("reps", 0, 1, 10_000_000), inner_command(call)
    saving = Saving.of(session, call.options)
    apply_seed(session, call.options)
    with undone_on_failure(session):
        run = _simulate_on_streams if "streams" in call.options else _simulate_in_turn
        repeated, values = run(call, line, total)
        label = f"simulate: {line.split()[0].rstrip(',')}"
        session.data = results_dataset(repeated.statistics, values, saving.storage, label)
        saving.write(session, session.data)
