"""`save` and `restore`: what comes back, and what is refused."""

import datetime as dt
import io
import json
import pickle
import uuid
import zipfile
from collections import deque, namedtuple
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse
from support import path

import nodewave as nw

OSLO = ZoneInfo("Europe/Oslo")
LABELS = {
    "text": ["Plzeň", "", "=1+1"],
    "numbers as text": ["01", "1", "1.0"],
    "text as objects": pd.Index(["a", "b", "c"], dtype=object, name="id"),
    "range": pd.RangeIndex(10, 1, -3, name="step"),
    "unsigned": np.array([0, 1, 2**64 - 1], np.uint64),
    "floats": [0.1, -np.inf, 1e300],
    "mixed": [1, "1", (1, ("a", 2.5))],
    "tuples": [(0, 0), (0, 1), (1, 0)],
    "levels": pd.MultiIndex.from_arrays([list("aab"), [1, 2, 1]], names=["site", "probe"]),
    "days": pd.date_range("2023-01-01", periods=3, unit="s"),
    "a repeated hour": pd.date_range("2023-10-29 01:00", periods=3, freq="h", tz=OSLO),
    "a fixed offset": pd.DatetimeIndex([f"2023-01-0{k} 00:00:00.000000001+05:30" for k in "124"]),
    "dates": [dt.date(1, 1, 1), dt.time(2, 30), dt.datetime(2023, 10, 29, 2, fold=1, tzinfo=OSLO)],
    "months": pd.period_range("2023-01", periods=3, freq="M"),
    "durations": pd.timedelta_range("1h", periods=3, freq="15min"),
    "intervals": pd.interval_range(0, 3, closed="left"),
    "categories": pd.CategoricalIndex(list("cab"), categories=list("cbad"), ordered=True),
    "nullable": pd.Index([1, 2, 2**60 + 1], dtype="Int64"),
    "exact": [Decimal("0.10"), Fraction(1, 3), 10**30],
    "other": [uuid.UUID(int=7), b"\xff", frozenset({1, "a"})],
    "numpy": pd.Index([np.str_(""), np.float32(0.1), np.datetime64("2023-01")], dtype=object),
}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("saved") / "thing.nodewave"


def again(thing, file):
    nw.save(thing, file)
    return nw.restore(file)


def rewrite(file, change, **members):
    """Write the archive anew, with right checksums, after `change` has edited its document."""
    with zipfile.ZipFile(file) as archive:
        content = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(content["nodewave.json"])
    change(document)
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in (content | {"nodewave.json": json.dumps(document)} | members).items():
            archive.writestr(name, data)


def spelled(label):
    """Its repr, which shows the types. A set's own lists the members in no fixed order."""
    return (type(label), sorted(map(repr, label))) if isinstance(label, frozenset) else repr(label)


@pytest.mark.parametrize("kind", LABELS)
def test_labels_keep_their_values_and_types(kind, file):
    graph = nw.Graph(path(3).adjacency, labels=LABELS[kind])
    labels = again(graph, file).labels
    pd.testing.assert_index_equal(labels, graph.labels, exact=True)
    assert list(map(spelled, labels)) == list(map(spelled, graph.labels))
    assert getattr(labels, "freq", None) == getattr(graph.labels, "freq", None)


def test_a_named_tuple_of_the_users_comes_back_as_an_equal_tuple(file):
    cell = namedtuple("Cell", "row column")
    assert again([cell(1, 2)], file) == [(1, 2)]


ATOMS = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.complex_numbers()
    | st.sampled_from(["", "\ud800", "\0ü"])
    | st.binary()
    | st.datetimes(timezones=st.sampled_from([None, OSLO, dt.UTC]))
    | st.timedeltas()
)


def nested(items):
    return st.lists(items) | st.tuples(items, items) | st.dictionaries(ATOMS, items)


@given(st.recursive(ATOMS, nested, max_leaves=6))
def test_nested_values_come_back_as_they_were(file, value):
    assert repr(again([value], file)) == repr([value])


