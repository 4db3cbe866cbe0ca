"""Paper counts on a co-author network from 100 vectors, and its most representative authors."""

import pandas as pd

import nodewave as nw
from experiments.common import MATRICES, Lab, panels, progress, show

N_VECTORS = 100
N_AUTHORS = 10


def run(lab: Lab) -> None:
    papers = pd.read_csv(lab.public_file("coauthor-papers.csv"), index_col="author")
    edges = pd.read_csv(lab.public_file("coauthor-edges.csv"))
    whole = nw.Graph.from_edges(edges, nodes=papers.index)
    graphs = {"whole network": whole, "largest component": whole.largest_component()}
    figure, axes = panels(1, 2, sharey=True)
    for (name, graph), ax in zip(graphs.items(), axes, strict=True):
        bases = {
            matrix: nw.FourierBasis(graph, matrix, n_atoms=N_VECTORS)
            for matrix in progress(MATRICES, f"Fourier vectors of the {name}")
        }
        counts = papers.loc[graph.labels, "acl"]
        errors = nw.compare(graph, counts, n_terms=(1, 5, 20, 50, 100), dictionaries=bases)
        show(f"Normalized MSE of the ACL paper counts by number of terms: {name}, {graph}", errors)
        errors.T.plot(ax=ax, marker="o", title=name, xlabel="Terms", ylabel="Normalized MSE")
        representatives(graph, bases, papers.sum(axis=1))
    lab.save(figure, "4-coauthors")


def representatives(graph: nw.Graph, bases: dict[str, nw.FourierBasis], totals: pd.Series) -> None:
    choices = {"most papers": totals[graph.labels].nlargest(N_AUTHORS).index}
    for matrix, basis in bases.items():
        choices[matrix] = nw.sample(graph, N_AUTHORS, method=nw.sampling.Greedy(basis))
    listed = {name: [f"{a} ({totals[a]})" for a in authors] for name, authors in choices.items()}
    show("The most representative authors, with their numbers of papers", pd.DataFrame(listed))
    degrees = pd.Series(graph.degrees, graph.labels)
    summary = {
        name: {"papers": totals[authors].median(), "co-authors": degrees[authors].median()}
        for name, authors in choices.items()
    }
    show("Medians over the ten", pd.DataFrame(summary))
