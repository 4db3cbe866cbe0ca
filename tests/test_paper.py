"""The experiments run, and the page on the paper names only what exists."""

import re
import runpy
import sys
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from support import geometric

import nodewave as nw

ROOT = Path(__file__).parent.parent
PAGE = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
STATEMENTS = {"Definition": 14, "Theorem": 12, "Corollary": 2, "Algorithm": 1, "Conjecture": 1}


def test_experiments_print_save_and_skip_what_lacks_data(tmp_path, monkeypatch, capsys):
    """Any warning is an error here."""
    names = "localization", "coauthors", "change-detection"
    monkeypatch.setattr(sys, "argv", ["experiments", "--output", str(tmp_path), *names])
    runpy.run_module("experiments", run_name="__main__")
    printed = capsys.readouterr().out
    assert "ECR of the first vectors" in printed
    assert printed.count("Skipped: ") == 3
    assert [plot.name for plot in tmp_path.iterdir()] == ["1-first-vectors.png"]


def test_experiments_use_only_public_names():
    scripts = "".join(p.read_text(encoding="utf-8") for p in (ROOT / "experiments").glob("*.py"))
    assert not re.search(r"from nodewave|\w\._[a-z]", scripts)
    for name in re.findall(r"\bnw\.([\w.]*\w)", scripts):
        assert callable(reduce(getattr, name.split("."), nw))


def test_the_map_names_functions_and_tests_that_exist():
    tests = "".join(p.read_text(encoding="utf-8") for p in (ROOT / "tests").rglob("test_*.py"))
    assert {*re.findall(r"`(test_\w+)`", PAGE)} <= {*re.findall(r"def (test_\w+)", tests)}
    for name in re.findall(r"`nw\.([\w.]+)", PAGE):
        assert reduce(getattr, name.split("."), nw) is not None


@pytest.mark.parametrize(("kind", "count"), STATEMENTS.items())
def test_the_map_has_a_row_for_every_statement(kind, count):
    assert {int(n) for n in re.findall(rf"^\| {kind} (\d+):", PAGE, re.M)} == {*range(1, count + 1)}


@pytest.mark.parametrize("seed", range(3))
def test_theorem_11_few_sets_carry_the_signal_up_to_their_own_roughness(seed):
    """The proof's two steps, without its assumption on the variation of the whole signal."""
    graph, bandwidth = geometric(150, seed), 3
    tree = nw.LocalSetTree(graph, balance=False)
    pieces = nw.simulate.piecewise_constant(graph, 3, seed=seed)
    signal = nw.simulate.piecewise_bandlimited(graph, 3, bandwidth, seed=seed)
    atoms = nw.PiecewiseBandlimitedDictionary(tree, bandwidth=bandwidth).atoms(slice(None))
    waiting, used, bound = [0], np.zeros(atoms.shape[1], bool), 0.0
    while waiting:
        nodes = tree.members(number := waiting.pop())
        if np.ptp(pieces[nodes]) > 0:
            waiting += tree.children(number)
            continue
        laplacian = graph.subgraph(nodes).matrix("laplacian").toarray()
        spectrum, vectors = np.linalg.eigh(laplacian)
        used |= np.isclose(np.linalg.norm(vectors[:, :bandwidth].T @ atoms[nodes], axis=0), 1) & (
            np.count_nonzero(atoms, axis=0) == len(nodes)
        )
        if len(nodes) > bandwidth:
            bound += signal[nodes] @ laplacian @ signal[nodes] / spectrum[bandwidth]
    fitted = atoms[:, used] @ np.linalg.lstsq(atoms[:, used], signal)[0]
    assert used.sum() <= 2 * bandwidth * tree.depth * nw.measures.n_cuts(graph, pieces)
    assert np.sum((signal - fitted) ** 2) <= bound