def test_arrays_tables_and_generators(file):
    rng = np.random.default_rng(0)
    matrix = sparse.random_array((4, 6), density=0.5, format="csr")
    table = pd.DataFrame(
        {
            "when": pd.to_datetime(["2023-01-01", None], utc=True),
            "kind": pd.Categorical(["spike", None]),
            "name": ["a", None],
            "nodes": [[1, 2], []],
            "size": [1.5, np.nan],
        },
        index=["x", "x"],
    )
    things = {
        "columns": np.asfortranarray(rng.random((3, 2)), np.float32),
        "sparse": [matrix, matrix.tocsc(), matrix.tocoo(), sparse.csr_matrix(matrix)],
        "tables": [table, table[["size"]], table[:0], table[[]]],
        "series": table["nodes"],
        "rng": rng,
        "plain": [deque([1], 3), slice(1, None), pd.DateOffset(months=1), pd.offsets.MonthEnd(2)],
    }
    found = again(things, file)
    assert_array_equal(found["columns"], things["columns"], strict=True)
    assert found["columns"].flags.f_contiguous and found["columns"].flags.writeable
    for one, other in zip(found["sparse"], things["sparse"], strict=True):
        assert type(one) is type(other) and (one != other).nnz == 0
    for one, other in zip(found["tables"], things["tables"], strict=True):
        pd.testing.assert_frame_equal(one, other)
    pd.testing.assert_series_equal(found["series"], things["series"])
    assert found["rng"].random() == rng.random()
    assert found["rng"].spawn(1)[0].random() == rng.spawn(1)[0].random()
    assert repr(found["plain"]) == repr(things["plain"])


def test_what_was_shared_is_shared_again(file):
    tree = nw.LocalSetTree(graph := path(5))
    found = again([graph, tree, nw.WaveletBasis(tree)], file)
    assert found[0] is found[1].graph is found[2].graph


def test_methods_can_be_saved_before_they_are_fitted(file):
    spaces = (nw.recovery, nw.sampling, nw.detection)
    methods = [getattr(space, name)() for space in spaces for name in space.__all__]
    methods.append(nw.sampling.Greedy(np.eye(3, dtype=int), "mean-noise", np.int64(1)))
    assert repr(again(methods, file)) == repr(methods)


def test_an_attribute_of_the_users_is_left_out_with_a_warning(file):
    graph = path(3)
    graph.name = "mine"
    with pytest.warns(nw.NodewaveWarning, match=r"Graph\.name is not a field"):
        assert again(graph, file).n_nodes == 3


def test_a_file_that_could_not_be_opened_is_not_written(tmp_path):
    with pytest.raises(nw.InputError, match=r"'p_value' of the detection holds a str, and not num"):
        nw.save(nw.Detection(True, "small", [], "none"), tmp_path / "thing")
    assert not list(tmp_path.iterdir())


def test_the_same_object_gives_the_same_bytes_whatever_it_has_cached(file):
    graph = path(9)
    nw.save(graph, file)
    before = file.read_bytes()
    assert graph.n_components == 1
    nw.save(graph, file)
    assert file.read_bytes() == before


def test_a_failed_save_leaves_the_old_file_and_names_the_place(tmp_path):
    file = tmp_path / "graph.nodewave"
    nw.save(path(2), file)
    with pytest.raises(nw.InputError, match=r"Graph\.labels holds a object.*as labels"):
        nw.save(nw.Graph(path(2).adjacency, labels=[object(), 1]), file)
    with pytest.raises(nw.InputError, match="holds a function"):
        nw.save([path(3), lambda: 0], file)
    with pytest.raises(nw.InputError, match="in that order"):
        nw.save(file, path(3))
    with pytest.raises(nw.InputError, match="Cannot write"):
        nw.save(path(3), tmp_path / "missing" / "graph.nodewave")
    assert list(tmp_path.iterdir()) == [file]
    assert nw.restore(file).n_nodes == 2


def test_any_damage_is_reported_or_harmless(file):
    graph = nw.Graph(path(4).adjacency * 1.5, labels=list("abcd"))
    nw.save(graph, file)
    whole = file.read_bytes()
    for position in range(0, len(whole), 7):
        file.write_bytes(whole[:position])
        with pytest.raises(nw.InputError, match="damaged"):
            nw.restore(file)
        file.write_bytes(whole[:position] + bytes([whole[position] ^ 4]) + whole[position + 1 :])
        try:
            found = nw.restore(file)
        except nw.InputError as error:
            assert "damaged" in str(error)
        else:
            assert (found.adjacency != graph.adjacency).nnz == 0
            assert found.labels.equals(graph.labels)


