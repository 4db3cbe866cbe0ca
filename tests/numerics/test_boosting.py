import numpy as np
from numpy.testing import assert_allclose
from sklearn.ensemble import HistGradientBoostingRegressor

from nodewave.numerics.boosting import BoostedTrees, Rows

NAMES = tuple("abcdef")


def named(rows):
    """In another order than at the fit."""
    return dict(zip(NAMES[::-1], rows.features[::-1], strict=True))


def rows(rng, count, signal=1):
    features = rng.normal(size=(6, count)).astype(np.float32)
    truth = signal * (np.sin(2 * features[0]) + (features[1] > 0) * features[2])
    return Rows(features, truth + rng.normal(0, 0.3, count), np.ones(count))


def test_it_predicts_as_well_as_scikit_learn():
    rng = np.random.default_rng(0)
    training, validation, test = (rows(rng, count) for count in (5000, 1000, 2000))
    trees = BoostedTrees.fit(NAMES, training, validation, 1.0, 200, rng)
    peer = HistGradientBoostingRegressor(max_iter=60, max_bins=32).fit(
        training.features.T, training.targets
    )
    ours, theirs = trees.predict(named(test)), peer.predict(test.features.T)
    assert np.std(ours - test.targets) < 1.06 * np.std(theirs - test.targets)

    right = test.features[trees.features, 0] > trees.thresholds
    leaves = right @ 2 ** np.arange(right.shape[1])[::-1]
    assert_allclose(ours[0], trees.leaves[np.arange(len(leaves)), leaves].sum())


def test_noise_gets_next_to_no_correction():
    rng = np.random.default_rng(0)
    training, validation = rows(rng, 3000, 0), rows(rng, 1000, 0)
    trees = BoostedTrees.fit(NAMES, training, validation, 1.0, 200, rng)
    assert np.std(trees.predict(named(validation))) < 0.02
