"""Totals, draws and probabilities of `recover` and `interpolate`, on Germany's weather."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import nodewave as nw
from benchmarks.harness import Row
from benchmarks.interpolation import N_FOLDS, germany, graph_of
from benchmarks.scorecard_gaps import hide

LIMITS = {"rain": (0, 1, 10), "temperature": (0, 15)}
# So many values give a share to within about 0.02.
WELL_FILLED = 1_000


class Trial(NamedTuple):
    """Readings with a column for each day, which of them were hidden, and their estimate."""

    truth: pd.DataFrame
    hidden: np.ndarray
    estimate: "nw.Estimate"

    def at_gaps(self, table):
        return np.asarray(table)[self.hidden]


def filled(data, what):
    """The scorecard's scattered gaps and its outages, with two seeds each."""
    sites, days = germany(data, what)
    days = days.dropna()
    graph, days = graph_of(sites.loc[days.index].reset_index()), days.reset_index(drop=True)
    for pattern, seed in product(("scattered", "outages"), range(2)):
        hidden = hide(pattern, days.shape, seed)
        yield Trial(days, hidden, nw.recover(graph, days.mask(hidden), seed=seed))


def interpolated(data, what):
    """Each fifth of the stations in 2006, in three splits."""
    sites, days = germany(data, what)
    days = days.loc[:, "2006":"2006"].dropna()
    sites = sites.loc[days.index]
    for seed, k in product(range(3), range(N_FOLDS)):
        fold = np.random.default_rng(seed).permutation(len(days)) % N_FOLDS == k
        known, given = (each[~fold].reset_index(drop=True) for each in (sites, days))
        options = {"covariates": known[["altitude"]], "seed": seed}
        estimate = nw.interpolate(graph_of(known), given, sites[fold], **options)
        yield Trial(days[fold], np.ones(days[fold].shape, bool), estimate)


def held(trials, how, every):
    """The percentage of the totals with a gap that lie inside their 95% intervals.

    With no `every`, they are the network's at each step.
    """
    found = []
    for days, _, estimate in trials:
        options = {"every": every} if every else {"groups": [0] * len(days)}
        true = days.T.resample(every).agg(how).T if every else days.agg(how)
        totals = estimate.aggregate(how, n_draws=100, **options)
        lower, upper = map(np.ravel, totals.interval())
        inside = (lower <= np.ravel(true) + 1e-9) & (np.ravel(true) <= upper + 1e-9)
        found += list(inside[lower < upper])
    return 100 * np.mean(found)


def rows(task, what, trials):
    def gathered(table_of):
        return np.concatenate([each.at_gaps(table_of(each)) for each in trials])

    job, true = f"{task}, German {what}", gathered(lambda each: each.truth)
    bias = 100 * (gathered(lambda each: each.estimate.signal).sum() / true.sum() - 1)
    yield Row(f"{job}, total", bias, "% bias", 3, -3)
    for name, every in (("months", "MS"), ("years", "YS"), ("daily means of the network", None)):
        yield Row(f"{job}, {name}", held(trials, "mean", every), "% held", 98, 90)
    for limit in LIMITS[what]:
        chances = gathered(lambda each, limit=limit: each.estimate.probability(above=limit))
        tenths = pd.Series((true > limit) - chances).groupby(chances // 0.1)
        worst = tenths.mean()[tenths.size() >= WELL_FILLED].abs().max()
        yield Row(f"{job}, chances above {limit}", worst, "off in the worst tenth", 0.05)
    if what == "rain":
        wet_days = held(trials, lambda days, axis=0: (days > 1).sum(axis=axis), "YS")
        yield Row(f"{job}, a year's days above 1 mm", wet_days, "% held", 98, 90)
        drawn = np.hstack([t.at_gaps(each) for t in trials for each in t.estimate.draws(10)])
        dry = 100 * (np.mean(drawn == 0) - np.mean(true == 0))
        yield Row(f"{job}, drawn dry days", dry, "points off", 5, -5)
        wet = np.mean(drawn > 20) / np.mean(true > 20)
        yield Row(f"{job}, drawn days above 20 mm", wet, "of the true share", 1.25, 0.75)


def bench_filled(data: Path) -> Iterator[Row]:
    for what in LIMITS:
        yield from rows("recover", what, list(filled(data, what)))


def bench_interpolated(data: Path) -> Iterator[Row]:
    for what in LIMITS:
        yield from rows("interpolate", what, list(interpolated(data, what)))
