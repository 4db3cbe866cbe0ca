from pathlib import Path

import numpy as np
import pytest
import zarr
from distributed import LocalCluster

import nodewave as nw

GRAPH = "--nodes t.csv"


@pytest.fixture
def data(nodewave, stations):
    data = nw.load("t.csv")
    zarr.create_array("in.zarr", data=data.signals.to_numpy(), chunks=(7, 10))
    return data


def test_a_cluster_gives_the_local_result(nodewave, data):
    values = data.signals.to_numpy()
    filled = nw.recover(data.graph, values, method="harmonic").signal
    fitted = nw.approximate(
        nw.FourierBasis(data.graph), nw.recover(data.graph, values).signal, n_terms=3
    ).signal
    smooth = nw.denoise(data.graph, values, method="harmonic", sigma=0.1).signal
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        for line, expected in [
            ("recover --method harmonic", filled),
            ("denoise --method harmonic --sigma 0.1", smooth),
            ("approximate --terms 3 --dictionary fourier-laplacian", fitted),
        ]:
            before = cluster.scheduler.n_tasks
            address = cluster.scheduler_address
            run = nodewave(f"{line} in.zarr {GRAPH} -o out.zarr --scheduler {address} --json")
            assert run.facts["n_signals"] == 25
            assert cluster.scheduler.n_tasks > before
            np.testing.assert_allclose(zarr.open("out.zarr")[:], expected, atol=1e-8)
    assert sorted(path.name for path in Path().iterdir()) == ["in.zarr", "out.zarr", "t.csv"]


def test_without_a_scheduler_in_either_orientation_and_to_and_from_tables(nodewave, data):
    expected = nw.recover(data.graph, data.signals.to_numpy(), method="harmonic").signal
    packed = np.nan_to_num(data.signals.to_numpy().T / 2, nan=-9999)
    group = zarr.create_group("times.zarr")
    packing = {"_FillValue": -9999, "scale_factor": 2}
    group.create_array("heat", shape=packed.shape, dtype=packed.dtype, attributes=packing)[:] = (
        packed
    )
    nodewave(f"recover times.zarr {GRAPH} --method harmonic -o a.zarr")
    np.testing.assert_allclose(zarr.open("a.zarr")[:], expected.T)
    nodewave("recover t.csv --method harmonic -o b.zarr")
    np.testing.assert_allclose(zarr.open("b.zarr")[:], expected)
    nodewave(f"recover in.zarr {GRAPH} --method harmonic -o c.csv")
    np.testing.assert_allclose(nw.load("c.csv", nodes="t.csv").signals, expected)
    assert nodewave(f"info in.zarr {GRAPH} --json").facts["n_missing"] == 3


def test_bad_input(nodewave, data):
    zarr.create_array("short.zarr", data=np.ones((4, 4)))
    zarr.create_array("broken.zarr", data=np.ones((30, 2)), chunks=(30, 2))
    Path("broken.zarr/c/0/0").write_bytes(b"damaged")
    Path("mine.zarr").mkdir()
    Path("mine.zarr/notes.txt").write_text("keep")
    for line, message in [
        ("in.zarr -o out.zarr", "--graph FILE or --nodes FILE"),
        (f"none.zarr {GRAPH} -o out.zarr", "no Zarr array"),
        (f"short.zarr {GRAPH} -o out.zarr", "(30, S)"),
        (f"broken.zarr {GRAPH} -o out.zarr", "damaged"),
        (f"in.zarr {GRAPH} -o in.zarr", "overwrite the input"),
        (f"in.zarr {GRAPH} -o in.zarr/out.zarr", "inside the input"),
        (f"in.zarr {GRAPH} -o mine.zarr", "other things"),
        (f"in.zarr {GRAPH} -o out.zarr --scheduler nonsense://", "No Dask scheduler"),
    ]:
        run = nodewave(f"recover {line}")
        assert run.status == 2
        assert message in run.err
    assert not any(Path().glob("*out.zarr"))
