"""Files as their publishers ship them load with the values that pandas reads."""

import tarfile
from functools import partial

import numpy as np
import pandas as pd
import pytest

import nodewave as nw
from nodewave.files.descriptions import elevation_column, node_names
from nodewave.files.spatial.stations import netcdf_module


@pytest.fixture
def downloads(public_data):
    return public_data / "downloads"


def assert_same(data, expected):
    """`expected` has a row for each node and a column for each time, in any order."""
    signals = data.signals.set_axis(pd.to_datetime(data.signals.columns, format="ISO8601"), axis=1)
    expected = expected.set_axis(pd.to_datetime(expected.columns, format="mixed"), axis=1)
    assert signals.count().sum() == expected.count().sum()
    np.testing.assert_allclose(signals, expected.reindex_like(signals), rtol=1e-15)


def test_epa(downloads):
    table = pd.read_csv(path := downloads / "epa-houston.csv.gz")
    data = nw.load(path, repeats="mean")
    assert_same(data, table.pivot_table("Daily Mean PM2.5 Concentration", "Site ID", "Date"))
    assert node_names(data)[480391012] == table["Local Site Name"][0]


def test_noaa(downloads):
    table = pd.read_csv(path := downloads / "noaa-colorado.csv.gz")
    data = nw.load(path, signal_columns="TMAX")
    assert_same(data, table.pivot_table("TMAX", "STATION", "DATE"))
    heights = data.attributes[elevation_column(data)]
    assert heights.to_dict() == table.groupby("STATION")["ELEVATION"].first().to_dict()


def test_openaq(downloads):
    table = pd.read_csv(path := downloads / "openaq-cardiff.csv.gz")
    with pytest.warns(nw.NodewaveWarning, match="only one site"):
        data = nw.load(path, where={"parameter": "no2"})
    assert_same(data, table.query("parameter == 'no2'").pivot_table("value", "location", "utc"))


def test_meteo_france(downloads):
    path, stations = downloads / "RADOMEH.tar.gz", downloads / "../formats/molene-stations.csv"
    with tarfile.open(path) as tar:
        files = [tar.extractfile(entry) for entry in tar if "readme" not in entry.name]
        table = pd.concat(
            pd.read_csv(file, na_values="mq", dtype={"date": str})[:-1] for file in files
        )
    table = table.astype({"numer_sta": int})
    table = table[table["numer_sta"].isin(pd.read_csv(stations)["Numéro"])]
    data = nw.load(path, nodes=stations, signal_columns="t", drop_unplaced=True)
    assert_same(data, table.pivot_table("t", "numer_sta", "date"))


def test_jhu(downloads):
    table = pd.read_csv(path := downloads / "jhu-deaths.csv.gz", index_col=0).query("Lat != 0")
    data = nw.load(path, increments=True, drop_unplaced=True)
    new = table.loc[:, "1/22/20":].T.diff().T
    assert_same(data, new[new >= 0])
    assert node_names(data).to_dict() == table["Combined_Key"].to_dict()


@pytest.mark.filterwarnings("ignore:.*isolated")
def test_rates_on_counties_and_incomes_of_states(downloads):
    rates = pd.read_csv(path := downloads / "unemployment.tsv", sep="\t", index_col=0)
    data = nw.load(path, graph=downloads / "county_adjacency.txt.gz")
    assert data.signals["rate"].dropna().to_dict() == rates["rate"].to_dict()
    data = nw.load(path := downloads / "usjoin.csv", graph=downloads / "states48.gal")
    np.testing.assert_array_equal(data.signals, pd.read_csv(path).iloc[:, 2:])
    assert data.graph.distances("Maine")[data.graph.labels.get_loc("New Hampshire")] == 1


def test_soil_samples_and_gauges(downloads):
    signals = nw.load(path := downloads / "meuse.txt").signals
    np.testing.assert_allclose(signals, pd.read_csv(path)[signals.columns], rtol=1e-15)
    data = nw.load(path := downloads / "usgs_sites.txt")
    table = pd.read_csv(path, sep="\t", comment="#", dtype=str)[1:]
    assert data.graph.labels.tolist() == table["site_no"].tolist()
    np.testing.assert_array_equal(data.signals["alt_va"], table["alt_va"].astype(float))
    np.testing.assert_array_equal(data.graph.coords[:, 1], table["dec_lat_va"].astype(float))


@pytest.mark.filterwarnings("ignore:.*self-loops")
@pytest.mark.parametrize(
    ("name", "option", "other"),
    [
        ("aqi36-given.csv.gz", "nodes", "aqi36-stations.csv"),
        ("germany-rain.csv.gz", "nodes", "germany-stations.csv"),
        ("la-speed.csv.gz", "graph", "la-adjacency.csv.gz"),
        ("chickenpox.csv", "graph", "chickenpox-edges.csv"),
    ],
)
def test_networks_with_a_column_for_each_node(public_data, name, option, other):
    folder = public_data / "networks"
    signals = nw.load(folder / name, **{option: folder / other}).signals
    table = pd.read_csv(folder / name)[signals.index.astype(str)]
    np.testing.assert_allclose(signals, table.T, rtol=1e-15)


