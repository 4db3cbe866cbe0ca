"""The scorecard's networks, read without nodewave so that each version gets the same input.

Long tables are cut to a stretch, which keeps the whole card to minutes. docs/performance.md
lists the stretches.
"""

import re
import tarfile
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.harness import public_file


@dataclass(frozen=True)
class Network:
    """Readings, with a row for each node, and either positions or an adjacency matrix."""

    readings: pd.DataFrame
    latlon: np.ndarray | None = None
    adjacency: np.ndarray | None = None
    elevation: np.ndarray | None = None
    periods: tuple[int, ...] = ()
    """The lengths of its cycles, in steps. Only the plain fills are told them."""
    amount: bool = True
    """Whether 0 means none, so that a total has a meaning."""
    comparable: bool = True
    """Whether the other nodes say anything about the level of one that was never measured."""


def aqi36(data):
    readings = _by_date(data, "networks/aqi36-truth.csv.gz").loc["2014-11":"2015-02"]
    stations = _csv(data, "networks/aqi36-stations.csv")
    return Network(readings.T, _latlon(stations), periods=(24,))


def beijing(data):
    rows = pd.concat(_archive(data, "downloads/beijing-sites.tar.xz"))
    rows["time"] = pd.to_datetime(rows[["year", "month", "day", "hour"]])
    readings = rows.pivot(index="time", columns="station", values="PM2.5").loc["2016-01":"2016-06"]
    return Network(readings.T, adjacency=_all_joined(12), periods=(24,))


def berlin(data):
    options = {"sep": ";", "skipinitialspace": True, "na_values": "-999"}
    rows = pd.concat(_archive(data, "downloads/dwd-daily.tar.xz", **options))
    rows["time"] = pd.to_datetime(rows.MESS_DATUM, format="%Y%m%d")
    readings = rows.pivot(index="time", columns="STATIONS_ID", values="TMK").loc["2003":"2006"]
    return Network(readings.T, adjacency=_all_joined(4), periods=(365,), amount=False)


def brittany(data):
    files = _archive(data, "downloads/RADOMEH.tar.gz", na_values="mq", usecols=[0, 1, 4])
    rows = pd.concat(files).dropna()
    rows["time"] = pd.to_datetime(rows.date.astype("int64").astype(str), format="%Y%m%d%H%M%S")
    rows["station"] = rows.numer_sta.astype(int)
    stations = _csv(data, "formats/molene-stations.csv", index_col=0)
    readings = rows.pivot_table(index="station", columns="time", values="t")
    readings = readings[readings.index.isin(stations.index)]
    stations = stations.loc[readings.index]
    latlon = stations[["Latitude", "Longitude"]].map(_degrees).to_numpy()
    elevation = stations.Altitude.to_numpy(float)
    return Network(readings, latlon, elevation=elevation, periods=(24,), amount=False)


def california(data):
    return Network(*_wide(_csv(data, "networks/california-pm25.csv.gz")))


def chickenpox(data):
    readings = _by_date(data, "networks/chickenpox.csv", dayfirst=True).T
    edges = _csv(data, "networks/chickenpox-edges.csv")
    pairs = [readings.index.get_indexer(edges[end]) for end in ("name_1", "name_2")]
    return Network(readings, adjacency=_joined(len(readings), *pairs), periods=(52,))


def climate_divisions(data):
    import xarray

    with xarray.open_dataset(public_file(data, "downloads/climdiv_prcp.nc")) as stored:
        readings = stored.climdiv_prcp_inches.to_pandas().loc[:, "2010":"2017"]
        return Network(readings, np.column_stack([stored.lat, stored.lon]), periods=(12,))


def colorado(data):
    rows = _csv(data, "downloads/noaa-colorado.csv.gz", parse_dates=["DATE"])
    readings = rows.pivot_table(index="STATION", columns="DATE", values="TMAX")
    stations = rows.groupby("STATION").first().loc[readings.index]
    latlon, elevation = _latlon(stations, "LATITUDE", "LONGITUDE"), stations.ELEVATION.to_numpy()
    return Network(readings, latlon, elevation=elevation, amount=False)


def ercot(data):
    zones = pd.read_excel(public_file(data, "downloads/ercot-load.xlsx")).iloc[:, 1:-1]
    # The rows are the year's hours in order, which is simpler than reading "24:00" and "DST".
    zones.index = pd.date_range("2021-01-01 01:00", periods=len(zones), freq="h", tz="US/Central")
    readings = zones.loc["2021-03":"2021-05"].T
    return Network(readings, adjacency=_all_joined(8), periods=(24, 168), comparable=False)


