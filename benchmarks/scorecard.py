"""`recover`, `check` and `forecast` on the public networks, beside plain methods and the release.

python -m benchmarks.scorecard germany-rain ercot --pattern outages --seed 1
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.forecasting import scorecard_cell
from benchmarks.harness import LATEST_RELEASE, Row, Skipped
from benchmarks.scorecard_figures import Cell, flagged
from benchmarks.scorecard_gaps import PATTERNS, hide
from benchmarks.scorecard_networks import NETWORKS
from benchmarks.scorecard_runs import Job, released, run

CHECK, FORECAST = "check", "forecast"
CELLS = [*PATTERNS, CHECK, FORECAST]
NOT_COMPARABLE = "skipped: the other nodes say nothing of this one's level"
LEGEND = f"""\
In brackets is the release {LATEST_RELEASE}. ! marks a figure that is worse than the release's.
The bias is in % of the true total, or where s follows, of the readings' standard deviation about
their node's mean. ± is its standard error. For check, "held" is the share flagged. Times are CPU.
The release has no forecast. There, ! marks over 1.03 of the plain RMSE, or outside 90 to 98% held.
"""


class Figure(NamedTuple):
    """Today's figure, the release's, and the range in which today's is no worse."""

    unit: str
    today: float
    release: float | None
    at_most: float
    at_least: float | None = None

    def row(self, job):
        detail = "" if self.release is None else f"the release {self.release:.3g}"
        return Row(job, self.today, self.unit, self.at_most, self.at_least, detail)

    @property
    def worse(self):
        return not self.row("").met


class Line(NamedTuple):
    """One network under one pattern, or under `check`."""

    network: str
    pattern: str
    figures: dict[str, Figure]
    plain: str = ""
    bias_error: str = ""
    note: str = ""
    failed: bool = False


def card(data, names, patterns, seed, *, release_only=False) -> Iterator[Line]:
    for name in names:
        try:
            network = NETWORKS[name](data)
            jobs = _jobs(network, patterns, seed)
            before = dict(zip(jobs, released(list(jobs.values())), strict=True))
        except Skipped as reason:
            yield Line(name, "all", {}, note=f"skipped: {reason}")
            continue
        for pattern in patterns:
            if pattern == FORECAST:
                yield from () if release_only else [_forecast_line(name, network, seed)]
                continue
            if pattern not in jobs:
                yield Line(name, pattern, {}, note=NOT_COMPARABLE)
                continue
            today = before[pattern] if release_only else run(jobs[pattern])
            yield _line(name, pattern, jobs[pattern], today, before[pattern])


def _jobs(network, patterns, seed):
    shape = network.readings.shape
    return {
        pattern: Job(network, None if pattern == CHECK else hide(pattern, shape, seed), seed)
        for pattern in patterns
        if pattern != FORECAST and (network.comparable or pattern != "unmeasured")
    }


def _line(name, pattern, job, today, release):
    if "error" in today:
        return Line(name, pattern, {}, note=f"failed: {today['error']}", failed=True)
    notes = []
    if "error" in release:
        release, notes = today, ["the release failed, so the brackets are today's"]
    # The machine's speed wanders by up to a half, so 2% would mark times at random.
    seconds = today["seconds"], release["seconds"]
    figures = {"time": Figure("s", *seconds, 1.5 * seconds[1] + 0.5)}
    if pattern == CHECK:
        now, then = flagged(job, today), flagged(job, release)
        figures["held"] = Figure("% flagged", now, then, 1.02 * then)
        return Line(name, pattern, figures, note="; ".join(notes))
    cell = Cell(job)
    now, then = cell.score(today), cell.score(release)
    if now.n_open:
        notes.append(f"{now.n_open} left open")
    error = f"±{now.bias_error:.1f}{'' if job.network.amount else 's'}"
    return Line(name, pattern, _compared(now, then) | figures, cell.plain, error, "; ".join(notes))


