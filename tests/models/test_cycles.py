import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import circulant
from scipy.signal import lfilter

from nodewave.models.root import Root
from nodewave.models.temporal.cycles import Cycle, _smoothed
from nodewave.models.temporal.periods import find_periods, in_time_order
from nodewave.numerics.low_rank import low_rank
from nodewave.panel.quantity import Quantity


def red_noise(rng, n_steps, memory):
    """Twenty nodes that mostly move together, which is the hardest case for a test of periods."""
    shocks = rng.normal(size=n_steps) + 0.3 * rng.normal(size=(20, n_steps))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)


@pytest.mark.parametrize("memory", [0, 0.7, 0.98])
def test_noise_has_no_period(memory):
    rng = np.random.default_rng(0)
    found = [find_periods(red_noise(rng, 400, memory), np.arange(400), None) for _ in range(20)]
    assert found == [()] * 20


@pytest.mark.parametrize("kept", [1, 0.15])
def test_a_period_is_found_among_dark_steps(kept):
    rng, steps = np.random.default_rng(0), np.arange(600)
    values = rng.normal(2, 1, (20, 1)) * np.sin(2 * np.pi * steps / 12) + red_noise(rng, 600, 0.9)
    values[:, rng.random(600) > kept] = np.nan
    assert find_periods(values, steps, None) == (12,)
    assert find_periods(values, steps, [7, 12]) == (12,)


def test_order_is_told_from_chance():
    rng, steps = np.random.default_rng(0), np.arange(60)
    assert in_time_order(red_noise(rng, 60, 0.9), steps)
    assert not any(in_time_order(red_noise(rng, 60, 0), steps) for _ in range(30))


def test_smoothing_is_the_dense_wiener_filter():
    rng = np.random.default_rng(0)
    means, counts, ratio = rng.normal(size=(3, 12)), rng.integers(3, size=(3, 12)), rng.random(7)
    prior = circulant(np.fft.irfft(ratio, 12))
    expected = [
        np.linalg.solve(np.linalg.inv(prior) + np.diag(count), count * mean)
        for mean, count in zip(means, counts, strict=True)
    ]
    assert_allclose(_smoothed(means, counts, ratio), expected, atol=5e-3)


def test_kinds_of_days_beat_the_plain_periodic_mean():
    rng, steps = np.random.default_rng(0), np.arange(24 * 21)
    holiday = np.repeat(rng.random(21) < 0.3, 24)
    shapes = np.sin(2 * np.pi * np.outer([1, 2], steps) / 24)
    truth = rng.normal(size=(30, 2)) @ (shapes * [[True] * len(steps), holiday])
    given = np.where(rng.random(truth.shape) < 0.5, np.nan, truth + rng.normal(0, 0.3, truth.shape))
    plain = np.tile(np.nanmean(given.reshape(30, 21, 24), axis=1), 21)
    cycles = [Cycle.fit(given, steps, 24, rank) for rank in (0, 1)]
    errors = [np.std(cycle.mean(given, steps) - truth) for cycle in cycles]
    assert errors[0] < np.std(plain - truth)
    assert errors[1] < 0.3 * errors[0]
    assert cycles[0].best_shift(given[:, 5:80], np.arange(75)) == 5


def test_a_low_rank_fit_is_the_truncated_svd_and_drops_noise():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(30, 2)) @ rng.normal(size=(2, 50)) + rng.normal(0, 0.1, (30, 50))
    left, right = low_rank(table, np.full(table.shape, 30.0), 5)
    u, sizes, vt = np.linalg.svd(table)
    assert_allclose(left @ right.T, u[:, :2] * sizes[:2] @ vt[:2], rtol=0.01, atol=0.01)


def test_counts_get_a_root_and_temperatures_do_not():
    rng = np.random.default_rng(0)
    level = np.exp(3 + red_noise(rng, 300, 0.99))
    root = Root.of(rng.poisson(level) * 1.0, Quantity(0))
    assert_allclose(root.forward(np.array([0, 4, 9.0])), [0, 2, 3])
    assert_allclose(root.inverse(root.forward(level)), level)
    assert Root.of(20 + 4 * red_noise(rng, 300, 0.9), Quantity(0)) == Root()
