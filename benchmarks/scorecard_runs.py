"""Runs `recover` and `check` for the scorecard, on today's code or on the release's.

The release's answers are kept, and not its figures, so a change to the scoring needs no new run.
"""

import hashlib
import os
import time
import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

import nodewave as nw
from benchmarks import stations
from benchmarks.harness import BUILD, LATEST_RELEASE, on_commit
from benchmarks.scorecard_networks import Network

KEPT = BUILD / f"scorecard-{LATEST_RELEASE}"


class Job(NamedTuple):
    """To fill the hidden values of a network, or with None to check its readings."""

    network: Network
    hidden: np.ndarray | None
    seed: int

    @property
    def given(self):
        readings = self.network.readings.astype(float).reset_index(drop=True)
        return readings if self.hidden is None else readings.mask(self.hidden)


def run(job):
    """The answer as a dict of arrays, with its CPU `seconds`, or else with the `error`."""
    with warnings.catch_warnings(action="ignore"):
        _warm_up()
        graph, given, start = graph_of(job.network), job.given, time.process_time()
        options = {"covariates": job.network.elevation, "seed": job.seed}
        try:
            if job.hidden is None:
                answer = {"flags": np.asarray(nw.check(graph, given, **options).flags)}
            else:
                answer = _at_gaps(nw.recover(graph, given, **options), job.hidden)
        except Exception as error:  # One cell that fails should not cost the rest of the card.
            return {"error": f"{type(error).__name__}: {error}"}
    return answer | {"seconds": time.process_time() - start}


def released(jobs):
    """The release's answers. Those that are not kept yet are computed in one other process."""
    files = [KEPT / f"{_digest(job)}.npz" for job in jobs]
    missing = [(job, file) for job, file in zip(jobs, files, strict=True) if not file.exists()]
    if missing:
        KEPT.mkdir(parents=True, exist_ok=True)
        on_commit(LATEST_RELEASE, run_and_keep, missing)
    return [_read(file) for file in files]


def run_and_keep(missing):
    for job, file in missing:
        # An interrupted run must not leave half a file under the final name.
        unfinished = file.with_suffix(f".{os.getpid()}.npz")
        np.savez(unfinished, **run(job))
        unfinished.replace(file)


def _read(file):
    with np.load(file) as stored:
        return {name: stored[name][()] for name in stored}


def _digest(job):
    """A name for all that nodewave is given."""
    network, given = job.network, job.given
    digest = hashlib.sha256(repr((job.seed, given.shape, list(map(str, given.columns)))).encode())
    for part in (given, job.hidden, network.latlon, network.adjacency, network.elevation):
        digest.update(b"none" if part is None else np.ascontiguousarray(part, float).tobytes())
    return digest.hexdigest()[:24]


def graph_of(network):
    if network.latlon is None:
        return nw.Graph(network.adjacency)
    return nw.Graph.from_latlon(lat=network.latlon[:, 0], lon=network.latlon[:, 1])


def _at_gaps(estimate, hidden):
    tables = zip(("fill", "lower", "upper"), (estimate.signal, *estimate.interval()), strict=True)
    return {name: np.asarray(table)[hidden] for name, table in tables}


@cache
def _warm_up():
    """Keeps imports and the loading of kernels out of the first cell's time."""
    graph, shape = stations.network(20), (20, 240)
    table = pd.DataFrame(stations.hourly(*shape)).mask(stations.outages(*shape))
    nw.recover(graph, table)
    nw.check(graph, table)
