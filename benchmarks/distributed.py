"""Zarr to Zarr on a local cluster whose workers together cannot hold the array."""

import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

import nodewave as nw
from benchmarks.harness import Row, peak_gigabytes, timed

N_NODES, N_SIGNALS, CHUNK = 20_000, 15_000, 100
N_WORKERS, MEMORY_LIMIT = 2, 0.8e9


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
    cluster = LocalCluster(
        n_workers=N_WORKERS,
        threads_per_worker=1,
        memory_limit=MEMORY_LIMIT,
        host="127.0.0.1",
        silence_logs=logging.ERROR,
        dashboard_address="127.0.0.1:0",
    )
    with tempfile.TemporaryDirectory() as folder, cluster, Client(cluster) as client:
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
