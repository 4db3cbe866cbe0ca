import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import nodewave as nw
from nodewave.runtime.threads import by_rows, n_threads, serial_blas, thread_map, thread_unfold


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


@pytest.mark.parametrize("threads", ["1", "3"])
def test_unfolding_reaches_every_item_once_and_passes_errors_on(monkeypatch, threads):
    monkeypatch.setenv("NODEWAVE_THREADS", threads)
    seen = []
    thread_unfold(lambda k: seen.append(k) or [c for c in (2 * k, 2 * k + 1) if c < 100], [1])
    assert sorted(seen) == list(range(1, 100))
    with pytest.raises(ZeroDivisionError):
        thread_unfold(lambda k: [k - 1] * (2 + 0 // k), [3])


def test_an_unfolded_item_does_not_wait_for_its_parents_sibling(monkeypatch):
    monkeypatch.setenv("NODEWAVE_THREADS", "2")
    meeting, met = threading.Barrier(2, timeout=60), []

    def work(name):
        if name == "parent":
            return ["child"]
        meeting.wait()
        met.append(name)
        return []

    thread_unfold(work, ["sibling", "parent"])
    assert sorted(met) == ["child", "sibling"]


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


def test_the_limit_holds_on_any_thread_inside_the_users_own_limit():
    def held():
        with serial_blas():
            return set(blas_threads()) | set(*thread_map(lambda _: blas_threads(), [0]))

    before = blas_threads()
    with ThreadPoolExecutor(1) as pool, threadpool_limits(2):
        users = blas_threads()
        assert pool.submit(held).result() == held() == pool.submit(held).result() == {1}
        assert blas_threads() == users
    assert blas_threads() == before


@pytest.mark.parametrize("shape", [(0, 5), (3, 5), (701, 500), (3, 200_000)])
def test_blocks_of_rows_give_what_the_whole_table_does(shape, monkeypatch):
    monkeypatch.setenv("NODEWAVE_THREADS", "3")
    table, offsets = np.random.default_rng(0).random(shape), np.arange(shape[0])[:, None]
    found = by_rows(lambda rows, own: np.diff(rows) + own, table, offsets)
    assert np.array_equal(found, np.diff(table) + offsets)
