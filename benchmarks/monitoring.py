"""False alarms and delay of `Monitor`, beside CUSUMs and `recover`'s model, and its cost."""

import copy
import io
import subprocess
import sys
import tempfile
import warnings
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import numpy as np
import pandas as pd

import nodewave as nw
from benchmarks.detection import germany, nearest_stations
from benchmarks.harness import Row, duration, public_file, timed
from benchmarks.scorecard_networks import NETWORKS, italy
from benchmarks.scorecard_runs import graph_of
from nodewave.cli import main
from nodewave.models.fitting import fit_model
from nodewave.panel.core import Panel

RATE = 0.01
WEEK = 7
LONGEST_DELAY = 28
WATCHED = (
    *("germany-temp", "brittany-temp", "sea-temp", "aqi36"),
    *("madrid-no2", "hangzhou", "ercot", "swiss-wells"),
)
N_TRIALS = 30
# Sudden and gradual, in standard deviations of a node's departure from the network's median.
SHIFTS = np.full(WEEK, 2.0), np.linspace(0, 4, LONGEST_DELAY)


class Cusums:
    """Page's (1954) two-sided CUSUM on each node, tuned to the shift that will be planted.

    It watches what is left after a yearly cycle. With `neighbors`, each station's anomaly is also
    taken less its regression on all other stations (Hawkins, 1993). After an alarm it starts anew.
    """

    def __init__(self, history, later, shift, neighbors):
        days = np.arange(history.shape[1] + later.shape[1])
        turns = 2 * np.pi * np.outer(days, [1, 2]) / 365.25
        terms = np.column_stack([np.ones(len(days)), np.cos(turns), np.sin(turns)])
        past, self.means = history.to_numpy(), []
        for row in past:
            seen = np.flatnonzero(~np.isnan(row))
            self.means.append(terms @ np.linalg.lstsq(terms[seen], row[seen], rcond=None)[0])
        anomalies = past - np.array(self.means)[:, : past.shape[1]]
        self.means = np.array(self.means)[:, past.shape[1] :]
        covariance = np.cov(anomalies[:, ~np.isnan(anomalies).any(axis=0)])
        self.covariance = covariance if neighbors else np.diag(covariance.diagonal())
        self.slack = np.minimum(shift * np.linalg.inv(self.covariance).diagonal() ** 0.5 / 2, 1.5)

    def scores(self, signals, start):
        anomalies = signals - self.means[:, start : start + signals.shape[1]]
        scores = np.zeros(anomalies.shape)
        for step, column in enumerate(anomalies.T):
            seen = ~np.isnan(column)
            precision = np.linalg.inv(self.covariance[seen][:, seen])
            scores[seen, step] = precision @ column[seen] / precision.diagonal() ** 0.5
        return scores

    def alarms(self, scores, threshold):
        """The step and the node of each alarm."""
        sums, found = np.zeros((2, len(scores))), []
        for step, column in enumerate(scores.T):
            sums = np.maximum(sums + np.stack([column, -column]) - self.slack, 0)
            if sums.max() > threshold:
                found.append((step, sums.max(axis=0).argmax()))
                sums[:] = 0
        return found

    def threshold(self, scores, n_alarms):
        """The lowest that raises no more than so many alarms, chosen in hindsight."""
        return next(h for h in 1.05 ** np.arange(200) if len(self.alarms(scores, h)) <= n_alarms)


def summary(delays):
    """The share found within a week, and words for it with the median delay in days."""
    share, median = np.mean(np.array(delays) < WEEK), np.median(delays)
    return share, f"{share:.2f}, median delay {f'{median:g} days' if median < WEEK else 'longer'}"


