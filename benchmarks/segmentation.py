"""`segment` beside scikit-learn's Ward clustering with the graph as its connectivity."""

import numpy as np
import pandas as pd
from sklearn.cluster import AgglomerativeClustering

import nodewave as nw
from benchmarks.harness import Row, public_file, speedup, timed

COUNTS = (5, 10, 20)


def ward(graph, values, n_pieces):
    """Each node's value is the mean of its cluster."""
    values = values.reshape(len(values), -1)
    pieces = AgglomerativeClustering(n_pieces, connectivity=graph.adjacency).fit_predict(values)
    return pd.DataFrame(values).groupby(pieces).transform("mean").to_numpy()


def mse(fitted, values):
    return np.mean((np.ravel(fitted) - np.ravel(values)) ** 2)


def complete_and_connected(graph, signals):
    """Ward takes no gaps, and would add edges between components, so both get neither."""
    graph = graph.subgraph(signals.dropna().index).largest_component()
    return graph, signals.loc[graph.labels].to_numpy()


def wind(data):
    dataset = nw.load("us-wind")
    return complete_and_connected(dataset.graph, dataset.signals)


def germany(data):
    """All days on which every station has a temperature."""
    stations = pd.read_csv(public_file(data, "networks/germany-stations.csv"), index_col=0)
    days = pd.read_csv(public_file(data, "networks/germany-temperature.csv.gz"), index_col=0)
    graph = nw.Graph.from_latlon(lat=stations["latitude"], lon=stations["longitude"])
    return complete_and_connected(graph, days.dropna().T.rename(index=int))


def unemployment(data):
    rates = pd.read_csv(public_file(data, "downloads/unemployment.tsv"), sep="\t", index_col=0)
    listing = public_file(data, "downloads/county_adjacency.txt.gz")
    pairs = pd.read_csv(listing, sep="\t", header=None, encoding="latin1")[[1, 3]].ffill()
    pairs = pairs[pairs.isin(set(rates.index)).all(axis=1) & (pairs[1] != pairs[3])].astype(int)
    return complete_and_connected(nw.Graph.from_edges(pairs, nodes=rates.index), rates)


def bench_error_at_the_same_count(data):
    for source in wind, germany, unemployment:
        graph, values = source(data)
        theirs = np.array([mse(ward(graph, values, k), values) for k in COUNTS])
        for name, sigma, bound in ("", None, 0.95), (', sigma="auto"', "auto", None):
            ours = [mse(nw.segment(graph, values, k, sigma=sigma).signal, values) for k in COUNTS]
            ratios = ours / theirs
            detail = ", ".join(f"{r:.2f} at {k}" for r, k in zip(ratios, COUNTS, strict=True))
            job = f"`segment`{name}, {source.__name__}"
            yield Row(job, ratios.mean(), "of Ward's MSE", bound, detail=detail, aim=bound and 0.8)


def bench_error_against_the_clean_signal(data):
    graph = nw.load("minnesota").graph
    ours, theirs, counts = [], [], []
    for seed in range(100, 120):
        clean = nw.simulate.piecewise_constant(graph, 8, seed=seed)
        noisy = clean + np.random.default_rng(seed).normal(size=len(clean))
        found = nw.segment(graph, noisy)
        counts.append(found.n_pieces)
        ours.append(mse(found.signal, clean))
        theirs.append(mse(ward(graph, noisy, 8), clean))
    detail = f"{np.mean(ours):.3f}; Ward {np.mean(theirs):.3f}"
    yield Row(
        "`segment`, 8 pieces on Minnesota, σ = 1, the count told only to Ward",
        np.mean(ours) / np.mean(theirs),
        "of Ward's MSE",
        0.8,
        detail=f"{detail}; {min(counts)} to {max(counts)} pieces",
        aim=0.5,
    )


def bench_tree_from_signals(data):
    """The error of 20 terms on the signal that the tree was built from, as when compressing it."""
    graph, values = wind(data)
    theirs = mse(ward(graph, values, 20), values)
    for name, trees in [
        ("a tree from the signal", nw.LocalSetTree.from_signals(graph, values)),
        ("32 trees that ignore it", nw.LocalSetTree.forest(graph, 32)),
    ]:
        fit = nw.approximate(nw.PiecewiseConstantDictionary(trees), values, n_terms=20)
        yield Row(f"20 terms of {name}, us-wind", mse(fit.signal, values) / theirs, "of Ward's MSE")


def bench_speed(data):
    rng = np.random.default_rng(0)
    graph = nw.Graph.from_points(rng.random((100_000, 2)))
    signal = nw.simulate.piecewise_constant(graph, 8) + rng.normal(size=graph.n_nodes)
    ours, _ = timed(lambda: nw.segment(graph, signal, 8))
    theirs, _ = timed(lambda: ward(graph, signal, 8), repeats=1)
    yield speedup("8 pieces of 100,000 points with 8 neighbours", ours, "Ward", theirs, 10, aim=50)
