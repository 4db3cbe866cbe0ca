"""What releases stored opens after its classes have changed. Here a later nodewave is made up."""

import ast
import copy
import gzip
import pickle
import subprocess
import sys
from abc import ABC
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import pytest
from support import path

import nodewave as nw
from nodewave.compat.conversions import BEFORE_TAGS, CONVERSIONS
from nodewave.compat.records import Record
from nodewave.files.saved import parts
from nodewave.files.saved.fields import parse_fields

HERE = Path(__file__).parent


def opened(name, how):
    if how == "file":
        return nw.restore(HERE / "saved" / "format-1" / f"{name}.nodewave")
    stored = HERE / "released-0.2.0" / f"{name}.pickle.gz"
    return pickle.loads(gzip.decompress(stored.read_bytes()))


@pytest.fixture
def declare(monkeypatch):
    def declared(tag, cls, fields):
        part = parts.Part(tag, parts.class_name(cls), parse_fields(fields))
        vars(part)["cls"] = cls
        monkeypatch.setitem(parts.PARTS, tag, part)
        monkeypatch.setitem(parts._BY_PATH, part.path, part)

    return declared


@dataclass(frozen=True)
class Ladder:
    steps: list
    n_nodes: int


class Rung(NamedTuple):
    graph: nw.Graph
    nodes: object


@dataclass(frozen=True)
class AbstractRung(ABC):
    graph: nw.Graph
    nodes: object


@pytest.mark.parametrize("how", ["file", "pickle"])
@pytest.mark.parametrize("rung", [Rung, AbstractRung, None])
def test_parts_are_replaced_and_children_are_taken_apart(how, rung, declare, monkeypatch):
    before = opened("pyramid", how)

    def level(old):
        return Record("rung", old.renamed(kept="nodes").fields)

    def pyramid(old):
        steps = old["levels"] if rung else [each["graph"] for each in old["levels"]]
        new = old.without("graphs", "levels").with_fields(steps=steps)
        return Record("ladder", new.with_fields(n_nodes=len(old["graphs"][0]["labels"])).fields)

    declare("ladder", Ladder, "steps: list[rung | graph]; n_nodes: int")
    monkeypatch.delitem(parts.PARTS, "pyramid_level")
    monkeypatch.setitem(CONVERSIONS, ("pyramid", BEFORE_TAGS), pyramid)
    if rung:
        declare("rung", rung, "graph: graph; nodes: ints[1]")
        monkeypatch.setitem(CONVERSIONS, ("pyramid_level", BEFORE_TAGS), level)
    found = opened("pyramid", how)
    assert type(found) is Ladder and found.n_nodes == 24
    assert {type(step) for step in found.steps} == {rung or nw.Graph}
    sizes = [(step.graph if rung else step).n_nodes for step in found.steps]
    assert sizes == [graph.n_nodes for graph in before.graphs[:-1]]


@pytest.mark.parametrize("how", ["file", "pickle"])
def test_a_field_changes_its_meaning_and_todays_pickles_are_left_alone(how, monkeypatch):
    before = opened("monitor-ongoing", how)["monitor"].ongoing[0].change
    today = CONVERSIONS[key := ("alarm", BEFORE_TAGS)]
    monkeypatch.setitem(
        CONVERSIONS, key, lambda old: today(old).with_fields(change=2 * old["change"])
    )
    alarm = opened("monitor-ongoing", how)["monitor"].ongoing[0]
    for each in (alarm, pickle.loads(pickle.dumps(alarm)), copy.deepcopy(alarm)):
        assert each.change == 2 * before
        assert vars(each).keys() == vars(alarm).keys()


@pytest.mark.parametrize("how", ["file", "pickle"])
def test_children_that_a_conversion_passes_on_stay_shared(how, monkeypatch):
    monkeypatch.setitem(CONVERSIONS, ("pyramid_level", BEFORE_TAGS), lambda old: old.with_fields())
    pyramid = opened("pyramid", how)
    assert pyramid._levels[0].graph is pyramid.graphs[0]


def test_an_earlier_version_of_a_part_is_converted(tmp_path, monkeypatch):
    nw.save(nw.recovery.Harmonic(2), tmp_path / "old")
    monkeypatch.setitem(parts.PARTS, "harmonic", replace(parts.PARTS["harmonic"], version=2))
    monkeypatch.setitem(CONVERSIONS, ("harmonic", 1), lambda old: old.with_fields(mu=1 / old["mu"]))
    assert nw.restore(tmp_path / "old") == nw.recovery.Harmonic(0.5)


class MyGraph(nw.Graph):
    __slots__ = ("name",)


def test_a_subclass_of_the_users_is_copied_whole():
    graph = MyGraph(path(3).adjacency)
    graph.name = "mine"
    found = copy.deepcopy(graph)
    assert (type(found), found.name, found.n_edges) == (MyGraph, "mine", 2)


def test_a_class_that_has_moved_cannot_be_used_from_its_old_place():
    from nodewave.recovery.harmonic import Harmonic

    with pytest.raises(TypeError, match="only opens old pickles"):
        Harmonic(1)
    with pytest.raises(ModuleNotFoundError):
        import nodewave.recovery.never  # noqa: F401
    assert pickle.loads(b"cnodewave.recovery.tasks\nrecover\n.") is nw.recover


def test_restoring_a_graph_imports_no_model():
    program = "import sys, nodewave; nodewave.restore(sys.argv[1]); print(list(sys.modules))"
    file = HERE / "saved" / "format-1" / "graph-mesh.nodewave"
    loaded = ast.literal_eval(
        subprocess.check_output([sys.executable, "-c", program, file], text=True)
    )
    assert not {"nodewave.models", "nodewave.detection", "nodewave.recovery"} & set(loaded)
