import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import geometric, path

import nodewave as nw
from nodewave.approximation import catalog

GRAPH = geometric(50)
NOISE = np.random.default_rng(0).normal(size=(50, 12))

UNDIRECTED = [name for name in catalog.CATALOG if name != "fourier-magnetic"]


def test_each_entry_is_the_mean_error_of_approximate():
    table = nw.compare(GRAPH, NOISE, n_terms=(3, 10, 70))
    assert (list(table.index), list(table.columns)) == (UNDIRECTED, [3, 10, 70])
    for name in table.index.drop("learned"):
        dictionary = catalog.build_dictionary(name, GRAPH, NOISE, 70)
        errors = [nw.approximate(dictionary, NOISE, n_terms=k).error.mean() for k in table.columns]
        assert_allclose(table.loc[name], errors, atol=1e-12, err_msg=name)


def test_each_kind_of_signal_finds_its_dictionary():
    graph = geometric(200)
    smooth = nw.compare(graph, nw.simulate.bandlimited(graph, 8), n_terms=8)[8]
    assert smooth.idxmin() == "fourier-laplacian"
    steps = nw.compare(graph, nw.simulate.piecewise_constant(graph, 3), n_terms=30)[30]
    assert steps.idxmin().startswith(("piecewise", "wavelet"))


def test_a_learned_basis_is_not_judged_on_what_it_has_seen():
    # Twelve atoms would fit twelve signals exactly, had they been learned from them.
    assert nw.compare(GRAPH, NOISE, n_terms=12, dictionaries="learned").iloc[0, 0] > 0.2
    basis = nw.LearnedBasis(GRAPH, NOISE[:, :8])
    with pytest.warns(nw.NodewaveWarning, match="the 4 signals"):
        table = nw.compare(GRAPH, NOISE, n_terms=5, dictionaries={"mine": basis})
    assert_allclose(
        table.loc["mine", 5], nw.approximate(basis, NOISE[:, 8:], n_terms=5).error.mean()
    )
    with pytest.raises(nw.InputError, match="these very signals"):
        nw.compare(GRAPH, NOISE[:, :8], dictionaries=[basis])


def test_what_does_not_fit_is_left_out_and_named(monkeypatch):
    monkeypatch.setitem(catalog.CATALOG, "polynomial", catalog.Entry(None, max_nodes=10))
    with pytest.warns(nw.NodewaveWarning, match="left out polynomial"):
        table = nw.compare(GRAPH, NOISE[:, 0])
    assert (
        set(table.attrs["left_out"])
        == set(UNDIRECTED) - set(table.index)
        == {"polynomial", "learned"}
    )


@pytest.mark.parametrize("n_nodes", [1, 2, 3])
def test_tiny_graphs(n_nodes):
    table = nw.compare(path(n_nodes), NOISE[:n_nodes], n_terms=5)
    assert_allclose(table, 0, atol=1e-20)


def test_bad_input_is_named():
    for options, message in [
        ({"signals": np.full(50, np.nan)}, "recover"),
        ({"n_terms": []}, "empty"),
        ({"dictionaries": ["wavelets"]}, "Did you mean 'wavelet'"),
        ({"dictionaries": [nw.FourierBasis(path(50 + 1))]}, "another graph"),
    ]:
        with pytest.raises(nw.InputError, match=message):
            nw.compare(GRAPH, **{"signals": NOISE, **options})


def test_max_signals_thins_what_is_judged_and_not_what_is_learned_from():
    names = ["wavelet", "learned-tree"]
    table = nw.compare(GRAPH, NOISE, n_terms=5, dictionaries=names, max_signals=2)[5]
    wavelets = nw.WaveletBasis(nw.LocalSetTree(GRAPH))
    expected = nw.approximate(wavelets, NOISE[:, [0, 11]], n_terms=5).error.mean()
    assert_allclose(table["wavelet"], expected)
    errors = []
    for judged, taught in (0, slice(3, 12)), (11, slice(9)):
        tree = nw.LocalSetTree.from_signals(GRAPH, NOISE[:, taught])
        fit = nw.approximate(nw.PiecewiseConstantDictionary(tree), NOISE[:, judged], n_terms=5)
        errors.append(fit.error)
    assert_allclose(table["learned-tree"], np.mean(errors))
