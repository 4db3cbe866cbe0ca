"""Zarr to Zarr on a local cluster whose workers together cannot hold the array."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

import nodewave as nw
from benchmarks import stations
from benchmarks.harness import Row, duration, peak_gigabytes, timed

N_NODES, N_SIGNALS, CHUNK = 20_000, 15_000, 100
N_WORKERS, MEMORY_LIMIT = 2, 0.8e9
N_STATIONS, YEAR = 300, 8760


@contextmanager
def local_cluster(memory_limit: float) -> Iterator[Client]:
    cluster = LocalCluster(
        n_workers=N_WORKERS,
        threads_per_worker=1,
        memory_limit=memory_limit,
        host="127.0.0.1",
        silence_logs=logging.ERROR,
        dashboard_address="127.0.0.1:0",
    )
    with cluster, Client(cluster) as client:
        yield client


def bench_larger_than_memory(data: Path) -> Iterator[Row]:
    graph = nw.Graph.from_points(np.random.default_rng(0).random((N_NODES, 2)), n_neighbors=5)
    wavelets = nw.WaveletBasis(nw.LocalSetTree(graph))
    unmeasured = np.arange(N_NODES)[:, None] % 10 == 0
    jobs = {
        "analyze": (lambda x: nw.distributed.analyze(wavelets, x), wavelets.analyze),
        "recover": (
            lambda x: nw.distributed.recover(
                graph, np.where(unmeasured, np.nan, x), method="harmonic"
            ),
            lambda x: nw.recover(graph, np.where(unmeasured, np.nan, x), method="harmonic").signal,
        ),
    }
    with tempfile.TemporaryDirectory() as folder, local_cluster(MEMORY_LIMIT) as client:
        shape, chunks = (N_NODES, N_SIGNALS), (N_NODES // 4, CHUNK)
        da.random.default_rng(0).integers(100, size=shape, chunks=chunks).astype(float).to_zarr(
            f"{folder}/signals.zarr"
        )
        signals, some = da.from_zarr(f"{folder}/signals.zarr"), np.s_[:, :: N_SIGNALS // 7]
        size = f"{signals.nbytes / 1e9:g} GB on {N_WORKERS} workers of {MEMORY_LIMIT / 1e9:g} GB"
        for name, (lazy, local) in jobs.items():
            result, path = lazy(signals), f"{folder}/{name}.zarr"
            seconds, _ = timed(lambda result=result, path=path: result.to_zarr(path), repeats=1)
            expected = local(signals[some].compute())
            np.testing.assert_allclose(da.from_zarr(path)[some].compute(), expected, atol=1e-6)
            yield Row(f"`distributed.{name}`, Zarr to Zarr", seconds, "s", detail=size)
        peak = max(client.run(peak_gigabytes).values())
    yield Row("Peak memory of a worker in those", peak, "GB", at_most=MEMORY_LIMIT / 1e9)


def bench_stretches_beside_local(data: Path) -> Iterator[Row]:
    """The same array both ways. It is past the size of one task, and still fits this process."""
    n_stations, n_steps = 2000, YEAR
    truth, gaps = stations.hourly(n_stations, n_steps), stations.outages(n_stations, n_steps)
    graph, given = stations.network(n_stations), np.where(gaps, np.nan, truth)
    lazy = nw.distributed.recover(graph, da.from_array(given, (100, 1000)), interval=0.95)
    ours, (signal, lower, upper) = timed(lambda: da.compute(*lazy), 1)
    theirs, local = timed(lambda: nw.recover(graph, given).signal, 1)
    job = f"`distributed.recover`, {n_stations:,} stations, {n_steps:,} hours"
    ratio = np.linalg.norm(signal - truth) / np.linalg.norm(local - truth)
    detail = f"{duration(ours)}; locally {duration(theirs)}"
    yield Row(job, ratio, "of the local RMSE", at_most=1.01, detail=detail)
    inside = np.mean(((lower <= truth) & (truth <= upper))[gaps])
    yield Row("Gaps inside its 95% intervals", 100 * inside, "%", at_least=92, at_most=98)


def bench_stretches_on_a_cluster(data: Path, n_years: int = 110) -> Iterator[Row]:
    """No process can fill the whole array, so one year of it is filled locally for comparison."""
    graph, memory_limit = stations.network(N_STATIONS), 1.1e9
    with tempfile.TemporaryDirectory() as folder, local_cluster(memory_limit) as client:
        chunks = (N_STATIONS,), (YEAR,) * n_years
        da.map_blocks(_year, chunks=chunks, meta=np.empty((0, 0))).to_zarr(f"{folder}/in.zarr")
        signals, stopped = da.from_zarr(f"{folder}/in.zarr"), Path(folder, "stopped")
        filled = nw.distributed.recover(graph, signals)
        halfway = (0, filled.numblocks[1] // 2)
        filled = filled.map_blocks(_stop_a_worker_once, halfway, stopped, meta=filled._meta)
        seconds, _ = timed(lambda: filled.to_zarr(f"{folder}/out.zarr"), 1)
        assert stopped.exists()
        peak = max(client.run(peak_gigabytes).values())
        year = n_years // 20 * 10
        found = da.from_zarr(f"{folder}/out.zarr")[:, year * YEAR : (year + 1) * YEAR].compute()
    truth, local = stations.hourly(N_STATIONS, YEAR, year), nw.recover(graph, _year((0, year)))
    ratio = np.linalg.norm(found - truth) / np.linalg.norm(local.signal - truth)
    size = f"{signals.nbytes / 1e9:.2g} GB on {N_WORKERS} workers of {memory_limit / 1e9:g} GB"
    detail = f"{size}; {duration(seconds)}; a peak of {peak:.2f} GB in a worker"
    yield Row(
        "`distributed.recover`, one worker stopped", ratio, "of the local RMSE", 1.01, detail=detail
    )


def _year(block_id: tuple[int, int]) -> np.ndarray:
    """Only every tenth year has gaps. The others test the memory, and take little time."""
    gaps = stations.outages(N_STATIONS, YEAR, block_id[1]) & (block_id[1] % 10 == 0)
    return np.where(gaps, np.nan, stations.hourly(N_STATIONS, YEAR, block_id[1]))


def _stop_a_worker_once(
    block: np.ndarray, at: tuple[int, int], stopped: Path, block_id: tuple[int, int]
) -> np.ndarray:
    if block_id == at and not stopped.exists():
        stopped.touch()
        os._exit(1)
    return block
