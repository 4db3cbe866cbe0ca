"""Approximation of piecewise-smooth signals, and the error that Theorem 11 speaks of."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import nodewave as nw
from experiments.common import Lab, panels, progress, show, temperature

N_TERMS = (2, 5, 10, 20, 40)
N_SIGNALS = 100
BANDWIDTH = 3


def run(lab: Lab) -> None:
    roads = nw.load("minnesota").graph
    simulated = [nw.simulate.piecewise_polynomial(roads, 3, seed=s) for s in range(N_SIGNALS)]
    cases = {"minnesota": (roads, np.column_stack(simulated)), "temperature": temperature()}
    figure, axes = panels(2, 2)
    for name, (left, right) in zip(progress(cases, "Approximating"), axes, strict=True):
        graph, signals = cases[name]
        tree = nw.LocalSetTree(graph, "spanning-tree", balance=False)
        dictionaries = {
            "windowed Fourier": nw.WindowedFourierFrame(graph, n_filters=15),
            "LSPC": nw.PiecewiseConstantDictionary(tree),
            "LSPS, polynomial": nw.PiecewisePolynomialDictionary(tree, degree=2, origins="all"),
            "LSPS, bandlimited": nw.PiecewiseBandlimitedDictionary(tree, bandwidth="all"),
        }
        errors = nw.compare(graph, signals, n_terms=N_TERMS, dictionaries=dictionaries)
        show(f"Normalized MSE by number of terms: {name}", errors)
        nw.plot.signal(graph, signals[:, 0], ax=left).set_title(name)
        nw.plot.error_curves(errors, ax=right)
    lab.save(figure, "7-piecewise-smooth")

    tree = nw.LocalSetTree(roads, "spanning-tree", balance=False)
    trials = pd.DataFrame(theorem_11(tree, seed) for seed in progress(range(10), "Theorem 11"))
    title = f"Theorem 11 on Minnesota: 5 pieces of bandwidth {BANDWIDTH}, ten signals"
    show(title, trials.agg(["min", "median", "max"]).T)


def theorem_11(tree: nw.LocalSetTree, seed: int) -> dict[str, float]:
    """Follow the proof: fit K vectors on each of the largest sets that lie inside one piece."""
    graph = tree.graph
    pieces = pd.Series(nw.simulate.piecewise_constant(graph, 5, seed=seed), graph.labels)
    signal = pd.Series(
        nw.simulate.piecewise_bandlimited(graph, 5, BANDWIDTH, seed=seed), graph.labels
    )
    fitted, n_terms = signal * 0, 0
    for nodes in uncut_sets(tree, pieces):
        basis = nw.FourierBasis(graph.subgraph(nodes), n_atoms=min(BANDWIDTH, len(nodes)))
        fitted[nodes] = basis.synthesize(basis.analyze(signal[nodes]))
        n_terms += basis.shape[1]
    cutoff = nw.FourierBasis(graph, n_atoms=BANDWIDTH).eigenvalues[-1]
    return {
        "error": nw.measures.nmse(fitted, signal),
        "terms used": n_terms,
        "terms allowed": 2 * BANDWIDTH * tree.depth * nw.measures.n_cuts(graph, pieces),
        "variation / its assumed bound": (
            nw.measures.smoothness(graph, signal, "total-lipschitz") / cutoff
        ),
    }


def uncut_sets(tree: nw.LocalSetTree, pieces: pd.Series) -> Iterator[pd.Index]:
    waiting = [0]
    while waiting:
        nodes = tree.members(number := waiting.pop())
        if pieces[nodes].nunique() == 1:
            yield nodes
        else:
            waiting += tree.children(number)
