"""Kron reduction: the graph that the kept nodes see when the others are eliminated.

Its Laplacian is a Schur complement (Kron, 1939; Dörfler and Bullo, 2013).
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from nodewave.errors import warn
from nodewave.numerics.solvers.grounded import grounded_factors
from nodewave.numerics.solvers.ldl import Ldl
from nodewave.numerics.solvers.linear import SpdSolver, worth_factoring
from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.memory import require_memory
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import blocks

# An entry is held as coordinates, in CSR form, and again while `Graph` checks its symmetry.
_BYTES_PER_ENTRY = 80
_NUMBERS_PER_SOLVE = 2**22
# Iteration errs by 1e-11 of the heaviest weight, which past this ratio shows in the lightest.
_MAX_ITERATED_RANGE = 1e6


class Elimination:
    """The nodes that are not kept, as connected regions. Each leaves a clique on its boundary.

    A port is a pair of a region and a kept node on its boundary. Regions do not affect each other,
    so one right-hand side serves the k-th port of them all.
    """

    def __init__(self, weights: sparse.csr_array, components: Ints, kept: Ints) -> None:
        inside = np.isin(components, components[kept])  # Other components just fall away.
        inside[kept] = False
        rows = weights[np.flatnonzero(inside)]
        among, outward = rows[:, np.flatnonzero(inside)], rows[:, kept].tocoo()
        self._direct = weights[kept][:, kept]
        self._among = among
        n_regions, self._regions = csgraph.connected_components(among, directed=False)
        keys = self._regions[outward.row].astype(np.int64) * len(kept) + outward.col
        keys, ports = np.unique(keys, return_inverse=True)
        self._port_regions, self._port_nodes = np.divmod(keys, len(kept))
        self._widths = np.bincount(self._port_regions, minlength=n_regions)
        shape = among.shape[0], len(keys)
        self._to_ports = sparse.csr_array((outward.data, (outward.row, ports)), shape)

    @property
    def n_entries(self) -> int:
        """The size of all the cliques together, which sets the time and the memory."""
        return int(self._widths @ self._widths)

    def reduced_weights(self) -> sparse.csr_array:
        """W_kk + W_kr L_rr⁻¹ W_rk without its diagonal, for the kept k and the removed r."""
        n_kept = self._direct.shape[0]
        require_memory(
            _BYTES_PER_ENTRY * self.n_entries,
            f"The Kron reduction to {n_kept:,} nodes, with up to {self.n_entries // 2:,} edges,",
            "Keep fewer nodes, or use Pyramid, whose graphs stay sparse.",
        )
        fill = sparse.csr_array((n_kept, n_kept))
        # Regions are solved with those of a like width, so a wide one costs the others nothing.
        classes = np.log2(np.maximum(self._widths, 1)).astype(int) // 2
        with stage("Reducing the graph", self.n_entries) as advance:
            for alike in np.unique(classes):
                fill += self._cliques(classes == alike)
                advance(int(np.sum(self._widths[classes == alike] ** 2)))
        return sparse.csr_array(self._direct + fill + fill.T)

    def _cliques(self, chosen: Ints) -> sparse.csr_array:
        """The new edges of the chosen regions, each in one direction."""
        rows = np.flatnonzero(chosen[self._regions])
        ports = np.flatnonzero(chosen[self._port_regions])
        to_ports = self._to_ports[rows][:, ports]
        among = self._among[rows][:, rows]
        solver = _solver(among, to_ports.sum(axis=1))
        firsts = np.searchsorted(self._port_regions, self._port_regions[ports])
        slots = ports - firsts
        by_slot = sparse.csc_array((np.ones(len(ports)), (np.arange(len(ports)), slots)))
        sources = sparse.csc_array(to_ports @ by_slot)
        # No path conducts less than all edges in series. Far below that, an edge changes nothing.
        negligible = np.finfo(float).eps / np.sum(1 / np.r_[among.data, to_ports.data])
        found = []
        for part in blocks(sources.shape[1], _NUMBERS_PER_SOLVE // max(to_ports.shape)):
            currents = to_ports.T @ solver.solve(sources[:, part].toarray())
            real = currents > negligible
            port, slot = np.nonzero(real & (np.arange(part.start, part.stop) < slots[:, None]))
            ends = self._port_nodes[[ports[port], firsts[port] + part.start + slot]]
            found.append((currents[port, slot], ends))
        weights, ends = (np.hstack(each) for each in zip(*found, strict=True))
        return sparse.csr_array((weights, tuple(ends)), self._direct.shape)


def _solver(among: sparse.csr_array, ground: Floats) -> Ldl | SpdSolver:
    """For the removed nodes' part of the Laplacian. `ground` is their weight to the kept nodes."""
    laplacian = sparse.diags_array(among.sum(axis=1) + ground, format="csr") - among
    if worth_factoring(laplacian):
        return grounded_factors(among, ground)
    weights = np.r_[among.data, ground[ground > 0]]
    if weights.max() > _MAX_ITERATED_RANGE * weights.min():
        warn(
            "The removed nodes are too well connected to eliminate exactly, and their weights run "
            f"from {weights.min():.3g} to {weights.max():.3g}. So the lightest edges of the result "
            "may be wrong. Keep more nodes, or narrow the range of the weights."
        )
    return SpdSolver(laplacian, direct=False)
