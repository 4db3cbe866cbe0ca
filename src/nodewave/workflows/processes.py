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
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from nodewave.errors import InputError
from nodewave.runtime.threads import n_threads

Item = TypeVar("Item")
Result = TypeVar("Result")

_spare: ContextVar[ProcessPoolExecutor | None] = ContextVar("spare", default=None)


@contextmanager
def spare_processes(module: str, most: int) -> Iterator[None]:
    """Start a process for each idle core, for `process_map` inside this block.

    Each imports `module` at once, which takes seconds, so enter the block early.
    """
    context, pool = multiprocessing.get_context("spawn"), None
    theirs, ours = context.Pipe(duplex=False)
    # A wrong NODEWAVE_THREADS is reported by the work itself.
    with suppress(OSError, NotImplementedError, InputError):
        if count := min(n_threads() - 1, most):
            # After Ctrl-C, Python's own helper process would warn of the locks that it cleans up.
            os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
            pool = ProcessPoolExecutor(count, context, _start, (theirs, gc.get_threshold()[0]))
            for _ in range(count):
                pool.submit(_load, module)
    token = _spare.set(pool)
    try:
        with theirs, ours:
            yield
    finally:
        _spare.reset(token)
        if pool is not None:
            pool.shutdown(cancel_futures=True)


def process_map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`[function(item) for item in items]`, with help from the spare processes if there are any.

    The first item is this process's own. The others then meet it halfway through the list.
    """
    futures, results = {}, {}
    with suppress(BrokenExecutor):
        if pool := _spare.get():
            # The pool would pickle them later, while this process is changing what they share.
            for k in range(len(items) - 1, 0, -1):
                futures[k] = pool.submit(_call, pickle.dumps((function, items[k])))
    for k, item in enumerate(items):
        if k not in futures or futures[k].cancel():
            results[k] = function(item)
    for k in futures.keys() - results.keys():
        try:
            results[k] = futures[k].result()
        except BrokenExecutor:
            results[k] = function(items[k])
    return [results[k] for k in range(len(items))]


def _call(job: bytes) -> Any:
    function, item = pickle.loads(job)
    return function(item)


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
