"""A layout for graphs without coordinates, in time linear in nodes and edges.

Each component starts from pivot MDS (Brandes and Pich, 2006) and is refined by sparse stress
majorization (Ortmann, Klimenta and Brandes, 2016): a node keeps its hop distance to its neighbours
and to a few pivots, each of which stands in for the nodes around it.
"""

from collections import Counter
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from nodewave.graph import Graph
from nodewave.graph.access import component_numbers, weight_matrix
from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.jit import kernel
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import serial_blas

# Time and memory grow with the number of pivots. A few dozen fix the overall shape.
_N_PIVOTS = 32
# The budget of work, in nodes times sweeps, so that a large graph gets fewer sweeps.
_NODE_MOVES = 4_000_000
_MIN_SWEEPS, _MAX_SWEEPS = 10, 100
# A component with fewer nodes can be read even if its core is dense.
_LARGE = 500
# A component is crowded if half of its nodes lie within this share of its radius. In an evenly
# filled disc they lie within 0.71.
_CROWDED_RADIUS = 0.2
# In radii of the disc. Without it, nodes with the same neighbours would be drawn onto one spot.
_JITTER = 0.015
# The width of the page over its height.
_PAGE_RATIO = 1.5


def stress_layout(graph: Graph) -> Floats:
    """A point in the plane for each node. Direction and weights play no part."""
    links = weight_matrix(graph) != 0
    links = sparse.csr_array(links + links.T, dtype=float)
    # Components become ranges, largest first, in which neighbours sit close in memory.
    order = csgraph.reverse_cuthill_mckee(links, symmetric_mode=True)
    order = order[np.argsort(component_numbers(graph)[order], kind="stable")]
    links = links[order][:, order]
    indptr, indices = links.indptr.astype(np.int64), links.indices.astype(np.int64)
    sizes = np.bincount(component_numbers(graph))
    bounds = np.concatenate([[0], np.cumsum(sizes)])

    n_sweeps = int(np.clip(_NODE_MOVES // graph.n_nodes, _MIN_SWEEPS, _MAX_SWEEPS))
    rng = np.random.default_rng(0)
    with stage("Laying out the graph", n_sweeps) as advance, serial_blas():
        pivots, hops = _pivot_distances(indptr, indices, bounds, _N_PIVOTS)
        shares = _pivot_shares(hops, component_numbers(graph)[order])
        # Nodes with the same neighbours start on one spot, which no sweep would leave.
        points = _pivot_mds(hops, sizes) + rng.normal(scale=0.1, size=(graph.n_nodes, 2))
        for _ in range(n_sweeps):
            draws = rng.integers(2**31, size=graph.n_nodes)
            _sweep(indptr, indices, bounds, pivots, hops, shares, draws, points)
            advance(1)
    _fan_out_leaves(indptr, indices, points)
    for start, stop in pairwise(bounds[: (sizes >= _LARGE).sum() + 1]):
        if _is_crowded(points[start:stop]):
            points[start:stop] = _spread(points[start:stop], links[start:stop, start:stop], rng)
    return _side_by_side(points, sizes)[np.argsort(order)]


@kernel
def _pivot_distances(indptr: Ints, indices: Ints, bounds: Ints, n_pivots: int) -> tuple[Ints, Ints]:
    """Each component's pivots, each the farthest from those before, and the hops to them."""
    n_nodes = bounds[-1]
    pivots = np.zeros((len(bounds) - 1, n_pivots), np.int32)
    hops = np.full((n_nodes, n_pivots), n_nodes, np.int32)
    nearest = np.full(n_nodes, n_nodes, np.int32)
    queue = np.zeros(n_nodes, np.int32)
    for component in range(len(pivots)):
        start, stop = bounds[component], bounds[component + 1]
        pivot = start
        for k in range(min(n_pivots, stop - start)):
            pivots[component, k] = queue[0] = pivot
            hops[pivot, k] = 0
            n_queued = 1
            for head in range(stop - start):
                node = queue[head]
                nearest[node] = min(nearest[node], hops[node, k])
                if nearest[node] > nearest[pivot]:
                    pivot = node
                for edge in range(indptr[node], indptr[node + 1]):
                    if hops[indices[edge], k] == n_nodes:
                        hops[indices[edge], k] = hops[node, k] + 1
                        queue[n_queued] = indices[edge]
                        n_queued += 1
    return pivots, hops


def _pivot_shares(hops: Ints, components: Ints) -> Floats:
    """For each component and pivot, how many nodes it stands in for."""
    n_pivots = hops.shape[1]
    cells = components * n_pivots + hops.argmin(axis=1)
    counts = np.bincount(cells, minlength=(components[-1] + 1) * n_pivots)
    # The root keeps a crowded pivot from overruling a node's own edges.
    return np.sqrt(counts).reshape(-1, n_pivots)


def _pivot_mds(hops: Ints, sizes: Ints) -> Floats:
    """Classical scaling on the distances to the pivots; components of one size in one batch."""
    points = np.zeros((len(hops), 2))
    start = 0
    for size, count in Counter(sizes[sizes > 1].tolist()).items():
        stop = start + size * count
        squares = hops[start:stop, :size].reshape(count, size, -1).astype(float) ** 2
        diameters = np.sqrt(squares.max(axis=(1, 2), keepdims=True))
        squares -= squares.mean(axis=1, keepdims=True)
        squares -= squares.mean(axis=2, keepdims=True)
        _, directions = np.linalg.eigh(squares.mT @ squares)
        placed = squares @ directions[:, :, :-3:-1]
        placed *= diameters / np.ptp(placed, axis=1, keepdims=True).max(axis=2, keepdims=True)
        points[start:stop] = placed.reshape(-1, 2)
        start = stop
    return points


@kernel
def _sweep(
    indptr: Ints,
    indices: Ints,
    bounds: Ints,
    pivots: Ints,
    hops: Ints,
    shares: Floats,
    draws: Ints,
    points: Floats,
) -> None:
    """Move each node to the weighted mean of the places where its partners want it."""
    for component in range(len(pivots)):
        start, stop = bounds[component], bounds[component + 1]
        for node in range(start, stop):
            degree = indptr[node + 1] - indptr[node]
            if degree == 0:
                continue
            summed, total = 0j, 0.0
            for edge in range(indptr[node], indptr[node + 1]):
                summed += _place(points, node, indices[edge], 1.0, 1.0)
                total += 1
            for k in range(min(pivots.shape[1], stop - start)):
                distance = np.float64(hops[node, k])
                if distance > 1:
                    weight = shares[component, k] / distance**2
                    summed += weight * _place(
                        points, node, pivots[component, k], distance, distance
                    )
                    total += weight
            # A push from a random neighbour's neighbour parts nodes with the same neighbours.
            via = indices[indptr[node] + draws[node] % degree]
            sibling = indices[indptr[via] + draws[node] // degree % (indptr[via + 1] - indptr[via])]
            if sibling != node:
                summed += _place(points, node, sibling, np.sqrt(2), np.inf)
                total += 1
            points[node, 0], points[node, 1] = summed.real / total, summed.imag / total


@kernel
def _place(points: Floats, node: int, other: int, least: float, most: float) -> complex:
    """The point nearest to `node` whose distance from `other` is within the bounds."""
    east, north = points[node, 0] - points[other, 0], points[node, 1] - points[other, 1]
    distance = max(np.sqrt(east * east + north * north), 1e-12)
    stretch = min(max(distance, least), most) / distance
    return complex(points[other, 0] + stretch * east, points[other, 1] + stretch * north)


def _fan_out_leaves(indptr: Ints, indices: Ints, points: Floats) -> None:
    """Space the leaves of each hub evenly, over their share of the turn around it.

    No pivot can tell them apart, so the sweeps leave them in clumps.
    """
    degrees, places = np.diff(indptr), points.view(complex)[:, 0]
    leaves = np.flatnonzero(degrees == 1)
    leaves = leaves[degrees[indices[indptr[leaves]]] > 2]
    leaves = leaves[np.argsort(indices[indptr[leaves]], kind="stable")]
    hubs = indices[indptr[leaves]]
    _, starts, fan, counts = np.unique(
        hubs, return_index=True, return_inverse=True, return_counts=True
    )
    spokes = places[leaves] - places[hubs]
    radii = np.add.reduceat(abs(spokes), starts) / counts
    headings = np.angle(np.add.reduceat(spokes, starts))
    turns = (np.arange(len(leaves)) - (starts + (counts - 1) / 2)[fan]) / degrees[hubs]
    places[leaves] = places[hubs] + radii[fan] * np.exp(1j * (headings[fan] + 2 * np.pi * turns))


def _is_crowded(points: Floats) -> bool:
    """Whether most nodes sit in a tiny core, as in a small world, where all distances are alike."""
    radii = np.hypot(*(points - np.median(points, axis=0)).T)
    return bool(np.median(radii) < _CROWDED_RADIUS * radii.max())


def _spread(points: Floats, links: sparse.csr_array, rng: np.random.Generator) -> Floats:
    """Fill a disc: in turn, draw each node toward its neighbours and even out the density."""
    n_nodes, degrees = len(points), links.sum(axis=1)[:, None]
    for _ in range(int(np.clip(_NODE_MOVES // 4 // n_nodes, 1, _MAX_SWEEPS // 2))):
        points = points + links @ points / degrees
        east, north = (points - np.median(points, axis=0)).T
        angles = 2 * np.pi * _quantiles(np.arctan2(north, east))
        radii = np.sqrt(_quantiles(np.hypot(east, north)))[:, None]
        points = radii * np.column_stack([np.cos(angles - np.pi), np.sin(angles - np.pi)])
        points += rng.normal(scale=_JITTER, size=points.shape)
    return points


def _quantiles(values: Floats) -> Floats:
    return (values.argsort(kind="stable").argsort() + 0.5) / len(values)


def _side_by_side(points: Floats, sizes: Ints) -> Floats:
    """Give each component an area in proportion to its nodes, and stack them in columns."""
    starts = np.cumsum(sizes) - sizes
    points = points - np.repeat(np.minimum.reduceat(points, starts), sizes, axis=0)
    boxes = np.maximum.reduceat(points, starts)
    scales = (np.sqrt(sizes) - 1) / np.maximum(boxes.max(axis=1), 1e-12)
    boxes = boxes * scales[:, None] + 1
    page_height = max(boxes[:, 1].max(), np.sqrt(boxes.prod(axis=1).sum() / _PAGE_RATIO))

    corners = np.empty_like(boxes)
    left = right = depth = 0.0
    for component, (width, height) in enumerate(boxes.tolist()):
        if depth + height > page_height:
            left, depth = right, 0.0
        depth += height
        right = max(right, left + width)
        corners[component] = left, page_height - depth
    return points * np.repeat(scales, sizes)[:, None] + np.repeat(corners, sizes, axis=0)
