"""Small regressions on held-out values: which corrections help, and how to blend models."""

import numpy as np
from scipy.optimize import nnls

from nodewave.numerics.arrays import Floats, Ints

_GROUP_PULL = 10.0
_OUTLIER = 3.0
_LEAST_WEIGHT = 0.08


def correction_weights(features: Floats, errors: Floats, groups: Ints, n_groups: int) -> Floats:
    """(n_groups, k) weights with which (n, k) features predict the errors within each group.

    Features are in the errors' units, so a weight has a prior of about ±1. Each group is drawn
    toward the fit of all, which is what an empty one gets. Outliers count as in Huber's loss.
    """
    pooled = np.zeros(features.shape[1])
    if not errors.any():
        return np.tile(pooled, (n_groups, 1))
    trust = np.ones(len(errors))
    for _ in range(4):
        left = errors - features @ pooled
        spread = max(np.sqrt(np.mean(left**2)), 1e-6 * np.abs(errors).max())
        if pooled.any():
            trust = _OUTLIER * spread / np.maximum(np.abs(left), _OUTLIER * spread)
        pooled = _ridge(features, errors, trust, spread**2)
    left = errors - features @ pooled
    masks = (groups == group for group in range(n_groups))
    pull = _GROUP_PULL * spread**2
    return pooled + np.array([_ridge(features[at], left[at], trust[at], pull) for at in masks])


def corrections(features: Floats, groups: Ints, weights: Floats) -> Floats:
    """What `correction_weights` predicts."""
    return np.einsum("...k,...k->...", features, weights[groups])


def blend_weights(errors: Floats) -> Floats:
    """Weights that sum to 1 and give the least squared error, from the (n, k) errors of k models.

    This is stacking (Breiman, 1996). A model that would get little weight is not worth its cost.
    """
    weights = np.zeros(errors.shape[1])
    size = np.linalg.norm(errors, axis=0)
    if not size.all():
        weights[np.argmin(size)] = 1
        return weights
    # The problem is homogeneous, so any penalty on the sum gives the right direction.
    system = np.vstack([errors / size.min(), np.ones(len(weights))])
    weights = nnls(system, np.append(np.zeros(len(errors)), 1))[0]
    weights[weights < _LEAST_WEIGHT * weights.sum()] = 0
    return weights / weights.sum()


def _ridge(features: Floats, targets: Floats, trust: Floats, penalty: float) -> Floats:
    weighted = features.T * trust
    gram = weighted @ features
    gram[np.diag_indices_from(gram)] += max(penalty, 1e-13 * gram.trace())
    return np.linalg.solve(gram, weighted @ targets)
