"""The report, warm and on a first run, and drawing large graphs."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import nodewave as nw
from benchmarks.harness import Row, timed

_MAIN = "from nodewave.cli import main; main()"


def bench_report(data: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "report.html")
        command = [sys.executable, "-c", _MAIN, "report", "us-temperature", "--quiet", "-o", page]
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}

        def write() -> bytes:
            subprocess.run(command, env=environment, check=True, capture_output=True)
            return page.read_bytes()

        cold, first = timed(write, repeats=1)
        warm, second = timed(write, repeats=2)
    assert first == second
    yield Row("`nodewave report us-temperature`, first run", cold, "s", at_most=60)
    size = f"a page of {len(first) / 1e6:.1f} MB"
    yield Row("`nodewave report us-temperature`, warm", warm, "s", at_most=15, detail=size)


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
