"""Networks as people have them: rounded, bounded, of unequal sizes, with outages and odd clocks."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from scipy.signal import lfilter

import nodewave as nw


class Network(NamedTuple):
    graph: nw.Graph
    truth: pd.DataFrame
    gaps: np.ndarray

    @property
    def given(self):
        return self.truth.mask(self.gaps)

    def take(self, columns):
        return Network(self.graph, self.truth.iloc[:, columns], self.gaps[:, columns])

    def error(self, estimate):
        return np.sqrt(np.mean((np.asarray(estimate) - self.truth.to_numpy())[self.gaps] ** 2))


def stations(n_nodes, rng):
    return nw.Graph.from_points(100 * rng.random((n_nodes, 2)))


def field(graph, n_steps, rng, reach=50, memory=0.7):
    """Unit variance, with the correlation exp(−d / reach) in space and `memory` in time."""
    distances = np.linalg.norm(graph.coords[:, None] - graph.coords, axis=2)
    root = np.linalg.cholesky(np.exp(-distances / reach) + 1e-9 * np.eye(graph.n_nodes))
    shocks = root @ rng.normal(size=(graph.n_nodes, n_steps + 50))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)[:, 50:]


KINDS = {
    "level": lambda z: 15 + 3 * z,
    "amount": lambda z: 20 * np.exp(z / 2),
    "dry": lambda z: 5 * np.maximum(z, 0),
    "capped": lambda z: np.minimum(85 + 12 * z, 100),
}
STEPS = ["h", "h", "10min", "D", "W", "MS"]


@st.composite
def networks(draw, n_steps=(12, 40, 100), kinds=tuple(KINDS), sizes=True, rounded=True):
    """One seed makes every choice, so that even a few examples differ in all respects."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    graph, count = stations(rng.integers(8, 17), rng), rng.choice(n_steps)
    z = field(graph, count, rng, reach=300) + rng.normal(0, 0.1, (graph.n_nodes, count))
    values = KINDS[rng.choice(kinds)](z)
    if sizes and rng.random() < 0.5:
        values *= np.exp(rng.normal(size=(graph.n_nodes, 1)))
    if rounded and rng.random() < 0.5:
        values = values.round()
    gaps = rng.random(values.shape) < 0.12
    for node, start in rng.integers(values.shape, size=(2, 2)):
        gaps[node, start : start + count // 5] = True
    dates = pd.date_range("2024-03-29", periods=count, freq=rng.choice(STEPS), tz="UTC")
    return Network(graph, pd.DataFrame(values, columns=dates), gaps)
