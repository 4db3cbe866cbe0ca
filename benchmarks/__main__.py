"""Run the `bench_*(data)` generators of this package, and print their rows as a Markdown table.

A missed target is shown. The run fails on a figure that is worse than its record, on a missed
target that has no record, and on a benchmark that crashes.
"""

import argparse
import os
import platform
import sys
import time
from collections import Counter
from pathlib import Path

from benchmarks import record, runs
from benchmarks.harness import duration, figure


def main(arguments: list[str] | None = None) -> int:
    options = _options(arguments)
    recorded, start = record.read(), time.perf_counter()
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Job | Measured | Needed | Aim | Record | Detail |\n|---|---|---|---|---|---|")
    counts, failures = Counter[str](), []
    for run in runs.run_all(options.names, options.data, options.resume):
        print(f"| **{run.name}** | {run.status} in {duration(run.seconds)} | | | | {run.reason} |")
        if run.status == "crashed":
            failures.append(f"{run.name} crashed: {run.reason}")
        before = recorded.get(run.name, {})
        for key, row in record.keyed(run.rows).items():
            failed = record.fails(row, before.get(key))
            cell = "none" if key not in before else figure(before[key])
            print(row.line(cell + " **failed**" * failed))
            counts["missed"] += not row.met
            if failed and not options.record:
                failures.append(f"{row.job}: {figure(row.value)} {row.unit}; record: {cell}")
        counts["skipped"] += run.status == "skipped"
        sys.stdout.flush()
        if options.record:
            now = {key: row.value for key, row in record.keyed(run.rows).items()}
            recorded[run.name] = now if run.status == "done" else before | now
            record.write(recorded)
    print(
        f"\n{counts['missed']} missed, {counts['skipped']} skipped and {len(failures)} failed,",
        f"in {duration(time.perf_counter() - start)}",
    )
    for failure in failures:
        print("-", failure)
    return int(bool(failures))


def _options(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("only", nargs="*", help="run those whose module.function contains this")
    parser.add_argument("--data", type=Path, default=Path("../shared/data/public"))
    parser.add_argument("--record", action="store_true", help="make these figures the record")
    parser.add_argument("--resume", action="store_true", help="reuse what the last run finished")
    options = parser.parse_args(arguments)
    names = runs.names()
    if unknown := [word for word in options.only if not any(word in name for name in names)]:
        parser.error(f"no benchmark matches {unknown[0]!r}. They are: {', '.join(names)}")
    options.names = [name for name in names if any(word in name for word in options.only or [""])]
    return options


if __name__ == "__main__":
    sys.exit(main())
