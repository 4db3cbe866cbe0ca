"""The dictionaries that `compare` and the command line know by name."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from nodewave import dictionaries
from nodewave.dictionaries.base import Dictionary
from nodewave.dictionaries.spectrum import oriented_for
from nodewave.graph import Graph
from nodewave.localsets import LocalSetTree, default_forest
from nodewave.runtime.arguments import Seed, integer_seed, one_of
from nodewave.runtime.arrays import Floats

# Up to this size a dense eigenproblem, or a pursuit among N² numbers, takes seconds.
DENSE_NODES = 3000
# Twice the largest default budget, so that the pursuit has a choice.
_PARTIAL_FOURIER_ATOMS = 100


@dataclass(frozen=True)
class _Setting:
    graph: Graph
    values: Floats
    n_terms: int
    seed: int

    @property
    def tree(self) -> LocalSetTree:
        return default_forest(self.graph, 1, self.seed)[0]

    def fourier(self, matrix: str) -> Dictionary:
        n_nodes = self.graph.n_nodes
        lowest = min(max(_PARTIAL_FOURIER_ATOMS, self.n_terms), n_nodes)
        n_atoms = None if n_nodes <= DENSE_NODES else lowest
        return dictionaries.FourierBasis(oriented_for(self.graph, matrix), matrix, n_atoms=n_atoms)


class Entry(NamedTuple):
    """How to build a dictionary.

    Attributes:
        build: Makes it for a graph and signals.
        max_nodes: Up to this size `compare` includes it unasked, since it takes under a minute.
        learns: Whether the signals shape it, so that it must be judged on others.
    """

    build: Callable[[_Setting], Dictionary]
    max_nodes: float
    learns: bool = False


LEARNED, DIRECTED = "learned", "fourier-magnetic"
CATALOG = {
    "fourier-laplacian": Entry(lambda s: s.fourier("laplacian"), 100_000),
    "fourier-transition": Entry(lambda s: s.fourier("transition"), 30_000),
    "fourier-adjacency": Entry(lambda s: s.fourier("adjacency"), 30_000),
    DIRECTED: Entry(lambda s: s.fourier("magnetic"), 30_000),
    "polynomial": Entry(
        lambda s: dictionaries.PolynomialDictionary(s.graph.undirected()), DENSE_NODES
    ),
    "windowed-fourier": Entry(
        lambda s: dictionaries.WindowedFourierFrame(s.graph.undirected()), DENSE_NODES
    ),
    "spectral-wavelet": Entry(
        lambda s: dictionaries.SpectralWaveletFrame(s.graph.undirected()), DENSE_NODES
    ),
    "wavelet": Entry(lambda s: dictionaries.WaveletBasis(s.tree), inf),
    "piecewise-constant": Entry(lambda s: dictionaries.PiecewiseConstantDictionary(s.tree), inf),
    "piecewise-polynomial": Entry(
        lambda s: dictionaries.PiecewisePolynomialDictionary(s.tree), 300_000
    ),
    "piecewise-bandlimited": Entry(
        lambda s: dictionaries.PiecewiseBandlimitedDictionary(s.tree), 30_000
    ),
    LEARNED: Entry(lambda s: dictionaries.LearnedBasis(s.graph, s.values), DENSE_NODES, True),
}
"""What `compare` takes by default. `DIRECTED` is only for directed graphs."""

NAMED = CATALOG | {
    "learned-tree": Entry(
        lambda s: dictionaries.PiecewiseConstantDictionary(
            LocalSetTree.from_signals(s.graph, s.values)
        ),
        0,
        True,
    ),
    "best-basis": Entry(lambda s: dictionaries.BestBasis(s.tree, s.values), 0, True),
}
"""Those, and the ones that it takes on request."""


def build_dictionary(
    name: str, graph: Graph, values: Floats, n_terms: int, seed: Seed = 0
) -> Dictionary:
    """The dictionary of this name, for approximating `values` with up to `n_terms` atoms."""
    entry = NAMED[one_of("The dictionary", name, NAMED)]
    return entry.build(_Setting(graph, values, n_terms, integer_seed(seed)))
