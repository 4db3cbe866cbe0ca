"""What the methods that recover within the span of a basis share."""

from dataclasses import dataclass, replace

import numpy as np

from nodewave.dictionaries import FourierBasis
from nodewave.dictionaries.base import Dictionary, require_dictionary
from nodewave.graph import Graph
from nodewave.numerics.arrays import Values
from nodewave.recovery.base import Method, Problem

_ATOMS_PER_SAMPLE = 0.65


@dataclass(frozen=True)
class Bandlimited(Method):
    """A method whose one option is a basis, by default the paper's."""

    basis: Dictionary | None = None

    def __post_init__(self) -> None:
        if self.basis is not None:
            require_dictionary(self.basis, "basis")

    def _settle(self, problem: Problem) -> Method:
        if self.basis is not None:
            problem.graph._require_same(self.basis.graph, "The basis")
            return self
        counts = np.count_nonzero(~np.isnan(problem.values), axis=0)
        fewest = counts[counts > 0].min() if counts.any() else 1
        n_atoms = round(_ATOMS_PER_SAMPLE * fewest)
        return replace(self, basis=FourierBasis(problem.graph.undirected(), n_atoms=n_atoms))

    def _all_atoms(self, graph: Graph) -> Values:
        assert self.basis is not None
        graph._require_same(self.basis.graph, "The basis")
        return self.basis.atoms(slice(None))