def transformer(name, data):
    readings = _by_date(data, f"networks/{name}.csv.gz").loc["2017-03":"2017-05"].T
    return Network(readings, None, _all_joined(7), periods=(24,), amount=False, comparable=False)


def germany(quantity, data):
    readings = _by_date(data, f"networks/germany-{quantity}.csv.gz").T
    stations = _csv(data, "networks/germany-stations.csv", index_col=0)
    stations = stations.loc[readings.index.astype(int)]
    elevation, rain = stations.altitude.to_numpy(), quantity == "rain"
    return Network(readings, _latlon(stations), elevation=elevation, periods=(365,), amount=rain)


def hangzhou(data):
    stored = np.load(public_file(data, "networks/hangzhou-metro.npz"))
    readings = pd.DataFrame(stored["flow"][:, 6 * 108 : 20 * 108])
    return Network(readings, adjacency=stored["adjacency"], periods=(108,))


def highd(data):
    speeds = np.load(public_file(data, "networks/highd.npz"))["truth"][:, :50, :200]
    readings = pd.DataFrame(speeds.reshape(-1, speeds.shape[2]))
    return Network(readings, adjacency=lanes(speeds.shape[:2]))


def lanes(shape):
    """The adjacency matrix of a road's (lanes, cells)."""
    cells = np.arange(np.prod(shape)).reshape(shape)
    along = _joined(cells.size, cells[:, 1:], cells[:, :-1])
    return along + _joined(cells.size, cells[1:], cells[:-1])


def houston(data):
    rows = _csv(data, "downloads/epa-houston.csv.gz", parse_dates=["Date"])
    readings = rows.pivot_table("Daily Mean PM2.5 Concentration", "Site ID", "Date")
    sites = rows.groupby("Site ID").first().loc[readings.index]
    return Network(readings, _latlon(sites, "Site Latitude", "Site Longitude"), periods=(7,))


def influenza(place, data):
    readings = _csv(data, f"networks/influenza-{place}.csv.gz", header=None).T
    adjacency = _matrix(data, f"networks/influenza-{place}-adjacency.csv.gz")
    return Network(readings, adjacency=adjacency, periods=(52,))


def italy(data):
    rows = pd.concat(_archive(data, "downloads/italy-provinces.tar.xz"))
    rows = rows[rows.lat > 0].assign(day=lambda rows: pd.to_datetime(rows.data.str[:10]))
    totals = rows.pivot(index="codice_provincia", columns="day", values="totale_casi")
    new = totals.diff(axis=1).iloc[:, 1:]
    provinces = rows.groupby("codice_provincia").first().loc[new.index]
    # A total that falls is a correction, and not a count.
    return Network(new.where(new >= 0), _latlon(provinces, "lat", "long"), periods=(7,))


def logan(quantity, data):
    rows = _csv(data, "networks/logan-river.csv.gz", parse_dates=["time"])
    rows = rows[rows[f"{quantity}_fault"] == 0]
    readings = rows.pivot(index="time", columns="site", values=quantity).asfreq("15min")
    # Downstream, and then the fork that joins above Mendon, whose conductance nobody checked.
    sites = ["TonyGrove", "WaterLab", "MainStreet", "Mendon", "BlackSmithFork"]
    readings = readings.loc["2019-07", sites[: readings.shape[1]]].T
    river = np.eye(len(readings), k=1) + np.eye(len(readings), k=-1)
    return Network(readings, adjacency=river, periods=(96,), amount=quantity == "cond")


def los_angeles(data):
    speeds = _csv(data, "networks/la-speed.csv.gz").to_numpy().T
    adjacency = _matrix(data, "networks/la-adjacency.csv.gz")
    return Network(pd.DataFrame(speeds[:, -3 * 288 :]), adjacency=adjacency, periods=(288,))


def madrid(data):
    rows = _csv(data, "downloads/madrid-air.csv.gz", sep=";").query("MAGNITUD == 8")
    days = pd.to_datetime({"year": rows.ANO, "month": rows.MES, "day": rows.DIA})
    hours = [
        rows[f"H{hour:02}"]
        .where(rows[f"V{hour:02}"] == "V")
        .set_axis([rows.ESTACION, days + pd.Timedelta(hours=hour)])
        for hour in range(1, 25)
    ]
    readings = pd.concat(hours).unstack().sort_index(axis=1)
    stations = _csv(data, "downloads/madrid-stations.csv", sep=";", index_col="CODIGO_CORTO")
    latlon = stations.loc[readings.index, ["LATITUD_ETRS89", "LONGITUD_ETRS89"]].map(_degrees)
    return Network(readings, latlon.to_numpy(), periods=(24, 168))


