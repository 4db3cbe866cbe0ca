"""`recover` beside the plain methods, on several masks of each pattern of the scorecard.

One mask may hide two nodes or three steps, and then some plain method wins by luck. Over several
masks a loss or a bias that remains is the model's own.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.harness import Row
from benchmarks.scorecard_figures import Cell
from benchmarks.scorecard_gaps import PATTERNS, hide
from benchmarks.scorecard_networks import NETWORKS
from benchmarks.scorecard_runs import Job, run

# Small tables are quick, and their masks differ most.
N_MASKS, VALUES_IN_ALL = (3, 12), 200_000


class Pooled(NamedTuple):
    """The RMSE over the best plain method's, and in percent the bias, its error and coverage."""

    ratio: float
    bias: float
    bias_error: float
    coverage: float


def pooled(network, pattern):
    """The plain method is the one with the lowest geometric mean of its RMSE over the masks."""
    shape, figures, plain, totals = network.readings.shape, [], [], []
    for seed in range(np.clip(VALUES_IN_ALL // network.readings.size, *N_MASKS)):
        job = Job(network, hide(pattern, shape, seed), seed)
        cell = Cell(job)
        figures.append(cell.score(run(job)))
        totals.append(np.abs(cell.truth).sum())
        plain.append({name: rmse / cell.plain_rmse for name, rmse in cell.plain_rmses.items()})
    ours, best = pd.DataFrame(figures), np.log(pd.DataFrame(plain)).mean(skipna=False).min()
    # The bias is that of all masks' values together, so each mask counts by its true total.
    shares = np.array(totals) / sum(totals)
    error = np.linalg.norm(shares * ours.bias_error)
    ratio = np.exp(np.log(ours.ratio).mean() - best)
    return Pooled(ratio, shares @ ours.bias, error, ours.coverage.mean())


def bench_several_masks(data: Path) -> Iterator[Row]:
    cells, amounts = {}, []
    for name, read in NETWORKS.items():
        network = read(data)
        for pattern in PATTERNS:
            if network.comparable or pattern != "unmeasured":
                cells[f"{name}, {pattern}"] = pooled(network, pattern)
                amounts.append(network.amount)
    table, job = pd.DataFrame(cells.values(), list(cells)), "Scorecard over several masks"
    # Each cell has a row, so that the record shows if one pays for a change.
    yield from (Row(cell, ratio, "of the best plain RMSE") for cell, ratio in table.ratio.items())
    yield Row(job, np.exp(np.log(table.ratio).mean()), "of the best plain RMSE", 1)
    yield _count(job, table.ratio, table.ratio > 1.02, "cells lose by over 2%")
    totals = table[amounts]
    off = totals.bias.abs() > np.maximum(3, 2 * totals.bias_error)
    yield _count(job, totals.bias, off, "totals are off by 3% and two standard errors")
    yield Row(job, table.coverage.median(), "% held in the median cell", 98, 90)


def _count(job, figures, failed, unit):
    named = "; ".join(f"{cell} {figure:.3g}" for cell, figure in figures[failed].items())
    return Row(job, failed.sum(), unit, 0, detail=f"of {len(figures)}. {named}")
