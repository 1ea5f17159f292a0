"""Refitting a model many times, on several cores or machines when that pays.

Resamples are drawn in order in this process and each is fitted on one thread, so the
results are the same however the work is spread.
"""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from typing import TypeVar

import numpy as np

from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import core_count, one_thread

T = TypeVar("T")

# Starting workers takes about a second; a task should dwarf the cost of sending it.
_SECONDS_WORTH_WORKERS = 3.0
_SECONDS_PER_TASK = 0.5
_CELLS_PER_TASK = 4_000_000
_CONNECTION_TIMEOUT = 10


def _attempt(refit: Callable[[Array], Array], counts: Array) -> Array | None:
    try:
        values = refit(counts)
    except (StataError, np.linalg.LinAlgError):
        return None
    return values if np.isfinite(values).all() else None


def _run_task(work: Callable[[Array], T], task: list[Array]) -> list[T]:
    with one_thread(), np.errstate(all="ignore"):
        return [work(draw) for draw in task]


def _tasks(resamples: Iterator[Array], size: int) -> Iterator[list[Array]]:
    while task := list(islice(resamples, size)):
        yield task


def require_dask() -> None:
    from importlib.util import find_spec

    if find_spec("distributed") is None:
        raise StataError(199, "Dask is not installed; install stata-cf with its dask extra")


def _use_cluster(stack: ExitStack, address: str) -> None:
    from distributed import Client
    from joblib import parallel_config

    try:
        client = Client(address, timeout=_CONNECTION_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StataError(677, f"no Dask scheduler answers at {address}: {error}") from None
    stack.enter_context(client)
    stack.enter_context(parallel_config(backend="dask", client=client))


@contextmanager
def _break_held() -> Iterator[None]:
    """Ctrl-C waits until the block ends, and never reaches a process started in it.

    A terminal sends it to the workers too, and one still starting would print a traceback.
    """
    if os.name != "posix" or threading.current_thread() is not threading.main_thread():
        yield
        return
    from multiprocessing import resource_tracker

    from joblib.externals.loky.backend import resource_tracker as loky_tracker

    pressed: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [])
    try:
        # Starting one of these lifts the block, so they go first.
        resource_tracker.ensure_running()
        loky_tracker.ensure_running()
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
    if pressed:
        signal.raise_signal(signal.SIGINT)


@contextmanager
def _stopping_quietly() -> Iterator[None]:
    """joblib's manager thread trips over tasks still queued after it has killed the workers."""
    report = threading.excepthook

    def hook(error: threading.ExceptHookArgs) -> None:
        manager = error.thread is not None and error.thread.name == "ExecutorManagerThread"
        if not (manager and error.exc_type is KeyError):
            report(error)

    threading.excepthook = hook
    try:
        yield
    finally:
        threading.excepthook = report


def _abandon(outcomes: Generator[T, None, None]) -> None:
    """joblib warns of results that were not collected."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        outcomes.close()


def workers_for(asked: str | int | None, seconds: float) -> str | int:
    """Those asked for or, if none were, as many as suit work that takes one core this long."""
    return asked or (core_count() if seconds > _SECONDS_WORTH_WORKERS else 1)


def run_replicates(
    refit: Callable[[Array], Array],
    resamples: Iterable[Array],
    total: int,
    workers: str | int | None,
) -> Iterator[Array | None]:
    """In order; None for a replicate that could not be fitted."""
    return spread(partial(_attempt, refit), resamples, total, workers)


def spread(
    work: Callable[[Array], T], resamples: Iterable[Array], total: int, workers: str | int | None
) -> Generator[T, None, None]:
    """The result for each resample, in order. The first two are found here, and timed.

    `workers` is a Dask scheduler's address, a number of processes, or None to decide here.
    """
    remaining, seconds, done, n_rows = iter(resamples), 0.0, 0, 1
    for counts in islice(remaining, 2):
        started = time.perf_counter()
        outcome = _run_task(work, [counts])
        seconds, done, n_rows = time.perf_counter() - started, done + 1, len(counts)
        yield from outcome
    workers = workers_for(workers, seconds * (total - done))
    size = int(min(_SECONDS_PER_TASK / max(seconds, 1e-6), _CELLS_PER_TASK / n_rows, total / 8)) + 1
    if workers == 1 or done == total:
        for task in _tasks(remaining, size):
            yield from _run_task(work, task)
        return
    from joblib import Parallel, delayed

    with _stopping_quietly(), ExitStack() as stack:
        if isinstance(workers, str):
            _use_cluster(stack, workers)
        pool = Parallel(
            -1 if isinstance(workers, str) else workers, return_as="generator", batch_size=1
        )
        tasks = (delayed(_run_task)(work, task) for task in _tasks(remaining, size))
        with _break_held():
            outcomes = pool(tasks)
            stack.callback(_abandon, outcomes)
        for outcome in outcomes:
            yield from outcome