def members(path, *marks):
    with tarfile.open(path) as tar:
        wanted = (entry for entry in tar if any(x in entry.name for x in marks or [""]))
        yield from (tar.extractfile(entry) for entry in wanted if entry.isfile())


def test_beijing(downloads):
    path = downloads / "beijing-sites.tar.xz"
    data = nw.load(path, variables="all", graph="learn", files="*_D[io]*")
    table = (
        pd.concat(pd.read_csv(x) for x in members(path, "_Di", "_Do"))
        .set_index("station")
        .loc[data.graph.labels]
    )
    assert data.signals.shape == (2, 11 * 35_064)
    for name in data.signals.columns.unique(0):
        np.testing.assert_array_equal(data.signals[name].to_numpy().ravel(), table[name])


def test_madrid(downloads):
    table = pd.read_csv(path := downloads / "madrid-air.csv.gz", sep=";").query("MAGNITUD == 8")
    data = nw.load(path, nodes=downloads / "madrid-stations.csv", variables=8)
    table = pd.wide_to_long(table, ["H", "V"], ["ESTACION", "DIA"], "hour").reset_index()
    times = pd.Timestamp("2022-12-31") + pd.to_timedelta(24 * table["DIA"] + table["hour"], "h")
    assert_same(data, table.assign(t=times).query("V == 'V'").pivot_table("H", "ESTACION", "t"))


def test_dwd(downloads):
    path, nodes = downloads / "dwd-daily.tar.xz", downloads / "dwd-stations.txt.gz"
    data = nw.load(path, nodes=nodes, variables="TMK", missing=-999, measured_only=True)
    read = partial(pd.read_csv, sep=";", skipinitialspace=True, na_values=-999, dtype={1: str})
    table = pd.concat(map(read, members(path))).pivot_table("TMK", "STATIONS_ID", "MESS_DATUM")
    assert_same(data, table.rename("{:05}".format))


def test_ghcn(downloads):
    path, values = downloads / "ghcn-daily.tar.xz", {}
    for line in (line.decode() for file in members(path) for line in file if b"TMAX" in line):
        for day, at in enumerate(range(21, 269, 8), 1):
            if line[at : at + 5] != "-9999" and line[at + 6] == " ":
                values[line[:11], f"{line[11:17]}{day:02}"] = int(line[at : at + 5])
    assert_same(nw.load(path, variables="TMAX", graph="learn"), pd.Series(values).unstack())


def test_buoys(downloads):
    data = nw.load(path := downloads / "ndbc-latest.txt", variables="WTMP")
    table = pd.read_csv(path, sep=r"\s+", skiprows=[1], na_values="MM")
    np.testing.assert_array_equal(data.signals["WTMP"], table["WTMP"])
    np.testing.assert_array_equal(data.graph.coords[:, 1], table["LAT"])
    assert data.unit == "degC"


def test_a_grid_of_sea_temperatures(downloads):
    data = nw.load(path := downloads / "ostia_monthly.nc")
    with netcdf_module("").Dataset(path) as file:
        values = file["surface_temperature"][:].reshape(54, -1)
    np.testing.assert_array_equal(data.signals.T, np.ma.compress_cols(values))


def test_swiss_wells(downloads):
    data = nw.load(path := downloads / "swiss-heads.csv.gz", nodes=downloads / "swiss-wells.csv")
    assert_same(data, pd.read_csv(path, index_col=0).T)


@pytest.mark.filterwarnings("ignore:Left out .*Collins St")
def test_melbourne(downloads):
    path, nodes = downloads / "melbourne-pedestrians.csv.gz", downloads / "melbourne-sensors.csv"
    data = nw.load(path, nodes=nodes, missing=-1, drop_unplaced=True, measured_only=True)
    table = pd.read_csv(path, na_values=[-1, "undefined"])
    np.testing.assert_array_equal(data.signals.T, table[data.graph.labels])


def test_ercot(downloads):
    data = nw.load(path := downloads / "ercot-load.xlsx", graph="learn")
    np.testing.assert_array_equal(data.signals.T, pd.read_excel(path).iloc[:, 1:-1])
    assert set(pd.to_datetime(data.signals.columns).diff()[1:]) == {pd.Timedelta("1h")}


@pytest.mark.filterwarnings("ignore:Islands")
def test_world_bank(downloads):
    path, shapes = downloads / "worldbank-electricity.csv.gz", downloads / "countries.geo.json.gz"
    with pytest.warns(nw.NodewaveWarning, match="Left out"):
        data = nw.load(path, graph=shapes, drop_unplaced=True)
    table = pd.read_csv(path, skiprows=4, index_col="Country Code")
    np.testing.assert_allclose(data.signals, table.reindex_like(data.signals), rtol=1e-15)
    assert data.unit == "kWh per capita"


def test_italy(downloads):
    data = nw.load(
        path := downloads / "italy-provinces.tar.xz", increments=True, drop_unplaced=True
    )
    table = pd.concat(pd.read_csv(file, dtype={4: str}) for file in members(path)).query("lat > 0")
    new = table.pivot_table("totale_casi", "data", "codice_provincia").diff().T
    assert_same(data, new.where(data.signals.notna()))
    assert data.signals.count().sum() > 0.999 * (new >= 0).sum().sum()
