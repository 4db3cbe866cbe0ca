"""Total-variation regularization on a network, solved exactly by a sequence of minimum cuts.

Each level set of the solution is a minimum cut (Hochbaum 2001; Chambolle and Darbon 2009). So cut
all nodes at their mean, and then each part at its own, until no part splits. Unlike a first-order
method, this slows down neither for a large penalty nor for few measured values.

Most of those cuts can be guessed. A few cheap sweeps on the dual problem show the clear jumps, and
the parts between them are solved apart. Where a jump then has the wrong sign, its two sides are
joined and solved again, until none has.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from nodewave.errors import ConvergenceError
from nodewave.numerics.solvers.dual_flow import duality_gap, relax
from nodewave.numerics.solvers.level_cuts import (
    Indices,
    Network,
    Nodes,
    cut_sets,
    level_parts,
    ways_of,
)
from nodewave.numerics.solvers.wiring import Wiring
from nodewave.runtime.arrays import Floats, Ints, Mask
from nodewave.runtime.threads import thread_unfold

_NODES_PER_TASK = 20_000
_ROUND_OFF = 1e-13
_LEAST_PENALTY = 1e-10
# Thirty sweeps cost about as much as one round of cuts.
_RELAXATIONS = 3
# A jump is clear if it is this many times the differences that the sweeps leave on other edges.
_CLEAR = 8
_MOST_CORRECTIONS = 10


class TotalVariation:
    """Minimizes Σ wᵢ (yᵢ − xᵢ)² over the measured nodes + μ Σ cₑ |xᵤ − xᵥ| over the edges.

    `costs` is the symmetric matrix of the positive cₑ. One solver serves any number of threads.

    Attributes:
        cost_per_node: The total cost of a node's edges, on average. It sets the scale of μ.
    """

    def __init__(self, costs: sparse.csr_array) -> None:
        self._wiring = wiring = Wiring.of(costs)
        self._order, self._costs = wiring.order.astype(np.intp), wiring.costs
        self._tails, self._heads = wiring.ends[::2], wiring.ends[1::2]
        self.cost_per_node = float(costs.data.sum() / costs.shape[0]) or 1.0

    def solve(
        self, values: Floats, mu: float, rtol: float, weights: Floats | None = None
    ) -> Floats:
        """x for one signal y with NaN at gaps. A component with no measured node stays NaN.

        The duality gap is checked to be within `rtol` of the objective, or within round-off.
        """
        y = values[self._order]
        measured = ~np.isnan(y)
        solution = np.full(len(y), np.nan)
        if not measured.any():
            return solution
        weight = measured * (1.0 if weights is None else weights[self._order])
        center = np.median(y[measured])
        scale = float(np.abs(y[measured] - center).max()) or 1.0
        y = np.where(measured, (y - center) / scale, 0.0)
        # Below the least penalty, measured values move by next to nothing and gaps fill as at 0.
        penalty = max(mu / scale, least := _LEAST_PENALTY / self.cost_per_node)
        # No arc ever carries more than all the excess there is, so the cap only averts overflow.
        with np.errstate(over="ignore"):
            capacity = np.minimum(self._costs * (penalty / 2), 4.0 * max(len(y), weight.sum()))
        x, flow = self._levels(capacity, y, weight)
        gap, objective = duality_gap(
            self._wiring.ends, capacity, flow, weight, y, x, np.zeros(len(y))
        )
        if not gap <= rtol * objective + _ROUND_OFF * max(len(y), weight.sum()):
            raise ConvergenceError(
                f"The trend filter ended with a duality gap of {gap / objective:.2g} of its "
                f"objective, above rtol={rtol:g}. Raise rtol."
            )
        if not measured.all():
            x[np.bincount(self._components, measured)[self._components] == 0] = np.nan
        solution[self._order] = center + scale * x
        return solution if penalty > least else np.where(np.isnan(values), solution, values)

    def plateaus(self, solution: Floats) -> Ints:
        """For each node, the number of the connected set on which a solution is constant."""
        x, numbers = solution[self._order], np.empty(len(solution), np.int32)
        numbers[self._order] = self._joined(x[self._tails] == x[self._heads])
        return numbers

    def merged(self, groups: Ints) -> "TotalVariation":
        """The problem with one node for each of these numbered groups of nodes."""
        groups = groups[self._order]
        tails, heads = groups[self._tails], groups[self._heads]
        between = np.flatnonzero(tails != heads)
        ends = tails[between], heads[between]
        costs = sparse.csr_array((self._costs[between], ends), (groups.max() + 1,) * 2)
        return TotalVariation((costs + costs.T).tocsr())

    @cached_property
    def _components(self) -> Ints:
        return self._joined(np.ones(len(self._costs), bool))

    def _joined(self, kept: Mask) -> Ints:
        """The components that these edges form."""
        tails, heads = self._tails, self._heads
        links = sparse.coo_array((kept[kept], (tails[kept], heads[kept])), (len(self._order),) * 2)
        return csgraph.connected_components(links, directed=False)[1]

    def _levels(self, capacity: Floats, y: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """The solution, and the flow that proves it."""
        nodes, flow = Nodes.at_level_zero(weight, weight * y), np.zeros_like(capacity)
        guessed = (weight == 1).all()
        for _ in range(_RELAXATIONS * guessed):
            relax(self._wiring.ends, capacity, flow, nodes.excess)
        network = self._wiring.network(capacity, flow)
        if guessed:
            network.ways[self._clear_jumps(network, nodes.excess)] = 0
        _cut_until_solved(network, nodes, nodes.order.copy())
        for turn in range(_MOST_CORRECTIONS * guessed):
            cut = np.flatnonzero(network.ways == 0)
            wrong = cut[self._drops(cut, nodes.level, flow) < -_ROUND_OFF]
            if not len(wrong):
                break
            if turn == _MOST_CORRECTIONS - 1:  # The last resort drops every guess.
                wrong = cut
            network.ways[wrong] = ways_of(capacity[wrong], flow[wrong])
            nodes.side[:] = 1
            _cut_until_solved(network, nodes, self._tails[wrong])
        return nodes.level, flow

    def _clear_jumps(self, network: Network, x: Floats) -> Ints:
        """The full edges along which x, as the flow has smoothed it, clearly drops."""
        is_full = network.ways != 3
        unsettled = self._drops(np.flatnonzero(~is_full)[::8], x, network.flow)  # A sample.
        typical = np.sqrt(np.square(unsettled).sum() / max(len(unsettled), 1))
        full = np.flatnonzero(is_full)
        return full[self._drops(full, x, network.flow) > max(_CLEAR * typical, _LEAST_PENALTY)]

    def _drops(self, edges: Ints, x: Floats, flow: Floats) -> Floats:
        """How far x falls along these edges, in the direction of their flow."""
        return (x[self._tails[edges]] - x[self._heads[edges]]) * np.sign(flow[edges])


def _cut_until_solved(network: Network, nodes: Nodes, roots: Indices) -> None:
    """Cut the parts that hold these nodes, and their parts in turn, about log N deep."""

    def advance(sets: Indices) -> list[Indices]:
        return _tasks(cut_sets(network, nodes, sets, _NODES_PER_TASK))

    sets = np.empty((len(nodes.level) // 2, 2), np.uint32)
    thread_unfold(advance, _tasks(sets[: level_parts(network, nodes, roots, 0, sets)]))


def _tasks(sets: Indices) -> list[Indices]:
    """The sets in groups that are each worth a thread."""
    task = np.cumsum(sets[:, 1] - sets[:, 0]) // _NODES_PER_TASK
    return np.split(sets, np.flatnonzero(np.diff(task)) + 1) if len(sets) else []
