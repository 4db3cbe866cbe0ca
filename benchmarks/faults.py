"""`check` on real and on planted faults, beside plain rules and titanlib, and on large inputs."""

import warnings
from functools import cache
from itertools import pairwise, product

import numpy as np
import pandas as pd

import nodewave as nw
from benchmarks import stations as simulated
from benchmarks.graphs import road_like
from benchmarks.harness import (
    LATEST_RELEASE,
    Row,
    Skipped,
    in_fresh_process,
    kept,
    on_commit,
    public_file,
    speedup,
    timed,
)
from benchmarks.scorecard_networks import NETWORKS
from benchmarks.scorecard_runs import graph_of

# For each network, what stands for 1 °C when faults are planted.
UNITS = {"temperature": 1, "rain": 5, "PM2.5": 30, "road speeds": 7}
LENGTHS = {"stuck": (8, 30), "offset": (10, 60), "drift": (30, 90), "unit": (10, 60)}
UNEQUAL = ("swiss-wells", "italy-cases", "ercot", "melbourne")
SEEDS = (10, 11, 12)
# With fewer than about a hundred episodes of a kind, chance moves a share by over five points.
EPISODE_SEEDS = range(10, 22)
SHAPES = ((10, 5000), (144, 365), (1400, 300), (100, 100), (400, 30), (5000, 50))


@cache
def network(data, name):
    """The graph, the (N, T) values, and the table of stations if there is one."""

    def table(file, **options):
        return pd.read_csv(public_file(data, f"networks/{file}"), **options)

    if name == "road speeds":
        weights = table("la-adjacency.csv.gz", header=None).to_numpy()
        return nw.Graph(weights * (1 - np.eye(207))), table("la-speed.csv.gz").to_numpy().T, None
    if name == "PM2.5":
        values, stations = table("aqi36-truth.csv.gz", index_col=0), table("aqi36-stations.csv")
    else:
        values = table(f"germany-{name}.csv.gz", index_col=0)
        stations = table("germany-stations.csv", index_col=0).loc[values.columns.astype(int)]
    lat, lon = stations[["latitude", "longitude"]].to_numpy().T
    return nw.Graph.from_latlon(lat=lat, lon=lon), values.to_numpy().T, stations


def directions(name, rng, shape=None):
    """Amounts can only be pushed up without leaving their range, and speeds down."""
    return rng.choice({"temperature": [-1, 1], "road speeds": [-1]}.get(name, [1]), shape)


def with_spikes(name, values, seed):
    rng = np.random.default_rng(seed)
    planted = (rng.random(values.shape) < 0.01) & ~np.isnan(values)
    sizes = UNITS[name] * rng.uniform(2, 6, values.shape) * directions(name, rng, values.shape)
    return values + planted * sizes, planted


def with_episodes(name, values, seed):
    """One episode at each of 36 nodes, where most of its steps were measured."""
    rng, faulty, episodes = np.random.default_rng(seed), values.copy(), []
    for node, kind in zip(rng.permutation(len(values)), 9 * list(LENGTHS), strict=False):
        length = rng.integers(*LENGTHS[kind])
        gaps = np.convolve(np.isnan(values[node]), np.ones(length), "valid")
        start = rng.choice(
            np.flatnonzero((gaps < length / 4) & ~np.isnan(values[node, : len(gaps)]))
        )
        part, unit = faulty[node, start : start + length], UNITS[name] * directions(name, rng)
        if kind == "stuck":
            part[part == part] = part[0]
        elif kind == "offset":
            part += unit * rng.uniform(2, 5)
        elif kind == "drift":
            part += unit * rng.uniform(3, 6) * np.arange(1, length + 1) / length
        else:
            part[:] = {"temperature": 1.8 * part + 32, "road speeds": 1.609 * part}.get(
                name, 10 * part
            )
        episodes.append((node, start, start + length, kind))
    return faulty, episodes


def f1(flags, planted):
    return 2 * np.sum(flags & planted) / (flags.sum() + planted.sum())