def _forecast_line(name, network, seed):
    ratio, held, seconds, note = scorecard_cell(network, seed)
    figures = {
        "ratio": Figure("of the best plain RMSE", ratio, None, 1.03),
        "held": Figure("% inside the intervals", held, None, 98, 90),
        "time": Figure("s", seconds, None, 10),
    }
    return Line(name, FORECAST, figures, note=note)


def _compared(now, then):
    """Bias and coverage are percentages already, so they may move 2 points from their ideal."""
    bias, miss = max(abs(then.bias) + 2, 1.02 * abs(then.bias)), abs(then.coverage - 95) + 2
    return {
        "ratio": Figure("of the best plain RMSE", now.ratio, then.ratio, 1.02 * then.ratio),
        "bias": Figure("% bias", now.bias, then.bias, bias, -bias),
        "held": Figure("% inside the intervals", now.coverage, then.coverage, 95 + miss, 95 - miss),
    }


def bench_scorecard(data: Path) -> Iterator[Row]:
    for line in card(data, NETWORKS, CELLS, seed=0):
        job = f"Scorecard, {line.network}, {line.pattern}"
        if not line.figures:
            yield Row(job, int(line.failed), "failed", at_most=0, detail=line.note)
        yield from (figure.row(job) for figure in line.figures.values())


def _text(line, release_only):
    def shown(name, form):
        if name not in line.figures:
            return ""
        figure = line.figures[name]
        beside = "" if figure.release is None else f" ({figure.release:{form}})"
        beside += "!" if figure.worse else " "
        return f"{figure.today:{form}}{'' if release_only else beside}"

    if not line.figures:
        return f"{line.network:16}{line.pattern:11}{line.note}"
    held = shown("held", ".2f" if line.pattern == CHECK else ".1f")
    figures = shown("ratio", ".3f"), line.plain, shown("bias", "+.1f"), line.bias_error, held
    columns = line.network, line.pattern, *figures, shown("time", ".1f"), line.note
    return _layout(release_only).format(*columns).rstrip()


def _layout(release_only):
    width = 7 if release_only else 16
    return "{:16}{:11}{:>W} {:13}{:>W} {:8}{:>W}{:>W} {}".replace("W", str(width))


def _options():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scorecard", description=__doc__)
    parser.add_argument("networks", nargs="*", metavar="NETWORK", help=", ".join(NETWORKS))
    parser.add_argument("--pattern", action="append", choices=CELLS)
    parser.add_argument("--seed", type=int, default=0, help="for the gaps and for the tasks")
    parser.add_argument("--release", action="store_true", help="print only the release's figures")
    parser.add_argument("--data", type=Path, default=Path("../shared/data/public"))
    options = parser.parse_args()
    if unknown := [name for name in options.networks if name not in NETWORKS]:
        parser.error(f"no network {unknown[0]!r}; choose from {', '.join(NETWORKS)}")
    if not options.data.is_dir():
        parser.error(f"{options.data} is not a folder; give the public data with --data")
    return options


def main() -> int:
    options = _options()
    names, patterns = options.networks or NETWORKS, options.pattern or CELLS
    heads = "network", "pattern", "RMSE", "over plain", "bias %", "", "held %", "time s", ""
    print(LEGEND, _layout(options.release).format(*heads), sep="\n")
    n_worse, seconds = 0, []
    for line in card(options.data, names, patterns, options.seed, release_only=options.release):
        print(_text(line, options.release), flush=True)
        if line.pattern == FORECAST:
            continue
        n_worse += line.failed + sum(figure.worse for figure in line.figures.values())
        seconds += [line.figures["time"]] if line.figures else []
    today, release = sum(each.today for each in seconds), sum(each.release for each in seconds)
    print(f"\n{n_worse} worse than the release; {today:.0f} s ({release:.0f})")
    return int(n_worse > 0)


if __name__ == "__main__":
    sys.exit(main())
