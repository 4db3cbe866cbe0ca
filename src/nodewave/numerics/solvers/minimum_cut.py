"""One minimum cut, by the maximum flow of the total-variation solver."""

import numpy as np
from scipy import sparse

from nodewave.numerics.solvers.level_cuts import Nodes, cut_sets
from nodewave.numerics.solvers.wiring import Wiring
from nodewave.runtime.arrays import Floats, Mask


def minimum_cut(costs: sparse.csr_array, gains: Floats) -> Mask:
    """The largest set that maximizes the sum of its gains less the costs of its border's edges.

    `costs` is symmetric, and the gains are about 1 in size. After a maximum flow from the gains to
    the losses, the set is what cannot reach a loss (Greig, Porteous and Seheult, 1989).
    """
    wiring, n = Wiring.of(costs), len(gains)
    nodes = Nodes.at_level_zero(np.ones(n), gains[wiring.order])
    network = wiring.network(wiring.costs, np.zeros_like(wiring.costs))
    cut_sets(network, nodes, np.array([[0, n]], np.uint32), effort=1)
    chosen = np.empty(n, bool)
    # If the cut split the nodes, the lower side has a negative level. Else `side` holds the answer.
    chosen[wiring.order] = (nodes.level > -1e-12) & (nodes.side >= 0)
    return chosen