def melbourne(data):
    rows = _csv(data, "downloads/melbourne-pedestrians.csv.gz", na_values=["-1", "undefined"])
    rows.index = pd.to_datetime(rows.Date, dayfirst=True) + pd.to_timedelta(rows.Hour, "h")
    sensors = _csv(data, "downloads/melbourne-sensors.csv", index_col="sensor_description")
    readings = rows.loc[:, rows.columns.isin(sensors.index)].T.dropna(how="all")
    return Network(readings, _latlon(sensors.loc[readings.index]), periods=(24, 168))


def sea(data):
    readings, latlon = _wide(_csv(data, "networks/sea-temperature.csv.gz"))
    return Network(readings, latlon, periods=(12,), amount=False)


def swiss_wells(data):
    readings = _by_date(data, "downloads/swiss-heads.csv.gz").loc["2012":"2016"].T
    wells = _csv(data, "downloads/swiss-wells.csv", index_col=0).loc[readings.index]
    latlon, elevation = _latlon(wells, "lat", "lon"), wells.z.to_numpy()
    return Network(readings, latlon, elevation=elevation, periods=(365,), amount=False)


def us_so2(data):
    readings, latlon = _wide(_csv(data, "us-so2-2015.csv"))
    readings = readings.set_axis(pd.to_datetime(readings.columns), axis=1).loc[:, :"2015-06"]
    measured = readings.notna().any(axis=1).to_numpy()
    return Network(readings[measured], latlon[measured], periods=(7,))


def us_temperature(data):
    readings, latlon = _wide(_csv(data, "us-temperature-2003.csv"))
    readings.columns = pd.date_range("2003-01-01", periods=365)
    return Network(readings, latlon, amount=False)


NETWORKS = {
    "aqi36": aqi36,
    "beijing-pm25": beijing,
    "berlin-temp": berlin,
    "brittany-temp": brittany,
    "california-pm25": california,
    "chickenpox": chickenpox,
    "colorado-temp": colorado,
    "ercot": ercot,
    "etth1": partial(transformer, "ETTh1"),
    "etth2": partial(transformer, "ETTh2"),
    "flu-japan": partial(influenza, "japan"),
    "flu-states": partial(influenza, "states"),
    "germany-rain": partial(germany, "rain"),
    "germany-temp": partial(germany, "temperature"),
    "hangzhou": hangzhou,
    "highd": highd,
    "houston-pm25": houston,
    "italy-cases": italy,
    "la-speed": los_angeles,
    "logan-cond": partial(logan, "cond"),
    "logan-temp": partial(logan, "temp"),
    "madrid-no2": madrid,
    "melbourne": melbourne,
    "sea-temp": sea,
    "swiss-wells": swiss_wells,
    "us-rain": climate_divisions,
    "us-so2": us_so2,
    "us-temp": us_temperature,
}


def _csv(data, name, **options):
    return pd.read_csv(public_file(data, name), **options)


def _by_date(data, name, **options):
    return _csv(data, name, index_col=0, parse_dates=True, **options)


def _archive(data, name, **options):
    with tarfile.open(public_file(data, name)) as files:
        tables = (member for member in files if "readme" not in member.name)
        return [pd.read_csv(files.extractfile(member), **options) for member in tables]


def _wide(table):
    """The readings and the positions of a table whose steps follow the column `lon`."""
    return table.loc[:, "lon":].iloc[:, 1:], _latlon(table, "lat", "lon")


def _latlon(table, lat="latitude", lon="longitude"):
    return table[[lat, lon]].to_numpy(float)


def _degrees(text):
    """From 3°42'43.9"W. West is O in Spanish."""
    degrees, minutes, seconds = re.findall(r"[\d.]+", text.replace(",", "."))
    size = float(degrees) + float(minutes) / 60 + float(seconds) / 3600
    return -size if text.strip()[-1] in "SWO" else size


def _matrix(data, name):
    weights = _csv(data, name, header=None).to_numpy(float)
    return weights - np.diag(weights.diagonal())


def _joined(n_nodes, sources, targets):
    adjacency = np.zeros((n_nodes, n_nodes))
    adjacency[sources, targets] = adjacency[targets, sources] = 1
    np.fill_diagonal(adjacency, 0)
    return adjacency


def _all_joined(n_nodes):
    return 1 - np.eye(n_nodes)
