"""A Dataset gives what the DataFrame of its variables gives, and comes back as it came."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nodewave as nw

IDS, DAYS = list("abcde"), pd.date_range("2025-01-01", periods=6)
GRAPH = nw.Graph.from_points(np.arange(5.0), labels=IDS)


@pytest.fixture
def dataset():
    values = np.random.default_rng(0).normal(size=(2, 5, 6))
    values[0, 1, 2] = values[1, 3, 4] = np.nan
    variables = {
        "heat": (("station", "time"), values[0], {"units": "K"}),
        "wind": (("time", "station"), 50 + 9 * values[1].T, {"units": "m/s"}),
        "height": ("station", np.arange(5.0)),
    }
    return xr.Dataset(variables, {"station": IDS[::-1], "time": DAYS}, {"title": "Weather"})


def test_results_keep_each_variables_dimensions_and_unit(dataset):
    frames = {"heat": dataset.heat.to_pandas(), "wind": dataset.wind.T.to_pandas()}
    plain, found = (nw.recover(GRAPH, x) for x in (pd.concat(frames, axis=1), dataset))
    np.testing.assert_allclose(found.signal.wind.T, plain.signal["wind"].loc[IDS[::-1]])
    kept = found.signal.where(found.observed).reset_coords("height")
    xr.testing.assert_identical(kept, dataset)
    assert "58 of 60 values measured" in repr(found)
    assert found.draws(1)[0].heat.notnull().all()
    np.testing.assert_allclose(found.aggregate("sum").signal.heat, plain.signal["heat"].sum(axis=1))


def test_places_replace_the_stations_also_without_times(dataset):
    found = nw.interpolate(GRAPH, dataset.isel(time=0), {"x": [0.0, 2.5]}).signal
    assert list(found) == ["heat", "wind", "height"]
    assert found.wind[0] == dataset.wind.sel(station="a")[0]


def test_a_third_dimension_is_refused(dataset):
    with pytest.raises(nw.InputError, match="Select one value"):
        nw.recover(GRAPH, dataset.expand_dims(level=2))
