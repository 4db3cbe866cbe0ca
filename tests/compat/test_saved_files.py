"""What users saved with a release opens today, and gives the answers that it gave then."""

import gzip
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from released_answers import answers as released_answers
from saved_answers import answers, document, parts_in, read_answers

import nodewave as nw
from nodewave.files.saved.archive import FORMAT
from nodewave.files.saved.parts import PARTS

FILES = sorted(Path(__file__).with_name("saved").glob("*/*.nodewave"))
PICKLES = sorted(Path(__file__).with_name("released").glob("*.pickle.gz"))
TWINS = sorted(Path(__file__).parent.glob("released-*/*.pickle.gz"))
RECIPES = sorted(Path(__file__).parent.glob("released-*/*.toml"))
FORMAT_OF = {"released-0.2.0": "format-1", "released-0.3.0": "format-2"}


def assert_same(found, expected):
    assert set(found) == set(expected)
    for name, value in expected.items():
        if value.dtype.kind in "fc":
            np.testing.assert_allclose(found[name], value, rtol=1e-6, atol=1e-7, err_msg=name)
        else:
            np.testing.assert_array_equal(found[name], value, err_msg=name)


def test_each_format_has_its_files():
    assert {path.parent.name for path in FILES} == {f"format-{k + 1}" for k in range(FORMAT)}


def test_each_part_is_in_a_file():
    """Parts that only a conversion makes are tested by saving the older files again."""
    seen = set().union(*(parts_in(path) for path in FILES if path.parent.name != "format-1"))
    assert {tag for tag in PARTS.keys() - seen if ".compat." not in PARTS[tag].path} == set()


@pytest.mark.parametrize("path", RECIPES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_recipe_reads_as_it_did(path):
    with np.load(path.with_suffix(".npz")) as expected:
        assert_same(read_answers(nw.load(path.with_suffix(".csv"), recipe=path)), expected)


def assert_answers_of(path, kept):
    with np.load(path.with_suffix(".npz")) as expected:
        found = answers(kept)
        if isinstance(kept, dict) and getattr(kept.get("method"), "temporal", False):
            # It iterates in single precision, and on another processor a tree may branch otherwise.
            for name, value in expected.items():
                assert np.mean(np.abs(found[name] - value)) < 1e-3 * value.std()
        else:
            assert_same(found, expected)


@pytest.mark.filterwarnings("ignore::nodewave.NodewaveWarning")
@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_it_gives_the_same_answers_and_so_does_a_new_file_of_it(path, tmp_path):
    kept = nw.restore(path)
    with warnings.catch_warnings(action="error"):  # Saving warns of an undeclared attribute.
        nw.save(kept, tmp_path / "new")
    assert not re.search(r'"(_|nodewave\.)', document(tmp_path / "new"))
    assert_answers_of(path, kept)
    assert_answers_of(path, nw.restore(tmp_path / "new"))


@pytest.mark.filterwarnings("ignore::nodewave.NodewaveWarning")
@pytest.mark.parametrize("path", TWINS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_pickle_answers_as_the_saved_file_of_its_release(path, tmp_path):
    twin = (
        FILES[0].parents[1]
        / FORMAT_OF[path.parent.name]
        / path.name.replace(".pickle.gz", ".nodewave")
    )
    if path.name.startswith("estimate") and pd.__version__ < "3":
        pytest.skip("It holds dates of pandas 3, whose pickles pandas 2 cannot open.")
    kept = pickle.loads(gzip.decompress(path.read_bytes()))
    nw.save(kept, tmp_path / "new")
    for each in (kept, nw.restore(tmp_path / "new")):
        assert_answers_of(twin, nw.restore(twin) | each if isinstance(each, dict) else each)


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: path.name.partition(".")[0])
def test_a_released_pickle_can_become_a_saved_file(path, tmp_path):
    record = pickle.loads(gzip.decompress(path.read_bytes()))
    nw.save(pickle.loads(record["pickle"]), tmp_path / "thing")
    found = released_answers(nw.restore(tmp_path / "thing"), *pickle.loads(record["use"]))
    assert_same(found, record["answers"])
