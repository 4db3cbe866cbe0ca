"""The size of the explorer's page on years of hourly values."""

from collections.abc import Iterator
from pathlib import Path

import nodewave as nw
from benchmarks.harness import Row, duration, public_file, timed


def bench_size(data: Path) -> Iterator[Row]:
    source = public_file(data, "downloads/beijing-sites.tar.xz")
    seconds, page = timed(lambda: nw.explore(nw.load(source, variables="all", graph="learn")), 1)
    assert not any("only the last" in note or "shows the last" in note for note in page.notes)
    size, job = len(page.html.encode()) / 1e6, "The explorer's page for Beijing's 11 variables"
    yield Row(job, size, "MB", 15, detail=duration(seconds))
