"""What the benchmarks share: timing, peak memory, inputs, and the form of a result."""

import multiprocessing
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import nodewave as nw


@dataclass(frozen=True)
class Row:
    """One measured figure and the bounds that it should keep."""

    job: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None
    detail: str = ""

    @property
    def met(self) -> bool:
        below = self.at_most is None or self.value <= self.at_most
        return below and (self.at_least is None or self.value >= self.at_least)


class Skipped(Exception):
    """A benchmark cannot run here."""


def public_file(data: Path, name: str) -> Path:
    """A file of the public data folder; without it the benchmark is skipped."""
    if not (data / name).exists():
        raise Skipped(f"{name} is not in the --data folder")
    return data / name


@cache
def public_graph(data: Path, name: str) -> "nw.Graph":
    with warnings.catch_warnings(action="ignore", category=nw.NodewaveWarning):
        return nw.read_graph(public_file(data, name))


def timed(job: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The best of `repeats` times in seconds, and the result. The best leaves compilation out."""
    best = np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        result = job()
        best = min(best, time.perf_counter() - start)
    return best, result


def speedup(job: str, ours: float, peer: str, theirs: float, at_least: float) -> Row:
    """The row for two times of one job."""
    detail = f"{duration(ours)}; {peer} {duration(theirs)}"
    return Row(job, theirs / ours, "times faster", at_least=at_least, detail=detail)


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def in_fresh_process(job: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result of a module-level function, and the peak memory of its whole process in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, job, *arguments).result()


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    if sys.platform == "linux":  # There ru_maxrss starts from the parent's peak.
        status = Path("/proc/self/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def _with_peak(job: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    return job(*arguments), peak_gigabytes()
