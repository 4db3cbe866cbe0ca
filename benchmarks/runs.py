"""Runs each benchmark in a process of its own, so that a crash costs only that one."""

import json
import os
import re
import subprocess
import sys
import time
import traceback
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from importlib import import_module
from pathlib import Path

from benchmarks.harness import BUILD, Row, Skipped, code_environment

LAST_RUN = BUILD / "last-run"

# These measure accuracy or CPU time, so two run at once, on one thread each. All others have the
# machine to themselves.
SIDE_BY_SIDE = re.compile(
    r"""
    scorecard | totals | clusters | explorer | forecasting
    | variables\.bench_(beijing|transformer)$
    | networks\.bench_(air_quality|metro|temperatures|road_speeds|moving_gaps|model_stages)$
    | denoising\.bench_(auto|temperature|stages)
    | detection\.bench_(false_alarms|planted_regions|sulfur_dioxide|germany)
    | distributed\.bench_stretches_beside_local
    | faults\.bench_(planted|saqc|titanlib|snapshot_models|logan|unequal_nodes)
    | interpolation\.bench_(accuracy|new_stations|guides|memory)
    | local_sets\.bench_(sparsity|forest)
    | monitoring\.bench_(germany|chickenpox|italy|scheduled_year|baselines)
    | recovery\.bench_(snapshots|classes)
    | sampling\.bench_(sensors|active)
    | segmentation\.bench_(error|tree)
    | spectral\.bench_magnetic_flow
    """,
    re.VERBOSE,
)
_ONE_THREAD = dict.fromkeys(["NODEWAVE_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"], "1")
_SHARING = _ONE_THREAD | {"NODEWAVE_BENCH_CLOCK": "cpu"}


@dataclass
class Run:
    """What one benchmark gave. The status is "done", "skipped" or "crashed"."""

    name: str
    rows: list[Row] = field(default_factory=list)
    seconds: float = 0
    status: str = "crashed"
    reason: str = ""

    def save(self) -> None:
        LAST_RUN.mkdir(parents=True, exist_ok=True)
        unfinished = LAST_RUN / f"{self.name}.part"
        unfinished.write_text(json.dumps(asdict(self), default=float))
        unfinished.replace(_file(self.name))

    @classmethod
    def last(cls, name: str) -> "Run":
        stored = json.loads(_file(name).read_text())
        return cls(**stored | {"rows": [Row(**row) for row in stored["rows"]]})


def names() -> list[str]:
    """Read from the text, so that a module that cannot be imported hides no others."""
    return [
        f"{file.stem}.{function}"
        for file in sorted(Path(__file__).parent.glob("*.py"))
        for function in re.findall(r"^def (bench_\w+)", file.read_text("utf-8"), re.MULTILINE)
    ]


def run_all(names: list[str], data: Path, resume: bool) -> Iterator[Run]:
    """With `resume`, a benchmark that was done in the last run is not run again."""
    kept = [n for n in names if resume and _file(n).exists() and Run.last(n).status == "done"]
    yield from map(Run.last, kept)
    names = [name for name in names if name not in kept]
    for name in names:
        _file(name).unlink(missing_ok=True)
    pool = ThreadPoolExecutor(2)
    try:
        # The scorecards take longest. Begun late, they would leave one core idle.
        shared = sorted(filter(SIDE_BY_SIDE.match, names), key=lambda x: "scorecard" not in x)
        yield from pool.map(lambda name: _in_a_process(name, data, _SHARING), shared)
    finally:
        pool.shutdown(cancel_futures=True)
    yield from (_in_a_process(name, data, {}) for name in names if not SIDE_BY_SIDE.match(name))


def _in_a_process(name: str, data: Path, settings: dict[str, str]) -> Run:
    Run(name).save()
    start, command = time.perf_counter(), [sys.executable, "-m", __name__, name, os.fspath(data)]
    # What peers print stays out of the table.
    ended = subprocess.run(command, env=code_environment(None) | settings, stdout=2, check=False)
    run = Run.last(name)
    run.seconds = time.perf_counter() - start
    if run.status == "crashed" and not run.reason:
        run.reason = f"its process ended with status {ended.returncode}"
    run.save()
    return run


def _run_here(name: str, data: Path) -> None:
    run, (module, function) = Run(name), name.split(".")
    try:
        for row in getattr(import_module(f"benchmarks.{module}"), function)(data):
            run.rows.append(row)
            run.save()
        run.status = "done"
    except Skipped as reason:
        run.status, run.reason = "skipped", str(reason)
    except Exception as error:
        traceback.print_exc()
        run.reason = " ".join(f"{type(error).__name__}: {error}".split())[:200]
    run.save()


def _file(name: str) -> Path:
    return LAST_RUN / f"{name}.json"


if __name__ == "__main__":
    _run_here(sys.argv[1], Path(sys.argv[2]))
