"""Small regressions on held-out values: which corrections help, and how to blend models."""

import numpy as np

from nodewave.runtime.arrays import Floats, Ints, first_largest

# The folds only choose among a dozen penalties, so a few suffice.
_FOLDS = 4
# Ridge penalties in units of the residual variance: toward 0 for all groups together, and toward
# that common fit for each group. The most cautious come first.
_PENALTIES = [(common, own) for common in (1e12, 1e3, 30, 0.3) for own in (1e12, 1e3, 10)]
# Each model of a blend costs time in every prediction, so it must lower the error by this factor.
_LEAST_GAIN = 1.004
# Its square lifts a singular system clear of round-off, and moves no weight that matters.
_RIDGE = 1e-4


def fit_corrections(
    features: Floats, errors: Floats, groups: Ints, n_groups: int, nodes: Ints
) -> tuple[Floats, Floats]:
    """Weights with which (n, k) features predict the errors, and what they predict out of sample.

    There is a row of weights for each group. How far they are shrunk is decided by cross-validation
    over the `nodes` that the errors belong to, so useless features get weights of 0.
    """
    table = np.column_stack([features, errors])
    fold = np.unique(nodes, return_inverse=True)[1] % _FOLDS
    cells = (table[(fold == f) & (groups == g)] for f in range(_FOLDS) for g in range(n_groups))
    moments = np.reshape([cell.T @ cell for cell in cells], (_FOLDS, n_groups, -1, table.shape[1]))
    total = moments.sum(axis=0)
    if not errors.any():
        return np.zeros((n_groups, features.shape[1])), np.zeros(len(errors))
    power = float(np.mean(errors**2))
    rough = _ridge(total.sum(axis=0), 1e-6 * power)
    unit = float(np.mean((errors - features @ rough) ** 2)) + 1e-12 * power
    trials = [_group_weights(total - moments, unit, *penalties) for penalties in _PENALTIES]
    losses = np.array([_squared_error(moments, weights) for weights in trials])
    best = first_largest(-losses, rtol=1e-4)
    unseen = np.einsum("nk,nk->n", features, trials[best][fold, groups])
    return _group_weights(total, unit, *_PENALTIES[best]), unseen


def corrections(features: Floats, groups: Ints, weights: Floats) -> Floats:
    """What the weights of `fit_corrections` predict."""
    return np.einsum("...k,...k->...", features, weights[groups])


def blend_weights(errors: Floats, *, prune: bool = True) -> Floats:
    """Weights that sum to 1 and give the least squared error, from the (n, k) errors of k models.

    This is stacking (Breiman, 1996). With `prune`, models that gain little get the weight 0.
    """
    sizes = np.linalg.norm(errors, axis=0)
    if not sizes.all():
        return np.eye(len(sizes))[np.argmin(sizes)]
    errors = errors / sizes.min()
    weights = _on_simplex(errors, np.arange(len(sizes)))
    allowed = _LEAST_GAIN * np.linalg.norm(errors @ weights)
    for model in np.argsort(weights, kind="stable")[:-1] if prune else ():
        others = np.setdiff1d(np.flatnonzero(weights), model)
        if (
            len(others)
            and np.linalg.norm(errors @ (fewer := _on_simplex(errors, others))) < allowed
        ):
            weights = fewer
    return weights


def _on_simplex(errors: Floats, used: Ints) -> Floats:
    from scipy.optimize import nnls  # Slow to import, and only fitting needs it.

    # The problem is homogeneous, so any penalty on the sum gives the right direction.
    system = np.vstack([errors[:, used], np.ones(len(used))])
    weights = np.zeros(errors.shape[1])
    side = np.append(np.zeros(len(errors)), 1)
    try:
        weights[used] = nnls(system, side)[0]
    except np.linalg.LinAlgError:  # SciPy 1.14 fails where two models have the same errors.
        system = np.vstack([system, _RIDGE * np.eye(len(used))])
        weights[used] = nnls(system, np.pad(side, (0, len(used))))[0]
    return weights / weights.sum()


def _group_weights(moments: Floats, unit: float, common: float, own: float) -> Floats:
    """From the (..., groups, k + 1, k + 1) products of features and error, (..., groups, k)."""
    pooled = _ridge(moments.sum(axis=-3, keepdims=True), common * unit)
    left = moments.copy()
    left[..., :-1, -1] -= np.einsum("...ij,...j->...i", moments[..., :-1, :-1], pooled)
    return pooled + _ridge(left, own * unit)


def _ridge(moments: Floats, penalty: float) -> Floats:
    gram = moments[..., :-1, :-1]
    gram = gram + max(penalty, 1e-13 * gram.max()) * np.eye(gram.shape[-1])
    return np.asarray(np.linalg.solve(gram, moments[..., :-1, -1:])[..., 0], float)


def _squared_error(moments: Floats, weights: Floats) -> float:
    signed = np.concatenate([weights, -np.ones((*weights.shape[:-1], 1))], axis=-1)
    return float(np.einsum("fgi,fgij,fgj->", signed, moments, signed))
