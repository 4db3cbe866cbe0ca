"""Fourier vectors of a geometric graph, and how localized they are on social networks."""

import numpy as np
import pandas as pd

import nodewave as nw
from experiments.common import MATRICES, Lab, panels, progress, show

NETWORKS = ("ca-GrQc", "ca-HepTh", "facebook_combined")
N_VECTORS = 50


def run(lab: Lab) -> None:
    first_vectors(lab)
    for name in NETWORKS:
        localization(lab, name)


def first_vectors(lab: Lab) -> None:
    points = np.random.default_rng(0).random((400, 2))
    graph = nw.Graph.from_points(points, radius=0.1, weighted=False).largest_component()
    figure, axes = panels(3, 4)
    shares = {}
    for matrix, row in zip(MATRICES, axes, strict=True):
        basis = nw.FourierBasis(graph, matrix, n_atoms=4)
        shares[matrix] = nw.measures.ecr(basis.atoms(range(4)))
        for k, ax in enumerate(nw.plot.atoms(basis, range(4), ax=row)):
            ax.set_title(f"{matrix}, vector {k + 1}")
    show(f"ECR of the first vectors of a geometric {graph}", pd.DataFrame(shares, range(1, 5)).T)
    lab.save(figure, "1-first-vectors")


def localization(lab: Lab, name: str) -> None:
    whole = lab.public_graph(f"{name}.txt")
    graph = whole.largest_component()
    figure, axes = panels(3, 2, sharey=True)
    cases = [(matrix, band) for matrix in MATRICES for band in ("low", "high")]
    medians = {}
    for (matrix, band), ax in zip(progress(cases, name), axes.flat, strict=True):
        vectors = nw.FourierBasis(graph, matrix, n_atoms=N_VECTORS, band=band).atoms(slice(None))
        found = pd.DataFrame(
            {"ECR": nw.measures.ecr(vectors), "NGD": nw.measures.ngd(graph, vectors, n_sources=32)}
        )
        found.plot(ax=ax, style=["o", "x"], title=f"{matrix}, {band} band", xlabel="Vector")
        medians[matrix, band] = found.median()
    show(f"{name}: {whole}; largest component {graph}. Medians", pd.DataFrame(medians).T)
    lab.save(figure, f"1-localization-{name}")