def bench_germany(data):
    graph, history, later = germany(data)
    monitor, rng = nw.Monitor(graph, history, false_alarm_rate=RATE), np.random.default_rng(0)
    trials, delays, n_alarms, start = [], [], [], 0
    for step in range(WEEK, later.shape[1] - LONGEST_DELAY, 3):
        monitor.update(later.iloc[:, start:step])
        start, nodes = step, nearest_stations(graph, 6, rng)
        shifted = later.iloc[:, step : step + LONGEST_DELAY].add(3.0 * nodes, axis=0)
        trials.append((step, nodes, shifted.to_numpy()))
        trial, delay = copy.deepcopy(monitor), np.inf
        for day in range(LONGEST_DELAY if len(trials) % 4 == 0 else WEEK):
            alarms = trial.update(shifted.iloc[:, day])
            if any(a.change > 0 and graph.labels[nodes].isin(a.nodes).any() for a in alarms):
                delay = min(delay, day)
        delays.append(delay)
        if len(trials) % 4 == 0 and delay < np.inf:
            own = trial.alarms[len(monitor.alarms) :]
            n_alarms.append(sum(graph.labels[nodes].isin(a.nodes).any() for a in own))
    monitor.update(later.iloc[:, start:])
    n_false = len(monitor.alarms)
    job = "Alarms a step in Germany's untouched 2008, at a rate of 0.01"
    yield Row(job, n_false / later.shape[1], "", at_most=2 * RATE, detail=f"{n_false} alarms")

    share, words = summary(delays)
    allowed = max(n_false, round(RATE * later.shape[1]))
    for name, neighbors in (("CUSUM", False), ("CUSUM of regression residuals", True)):
        cusums = Cusums(history, later, 3.0, neighbors)
        untouched = cusums.scores(later.to_numpy(), 0)
        threshold, theirs = cusums.threshold(untouched, allowed), []
        for step, nodes, shifted in trials:
            scores = np.hstack([untouched[:, :step], cusums.scores(shifted, step)])
            hits = [t for t, node in cusums.alarms(scores, threshold) if t >= step and nodes[node]]
            theirs.append(min(hits, default=np.inf) - step)
        words += f"; {name} with {allowed} false alarms {summary(theirs)[1]}"
    yield Row("3 °C at 6 stations, found within a week", share, "", at_least=0.85, detail=words)
    yield Row("Alarms for such a shift of four weeks", np.mean(n_alarms), "", at_most=1.3)


class OneStepErrors:
    """What the autoregression of `recover` leaves of each step, given the steps before it."""

    def __init__(self, graph, history):
        model, _ = fit_model(Panel.of(graph, history, bounds=None), 0)
        self.process = model.series[0].system.models[0].processes[0]
        regression, count = self.process.autoregression, graph.n_nodes
        self.lags = np.unique(regression.lags)[1:]
        slopes = np.zeros((regression.lags.max() + 1, count, count))
        places = regression.lags, np.arange(count)[:, None], regression.sources
        np.add.at(slopes, places, regression.slopes)
        # Each node also leans on others at the same step, which are not known yet.
        ahead = np.linalg.inv(np.eye(count) - slopes[0])
        self.slopes = np.hstack(ahead @ slopes[self.lags])
        self.intercepts = ahead @ regression.intercepts

    def __call__(self, values):
        """A gap takes its prediction, so that no later value is read."""
        process, lead = self.process, self.lags.max()
        table = (values - process.trend.usual(np.arange(values.shape[1]))) / process.spreads
        table, errors = np.pad(table, ((0, 0), (lead, 0))), np.empty(values.shape)
        for step in range(lead, table.shape[1]):
            due = self.intercepts + self.slopes @ table[:, step - self.lags].T.ravel()
            errors[:, step - lead] = table[:, step] - due
            np.copyto(table[:, step], due, where=np.isnan(table[:, step]))
        return errors * process.spreads


