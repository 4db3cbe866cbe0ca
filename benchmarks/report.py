"""The report, warm and on a first run, and drawing large graphs."""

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

import nodewave as nw
from benchmarks.harness import FIRST_RELEASE, Row, code_environment, public_file, speedup, timed

_MAIN = "from nodewave.cli import main; main()"


def bench_report(data: Path) -> Iterator[Row]:
    """Whole commands by the wall clock, imports included. A first run compiles its kernels.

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
    for name, times, at_least in (("warm", warm, 1.7), ("first run", first, 1.4)):
        yield speedup(
            f"{job}, {name}", min(times[False]), "the release", min(times[True]), at_least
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
    yield speedup(job, seconds[False], "the release", seconds[True], at_least=3)


def _report(folder: str, release: bool, source: str | Path) -> tuple[float, bytes]:
    start = time.perf_counter()
    _python(folder, release, _MAIN, "report", source, "--quiet")
    return time.perf_counter() - start, Path(folder, "report.html").read_bytes()


def _python(folder: str, release: bool, program: str, *arguments: str | Path) -> None:
    """Run one version, with a cache of compiled kernels and of bytecode that lasts for `folder`."""
    environment = code_environment(FIRST_RELEASE if release else None) | {
        "NUMBA_CACHE_DIR": str(Path(folder, f"kernels-{release}")),
        "PYTHONPYCACHEPREFIX": str(Path(folder, "bytecode")),
        "PYTHONDONTWRITEBYTECODE": "",
    }
    command = [sys.executable, "-c", program, *arguments]
    subprocess.run(command, env=environment, cwd=folder, check=True, capture_output=True)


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