def titanlib_flags(stations, values):
    """The flags of the spatial consistency test and of the buddy check, for each setting."""
    try:
        import titanlib
    except ImportError:
        raise Skipped("titanlib is not installed") from None
    lat, lon, height = stations[["latitude", "longitude", "altitude"]].to_numpy().T

    def each_step(test, table):
        flags = np.zeros(table.shape, bool)
        for step, column in enumerate(table.T):
            at = ~np.isnan(column)
            points = titanlib.Points(lat[at], lon[at], height[at])
            flags[at, step] = np.asarray(test(points, column[at], np.ones(at.sum()))) == 1
        return flags

    # It has no memory, so it is also given each station's anomalies.
    anomalies = values - np.nanmean(values, axis=1, keepdims=True)
    for given, table, gradient in (("readings", values, -0.0065), ("anomalies", anomalies, 0.0)):
        for reach, vertical, bar in product((100e3, 200e3), (300, 1000), (2, 4, 8, 16)):

            def sct(points, column, ones, reach=reach, vertical=vertical, bar=bar):
                fixed = 5, 60, 500e3, 900e3, 2, 20, 200, reach, vertical
                return titanlib.sct(points, column, *fixed, bar * ones, bar * ones, 0.1 * ones)[0]

            yield f"spatial consistency test on {given}", each_step(sct, table)
        for reach, bar, least in product((150e3, 250e3), (2, 3, 4), (0.5, 1)):

            def buddy(points, column, ones, reach=reach, bar=bar, least=least, gradient=gradient):
                return titanlib.buddy_check(
                    points, column, [reach], [3], bar, 4000, gradient, least, 2
                )

            yield f"buddy check on {given}", each_step(buddy, table)


def best_of_titanlib(stations, faulty, planted):
    best = {}
    for test, flags in titanlib_flags(stations, faulty):
        best[test] = max(best.get(test, 0), f1(flags, planted))
    return best


def bench_titanlib(data):
    """One year. Each of titanlib's tests gets the settings that turn out best."""
    graph, values, stations = network(data, "temperature")
    faulty, planted = with_spikes("temperature", values[:, :365], SEEDS[0])
    best = kept(best_of_titanlib)(stations, faulty, planted)
    detail = "; ".join(f"{test} {score:.2f}" for test, score in best.items())
    ours = f1(nw.check(graph, faulty).flags, planted)
    yield Row(
        "`check`, 1% spikes in a year", ours, "F1", at_least=max(best.values()), detail=detail
    )
    height = stations["altitude"].to_numpy()
    alone = np.column_stack([nw.check(graph, day, covariates=height).flags for day in faulty.T])
    yield Row("`check`, the same, each day alone", f1(alone, planted), "F1", detail=detail)


def bench_snapshot_models(data):
    """Why a snapshot has a model of its own: `recover` must be fitted again for each fold."""
    graph, values, stations = network(data, "temperature")
    height, folds = stations["altitude"].to_numpy(), np.arange(graph.n_nodes) % 10
    faulty, _ = with_spikes("temperature", values[:, :365:73], SEEDS[0])

    def by_recover(day):
        hidden = np.where(folds[:, None] == np.arange(10), np.nan, day[:, None])
        filled = [nw.recover(graph, each, covariates=height).signal for each in hidden.T]
        return np.choose(folds, filled)

    def by_check(day):
        return nw.check(graph, day, covariates=height).expected

    for name, predict in (("`check`", by_check), ("`recover` in ten folds", by_recover)):
        predict(faulty[:, 0])
        seconds, found = timed(lambda f=predict: np.column_stack(list(map(f, faulty.T))), 1)
        error = np.nanmean(np.abs(found - values[:, :365:73]))
        yield Row(f"One day by {name}", error, "°C off", detail=f"{seconds / 5:.3f} s a day")


def planted_figures(data, name):
    """The F1 for spikes; the shares of episodes found, and named; that of sound readings flagged.

    An episode is found if a third of its faulty readings are flagged.
    """
    graph, values, _ = network(data, name)
    seeds = SEEDS if name == "temperature" else SEEDS[:1]
    trials = [with_spikes(name, values, seed) for seed in seeds]
    spikes = np.mean([f1(nw.check(graph, each).flags, planted) for each, planted in trials])
    found, false = {kind: [] for kind in LENGTHS}, []
    for seed in EPISODE_SEEDS:
        faulty, episodes = with_episodes(name, values, seed)
        faults, untouched = nw.check(graph, faulty), ~np.isnan(values)
        for node, start, stop, kind in episodes:
            untouched[node, start:stop] = False
            changed = np.abs(faulty - values)[node, start:stop] > 0
            listed = faults.episodes.query("node == @node and start < @stop and end >= @start")
            if changed.any():
                is_found = faults.flags[node, start:stop][changed].mean() >= 1 / 3
                found[kind].append((is_found, kind in set(listed["kind"])))
        false.append(faults.flags[untouched].mean())
    return spikes, {kind: np.mean(each, axis=0) for kind, each in found.items()}, np.mean(false)


