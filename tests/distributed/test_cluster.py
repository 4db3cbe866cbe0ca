"""The tasks on worker processes of the tests' own, on loopback."""

import os
import sys
import time

import dask
import dask.array as da
import numpy as np
import pytest
from dask.local import get_sync
from distributed import Client, LocalCluster, futures_of, wait
from distributed.utils import get_mp_context
from numpy.testing import assert_allclose
from support import geometric

import nodewave as nw
from nodewave.distributed import columns

N, S = 200, 48


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    # Workers that are forked from a server share its imports, which take longer than these tests.
    method = "spawn" if sys.platform == "win32" else "forkserver"
    with dask.config.set({"distributed.worker.multiprocessing-method": method}):
        get_mp_context().set_forkserver_preload(
            ["distributed", "dask.array", nw.distributed.__name__]
        )
        with (
            LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
            Client(cluster) as c,
        ):
            yield c


@pytest.fixture(scope="module")
def graph():
    return geometric(N)


@pytest.fixture(scope="module")
def signals(graph):
    return np.sin(graph.coords @ np.random.default_rng(0).normal(0, 3, (2, S)))


def test_the_active_client_gives_the_local_result(client, graph, signals):
    lazy = nw.distributed.denoise(graph, da.from_array(signals, (70, 5)), method="harmonic")
    result = lazy.persist()
    wait(result)
    assert len(futures_of(result)) == 10
    assert_allclose(result.compute(), nw.denoise(graph, signals, method="harmonic").signal)


def test_a_worker_receives_the_dictionary_once(client, graph, signals):
    class Traced(nw.FourierBasis):
        """Answers with the process that it is in, and which copy there it is."""

        def __setstate__(self, state):
            self.__dict__.update(state, copy=time.perf_counter_ns() % 2**50)

        def _analyze(self, values):
            return np.tile([[os.getpid()], [float(self.copy)]], values.shape[1])

    lazy = nw.distributed.analyze(Traced(graph, n_atoms=2), da.from_array(signals, (N, 1)))
    processes, copies = lazy.compute()
    assert os.getpid() not in processes
    assert len(set(copies)) == len(set(processes))


def test_the_result_outlives_a_worker_that_is_stopped_midway(client, tmp_path, monkeypatch):
    monkeypatch.setattr(columns, "_PILOT_VALUES", 8 * 200)
    rng, graph, stopped = np.random.default_rng(1), geometric(8), tmp_path / "stopped"
    gappy = np.where(rng.random((8, 500)) < 0.1, np.nan, rng.normal(size=(8, 500)).cumsum(axis=1))

    def stop_one_worker_halfway(block, block_id):
        if block_id == (0, 2) and not stopped.exists():
            stopped.write_text(str(os.getpid()))
            os._exit(1)
        return block

    workers = set(client.run(os.getpid).values())
    lazy = nw.distributed.recover(graph, da.from_array(gappy, (3, 70)))
    assert lazy.numblocks == (1, 5)
    result = lazy.map_blocks(stop_one_worker_halfway, meta=lazy._meta).compute()
    assert int(stopped.read_text()) in workers
    assert_allclose(result, lazy.compute(scheduler=get_sync))
    client.wait_for_workers(2)
