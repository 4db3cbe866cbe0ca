"""The rules that hold for every task: hard graphs, units, threads, forks, caches and memory."""

import multiprocessing
import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from support import complete, from_nx, geometric, path, random_graph, star

import nodewave as nw


def with_gaps(signal):
    return np.where(np.arange(len(signal)) % 4 == 1, np.nan, signal)


def detected(graph, signal):
    found = nw.detect(graph, signal)
    return np.array([found.p_value, *(node for region in found.regions for node in region.nodes)])


# The first three give values in the unit of the signal, and the others choices.
TASKS = {
    "approximate": lambda g, x: (
        nw.approximate(nw.PiecewisePolynomialDictionary(nw.LocalSetTree(g)), x, n_terms=5).signal
    ),
    "recover": lambda g, x: nw.recover(g, with_gaps(x)).signal,
    "denoise": lambda g, x: nw.denoise(g, x).signal,
    "sample": lambda g, x: nw.sample(g, min(g.n_nodes, 6)).to_numpy(),
    "detect": detected,
}
HARD_GRAPHS = {
    "one node": lambda: path(1),
    "one edge": lambda: path(2),
    "three nodes": lambda: path(3),
    "star": lambda: star(40),
    "complete": lambda: complete(25),
    "components": lambda: nw.Graph(
        sparse.block_diag([path(n).adjacency for n in (20, 3, 1, 12)], format="csr")
    ),
    "directed": lambda: from_nx(nx.gn_graph(40, seed=0)),
}


def problem(scale=1.0):
    graph = geometric(90)
    signal = 2.0 * (graph.coords[:, 0] > 0.7) + 0.3 * np.random.default_rng(0).normal(size=90)
    return nw.Graph(scale * graph.adjacency), signal


def run_all():
    graph, signal = problem()
    return [task(graph, signal) for task in TASKS.values()]


@pytest.mark.parametrize("name", HARD_GRAPHS)
@pytest.mark.parametrize("task", TASKS)
def test_hard_graphs_and_flat_signals_are_ordinary_input(task, name):
    graph = HARD_GRAPHS[name]()
    assert np.isfinite(
        TASKS[task](graph, np.random.default_rng(0).normal(size=graph.n_nodes))
    ).all()
    for level in (0.0, 7.0):
        result = TASKS[task](graph, np.full(graph.n_nodes, level))
        if task == "detect":
            assert result.tolist() == [1]
        elif task != "sample":
            assert_allclose(result, level, atol=1e-9)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("task", TASKS)
def test_units_change_no_choice(task, unit):
    graph, signal = problem()
    expected = TASKS[task](graph, signal)
    assert_allclose(TASKS[task](problem(unit)[0], signal), expected, atol=1e-3)
    scale = 1 if task in ("sample", "detect") else unit
    assert_allclose(TASKS[task](problem()[0], unit * signal) / scale, expected, atol=1e-3)


@pytest.mark.parametrize("task", TASKS)
def test_threads_change_nothing_and_global_random_state_is_left_alone(task, monkeypatch):
    state, results = np.random.get_state()[1].copy(), []  # noqa: NPY002
    for threads in "13":
        monkeypatch.setenv("NODEWAVE_THREADS", threads)
        results.append(TASKS[task](*problem()))
    assert_array_equal(*results)
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_several_threads_share_one_graph():
    graph, signal = problem()
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda task: task(graph, signal), 2 * list(TASKS.values())))
    for found, expected in zip(results, 2 * run_all(), strict=True):
        assert_array_equal(found, expected)


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    "start", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_other_processes_get_the_same_answer(start):
    graph, signal = problem()
    expected = nw.denoise(graph, signal).signal
    with multiprocessing.get_context(start).Pool(1) as pool:
        found = pool.apply_async(nw.denoise, (graph, signal)).get(timeout=240)
    assert_array_equal(found.signal, expected)


def run_python(program, **environment):
    command = [sys.executable, "-c", textwrap.dedent(program)]
    run = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout


def test_kernels_run_with_no_writable_cache_folder():
    # Permissions do not stop root, so the one question that numba asks of a folder is answered.
    output = run_python("""
        from numba.core import caching

        def read_only(locator):
            raise PermissionError

        caching._CacheLocator.ensure_cache_path = read_only
        import numpy as np
        from nodewave.localsets.sums import Splits

        print(Splits.of(np.arange(2), np.array([2, 1, 1])).set_sums(np.ones((2, 1))).ravel())
    """)
    assert output.strip() == "[2. 1. 1.]"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_quadratic_work_is_refused_under_a_memory_cap():
    output = run_python("""
        import resource
        import numpy as np
        import nodewave as nw

        n = 40_000
        graph = nw.Graph.from_edges(np.column_stack([np.arange(n - 1), np.arange(1, n)]))
        tree, signal = nw.LocalSetTree(graph), np.sin(np.arange(n))
        wavelets = nw.WaveletBasis(tree)
        nw.sampling, nw.measures
        mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (mapped + 2**30, resource.RLIM_INFINITY))
        for job in (
            lambda: nw.FourierBasis(graph),
            lambda: nw.FourierBasis(graph, n_atoms=n // 4),
            lambda: nw.PolynomialDictionary(graph),
            lambda: nw.LearnedBasis(graph, np.column_stack([signal, signal**2])),
            lambda: nw.PiecewisePolynomialDictionary(tree, origins="all"),
            lambda: nw.PiecewiseBandlimitedDictionary(tree, bandwidth="all"),
            lambda: graph.distances(graph.labels),
            lambda: wavelets.atoms(slice(None)),
            lambda: nw.sample(graph, n // 2, method="greedy"),
            lambda: nw.sample(graph, n // 2, method="convex"),
            lambda: nw.sample(graph, n // 2, method="dual-set"),
            lambda: nw.measures.row_approximation_error(graph, range(n // 2)),
            lambda: nw.PolynomialDictionary(graph, distance="diffusion"),
        ):
            try:
                print("accepted", job())
            except nw.TooLargeError:
                print("refused")
    """)
    assert output.splitlines() == 13 * ["refused"]


def test_signals_that_may_not_be_written_to():
    graph = random_graph(30, 0)
    signal = np.random.default_rng(0).normal(size=30)
    signal.flags.writeable = False
    for task in TASKS.values():
        assert_array_equal(task(graph, signal), task(graph, signal.copy()))