def bench_planted(data):
    """No figure may lie more than 0.02 below that of version 0.2, for the same faults."""
    for name in UNITS:
        spikes, shares, false = planted_figures(data, name)
        before, released, _ = on_commit(LATEST_RELEASE, planted_figures, data, name)
        held = name == "temperature"
        least, detail = max(round(before - 0.02, 3), 0.82 * held), f"release {before:.3f}"
        yield Row(f"`check`, 1% spikes in {name}", spikes, "F1", at_least=least, detail=detail)
        for kind in LENGTHS:
            (share, named), before = 100 * shares[kind], 100 * released[kind][0]
            least = max(round(before - 2, 1), 90 * held)
            detail = f"{named:.0f}% named rightly; release {before:.1f}% found"
            yield Row(f"`check`, {kind} in {name}", share, "% found", at_least=least, detail=detail)
        yield Row(f"`check`, untouched {name}", 100 * false, "% flagged", 0.5 if held else 1)


def logan(data, quantity):
    """The river, its readings, and the technicians' labels: 1, 0, or NaN where there is none."""
    rows = pd.read_csv(public_file(data, "networks/logan-river.csv.gz"), parse_dates=["time"])
    reaches = ["TonyGrove", "WaterLab", "MainStreet", "Mendon", "BlackSmithFork"]
    readings, labels = (
        rows.pivot(index="site", columns="time", values=name).loc[reaches]
        for name in (quantity, f"{quantity}_fault")
    )
    return nw.Graph.from_edges(list(pairwise(reaches))), readings, labels.to_numpy()


def plain_rules(readings):
    """For each setting, what is far from a 30-day median or has not changed for some hours."""
    series = readings.T
    far = (series - series.rolling("30D", center=True).median()).abs()
    lasting = series.apply(lambda x: x.groupby(x.ne(x.shift()).cumsum()).transform("size"))
    for bar, hours in product(far.stack().median() * 2 ** np.arange(1, 8, 0.5), 2 ** np.arange(10)):
        yield ((far > bar) | (lasting > 4 * hours)).T.to_numpy()


def best_of_saqc(readings, labels):
    """The F1 of SaQC's tests for constants, z-scores, outlier factors, offsets and ranges.

    Test by test, each gets the setting that helps the others most, or is left out.
    """
    try:
        import saqc
    except ImportError:
        raise Skipped("SaQC is not installed") from None
    series, scored = readings.T, ~np.isnan(labels)
    usual = (series - series.rolling("30D", center=True).median()).abs().stack().median()
    ends = np.nanquantile(series, [0, 0.001, 0.003, 0.01, 0.03, 0.97, 0.99, 0.997, 0.999, 1])
    grids = {
        "flagConstants": {
            "window": ["2h", "8h", "32h", "128h", "256h", "512h"],
            "thresh": [0, usual / 100],
        },
        "flagZScore": {"window": ["1D", "30D"], "thresh": [3, 6, 12, 24], "method": ["modified"]},
        "flagUniLOF": {"n": [20], "thresh": [1.5, 3]},
        "flagOffset": {"window": ["6h"], "thresh": usual * np.array([2, 8]), "tolerance": [usual]},
        "flagRange": {"min": ends[:5], "max": ends[5:]},
    }

    def flags(test, options):
        checked = getattr(saqc.SaQC(series), test)(list(series), **options)
        return np.array([checked.flags[site] > 0 for site in series])[scored]

    none = np.zeros(scored.sum(), bool)
    tried = {
        test: [
            none,
            *(flags(test, dict(zip(grid, x, strict=True))) for x in product(*grid.values())),
        ]
        for test, grid in grids.items()
    }
    chosen, faulty = dict.fromkeys(grids, none), labels[scored] == 1
    for test in 3 * list(grids):
        others = np.any([each for name, each in chosen.items() if name != test], axis=0)
        chosen[test] = max(tried[test], key=lambda each: f1(each | others, faulty))
    return f1(np.any(list(chosen.values()), axis=0), faulty)


def bench_saqc(data):
    for quantity, name in (("temp", "temperature"), ("cond", "conductance")):
        graph, readings, labels = logan(data, quantity)
        flags, scored = nw.check(graph, readings).flags.to_numpy(), ~np.isnan(labels)
        theirs = kept(best_of_saqc)(readings, labels)
        ratio, detail = f1(flags[scored], labels[scored] == 1) / theirs, f"SaQC {theirs:.2f}"
        yield Row(f"`check` beside SaQC, Logan River, {name}", ratio, "", detail=detail)


