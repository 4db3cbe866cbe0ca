"""Each row's last accepted figure, and whether a new figure is worse than it."""

import json
import math
import tomllib
from collections import defaultdict
from itertools import count
from pathlib import Path

from benchmarks.harness import Row

FILE = Path(__file__).with_name("record.toml")
_HEAD = "# The last accepted figures, by job and unit. Written by `make bench OPTIONS=--record`.\n"

Figures = dict[tuple[str, str], float]

# By unit, the factor by which a figure may worsen from noise alone. A shared machine's speed
# wanders by up to a half, and only a part of that cancels in a ratio of two times.
_TIMES = dict.fromkeys(["s", "ms"], 1.5)
_RATIOS_OF_TIMES = dict.fromkeys(
    ["times faster", "times as long", "times the time", "of its time", "of the first"], 1.35
)
_NOISE = _TIMES | _RATIOS_OF_TIMES | {"GB": 1.15}
# The other figures are seeded, and move only with the versions of libraries.
_SEEDED = 1.02

# For rows with no bound to show which way is better.
_HIGHER_IS_BETTER = ("times faster", "F1", "% found", "")


def fails(row: Row, recorded: float | None) -> bool:
    """Whether the figure is worse than its record beyond noise, or with none, misses its target."""
    if recorded is None or math.isnan(recorded):
        return not row.met
    if math.isnan(row.value):
        return True
    if row.at_least is not None and row.at_most is not None:
        # A sixth of the range is one point for a coverage that must be 92 to 98%.
        middle, noise = (row.at_least + row.at_most) / 2, (row.at_most - row.at_least) / 6
        return abs(row.value - middle) > abs(recorded - middle) + noise
    if row.at_least is None and row.at_most is None and row.aim is not None:
        return abs(row.value - row.aim) > abs(recorded - row.aim) + (_SEEDED - 1) * abs(row.aim)
    worse, better = row.value, recorded
    if row.at_least is not None or (row.at_most is None and row.unit in _HIGHER_IS_BETTER):
        worse, better = better, worse
    return worse > better + (_NOISE.get(row.unit, _SEEDED) - 1) * abs(better)


def keyed(rows: list[Row]) -> dict[tuple[str, str], Row]:
    """The rows of one benchmark by job and unit. A job that is repeated gets a number."""
    found: dict[tuple[str, str], Row] = {}
    for row in rows:
        keys = ((row.job if k == 1 else f"{row.job} ({k})", row.unit) for k in count(1))
        found[next(key for key in keys if key not in found)] = row
    return found


def read() -> dict[str, Figures]:
    stored = tomllib.loads(FILE.read_text(encoding="utf-8")) if FILE.exists() else {}
    return {
        name: {(job, unit): value for job, units in jobs.items() for unit, value in units.items()}
        for name, jobs in stored.items()
    }


def write(recorded: dict[str, Figures]) -> None:
    """A table for each benchmark, with a line for each job."""
    text = _HEAD
    for name, figures in sorted(recorded.items()):
        jobs = defaultdict(list)
        for (job, unit), value in figures.items():
            jobs[job].append(f"{_quoted(unit)} = {value:.4g}")
        text += f"\n[{_quoted(name)}]\n" if jobs else ""
        text += "".join(f"{_quoted(job)} = {{ {', '.join(jobs[job])} }}\n" for job in jobs)
    FILE.write_text(text, encoding="utf-8")


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
