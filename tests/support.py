"""Small graphs, Hypothesis strategies for random ones, and results that tests share."""

import copy
import functools
from contextlib import contextmanager
from unittest import mock

import joblib
import networkx as nx
import numpy as np
from hypothesis import strategies as st

import nodewave as nw

seeds = st.integers(0, 2**32 - 1)


@contextmanager
def two_repeats():
    """A small table is fitted up to ten times, only to steady the error that is quoted for it.

    This decorator or context is for tests that do not judge that error or the intervals' coverage.
    """
    with mock.patch("nodewave.models.spatial.training._MOST_REPEATS", 2):
        yield


def shared(function):
    """For a function without side effects: equal arguments get a copy of the first result."""
    results = {}

    @functools.wraps(function)
    def call(*arguments, **options):
        if (key := joblib.hash((arguments, options))) not in results:
            results[key] = function(*arguments, **options)
        return copy.deepcopy(results[key])

    return call


def from_nx(g):
    return nw.Graph.from_networkx(nx.convert_node_labels_to_integers(g))


def path(n):
    return nw.Graph.from_edges(np.column_stack([np.arange(n - 1), np.arange(1, n)]), nodes=range(n))


def cycle(n):
    return from_nx(nx.cycle_graph(n))


def complete(n, weight=1.0):
    return nw.Graph(weight * (1 - np.eye(n)))


def star(n_leaves):
    return nw.Graph.from_edges(np.column_stack([np.zeros(n_leaves, int), 1 + np.arange(n_leaves)]))


def grid(rows, columns):
    return from_nx(nx.grid_2d_graph(rows, columns))


def geometric(n, seed=0, **options):
    return nw.Graph.from_points(np.random.default_rng(seed).random((n, 2)), **options)


def random_graph(n, seed, *, density=0.15, connected=True, weighted=True):
    rng = np.random.default_rng(seed)
    edges = np.tril(rng.random((n, n)) < density, -1)
    if connected:
        edges[np.arange(1, n), rng.integers(np.arange(1, n))] = True
    lower = edges * (rng.uniform(0.2, 3, (n, n)) if weighted else 1.0)
    order = rng.permutation(n)
    return nw.Graph((lower + lower.T)[order][:, order])


@st.composite
def graphs(draw, min_nodes=2, max_nodes=30, connected=None, weighted=None):
    """Random undirected graphs. An option left at None is drawn too."""
    return random_graph(
        draw(st.integers(min_nodes, max_nodes)),
        draw(seeds),
        density=draw(st.sampled_from([0.03, 0.1, 0.3, 0.8])),
        connected=draw(st.booleans()) if connected is None else connected,
        weighted=draw(st.booleans()) if weighted is None else weighted,
    )
