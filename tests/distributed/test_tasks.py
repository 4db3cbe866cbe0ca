import sys
from dataclasses import dataclass

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import geometric, path, two_repeats

import nodewave as nw
from nodewave.distributed import columns
from nodewave.recovery import Gaussian, Harmonic

N, S = 60, 14
CHUNKINGS = [(N, S), (N, 1), (7, S), (25, 4), ((1, 0, 59), (3, 0, 11))]


@pytest.fixture(scope="module", autouse=True)
def quick_fits():
    with two_repeats():
        yield


@pytest.fixture(scope="module")
def graph():
    return geometric(N)


@pytest.fixture(scope="module")
def signals(graph):
    rng = np.random.default_rng(0)
    return np.sin(graph.coords @ rng.normal(0, 3, (2, S))) + rng.normal(0, 0.1, (N, S))


@pytest.fixture(scope="module")
def gappy(signals):
    return np.where(np.random.default_rng(1).random((N, S)) < 0.2, np.nan, signals)


@pytest.fixture(scope="module")
def filled(graph, gappy):
    return nw.recover(graph, gappy).signal


@pytest.fixture(scope="module")
def smooth(graph, signals):
    return nw.denoise(graph, signals).signal


def assert_computes_to(lazy, expected):
    assert (lazy.shape, lazy.dtype) == (expected.shape, expected.dtype)
    assert_allclose(lazy.compute(scheduler="threads"), expected, atol=1e-9)


@pytest.mark.parametrize("chunks", CHUNKINGS)
class TestEqualToTheLocalResult:
    def test_analyze(self, graph, signals, chunks):
        basis = nw.FourierBasis(graph, n_atoms=9)
        lazy = nw.distributed.analyze(basis, da.from_array(signals, chunks))
        assert_computes_to(lazy, basis.analyze(signals))

    def test_approximate(self, graph, signals, chunks):
        dictionary = nw.PiecewiseConstantDictionary(nw.LocalSetTree(graph))
        lazy = nw.distributed.approximate(dictionary, da.from_array(signals, chunks), n_terms=5)
        assert_computes_to(lazy, nw.approximate(dictionary, signals, n_terms=5).signal)

    def test_denoise(self, graph, signals, smooth, chunks):
        lazy = nw.distributed.denoise(graph, da.from_array(signals, chunks))
        assert_computes_to(lazy, smooth)

    def test_recover(self, graph, gappy, filled, chunks):
        lazy = nw.distributed.recover(graph, da.from_array(gappy, chunks))
        assert_computes_to(lazy, filled)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_one_signal_with_history(graph, signals, gappy, wrap):
    lazy = nw.distributed.recover(
        graph, da.from_array(gappy[:, 0], 9), history=wrap(signals[:, 1:])
    )
    assert_computes_to(lazy, nw.recover(graph, gappy[:, 0], history=signals[:, 1:]).signal)


def test_a_directed_graph_gives_complex_coefficients():
    basis = nw.FourierBasis(nw.Graph.from_edges([(0, 1), (1, 2), (2, 0)], directed=True))
    counts = np.arange(6).reshape(3, 2)
    assert_computes_to(nw.distributed.analyze(basis, da.from_array(counts)), basis.analyze(counts))


def test_masked_values_are_gaps():
    masked = da.ma.masked_equal(da.from_array(np.array([0, -99, 2])), -99)
    assert_computes_to(nw.distributed.recover(path(3), masked, method="harmonic"), np.arange(3.0))


def test_nothing_is_read_until_compute(graph):
    def unreadable(block):
        raise OSError("read")

    source = da.zeros((N, S), chunks=5).map_blocks(unreadable, meta=np.empty((0, 0)))
    lazy = nw.distributed.denoise(graph, source)
    with pytest.raises(OSError, match="read"):
        lazy.compute(scheduler="sync")


def test_a_large_array_is_settled_once_on_evenly_spaced_signals(graph, signals, monkeypatch):
    monkeypatch.setattr(columns, "_PILOT_VALUES", 5 * N)
    monkeypatch.setattr(columns, "_BLOCK_VALUES", 3 * N)
    pilots = []

    @dataclass(frozen=True)
    class Watched(Harmonic):
        def _tune(self, problem):
            if self == Watched():
                pilots.append(problem.values)
            return super()._tune(problem)

    lazy = nw.distributed.denoise(graph, da.from_array(signals, (10, S)), method=Watched())
    assert max(lazy.chunks[1]) == 3
    settled = nw.denoise(graph, signals[:, ::3], method="harmonic").method
    assert_computes_to(lazy, nw.denoise(graph, signals, method=settled).signal)
    assert len(pilots) == 1
    assert_allclose(pilots[0], signals[:, ::3])


