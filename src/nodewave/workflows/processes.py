"""Spare Python processes, for jobs that threads cannot run side by side.

numba compiles under one lock and matplotlib draws under the GIL, so only a second process lets one
job compile or draw while another does.
"""

import gc
import multiprocessing
import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from nodewave.runtime.machine import usable_cores
from nodewave.workflows.stack import with_large_frame

Item = TypeVar("Item")
Result = TypeVar("Result")

_spare: ContextVar[Sequence[ProcessPoolExecutor]] = ContextVar("spare", default=())
# In a spare process, the function and the items of the current `process_map`.
_received: list[Any] = []


@contextmanager
def spare_processes(module: str, most: int) -> Iterator[None]:
    """Start a process for each idle core, for `process_map` inside this block.

    Each imports `module` at once, which takes seconds, so enter the block early.
    """
    context, pools = multiprocessing.get_context("spawn"), []
    theirs, ours = context.Pipe(duplex=False)
    # `n_threads` would first import SciPy. A wrong setting is reported by the work itself.
    with suppress(OSError, NotImplementedError, ValueError):
        for _ in range(min(int(os.environ.get("NODEWAVE_THREADS") or usable_cores()) - 1, most)):
            # After Ctrl-C, Python's own helper process would warn of the locks that it cleans up.
            os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
            pools.append(ProcessPoolExecutor(1, context, _start, (theirs, gc.get_threshold()[0])))
            pools[-1].submit(_load, module)
    token = _spare.set(pools)
    try:
        with theirs, ours:
            yield
    finally:
        _spare.reset(token)
        for pool in pools:
            pool.shutdown(cancel_futures=True)


def process_map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`[function(item) for item in items]`, with help from the spare processes if there are any.

    The first item is this process's own. The others then meet it halfway through the list. Each
    gets one copy of all items, so what these share and cache is computed once in each process.
    """
    waiting, futures = deque(range(1, len(items))), dict[int, Future[Result]]()

    # One item at a time, since a pool does not give back what it has queued.
    def feed(pool: ProcessPoolExecutor, work: bytes) -> None:
        with suppress(RuntimeError, CancelledError):  # The pool is broken or shut down.
            pool.submit(_receive, work).result()
            for k in _taken(waiting.pop):
                futures[k] = pool.submit(_call, k)
                futures[k].exception()

    # A thread would pickle them later, while this one is changing what they share.
    work = pickle.dumps((function, items)) if _spare.get() else b""
    for pool in _spare.get():
        threading.Thread(target=feed, args=(pool, work), daemon=True).start()
    results = {0: function(items[0])} | {k: function(items[k]) for k in _taken(waiting.popleft)}
    for k in list(futures):
        with suppress(BrokenExecutor):
            results[k] = futures[k].result()
    return [results[k] if k in results else function(item) for k, item in enumerate(items)]


def _taken(pop: Callable[[], int]) -> Iterator[int]:
    with suppress(IndexError):
        while True:
            yield pop()


def _receive(work: bytes) -> None:
    _received[:] = pickle.loads(work)


@with_large_frame
def _call(k: int) -> Any:
    function, items = _received
    return function(items[k])


@with_large_frame
def _load(module: str) -> None:
    import_module(module)


def _start(lifeline: Connection, threshold: int) -> None:
    """End with the block or with the parent, also in the middle of a job."""

    def watch() -> None:
        with suppress(OSError):
            lifeline.poll(None)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.set_threshold(threshold)
    threading.Thread(target=watch, daemon=True).start()