def bench_logan(data):
    """Real faults. The rules get the settings that turn out best."""
    for quantity, name, needed in (("temp", "temperature", 0.75), ("cond", "conductance", 0.87)):
        graph, readings, labels = logan(data, quantity)
        faults, scored = nw.check(graph, readings), ~np.isnan(labels)
        flags = faults.flags.to_numpy()
        rules = max(f1(each[scored], labels[scored] == 1) for each in plain_rules(readings))
        detail = (
            f"{flags[labels == 1].mean():.0%} found, in {len(faults.episodes)} episodes; "
            f"two rules {rules:.2f}"
        )
        score = f1(flags[scored], labels[scored] == 1)
        yield Row(f"`check`, Logan River, {name}", score, "F1", at_least=needed, detail=detail)
        yield Row(f"`check`, sound {name} there", 100 * flags[labels == 0].mean(), "% flagged", 0.5)


def bench_unequal_nodes(data):
    """Networks whose nodes differ much in size or level."""
    chosen = {name: NETWORKS[name](data) for name in UNEQUAL}
    tables = {name: (graph_of(x), x.readings.to_numpy(float)) for name, x in chosen.items()}
    with warnings.catch_warnings(action="ignore"):
        countries = nw.load(
            public_file(data, "downloads/worldbank-electricity.csv.gz"),
            nodes=public_file(data, "downloads/countries.geo.json.gz"),
            drop_unplaced=True,
        )
    tables["worldbank"] = countries.graph, countries.signals.to_numpy()
    for name, (graph, values) in tables.items():
        faults, counts = nw.check(graph, values), np.count_nonzero(~np.isnan(values), axis=1)
        shares = faults.flags.sum(axis=1) / np.maximum(counts, 1)
        detail = f"at most {shares.max():.0%} of a node; {len(faults.remarks)} remarks"
        yield Row(f"`check`, {name}", np.sum(shares > 0.9), "whole records", 0, detail=detail)


def times_of_shapes():
    """The best of three times for each of `SHAPES`, on a graph with nothing cached."""
    times = []
    for shape in SHAPES:
        values = np.where(simulated.outages(*shape), np.nan, simulated.hourly(*shape))
        graphs = [simulated.network(len(values)) for _ in range(3)]
        times.append(timed(lambda left=graphs, x=values: nw.check(left.pop(), x))[0])
    return times


def bench_shapes(data):
    both = (on_commit(commit, times_of_shapes) for commit in (None, LATEST_RELEASE))
    for (n_nodes, n_steps), ours, theirs in zip(SHAPES, *both, strict=True):
        yield speedup(f"`check`, {n_nodes:,} × {n_steps:,}", ours, "version 0.2", theirs, 1)


def time_large(n_nodes, n_steps):
    """Seconds, and the F1 for spikes of 8 times the noise."""
    warnings.simplefilter("ignore", nw.NodewaveWarning)
    nw.check(road_like(100), np.arange(road_like(100).n_nodes))
    rng = np.random.default_rng(0)
    if n_steps == 1:
        graph = road_like(n_nodes)
        values = np.sin(graph.distances(graph.labels[0]) / 50)[:, None]
    else:
        graph = nw.Graph.from_points(rng.random((n_nodes, 2)))
        waves = np.cos(graph.coords @ rng.normal(0, 4, (2, 20)) + rng.uniform(0, 6.3, 20))
        values = waves @ np.sin(np.outer(rng.random(20), np.arange(n_steps)))
        for node, start in zip(range(n_nodes), rng.integers(n_steps, size=n_nodes), strict=True):
            values[node, start : start + n_steps // 20] = np.nan
    planted = (rng.random(values.shape) < 0.01) & ~np.isnan(values)
    values += 0.2 * rng.standard_normal(values.shape) + 1.6 * planted
    seconds, faults = timed(lambda: nw.check(graph, values), 1)
    return seconds, f1(faults.flags, planted)


def bench_large(data):
    for job, shape in {"a million road nodes": (10**6, 1), "2,000 × 8,760": (2000, 8760)}.items():
        (seconds, score), peak = in_fresh_process(time_large, *shape)
        yield Row(f"`check`, {job}", seconds, "s", 120, detail=f"{peak:.2f} GB; F1 {score:.2f}")
