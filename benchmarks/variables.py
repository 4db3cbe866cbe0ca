"""Several variables filled together, on the protocols of TSI-Bench, beside LightGBM.

The published methods are trained on earlier months and see one window at a time. Ours and LightGBM
get one table with gaps all over it: the whole of ETTh1, and only the scored months of Beijing. The
error is the MAE in z-scores, so ours gives the median.
"""

import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import nodewave as nw
from benchmarks.harness import Row, duration
from benchmarks.scorecard_networks import _archive, _by_date

BEIJING = ["PM2.5", "PM10", "SO2", "NO2", "CO", "O3", "TEMP", "PRES", "DEWP", "RAIN", "WSPM"]


class Case(NamedTuple):
    """(variables, nodes, steps) values, the spreads that make z-scores, and the runs to hide."""

    names: list[str]
    dates: pd.DatetimeIndex
    truth: np.ndarray
    spreads: np.ndarray
    first_scored: str
    run: int
    window: int

    def hidden(self, pattern, rng):
        if pattern == "10% at random":
            return rng.random(self.truth.shape) < 0.1
        windows = (*self.truth.shape[:2], -(-len(self.dates) // self.window), 1)
        since = np.arange(self.window) - rng.integers(self.window - self.run + 1, size=windows)
        hit = rng.random(windows) < 0.5 * self.window / self.run
        hidden = hit & (since >= 0) & (since < self.run)
        return hidden.reshape(*windows[:2], -1)[..., : len(self.dates)]

    def errors(self, filled, hidden):
        """In z-scores, with NaN at what is not scored."""
        return np.where(
            hidden & (self.dates >= self.first_scored),
            np.abs(filled - self.truth) / self.spreads,
            np.nan,
        )


def beijing(data):
    rows = pd.concat(_archive(data, "downloads/beijing-sites.tar.xz"))
    rows["time"] = pd.to_datetime(rows[["year", "month", "day", "hour"]])
    table = rows.pivot(index="time", columns="station", values=BEIJING).astype(float)
    scored, spreads = table.loc["2016-05":], table.loc[:"2015-06"].std().to_numpy()
    truth = scored.to_numpy().T.reshape(len(BEIJING), 12, -1)
    return Case(BEIJING, scored.index, truth, spreads.reshape(-1, 12, 1), "2016-05", 18, 24)


def transformer(data):
    table = _by_date(data, "networks/ETTh1.csv.gz")
    truth, spreads = (
        table.to_numpy().T[:, None],
        table.loc[:"2017-08"].std().to_numpy()[:, None, None],
    )
    return Case(list(table), table.index, truth, spreads, "2018-02", 36, 48)


def ours(case, given, names):
    graph = nw.Graph(1 - np.eye(given.shape[1]))
    tables = {
        name: pd.DataFrame(given[case.names.index(name)], columns=case.dates) for name in names
    }
    with warnings.catch_warnings(action="ignore"):
        signal = nw.recover(graph, pd.concat(tables, axis=1), point="median").signal
    return np.array([signal[name] for name in names])


def lightgbm(case, given, pattern, rng):
    """A model for each variable, told how each related series moved between the gap's two ends."""
    import lightgbm

    scaled = given / case.spreads
    halves = rng.random((2, *given.shape[:2], 1)) < 0.5
    folds = [case.hidden(pattern, rng) & rows for rows in (*halves, *~halves)]
    filled = scaled.copy()
    for k in range(len(given)):
        features, targets = [], []
        for fold in folds:
            at = fold[k] & ~np.isnan(scaled[k])
            own, line = _features(np.where(fold, np.nan, scaled), k, at)
            features.append(own)
            targets.append(scaled[k][at] - line)
        settings = {"objective": "l1", "num_leaves": 63, "learning_rate": 0.08, "verbose": -1}
        model = lightgbm.train(
            settings, lightgbm.Dataset(np.vstack(features), np.concatenate(targets)), 400
        )
        own, line = _features(scaled, k, np.isnan(scaled[k]))
        filled[k][np.isnan(scaled[k])] = line + model.predict(own)
    return filled * case.spreads


def _features(values, k, at):
    n_steps = values.shape[2]
    flat = pd.DataFrame(values.reshape(-1, n_steps).T)
    lines = flat.interpolate(limit_direction="both").to_numpy().T.reshape(values.shape)
    steps = pd.DataFrame(np.where(np.isnan(values[k]), np.nan, np.arange(n_steps)).T)
    ends = (steps.ffill().fillna(0), steps.bfill().fillna(n_steps - 1))
    before, after = (end.to_numpy(int).T[at] for end in ends)
    node, step = np.nonzero(at)
    share, line = (step - before) / np.maximum(after - before, 1), lines[k][at]
    found = [line, step - before, after - step, step % 24, node]
    for near in (before - 1, before, after, after + 1, step - 24, step + 24):
        found.append(lines[k, node, near.clip(0, n_steps - 1)] - line)
    related = [(j, node) for j in range(len(values)) if j != k]
    for row in related + [(k, other) for other in range(values.shape[1])]:
        here = values[*row, step]
        found += [here, here - (1 - share) * lines[*row, before] - share * lines[*row, after]]
    return np.column_stack(found), line


def rows(title, case, targets):
    for pattern, (needed, published) in targets.items():
        rng, job = np.random.default_rng(0), f"{title}, {pattern}"
        hidden = case.hidden(pattern, rng)
        given, start = np.where(hidden, np.nan, case.truth), time.process_time()
        together = case.errors(ours(case, given, case.names), hidden)
        detail = f"in {duration(time.process_time() - start)}; HELIX published {published}"
        yield Row(job, np.nanmean(together), "MAE", needed, detail=detail)
        alone = case.errors(np.vstack([ours(case, given, [name]) for name in case.names]), hidden)
        ratios = np.nanmean(together, axis=(1, 2)) / np.nanmean(alone, axis=(1, 2))
        detail = f"{case.names[ratios.argmax()]}; alone, all have {np.nanmean(alone):.3g}"
        yield Row(job, ratios.max(), "of its MAE alone, the worst variable", 1.03, detail=detail)
        start = time.process_time()
        peer = np.nanmean(case.errors(lightgbm(case, given, pattern, rng), hidden))
        detail = f"{peer:.3g} in {duration(time.process_time() - start)}"
        yield Row(job, np.nanmean(together) / peer, "of LightGBM's MAE", detail=detail)


def bench_transformer(data: Path) -> Iterator[Row]:
    targets = {"10% at random": (0.090, 0.128), "50% in runs": (0.263, 0.489)}
    yield from rows("ETTh1", transformer(data), targets)


def bench_beijing(data: Path) -> Iterator[Row]:
    targets = {"10% at random": (0.064, 0.073), "50% in runs": (0.129, 0.166)}
    yield from rows("Beijing's sites", beijing(data), targets)
