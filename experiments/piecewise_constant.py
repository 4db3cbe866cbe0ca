"""Approximation and recovery of piecewise-constant signals, with each split."""

import numpy as np
import pandas as pd

import nodewave as nw
from experiments.common import (
    Lab,
    curves,
    measured_at,
    panels,
    paper_trees,
    progress,
    show,
    temperature,
)

N_TERMS = (5, 10, 20, 40)
SAMPLE_SHARES = (0.02, 0.05, 0.1, 0.2, 0.4)
N_RANDOM_RUNS = 50
RIVALS = {"harmonic": nw.recovery.Harmonic(), "trend filter": nw.recovery.TrendFilter(mu=0.1)}

Trees = dict[str, nw.LocalSetTree]


def run(lab: Lab) -> None:
    roads, (stations, _) = nw.load("minnesota").graph, temperature()
    cells = np.column_stack([nw.simulate.piecewise_constant(roads, 5, seed=s) for s in range(10)])
    for name, graph, signals in [
        ("minnesota", roads, cells),
        ("stations", stations, four_regions(stations)[:, None]),
    ]:
        trees = paper_trees(graph)
        sparsity(name, graph, signals, trees)
        figure, axes = panels(1, 3)
        nw.plot.signal(graph, signals[:, 0], ax=axes[0]).set_title(name)
        nw.plot.error_curves(approximation(graph, signals, trees), ax=axes[1])
        curves(recovery(graph, signals, trees), axes[2], xlabel="Share sampled", ylabel="Mislabels")
        lab.save(figure, f"5-piecewise-constant-{name}")


def four_regions(stations: nw.Graph) -> np.ndarray:
    """1 in the north, 2 in the middle, 3 in the south and 4 in the west."""
    lon, lat = stations.coords.T
    return np.select([lon < -104, lat > 41, lat > 35], [4.0, 1.0, 2.0], 3.0)


def sparsity(name: str, graph: nw.Graph, signals: np.ndarray, trees: Trees) -> None:
    n_cuts = nw.measures.n_cuts(graph, signals).mean()
    nonzeros = pd.Series(
        {
            split: (np.abs(nw.WaveletBasis(tree).analyze(signals)) > 1e-9).sum(axis=0).mean()
            for split, tree in trees.items()
        }
    )
    table = pd.DataFrame({"nonzero": nonzeros, "for each cut edge": nonzeros / n_cuts})
    show(f"Wavelet coefficients on {name}, {graph}, with {n_cuts:.0f} cut edges", table)


def approximation(graph: nw.Graph, signals: np.ndarray, trees: Trees) -> pd.DataFrame:
    dictionaries = {
        "Fourier (adjacency)": nw.FourierBasis(graph, "adjacency"),
        "Fourier (Laplacian)": nw.FourierBasis(graph),
        "windowed Fourier": nw.WindowedFourierFrame(graph),
    }
    for split, tree in trees.items():
        dictionaries[f"wavelet, {split}"] = nw.WaveletBasis(tree)
        dictionaries[f"LSPC, {split}"] = nw.PiecewiseConstantDictionary(tree)
    errors = nw.compare(graph, signals, n_terms=N_TERMS, dictionaries=dictionaries)
    show("Normalized MSE by number of terms", errors)
    return errors


def recovery(graph: nw.Graph, signals: np.ndarray, trees: Trees) -> pd.DataFrame:
    """Local sets from their centres, and the rivals from random nodes, a signal for each run."""
    rates = {}
    for share in progress(SAMPLE_SHARES, "Recovering"):
        count, found = round(share * graph.n_nodes), {}
        for split, tree in trees.items():
            centers = nw.sample(graph, count, method=nw.sampling.Centers(tree))
            found[split] = mislabels(graph, signals, centers, nw.recovery.CenterAssign(tree))
        draws = [nw.sample(graph, count, method="uniform", seed=s) for s in range(N_RANDOM_RUNS)]
        for rival, method in RIVALS.items():
            runs = (
                mislabels(graph, signals[:, [k % signals.shape[1]]], nodes, method)
                for k, nodes in enumerate(draws)
            )
            found[rival] = sum(runs) / N_RANDOM_RUNS
        rates[share] = found
    table = pd.DataFrame(rates)
    show("Share of nodes mislabelled, by share sampled", table)
    return table


def mislabels(graph: nw.Graph, signals: np.ndarray, nodes: pd.Index, method: object) -> float:
    """The values are consecutive integers, so rounding gives the nearest true one."""
    estimate = nw.recover(graph, measured_at(graph, signals, nodes), method=method).signal
    return nw.measures.mislabel_rate(estimate.round(), signals).mean()
