"""The report, warm and on a first run, `compare` on a large table, and drawing large graphs."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.signal import lfilter

import nodewave as nw
from benchmarks.harness import LATEST_RELEASE, Row, code_environment, public_file, speedup, timed

_MAIN = "from nodewave.cli import main; main()"


def bench_report(data: Path) -> Iterator[Row]:
    """Whole commands, imports included. A first run compiles its kernels.

    The two versions take turns, so that a slow spell of the machine falls on both.
    """
    first, warm, pages = {False: [], True: []}, {False: [], True: []}, set()
    with tempfile.TemporaryDirectory() as folder:
        for release in (False, True):
            _python(folder, release, "import nodewave.cli.running, nodewave.report")  # Bytecode.
        for times in (first, warm, warm, first, warm, warm):
            for release in (False, True):
                if times is first:
                    shutil.rmtree(Path(folder, f"kernels-{release}"), ignore_errors=True)
                seconds, page = _report(folder, release, "us-temperature")
                times[release].append(seconds)
                pages.add(page)
    assert len(pages) == 2, "One version wrote different pages for the same seed."
    job = "`nodewave report us-temperature`"
    for name, times, at_least in (("warm", warm, 1.3), ("first run", first, 1)):
        yield speedup(
            f"{job}, {name}", min(times[False]), "the release", min(times[True]), at_least, 3
        )


def bench_report_on_counties(data: Path) -> Iterator[Row]:
    source = public_file(data, "downloads/jhu-deaths.csv.gz").resolve()
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        # A corner of the table takes the same paths through the code, and so compiles the kernels.
        corner = Path(folder, "corner.csv")
        pd.read_csv(source).iloc[:400, :120].to_csv(corner, index=False)
        for release in (False, True):
            _report(folder, release, corner)
            seconds[release], _ = _report(folder, release, source)
    job = "`nodewave report` on JHU's deaths by county, warm"
    yield speedup(job, seconds[False], "the release", seconds[True], at_least=None)


def bench_compare(data: Path) -> Iterator[Row]:
    """On 2,000 stations over a year of hours: smooth fields with noise, and a tenth missing."""
    rng, seconds = np.random.default_rng(0), {}
    places = rng.uniform((35, -5), (55, 25), (2000, 2))
    shapes = np.cos(places @ rng.normal(0, 0.3, (2, 60)) + rng.uniform(0, 7, 60))
    values = shapes @ lfilter([0.3], [1, -0.95], rng.normal(size=(60, 8760)))
    values += rng.normal(0, 0.3, values.shape)
    values[rng.random(values.shape) < 0.1] = np.nan
    hours = pd.date_range("2023", periods=8760, freq="h").astype(str)
    table = pd.DataFrame(np.c_[places, values.round(2)], columns=["lat", "lon", *hours])
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "year.csv"), index_label="station")
        table.iloc[:100, :100].to_csv(Path(folder, "corner.csv"), index_label="station")
        for release in (False, True):
            for name in ("corner.csv", "year.csv"):  # The first compiles the kernels.
                seconds[release] = _python(folder, release, _MAIN, "compare", name, "--quiet")
    yield speedup(
        "`nodewave compare`, 2,000 × 8,760", seconds[False], "the release", seconds[True], 5, 20
    )


def _report(folder: str, release: bool, source: str | Path) -> tuple[float, bytes]:
    return _python(folder, release, _MAIN, "report", source, "--quiet"), Path(
        folder, "report.html"
    ).read_bytes()


def _python(folder: str, release: bool, program: str, *arguments: str | Path) -> float:
    """Time one version, with a cache of kernels and of bytecode that lasts for `folder`."""
    environment = code_environment(LATEST_RELEASE if release else None) | {
        "NUMBA_CACHE_DIR": str(Path(folder, f"kernels-{release}")),
        "PYTHONPYCACHEPREFIX": str(Path(folder, "bytecode")),
        "PYTHONDONTWRITEBYTECODE": "",
    }
    command = [sys.executable, "-c", program, *arguments]
    start = _clock()
    subprocess.run(command, env=environment, cwd=folder, check=True, capture_output=True)
    return _clock() - start


def _clock() -> float:
    if os.environ.get("NODEWAVE_BENCH_CLOCK") == "cpu":
        return os.times().children_user + os.times().children_system
    return time.perf_counter()


def bench_drawing(data: Path) -> Iterator[Row]:
    points = np.random.default_rng(0).random((100_000, 2))
    graph = nw.Graph.from_points(points, n_neighbors=5)
    values = np.sin(9 * points).sum(axis=1)

    def draw(graph: nw.Graph, **options: bool) -> None:
        figure = Figure()
        nw.plot.signal(graph, values, ax=figure.subplots(), **options)
        figure.savefig(BytesIO(), format="png", dpi=150)

    jobs = {
        "Draw 100,000 nodes as a PNG": lambda: draw(graph),
        f"The same with its {graph.n_edges:,} edges": lambda: draw(graph, edges=True),
        "The same with no coordinates, layout included": lambda: draw(nw.Graph(graph.adjacency)),
    }
    for job, run in jobs.items():
        yield Row(job, timed(run, repeats=2)[0], "s", at_most=5)
