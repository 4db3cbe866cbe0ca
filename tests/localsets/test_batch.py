import numpy as np
from hypothesis import given
from scipy import linalg, sparse
from scipy.sparse.csgraph import breadth_first_order
from support import graphs, seeds

from nodewave.localsets.batch import Batch


@given(graphs(), seeds)
def test_a_restriction_keeps_the_edges_inside_its_sets(graph, seed):
    matrix, rng = graph.adjacency.copy(), np.random.default_rng(seed)
    rows = rng.permutation(graph.n_nodes)[: rng.integers(graph.n_nodes) + 1]
    bounds = np.unique([0, rng.integers(len(rows)), len(rows)])
    batch = Batch.whole(matrix, matrix.data).restrict(rows, bounds)
    blocks = [matrix.toarray()[np.ix_(each, each)] for each in np.split(rows, bounds[1:-1])]
    kept = sparse.csr_array((batch.data, batch.indices, batch.indptr), (len(rows),) * 2)
    np.testing.assert_array_equal(batch.nodes, rows)
    np.testing.assert_array_equal(kept.toarray(), linalg.block_diag(*blocks))


@given(graphs())
def test_the_search_order_is_breadth_first_in_one_component_after_another(graph):
    matrix, order = graph.adjacency.copy(), []
    for node in range(graph.n_nodes):
        if node not in order:
            order += list(breadth_first_order(matrix, node, return_predecessors=False))
    batch = Batch.whole(matrix, matrix.data).in_search_order()
    np.testing.assert_array_equal(batch.nodes, order)
    np.testing.assert_array_equal(batch.matrix(0).toarray(), matrix.toarray()[np.ix_(order, order)])
