"""Working through rows in blocks that fit in the cache, on every core when there are many."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

BLOCK_ROWS = 8192
_BLOCKS_WORTH_THREADS = 4
# Partial sums are formed per run of blocks, so a total never depends on the number of cores.
_BLOCKS_PER_TASK = 2
_alone = ContextVar("alone", default=False)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """For work that is already one of several running side by side."""
    token = _alone.set(True)
    try:
        with _blas().limit(limits=1, user_api="blas"):
            yield
    finally:
        _alone.reset(token)


def run_tasks(work: Callable[[Any], T], tasks: list[Any], threaded: bool = True) -> Iterator[T]:
    """Results in the order of the tasks. numpy releases the interpreter lock, so threads help."""
    if not threaded or len(tasks) < 2 or _alone.get() or core_count() == 1:
        yield from map(work, tasks)
        return

    def run(task: Any) -> T:
        _alone.set(True)
        with np.errstate(all="ignore"):
            return work(task)

    with _blas().limit(limits=1, user_api="blas"), ThreadPoolExecutor(core_count()) as pool:
        yield from pool.map(run, tasks)


def row_blocks(n_rows: int, size: int = BLOCK_ROWS) -> list[slice]:
    return [slice(start, min(start + size, n_rows)) for start in range(0, max(n_rows, 1), size)]


def _add(parts: Iterator[Any]) -> Any:
    total = next(parts)
    for part in parts:
        if isinstance(part, tuple):
            total = tuple(a + b for a, b in zip(total, part, strict=True))
        else:
            total = total + part
    return total


def sum_over(work: Callable[[Any], T], blocks: list[Any], threaded: bool = True) -> T:
    """The total of a number, an array, or a tuple of them, computed per block."""
    if len(blocks) == 1:
        return work(blocks[0])
    tasks = [blocks[i : i + _BLOCKS_PER_TASK] for i in range(0, len(blocks), _BLOCKS_PER_TASK)]
    threaded = threaded and len(blocks) >= _BLOCKS_WORTH_THREADS
    return _add(run_tasks(lambda task: _add(map(work, task)), tasks, threaded))


def sum_blocks(work: Callable[[slice], T], n_rows: int) -> T:
    return sum_over(work, row_blocks(n_rows))


def fill_blocks(work: Callable[[slice], Any], n_rows: int, n_outputs: int | None = None) -> Any:
    """One value per row, computed per block; with `n_outputs`, that many rows of them."""
    filled = np.empty(n_rows if n_outputs is None else (n_outputs, n_rows))

    def fill(rows: slice) -> int:
        filled[..., rows] = work(rows)
        return 0

    sum_blocks(fill, n_rows)
    return filled
