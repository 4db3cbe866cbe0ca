"""What the benchmarks share: timing, peak memory, inputs, and the form of a result."""

import inspect
import io
import multiprocessing
import os
import pickle
import resource
import subprocess
import sys
import tarfile
import tempfile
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

FIRST_RELEASE = "02796d6"
LATEST_RELEASE = "e0f4530"

_ROOT = Path(__file__).resolve().parent.parent
BUILD = _ROOT / "build"
"""Where what is slow to make is kept between runs. Git ignores it."""

_RUN_JOB = """
import importlib, pickle, sys
from pathlib import Path
job = getattr(importlib.import_module(sys.argv[1]), sys.argv[2])
exchange = Path(sys.argv[3])
exchange.write_bytes(pickle.dumps(job(*pickle.loads(exchange.read_bytes()))))
"""


@dataclass(frozen=True)
class Row:
    """One measured figure, the bounds that it needs to keep, and the figure that we aim at."""

    job: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None
    detail: str = ""
    aim: float | None = None

    @property
    def met(self) -> bool:
        below = self.at_most is None or self.value <= self.at_most
        return below and (self.at_least is None or self.value >= self.at_least)

    def line(self, record: str = "") -> str:
        """A line of a Markdown table."""
        bounds = {"≥": self.at_least, "≤": self.at_most}.items()
        needed = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        needed += "" if self.met else " **missed**"
        aim = "" if self.aim is None else f"{self.aim:g}"
        cells = self.job, f"{figure(self.value)} {self.unit}", needed, aim, record, self.detail
        return f"| {' | '.join(cells)} |"

    __str__ = line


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
    """The best of `repeats` times in seconds, and the result. The best leaves compilation out.

    With NODEWAVE_BENCH_CLOCK=cpu it counts this process's CPU time, for use on a busy machine.
    """
    cpu = os.environ.get("NODEWAVE_BENCH_CLOCK") == "cpu"
    clock = time.process_time if cpu else time.perf_counter
    best = np.inf
    for _ in range(repeats):
        start = clock()
        result = job()
        best = min(best, clock() - start)
    return best, result


def speedup(
    job: str,
    ours: float,
    peer: str,
    theirs: float,
    at_least: float | None,
    aim: float | None = None,
) -> Row:
    """The row for two times of one job."""
    detail = f"{duration(ours)}; {peer} {duration(theirs)}"
    return Row(job, theirs / ours, "times faster", at_least=at_least, detail=detail, aim=aim)


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"


def duration(seconds: float) -> str:
    if seconds >= 600:
        return f"{seconds / 60:.0f} min"
    return f"{seconds * 1000:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def in_fresh_process(
    job: Callable[..., Any], *arguments: Any, fork: bool = False
) -> tuple[Any, float]:
    """The result of a module-level function, and the peak memory of its whole process in GB.

    With `fork` the process starts as a copy of this one, with its imports and its kernels.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork" if fork else "spawn")) as pool:
        return pool.submit(_with_peak, job, *arguments).result()


def kept(job: Callable[..., Any]) -> Callable[..., Any]:
    """`job`, with its answers kept in `BUILD`. Use it for a peer's accuracy, and never for a time.

    It runs again for other arguments or a change to its own text, but not to what it calls.
    """
    from joblib import Memory

    return Memory(BUILD / "answers", verbose=0).cache(job)


def beside_release(job: Callable[..., Any], *arguments: Any, keep: bool = False) -> tuple[Any, Any]:
    """What `job(*arguments)` returns on today's code and on the first release's.

    With `keep`, the release's answer is computed once for each text of the job's module.
    """
    text = Path(inspect.getfile(job)).read_text(encoding="utf-8")
    released = (kept(_released) if keep else _released)(text, job, *arguments)
    return on_commit(None, job, *arguments), released


def _released(text: str, job: Callable[..., Any], *arguments: Any) -> Any:
    return on_commit(FIRST_RELEASE, job, *arguments)


def on_commit(commit: str | None, job: Callable[..., Any], *arguments: Any) -> Any:
    """What `job(*arguments)` returns in a new process, on a commit's code, or for None on today's.

    The job times itself, so that it can leave out its setup and compilation. It is a module-level
    function, whose module imports at its top only what that commit has. Arguments and results are
    pickled, so keep nodewave's own objects out of them.
    """
    # Not job.__module__, which is "__main__" under `python -m benchmarks.growth`.
    module = f"benchmarks.{Path(inspect.getfile(job)).stem}"
    with tempfile.TemporaryDirectory() as folder:
        exchange = Path(folder, "exchange.pickle")
        exchange.write_bytes(pickle.dumps(arguments))
        command = [sys.executable, "-c", _RUN_JOB, module, job.__name__, exchange]
        subprocess.run(command, env=code_environment(commit), check=True)
        return pickle.loads(exchange.read_bytes())


def code_environment(commit: str | None) -> dict[str, str]:
    """Environment variables under which a new Python imports a commit's nodewave, or today's."""
    source = (_unpacked(commit) if commit else _ROOT) / "src"
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(source), str(_ROOT)])}


def _unpacked(commit: str) -> Path:
    """A commit's files. They are unpacked once, so that their compiled kernels are kept."""
    if commit == FIRST_RELEASE and "NODEWAVE_RELEASE" in os.environ:
        return Path(os.environ["NODEWAVE_RELEASE"])
    folder = BUILD / f"release-{commit}"
    if not folder.exists():
        archive = subprocess.run(["git", "archive", commit, "src"], cwd=_ROOT, capture_output=True)
        if archive.returncode:
            raise Skipped(f"commit {commit} is not in this checkout")
        BUILD.mkdir(exist_ok=True)
        unpacked = Path(tempfile.mkdtemp(dir=BUILD))
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(unpacked, filter="data")
        unpacked.rename(folder)
    return folder


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    if sys.platform == "linux":  # There ru_maxrss starts from the parent's peak.
        status = Path("/proc/self/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def _with_peak(job: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    return job(*arguments), peak_gigabytes()
