import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info

import nodewave as nw
from nodewave.numerics.threads import n_threads, serial_blas, thread_map


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def test_workers_run_side_by_side_and_start_no_threads_of_their_own(monkeypatch):
    monkeypatch.setenv("NODEWAVE_THREADS", "3")
    meeting = threading.Barrier(3, timeout=60)

    def work(item):
        meeting.wait()
        return item, n_threads()

    assert thread_map(work, "abc") == [("a", 1), ("b", 1), ("c", 1)]


def test_an_error_comes_through_and_blas_gets_its_threads_back():
    before = blas_threads()
    with pytest.raises(ZeroDivisionError):
        thread_map(lambda k: 1 / k, range(4))
    assert blas_threads() == before


def test_a_bad_thread_count_is_named(monkeypatch):
    monkeypatch.setenv("NODEWAVE_THREADS", "many")
    with pytest.raises(nw.InputError, match="NODEWAVE_THREADS"):
        n_threads()


def test_any_thread_can_hold_blas_and_another_can_give_it_back():
    before, entered, left = blas_threads(), threading.Event(), threading.Event()

    def outlast():
        with serial_blas():
            entered.set()
            left.wait(60)
            return blas_threads()

    with ThreadPoolExecutor(1) as pool:
        with serial_blas():
            held = pool.submit(outlast)
            entered.wait(60)
        left.set()
        assert set(held.result()) == {1}
        assert blas_threads() == before
        assert set(pool.submit(outlast).result()) == {1}
