import copy
import pickle
import shlex

import pytest
from hypothesis import given
from hypothesis import strategies as st

import nodewave as nw
from nodewave.cli.commands import app
from nodewave.cli.messages import Flags
from nodewave.errors import Message, argument, warn
from nodewave.workflows.shell import command_line

FLAGS = Flags(app)


@pytest.mark.parametrize(
    ("mention", "in_python", "typed"),
    [
        (argument("n_samples"), "n_samples", "--samples"),
        (argument("date_order", "dmy"), 'date_order="dmy"', "--date-order dmy"),
        (argument("sheet", "My data"), 'sheet="My data"', "--sheet 'My data'"),
        (argument("graph", placeholder="FILE"), "graph=FILE", "--graph FILE"),
        (argument("directed", True), "directed=True", "--directed"),
        (argument("directed", False), "directed=False", "--undirected"),
        (argument("weight", None), "weight=None", "--weight none"),
        (argument("missing", ["a", 9]), 'missing=["a", 9]', "--missing a --missing 9"),
        (argument("n_atoms", 3), "n_atoms=3", "n_atoms=3"),
    ],
)
def test_an_argument_is_spelt_for_python_and_for_the_shell(mention, in_python, typed):
    error = nw.InputError(Message(" ").join(["Wrong.", "Set " + mention + "."]))
    for each in (error, pickle.loads(pickle.dumps(error)), copy.deepcopy(error)):
        assert str(each) == f"Wrong. Set {in_python}."
        assert FLAGS.spell(each) == f"Wrong. Set {typed}."


def test_a_warning_keeps_its_arguments():
    with pytest.warns(nw.NodewaveWarning, match="^Lower n_terms$") as caught:
        warn("Lower " + argument("n_terms"))
    assert FLAGS.spell(caught[0].message) == "Lower --terms"


@given(st.lists(st.text()))
def test_a_posix_shell_reads_back_the_words(words):
    assert shlex.split(command_line(words, windows=False)) == words


def test_windows_gets_double_quotes():
    words = ["C:\\data\\a.csv", "my data.csv", "5,10", "a&b", 'a"b', "C:\\my data\\", ""]
    expected = 'C:\\data\\a.csv "my data.csv" "5,10" "a&b" "a""b" "C:\\my data\\\\" ""'
    assert command_line(words, windows=True) == expected