def power_and_false_alarms(graph, values, n_history, watched):
    """Of a monitor that is given `watched(values)`: for each of `SHIFTS`, and with none."""
    rng, past = np.random.default_rng(0), pd.DataFrame(values[:, :n_history])
    past = past.sub(past.mean(axis=1), axis=0)
    sizes = (past - past.median()).std(axis=1).to_numpy()
    untouched, found, start = watched(values), [], n_history
    monitor = nw.Monitor(graph, untouched[:, :start], false_alarm_rate=RATE)
    for step in np.linspace(start + 1, values.shape[1] - LONGEST_DELAY, N_TRIALS).astype(int):
        monitor.update(untouched[:, start:step])
        start, nodes = step, nearest_stations(graph, max(graph.n_nodes // 8, 2), rng)
        for shift in SHIFTS:
            shifted = values[:, : step + len(shift)].copy()
            shifted[nodes, step:] += np.outer(sizes[nodes], shift)
            alarms = copy.deepcopy(monitor).update(watched(shifted)[:, step:])
            found.append(any(a.change > 0 and nodes[a.nodes].any() for a in alarms))
    return *np.reshape(found, (N_TRIALS, -1)).mean(0), len(monitor.alarms) / (start - n_history)


def bench_baselines(data):
    """Why the monitor has its own baseline. The same scan gets the errors of `recover`'s model."""
    for name in WATCHED:
        network = NETWORKS[name](data)
        values = network.readings.to_numpy(float)[:, :1500]
        n_history = 2 * values.shape[1] // 3
        kept = np.flatnonzero(np.isnan(values[:, :n_history]).mean(axis=1) < 0.5)
        graph, values = graph_of(network).subgraph(kept), values[kept]
        graph = nw.Graph(graph.adjacency, coords=graph.coords, geographic=graph.geographic)
        with warnings.catch_warnings(action="ignore"):
            ours, theirs = (
                power_and_false_alarms(graph, values, n_history, watched)
                for watched in (np.asarray, OneStepErrors(graph, values[:, :n_history]))
            )
        jobs = "a sudden shift found", "a gradual shift found", "false alarms a step"
        for job, own, other, most in zip(jobs, ours, theirs, (None, None, 3 * RATE), strict=True):
            detail = f"on one-step errors {other:.3f}"
            yield Row(f"`Monitor`, {name}, {job}", own, "", most, detail=detail)


def bench_chickenpox(data):
    weeks = pd.read_csv(public_file(data, "networks/chickenpox.csv"), index_col=0).T
    weeks.columns = pd.to_datetime(weeks.columns, dayfirst=True)
    edges = pd.read_csv(public_file(data, "networks/chickenpox-edges.csv")).iloc[:, :2]
    graph = nw.Graph.from_edges(edges[edges.name_1 != edges.name_2].to_numpy(), nodes=weeks.index)
    history, later = weeks.iloc[:, :261], weeks.iloc[:, 261:]
    monitor, rng = nw.Monitor(graph, history, counts=True), np.random.default_rng(0)
    found, start = [], 0
    for step in range(4, later.shape[1] - WEEK, 4):
        monitor.update(later.iloc[:, start:step])
        start, nodes = step, nearest_stations(graph, 3, rng)
        outbreak = later.iloc[:, step : step + WEEK].mul(1 + 3 * nodes, axis=0)
        alarms = copy.deepcopy(monitor).update(outbreak)
        found.append(any(a.change > 0 and graph.labels[nodes].isin(a.nodes).any() for a in alarms))
    monitor.update(later.iloc[:, start:])
    rate, detail = len(monitor.alarms) / later.shape[1], f"{len(monitor.alarms)} alarms"
    yield Row("Alarms a step in five years of chickenpox", rate, "", 2 * RATE, detail=detail)
    yield Row("Four times the cases in 3 counties, found in 7 weeks", np.mean(found), "")


def bench_italy(data):
    """July and August 2020 are the history. The weekly mean of cases has tripled by 9 October."""
    network = italy(data)
    graph = nw.Graph.from_latlon(lat=network.latlon[:, 0], lon=network.latlon[:, 1])
    cases = network.readings.reset_index(drop=True)
    alarms = nw.Monitor(graph, cases.loc[:, :"2020-08"], counts=True).update(
        cases.loc[:, "2020-09":]
    )
    first = min(alarm.time for alarm in alarms if 2 * len(alarm.nodes) > graph.n_nodes)
    roots, n_history = np.sqrt(cases.to_numpy(float)), cases.loc[:, :"2020-08"].shape[1]
    errors = OneStepErrors(graph, roots[:, :n_history])(roots)
    others = nw.Monitor(graph, errors[:, :n_history]).update(errors[:, n_history:])
    wide = [each.time for each in others if 2 * len(each.nodes) > graph.n_nodes and each.change > 0]
    theirs = f"{cases.columns[n_history + wide[0]]:%d %B}" if wide else "none"
    delay = (first - pd.Timestamp("2020-10-09")).days
    job = "Italy's first wide alarm, after cases have tripled"
    detail = f"{first:%d %B}; {len(alarms)} alarms in all; on one-step errors {theirs}"
    yield Row(job, delay, "days", at_most=3, detail=detail)


def command(*words):
    """The exit status of a command that runs in this process, with its output dropped."""
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        try:
            main(list(map(str, words)))
        except SystemExit as stop:
            return stop.code


def bench_scheduled_year(data):
    """A file a day in local time. Some come late, twice, revised or never, and some runs die."""
    rng, count = np.random.default_rng(0), 8
    times = pd.date_range("2022-11-01", "2024-01-01", freq="6h", tz="UTC", inclusive="left")
    values = rng.normal(size=(len(times), count)) + 3 * np.sin(times.hour.to_numpy() / 4)[:, None]
    for start in range(400, len(times), 300):
        values[start : start + 30, :3] += 8
    local = times.tz_convert("America/New_York")
    rows = pd.DataFrame(
        {
            "site": np.tile([f"s{k}" for k in range(count)], len(times)),
            "x": np.tile(np.arange(count), len(times)),
            "y": 0,
            "date": local.strftime("%Y-%m-%d %H:%M %Z").repeat(count),
            "value": values.ravel().round(2),
        }
    )
    days = [day for _, day in rows.groupby(local.date.repeat(count))]
    past, days = pd.concat(days[:62]), [day for day in days[62:] if rng.random() > 0.03]
    files = []
    for k, day in enumerate(days):
        early = [day.iloc[::2], day.assign(value=day.value + 0.3), day, day.iloc[:0]]
        if (trouble := rng.integers(30)) < len(early):
            files += [(k, early[trouble]), (k + rng.integers(1, 5), day)]
        else:
            files.append((k, day))
    with tempfile.TemporaryDirectory() as folder:
        file, states = Path(folder, "day.csv"), [Path(folder, name) for name in ("job", "clean")]

        def run(table, state, killed_after=None):
            table.to_csv(file, index=False)
            words = "monitor", file, "--state", state, "--false-alarm-rate", "0.002"
            if killed_after:
                with suppress(subprocess.TimeoutExpired):  # The timeout kills it.
                    line = [sys.executable, "-m", "nodewave", *words]
                    subprocess.run(line, capture_output=True, timeout=killed_after, check=False)
            assert command(*words) == 0

        for state in states:
            run(past, state)
        for k, (_, table) in enumerate(sorted(files, key=lambda each: each[0])):
            if len(table):
                run(table, states[0], rng.uniform(1, 3) if k % 100 == 50 else None)
        run(pd.concat(days), states[1])
        job, clean = (
            {(a.time, a.since, tuple(a.nodes), a.change) for a in nw.restore(state).alarms}
            for state in states
        )
    name, detail = "Alarms that differ after a year of unruly files", f"{len(clean)} in a clean run"
    yield Row(name, len(job ^ clean), "", at_most=0, detail=detail)


def bench_cost_of_a_step(data):
    weather = nw.load("us-temperature-2023")
    changes = np.diff(weather.signals.to_numpy())
    learning, monitor = timed(lambda: nw.Monitor(weather.graph, changes), 1)
    first, _ = timed(lambda: monitor.update(changes[:, :100]), 2)
    monitor.update(np.tile(changes, 3))
    last, _ = timed(lambda: monitor.update(changes[:, :100]), 2)
    detail = f"{duration(last / 100)} a step on 144 nodes; learning takes {duration(learning)}"
    yield Row("A step of `Monitor` after 1,300", last / first, "of the first", 1.5, detail=detail)
