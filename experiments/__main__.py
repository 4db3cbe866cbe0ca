"""Rerun the paper's experiments: print their figures, and save their plots."""

import argparse
import time
from importlib import import_module
from pathlib import Path

import matplotlib

from experiments.common import Lab, Skipped

NAMES = (
    "localization",
    "smooth-approximation",
    "smooth-sampling",
    "coauthors",
    "piecewise-constant",
    "epidemic",
    "piecewise-smooth",
    "change-detection",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; by default all")
    parser.add_argument("--data", type=Path, help="the folder of public data sets")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent / "output")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in NAMES]:
        parser.error(f"there is no experiment {unknown[0]!r}; choose from {', '.join(NAMES)}")

    matplotlib.use("Agg")
    lab = Lab(options.data, options.output)
    for name in options.names or NAMES:
        script = import_module(f"experiments.{name.replace('-', '_')}")
        print(f"\n== {NAMES.index(name) + 1}. {name}: {script.__doc__.splitlines()[0]}", flush=True)
        start = time.perf_counter()
        try:
            script.run(lab)
        except Skipped as reason:
            print(f"Skipped: {reason}")
        else:
            print(f"Done in {time.perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    main()