def test_files_of_other_kinds_and_of_newer_formats(file):
    file.write_bytes(pickle.dumps(path(3)))
    with pytest.raises(nw.InputError, match="looks like a pickle"):
        nw.restore(file)
    with file.open("wb") as stream:
        np.savez(stream, a=[1])
    with pytest.raises(nw.InputError, match="not written by nodewave"):
        nw.restore(file)
    with pytest.raises(nw.InputError, match="Cannot read"):
        nw.restore(file.with_name("missing"))
    nw.save(path(3), file)
    rewrite(file, lambda document: document.update(format=99, nodewave="7.0", content=None))
    with pytest.raises(nw.InputError, match=r"newer nodewave, 7\.0.*Upgrade"):
        nw.restore(file)


def with_changed_graph(file, change):
    """Save a method, and edit the graph of its tree."""
    nw.save(nw.recovery.CenterAssign(nw.LocalSetTree(path(3))), file)
    rewrite(file, lambda document: change(document["content"]["fields"]["tree"]["fields"]["graph"]))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"version": 2, "fields": {"other": 1}}, "version 2 of the part 'graph'"),
        ({"part": "hypergraph"}, "a part called 'hypergraph'"),
        ({"part": "nodewave.files.dataset.Dataset"}, "a part called"),
        ({"kind": "tensor", "parts": []}, "of the kind 'tensor'"),
    ],
)
def test_a_newer_part_asks_for_an_upgrade(change, named, file):
    with_changed_graph(file, lambda graph: graph.update(change))
    with pytest.raises(nw.InputError, match=f"{named}.*Upgrade") as caught:
        nw.restore(file)
    assert "damaged" not in str(caught.value)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda fields: fields.pop("labels"), "the graph lacks the field 'labels'"),
        (lambda fields: fields.update(__class__=1), "has the unknown field '__class__'"),
        (lambda fields: fields.update(directed="no"), "'directed' of the graph holds a str"),
        (lambda fields: fields.update(coords={"array": "0.npy"}), "1-D array of float64, and not"),
        (lambda fields: fields.update(triangles=[[0, 1, 2]]), "holds a list, and not ints"),
        (
            lambda fields: fields.update(
                polygons={"part": "harmonic", "version": 1, "fields": {"mu": 1}}
            ),
            r"holds the part harmonic, and not polygons \| None",
        ),
    ],
)
def test_a_wrong_field_is_damage_and_its_place_is_named(change, reason, file):
    with_changed_graph(file, lambda graph: change(graph["fields"]))
    with pytest.raises(nw.InputError, match=rf"damaged.*in content\.tree\.graph, .*{reason}"):
        nw.restore(file)


@pytest.mark.parametrize("version", [0, "1", None, True])
def test_a_version_that_never_was_is_damage(version, file):
    with_changed_graph(file, lambda graph: graph.update(version=version))
    with pytest.raises(nw.InputError, match="damaged"):
        nw.restore(file)


@pytest.mark.parametrize(
    "name",
    [
        "collections.Counter",
        "graph.core.Graph",
        "nodewave.__main__.main",
        "nodewave.files.dataset.Dataset",
        "nodewave.graph.core.require_graph",
    ],
)
def test_format_1_can_name_only_the_classes_that_were_released(name, file):
    nw.save(path(3), file)
    content = {"class": name, "fields": {}}
    rewrite(file, lambda document: document.update(format=1, content=content))
    with pytest.raises(nw.InputError, match="not a class that nodewave saved"):
        nw.restore(file)


@pytest.mark.parametrize(
    ("member", "array"),
    [("0.npy", np.array([{}, {}])), ("1.npy", np.array([1, 9])), ("2.npy", np.array([0, 2, 0]))],
    ids=["pickled", "index out of range", "falling pointers"],
)
def test_arrays_are_never_unpickled_and_sparse_indices_are_checked(member, array, file):
    nw.save([path(2).adjacency], file)
    np.save(stream := io.BytesIO(), array)
    rewrite(file, lambda document: None, **{member: stream.getvalue()})
    with pytest.raises(nw.InputError, match="damaged"):
        nw.restore(file)
