"""Where SO₂ changed from 26 to 27 May, and how well planted regions are found with each split."""

import numpy as np
import pandas as pd

import nodewave as nw
from experiments.common import Lab, panels, paper_trees, progress, show, unweighted

BEFORE, AFTER = "2015-05-26", "2015-05-27"
N_STEPS = 10
N_PLANTED = 100
PLANTED_SIZE = 40
PLANTED_HEIGHT = 2


def run(lab: Lab) -> None:
    data = nw.load(lab.public_file("us-so2-2015.csv"))
    operating = data.signals.dropna(subset=[BEFORE, AFTER])
    lon, lat = data.graph.subgraph(operating.index).coords.T
    graph = unweighted(nw.Graph.from_latlon(lat=lat, lon=lon, labels=operating.index))
    dictionaries = {
        split: nw.PiecewisePolynomialDictionary(tree, origins="all")
        for split, tree in paper_trees(graph).items()
    }
    changes = operating.diff(axis=1).iloc[:, 1:]
    real_change(lab, graph, changes[AFTER].rename("ppb"), dictionaries)
    planted_regions(lab, graph, nw.recover(graph, changes, method="harmonic").signal, dictionaries)


def top_area(
    dictionary: nw.PiecewisePolynomialDictionary, x: np.ndarray, n_atoms: int
) -> np.ndarray:
    """The paper's detector: the nodes under the atoms with the largest coefficients."""
    code = nw.approximate(dictionary, x, n_terms=N_STEPS, method="mp").coefficients.toarray()
    return dictionary.atoms(np.argsort(-np.abs(code.ravel()))[:n_atoms]).any(axis=1)


def top_ranked(x: np.ndarray, count: int) -> np.ndarray:
    return np.abs(x) >= np.sort(np.abs(x))[-count]


def real_change(lab: Lab, graph: nw.Graph, change: pd.Series, dictionaries: dict) -> None:
    values = change.to_numpy()
    areas = {
        f"{split}, top {n_atoms}": top_area(dictionary, values, n_atoms)
        for split, dictionary in dictionaries.items()
        for n_atoms in (1, 6)
    }
    found = nw.detect(graph, change)
    for number, region in enumerate(found.regions, 1):
        areas[f"Scan, region {number}"] = graph.labels.isin(region.nodes)
    for name in ("two-means, top 6", "Scan, region 1"):
        areas[f"ranking, as many as {name}"] = top_ranked(values, areas[name].sum())
    shapes = {
        name: {"sites": area.sum(), "parts": graph.subgraph(graph.labels[area]).n_components}
        for name, area in areas.items()
    }
    show(
        f"Areas of change in {change.name} on {graph}; Scan has p = {found.p_value:.2g}",
        pd.DataFrame(shapes).T,
    )

    figure, axes = panels(2, 3)
    nw.plot.signal(graph, change, diverging=True, ax=axes[0, 0]).set_title(f"{BEFORE} to {AFTER}")
    nw.plot.regions(graph, found, ax=axes[1, 0]).set_title("Scan")
    mapped = ["two-means, top 1", "two-means, top 6", *list(areas)[:-3:-1]]
    for name, ax in zip(mapped, axes[:, 1:].flat, strict=True):
        nw.plot.samples(graph, graph.labels[areas[name]], ax=ax).set_title(name)
    lab.save(figure, "8-change")


def planted_regions(lab: Lab, graph: nw.Graph, changes: pd.DataFrame, dictionaries: dict) -> None:
    """Raise a geodesic ball on top of a real day's change, by twice that change's deviation."""
    rng, rows = np.random.default_rng(0), []
    for _ in progress(range(N_PLANTED), "Planting regions"):
        distances = graph.distances(rng.choice(graph.labels)) + rng.random(graph.n_nodes)
        planted = distances <= np.sort(distances)[PLANTED_SIZE - 1]
        background = changes.iloc[:, rng.integers(changes.shape[1])].to_numpy()
        x = background + PLANTED_HEIGHT * background.std() * planted
        areas = {split: top_area(dictionary, x, 2) for split, dictionary in dictionaries.items()}
        areas["ranking"] = top_ranked(x, PLANTED_SIZE)
        regions = nw.detect(graph, x).regions
        areas["Scan"] = graph.labels.isin(regions[0].nodes if regions else [])
        rows.append(
            {k: 2 * (a & planted).sum() / (a.sum() + planted.sum()) for k, a in areas.items()}
        )
    scores = pd.DataFrame(rows)
    show(f"F1 on {N_PLANTED} planted regions", scores.agg(["mean", "median"]))
    figure, axes = panels(2, 3, sharex=True, sharey=True)
    for name, ax in zip(scores, axes.flat, strict=False):
        scores[name].plot.hist(ax=ax, bins=np.linspace(0, 1, 21), title=name).set_xlabel("F1")
    axes.flat[-1].remove()
    lab.save(figure, "8-planted-regions")
