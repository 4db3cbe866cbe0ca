"""Settings shared by the tests and the docstring examples."""

import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import nodewave as nw

# To collect examples, pytest 8 loads a file past Python's finders, and so past ours for old names.
import nodewave.compat.gaussian.fit

os.environ.setdefault("MPLBACKEND", "Agg")
# scikit-learn's threads spin while they wait for a core that another worker holds.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# A worker has one core, on which threads only wait for each other. Tests of threads set a number.
os.environ.setdefault("NODEWAVE_THREADS", "1")

# No deadline: the first example pays for compiling the kernels.
settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_collection():
    """Collecting garbage among the objects of all imported libraries takes much of the time."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(100_000, 20, 20)
        gc.enable()


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets. A test that asks for it is skipped without it."""
    default = Path(__file__).parent.parent / "shared" / "data" / "public"
    folder = Path(os.environ.get("NODEWAVE_PUBLIC_DATA", default)).resolve()
    if not folder.is_dir():
        pytest.skip("the public data sets are not here")
    return folder


@pytest.fixture(scope="session")
def minnesota():
    return nw.load("minnesota").graph


@pytest.fixture(scope="session")
def temperature():
    return nw.load("us-temperature")