def test_without_time_a_large_array_is_recovered_signal_by_signal(graph, gappy, monkeypatch):
    monkeypatch.setattr(columns, "_PILOT_VALUES", 7 * N)
    settled = nw.recover(graph, gappy[:, ::2], method=Gaussian(temporal=False)).method
    lazy = nw.distributed.recover(
        graph, da.from_array(gappy, (25, 4)), method=Gaussian(temporal=False)
    )
    assert_computes_to(lazy, nw.recover(graph, gappy, method=settled).signal)


def test_a_gap_is_named_by_its_column_in_the_whole_array():
    values = np.zeros((3, 9))
    values[1, 7] = np.nan
    lazy = nw.distributed.analyze(nw.FourierBasis(path(3)), da.from_array(values, 2))
    with pytest.raises(nw.InputError, match="node 1 of signal 7"):
        lazy.compute(scheduler="sync")


def test_a_chunk_without_any_value_stays_empty_with_a_warning():
    values = np.array([[0, np.nan], [np.nan, np.nan], [2, np.nan]])
    lazy = nw.distributed.recover(path(3), da.from_array(values, 1), method="harmonic")
    with pytest.warns(nw.NodewaveWarning, match="stay NaN"):
        assert_computes_to(lazy, np.column_stack([[0, 1, 2], [np.nan] * 3]))


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (np.zeros((3, 2)), {}, "must be a dask array"),
        (da.zeros((2, 3)), {}, "Transpose it"),
        (da.zeros((3, 0)), {}, "holds no signal"),
        (da.zeros((3, 2), dtype="U1"), {}, "Convert it to numbers"),
        (da.zeros((3, 2))[da.ones(3, dtype=bool)], {}, "compute_chunk_sizes"),
        (da.zeros((3, 2)), {"method": "harmonik"}, "Did you mean 'harmonic'"),
        (da.zeros((3, 2)), {"method": "gaussian"}, "removes no noise"),
        (da.zeros((3, 2)), {"sigma": -1}, "sigma must be"),
    ],
)
def test_bad_input_is_refused_before_any_work(given, options, message):
    with pytest.raises(nw.InputError, match=message):
        nw.distributed.denoise(path(3), given, **options)


def test_bad_dictionary_options_are_refused_before_any_work():
    dictionary = nw.PiecewiseConstantDictionary(nw.LocalSetTree(path(3)))
    with pytest.raises(nw.InputError, match="when to stop"):
        nw.distributed.approximate(dictionary, da.zeros(3))
    with pytest.raises(nw.InputError, match="redundant"):
        nw.distributed.analyze(dictionary, da.zeros(3))


def test_without_dask_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "dask.array", None)
    with pytest.raises(ImportError, match=r"nodewave\[dask\]") as raised:
        nw.distributed.recover(path(3), None)
    assert isinstance(raised.value, nw.NodewaveError)


@pytest.mark.parametrize("units", [1, [1, 1000, 1]], ids=["one quantity", "different units"])
def test_interpolate_gives_the_local_result_in_blocks_that_fit(graph, signals, units, monkeypatch):
    monkeypatch.setattr(columns, "_BLOCK_VALUES", 200)
    places, values = nw.grid(graph, 10), signals[:, :3] * units
    options = {"bounds": (-1500, None), "point": "median", "seed": 1}
    lazy = nw.distributed.interpolate(graph, da.from_array(values), places, interval=0.8, **options)
    local = nw.interpolate(graph, values, places, **options)
    if units == 1:
        assert lazy.signal.chunks == ((len(places),), (1, 2))
    assert_allclose(da.compute(*lazy), [local.signal, *local.interval(0.8)], atol=1e-7)


@pytest.mark.parametrize(
    ("units", "options"),
    [([1, 1, 1], {"bounds": (-0.9, None)}), ([1, 1000, 1], {}), ([90] * 3, {"circular": 360})],
    ids=["bounds", "different units", "angles"],
)
def test_denoise_knows_the_quantity_and_gives_intervals(graph, signals, units, options):
    values = signals[:, :3] * units
    lazy = nw.distributed.denoise(graph, da.from_array(values, (N, 2)), interval=0.8, **options)
    local = nw.denoise(graph, values, **options)
    assert_allclose(da.compute(*lazy), [local.signal, *local.interval(0.8)], atol=1e-7)


@pytest.mark.parametrize("task", [nw.recover, nw.check])
def test_an_array_too_large_to_load_is_sent_to_distributed_unread(task):
    graph = nw.Graph(1 - np.eye(4))
    lazy = da.zeros((4, 10**11), chunks=(4, 10**10))
    with pytest.raises(nw.TooLargeError, match=r"nodewave\.distributed"):
        task(graph, lazy)
