"""Refitting a model many times, on several cores or machines when that pays.

Resamples are drawn in order in this process and each is fitted on one thread, so the
results are the same however the work is spread.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import islice

import numpy as np

from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import core_count, one_thread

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


def _run_task(refit: Callable[[Array], Array], task: list[Array]) -> list[Array | None]:
    with one_thread(), np.errstate(all="ignore"):
        return [_attempt(refit, counts) for counts in task]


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


def run_replicates(
    refit: Callable[[Array], Array],
    resamples: Iterable[Array],
    total: int,
    workers: str | int | None,
) -> Iterator[Array | None]:
    """In order; None for a replicate that could not be fitted.

    `workers` is a Dask scheduler's address, a number of processes, or None to decide here.
    """
    remaining, seconds, done, n_rows = iter(resamples), 0.0, 0, 1
    for counts in islice(remaining, 2):
        started = time.perf_counter()
        outcome = _run_task(refit, [counts])
        seconds, done, n_rows = time.perf_counter() - started, done + 1, len(counts)
        yield from outcome
    if workers is None:
        workers = core_count() if seconds * (total - done) > _SECONDS_WORTH_WORKERS else 1
    size = int(min(_SECONDS_PER_TASK / max(seconds, 1e-6), _CELLS_PER_TASK / n_rows, total / 8)) + 1
    if workers == 1:
        for task in _tasks(remaining, size):
            yield from _run_task(refit, task)
        return
    from joblib import Parallel, delayed

    with ExitStack() as stack:
        if isinstance(workers, str):
            _use_cluster(stack, workers)
        pool = Parallel(
            -1 if isinstance(workers, str) else workers, return_as="generator", batch_size=1
        )
        for outcome in pool(delayed(_run_task)(refit, task) for task in _tasks(remaining, size)):
            yield from outcome
