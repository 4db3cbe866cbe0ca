"""The "auto" of `denoise`: tune each kind of filter by its estimated risk, and take the best."""

import numpy as np

from nodewave.graph import Graph
from nodewave.numerics.arrays import Floats, first_largest
from nodewave.priors.harmonic import laplacian
from nodewave.recovery.base import Method, Problem
from nodewave.recovery.harmonic import Harmonic
from nodewave.recovery.sure import Sure, Trial
from nodewave.recovery.threshold import Threshold
from nodewave.recovery.trend_filter import TrendFilter


def choose_denoiser(graph: Graph, values: Floats, sigma: float | None, seed: int) -> Method:
    """The settled method for (N, S) values with NaN at gaps. Without `sigma` it is estimated."""
    sure = Sure(Problem(graph, values, denoising=True, sigma=sigma, seed=seed))
    if sure.noiseless or graph.n_edges == 0:
        return TrendFilter(mu=0.0)
    trials = [_tikhonov(sure), TrendFilter()._tuned(sure), Threshold()._tuned(sure)]
    return trials[first_largest(-np.array([trial.risk for trial in trials]))].method


def _tikhonov(sure: Sure) -> Trial:
    """The filter is linear, so random probes estimate its divergence (Hutchinson, 1989)."""
    graph, n_signals = sure.graph, sure.values.shape[1]
    n_probes = int(np.clip(30_000 // sure.values.size, 1, 32))
    signs = np.random.default_rng([sure.seed, 1]).choice(
        [-1.0, 1.0], (graph.n_nodes, n_signals * n_probes)
    )
    probes = np.where(np.isnan(sure.values).repeat(n_probes, axis=1), np.nan, signs)
    inputs = np.hstack([sure.values, probes])

    def fit(mu: float) -> tuple[Method, Floats, Floats]:
        method = Harmonic(mu)
        fitted, echoes = np.split(method._estimate(graph, inputs), [n_signals], axis=1)
        traces = np.nansum(probes * echoes, axis=0).reshape(n_signals, n_probes)
        return method, fitted.copy(), traces.mean(axis=1)

    return sure.tune(fit, 4 / laplacian(graph).diagonal().mean())
