"""Working through rows in blocks that fit in the cache, on every core when there are many."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import numpy as np

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.indicators import SplitBlock, as_split

T = TypeVar("T")

# Not a power of two, which would put every row of a block in the same cache sets.
BLOCK_ROWS = 16_400
# With several times this many rows, a search begins on a sample of them.
PILOT_ROWS = 10_000
_BLOCKS_WORTH_THREADS = 3
# OpenBLAS has a kernel about twice as quick for products of up to this many multiplications.
_SMALL_PRODUCT = 1_000_000
_alone = ContextVar("alone", default=False)

# glibc hands freed memory back to the system, and the page faults of taking it again cost more
# than the arithmetic on a block. Freeing one large, untouched array raises that threshold.
np.empty(31 * 2**20, dtype=np.uint8)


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


def pilot_rows(n_rows: int) -> Array:
    """About PILOT_ROWS row numbers, spread irregularly so that no cycle in the data biases them."""
    return np.unique((np.arange(PILOT_ROWS) * 0.6180339887498949 % 1 * n_rows).astype(np.intp))


def _add(parts: Iterator[Any]) -> Any:
    total = next(parts)
    for part in parts:
        if isinstance(part, tuple):
            total = tuple(a + b for a, b in zip(total, part, strict=True))
        else:
            total = total + part
    return total


def sum_over(work: Callable[[Any], T], blocks: list[Any], threaded: bool) -> T:
    """The total of a number, an array, or a tuple of them. It is added up in the order of the
    blocks, so it never depends on the number of cores."""
    return _add(run_tasks(work, blocks, threaded and len(blocks) >= _BLOCKS_WORTH_THREADS))


def sum_blocks(work: Callable[[slice], T], n_rows: int, threaded: bool = False) -> T:
    """Threads pay only for `work` with special functions: products wait on memory, not cores."""
    if n_rows <= BLOCK_ROWS:
        return work(slice(0, n_rows))
    return sum_over(work, row_blocks(n_rows), threaded)


def fill_blocks(
    work: Callable[[slice], Any], n_rows: int, n_outputs: int | None = None, threaded: bool = False
) -> Any:
    """One value per row, computed per block; with `n_outputs`, that many rows of them."""
    filled = np.empty(n_rows if n_outputs is None else (n_outputs, n_rows))

    def fill(rows: slice) -> int:
        filled[..., rows] = work(rows)
        return 0

    sum_blocks(fill, n_rows, threaded)
    return filled


def product(left: Array, right: Array) -> Array:
    """left @ right.T, for two blocks with few rows and many columns."""
    if isinstance(left, SplitBlock) or isinstance(right, SplitBlock):
        first, second = as_split(left), as_split(right)
        return first.cross(second, product(first.dense, second.dense))
    length = min(_SMALL_PRODUCT // max(len(left) * len(right), 1) // 64 * 64, 1024)
    count = left.shape[1] // length if length and min(len(left), len(right)) > 1 else 0
    if count < 2:
        return left @ right.T
    if left is right:
        # numpy would choose its symmetric routine, which has no such kernel; so go by halves.
        half = len(left) // 2
        top = product(left[:half], right)
        corner = product(left[half:], right[half - 1 :])[:, 1:]
        return np.block([[top], [top[:, half:].T, corner]])
    head = count * length
    pieces = [block[:, :head].reshape(len(block), count, length) for block in (left, right)]
    total = (pieces[0].transpose(1, 0, 2) @ pieces[1].transpose(1, 2, 0)).sum(axis=0)
    return total + left[:, head:] @ right[:, head:].T
