import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from nodewave.localsets.batch import Batch
from nodewave.localsets.geodesics import cells, distances

BOTH = np.arange(2)


def two_sets(size, density, weighted, rng):
    """A batch of two connected graphs, and the distances between all of its rows."""
    matrices = []
    for _ in BOTH:
        edges = rng.random((size, size)) < density
        edges[rng.integers(np.arange(1, size)), np.arange(1, size)] = True
        upper = np.triu(edges * (rng.uniform(0.1, 1, edges.shape) if weighted else 1.0), 1)
        matrices.append(sparse.csr_array(upper + upper.T))
    matrix = sparse.csr_array(sparse.block_diag(matrices, format="csr"))
    matrix.indptr, matrix.indices = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
    batch = Batch.whole(matrix, matrix.data if weighted else np.empty(0))
    return batch._replace(bounds=size * np.arange(3)), shortest_path(matrix)


@given(st.integers(2, 40), st.sampled_from([0, 0.05, 0.5, 1]), st.booleans(), st.integers(0, 2))
def test_each_row_joins_the_nearer_centre(size, density, weighted, n_moves):
    rng = np.random.default_rng(size)
    batch, between = two_sets(size, density, weighted, rng)
    centers = np.array([k * size + rng.choice(size, 2, replace=False) for k in BOTH])
    cell, reach = np.full(2 * size, 9, np.uint8), np.empty(2 * size)
    cells(batch, BOTH, centers, cell, n_moves)
    distances(batch, BOTH, centers[:, 0].copy(), reach)
    to_first, to_second = between[centers.T].min(axis=1)
    np.testing.assert_array_equal(cell, to_second < to_first)
    np.testing.assert_allclose(reach, to_first)


@given(st.integers(2, 60), st.booleans())
def test_one_move_finds_the_median_of_a_tree(size, weighted):
    batch, between = two_sets(size, 0, weighted, np.random.default_rng(size))
    centers = np.array([[size - 1, -1], [size + 1, -1]])
    cells(batch, BOTH, centers, np.empty(2 * size, np.uint8), 1)
    totals = np.nan_to_num(between, posinf=0).sum(axis=1)
    np.testing.assert_allclose(totals[centers[:, 0]], totals.reshape(2, size).min(axis=1))


def test_a_path_whose_subtree_sizes_add_up_past_32_bits():
    size = 200_001
    matrix = nx.to_scipy_sparse_array(nx.path_graph(size))
    matrix.indptr, matrix.indices = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
    centers = np.array([[0, -1]])
    cells(Batch.whole(matrix, np.empty(0)), BOTH[:1], centers, np.empty(size, np.uint8), 1)
    assert centers[0, 0] == size // 2
