import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from support import geometric, path

import nodewave as nw


def test_classes_are_not_averaged():
    signal = [1, np.nan, np.nan, 9, np.nan, np.nan, 5]
    assert_array_equal(nw.recover(path(7), signal, categorical=True).signal, [1, 1, 9, 9, 9, 5, 5])


def test_each_column_has_its_own_classes_and_gaps():
    frame = pd.DataFrame({"soil": ["clay", None, None, "sand"], "zone": [None, 7, 2, None]})
    estimate = nw.recover(path(4), frame, method="harmonic", categorical=True)
    assert list(estimate.signal["soil"]) == ["clay", "clay", "sand", "sand"]
    assert list(estimate.signal["zone"]) == [7, 7, 2, 2]
    assert estimate.observed.equals(frame.notna())
    assert estimate.std is None


def test_a_component_without_a_class_stays_missing():
    with pytest.warns(nw.NodewaveWarning, match="node 2"):
        estimate = nw.recover(nw.Graph.from_edges([(0, 1), (2, 3)]), {0: "a"}, categorical=True)
    assert list(estimate.signal[:2]) == ["a", "a"]
    assert estimate.signal[2:].isna().all()


def test_crowded_samples_at_a_border_cause_no_overshoot():
    samples = {0: "wet", 120: "wet", 136: "wet", 137: "dry", 144: "dry", 299: "dry"}
    found = nw.recover(path(300), samples, categorical=True).signal
    assert list(found) == ["wet"] * 137 + ["dry"] * 163


def test_auto_reports_the_share_that_it_mislabels():
    graph = geometric(400)
    truth = (graph.coords > 0.5) @ [1, 2]
    given = np.where(np.random.default_rng(0).random(400) < 0.5, np.nan, truth)
    estimate = nw.recover(graph, given, categorical=True)
    wrong = np.mean((estimate.signal != truth)[np.isnan(given)])
    assert wrong < 0.1
    assert estimate.validation_error == pytest.approx(wrong, abs=0.05)
    again = nw.recover(graph, given, method=estimate.method, categorical=True)
    assert_array_equal(again.signal, estimate.signal)
