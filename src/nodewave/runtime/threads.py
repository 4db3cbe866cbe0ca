"""Run kernels side by side.

numba's own `parallel=True` layers abort or hang under threads and after a fork, so work is spread
over plain threads that live for one call. Callers cut the work so that no result depends on how
many threads there are.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

import numpy as np

from nodewave.errors import InputError
from nodewave.runtime.arrays import Values
from nodewave.runtime.blas import lower_blas_threads, serial_blas
from nodewave.runtime.machine import usable_cores

__all__ = [
    "blocks",
    "by_rows",
    "n_threads",
    "on_one_thread",
    "row_blocks",
    "serial_blas",
    "thread_map",
    "thread_unfold",
]

Item = TypeVar("Item")
Result = TypeVar("Result")

_CACHED_ENTRIES = 2**17

_in_worker = ContextVar("in_worker", default=False)


def n_threads() -> int:
    """`NODEWAVE_THREADS` if set, else the cores that this process may use; 1 inside a worker."""
    if _in_worker.get():
        return 1
    if setting := os.environ.get("NODEWAVE_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise InputError(f"NODEWAVE_THREADS is {setting!r}. Set it to 1 or more, or unset it.")
        return int(setting)
    return usable_cores()


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`[function(item) for item in items]` on all threads, with BLAS held to one thread each."""
    items = list(items)
    n_workers = min(n_threads(), len(items))
    with serial_blas():
        if n_workers <= 1:
            return [function(item) for item in items]
        with _workers(function, n_workers) as start:
            started = [start(item) for item in items]
            return [future.result() for future in started]


def by_rows(function: Callable[..., Values], *tables: Values) -> Values:
    """`function(*tables)`, for one that treats each row alone.

    Blocks of rows go to all threads, and their temporaries stay in the cache.
    """
    first, *others = row_blocks(tables[0])
    head = function(*(table[first] for table in tables))
    if not others:
        return head
    result = np.empty((len(tables[0]), *head.shape[1:]), head.dtype)
    result[first] = head

    def fill(rows: slice) -> None:
        result[rows] = function(*(table[rows] for table in tables))

    thread_map(fill, others)
    return result


def thread_unfold(function: Callable[[Item], list[Item]], items: list[Item]) -> None:
    """Call `function` on `items` and on all that it returns, each as soon as a thread is free.

    The list is used up, so that an item's memory is freed once it is done.
    """
    with serial_blas():
        while items and (len(items) == 1 or n_threads() == 1):
            items += function(items.pop())
        if not items:
            return
        with _workers(function, n_threads()) as start:
            running = {start(item) for item in items}
            items.clear()
            while running:
                done, running = wait(running, return_when=FIRST_COMPLETED)
                running |= {start(item) for future in done for item in future.result()}


def on_one_thread(function: Callable[..., Result], *arguments: Any, **options: Any) -> Result:
    """The result of a call that starts no threads, for a caller who keeps all cores busy."""
    context = copy_context()
    context.run(_in_worker.set, True)
    with serial_blas():
        return context.run(function, *arguments, **options)


@contextmanager
def _workers(
    function: Callable[[Item], Result], n_workers: int
) -> Iterator[Callable[[Item], Future[Result]]]:
    """A way to start `function` on an item, in a pool whose threads share the caller's context."""
    context = copy_context()
    context.run(_in_worker.set, True)
    pool = ThreadPoolExecutor(n_workers, "nodewave", initializer=lower_blas_threads)
    try:
        yield lambda item: pool.submit(context.copy().run, function, item)
    finally:
        # After Ctrl-C or an error, nothing new starts and nobody waits for the rest.
        pool.shutdown(wait=False, cancel_futures=True)


def row_blocks(table: Values) -> list[slice]:
    """At least one block of the rows. Each is small enough for the cache."""
    return blocks(len(table) or 1, _CACHED_ENTRIES // (table[:1].size or 1))


def blocks(length: int, size: int) -> list[slice]:
    """Cut `range(length)` into consecutive slices of at most `size`."""
    size = max(size, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
