"""Fit the autoregression to a table with gaps, by stochastic expectation maximization.

Each round draws the gaps from the current model, and regresses each node on its terms in the
completed table (Celeux and Diebolt, 1985). The slopes are β = Bθ + δ. All nodes share θ, and a
node's own δ has a normal prior whose variance, one for each group of terms, maximizes the
evidence (MacKay, 1992). Turbulent stretches count less, so that a few storms or faults do
not set the slopes. The last rounds are averaged.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from nodewave.graph.extension.gaps import measured_mean
from nodewave.models.temporal.autoregression import Autoregression, GapSolver, Singles, Whitener
from nodewave.models.temporal.coupling import Coupling
from nodewave.models.temporal.moments import shifted_moments
from nodewave.models.temporal.simple_fills import straight_lines
from nodewave.models.temporal.terms import Terms
from nodewave.runtime.arrays import Floats, Ints, Mask, Values
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import by_rows

LEAD = 8
"""Unmeasured steps before the first column, so that the zeros before them are forgotten."""

# A draw need not be exact: the next round draws again.
_DRAW_RTOL = 0.015
# EM gains about the measured share of the way in each round.
_ROUNDS_PER_SHARE, _MOST_ROUNDS = 5, 25
# The first steps look back at values that were drawn from a start at 0.
_SETTLING = 4
# A node has about 35 slopes, and fewer steps say less about them than the drawn ones do.
_FEWEST_PAIRS = 35
_FIRST_SLOPE_VARIANCE = 0.05**2
# A node's innovation variance is shrunk toward the kernel's as if by so many values.
_VARIANCE_PRIOR_COUNT = 10
# Single precision resolves innovations down to a thousandth of the values' spread.
_LEAST_VARIANCE = 1e-6
# Two nodes may be copies of each other. An innovation keeps this share of the largest one's
# variance, or of its node's changes if less. That bounds the condition number at little cost.
_LEAST_SHARE = 0.1**2
# The innovations of so many steps show how turbulent a stretch is. From 5 to 25 do about as well.
_STRETCH = 9


class Estimator:
    """The state of the iteration for one variable.

    Attributes:
        model: The latest fit.
        drawn: The completed table that it was fitted to.
        freedom: The degrees of freedom that a node's own slopes have used, on average.
    """

    def __init__(self, terms: Terms, residuals: Floats, first: int = 0) -> None:
        """`first` is its first row in the table of all variables."""
        self._terms, self._rows, self.freedom = terms, slice(first, first + len(residuals)), 0.0
        # The intercept is one more term, in a group of its own.
        self._groups = np.r_[terms.groups, terms.groups.max() + 1]
        self._basis = np.pad(terms.basis, ((0, 0), (0, 1), (0, 0)))
        self._slope_variances = np.full(self._groups[-1] + 1, _FIRST_SLOPE_VARIANCE)
        self.drawn = np.zeros(residuals.shape, np.float32)
        self._mean_moments: Floats = np.zeros(1)
        self._changes = measured_mean(np.diff(residuals, axis=1) ** 2, axis=1)
        memory = _memory(residuals)
        # A node that leans more on a neighbour's value also takes more of its last value away.
        self._tie = np.eye(len(self._groups))
        self._tie[self._groups == 1, self._groups == 0] = -memory
        shared = np.zeros(terms.basis.shape[2])
        shared[:3] = 1, -memory, memory
        sigmas = np.sqrt(np.maximum(terms.variances, 1e-3) * (1 - memory**2))
        self._kept = slice(len(terms.lags) - terms.n_innovations)
        self.model = self._model(terms.basis @ shared, np.zeros(len(sigmas)), sigmas)

    def final(self) -> Autoregression:
        """The model to fill gaps with, whose innovations keep their `_LEAST_SHARE`."""
        variances = self.model.sigmas**2
        least = _LEAST_SHARE * np.minimum(self._changes, variances.max())
        return replace(self.model, sigmas=np.sqrt(np.maximum(variances, least)))

    def without(self, blank: Mask, hidden: Mask) -> Autoregression:
        """The model from one more regression, which has not read the `hidden` steps of its table.

        They are among the `blank` steps, which have no value.
        """
        counted = _counted_steps(np.broadcast_to(blank, self.drawn.shape))[0]
        weights = _step_weights(_residuals(self.model, self.drawn)[:, LEAD:], counted)
        # Later steps look back at the hidden ones, so to leave those out is not enough.
        rest, other = np.where(hidden, np.nan, self.drawn), copy(self)
        other.update(straight_lines(rest, np.arange(len(hidden)), self.drawn), 1, weights)
        return other.final()

    def update(self, drawn: Singles, n_averaged: int, weights: Singles) -> None:
        """Regress on the weighted steps of a completed table, in a mean of so many rounds."""
        self.drawn, moments = drawn[self._rows], self._moments(drawn, weights[self._rows])
        self._mean_moments = (
            moments
            if n_averaged == 1
            else self._mean_moments + (moments - self._mean_moments) / n_averaged
        )
        self.model = self._regress(self._mean_moments, drawn.shape[1] - LEAD)

    def _moments(self, table: Singles, weights: Singles) -> Floats:
        """For each node, the products of its terms, a constant and its own value."""
        terms, margin = self._terms, self._terms.lags.max()
        padded = np.zeros((len(table) + 2, margin + table.shape[1]), np.float32)
        ones, zeros = len(table), len(table) + 1
        padded[:ones, margin:], padded[ones] = table, 1
        own = np.arange(len(table))[self._rows]
        rows = np.column_stack([np.where(terms.present, terms.sources, zeros), 0 * own + ones, own])
        return shifted_moments(padded, rows, margin + LEAD - np.r_[terms.lags, 0, 0], weights)

    def _regress(self, moments: Floats, n_steps: int) -> Autoregression:
        grams, sides, squares = moments[:, :-1, :-1], moments[:, :-1, -1], moments[:, -1, -1]
        variances = self.model.sigmas**2
        pooled = self._pooled_slopes(grams, sides, variances, n_steps)
        # The floor keeps the round-off of single precision out of the slopes.
        penalties = variances[:, None] / self._slope_variances[self._groups] + 1e-5 * n_steps
        tie = self._tie
        ridges = penalties[:, :, None] * np.eye(len(tie))
        inverses = by_rows(
            lambda own, ridge: np.linalg.inv(tie.T @ own @ tie + ridge), grams, ridges
        )
        own = _times(inverses, (sides - _times(grams, pooled)) @ tie)
        slopes = pooled + own @ tie.T

        hats = np.eye(len(tie)) - inverses * penalties[:, None]
        freedom = np.einsum("nii->ni", hats)
        self.freedom = float(freedom.sum(axis=1).mean())
        self._slope_variances = self._scored(own, hats)

        slopes[:, self._kept.stop : -1] = 0
        misfit = squares + np.einsum("ni,ni->n", slopes, _times(grams, slopes) - 2 * sides)
        misfit = np.maximum(misfit, _LEAST_VARIANCE * n_steps)
        prior = self._terms.variances
        prior = prior * np.exp(np.mean(np.log(misfit / (n_steps * prior))))
        # The kernel gives the first node all that the nodes share, which its past may explain.
        prior = np.minimum(prior, misfit.max() / n_steps)
        counts = np.maximum(n_steps - freedom.sum(axis=1), 1) + _VARIANCE_PRIOR_COUNT
        sigmas = np.sqrt((misfit + _VARIANCE_PRIOR_COUNT * prior) / counts)
        return self._model(slopes, slopes[:, -1], sigmas)

    def _scored(self, own: Floats, hats: Floats) -> Floats:
        """The variances of the nodes' own slopes, after a step of Fisher scoring.

        MacKay's own rule nears 0 only slowly, and so leaves slopes that nothing supports.
        """
        groups, last = self._groups, self._slope_variances
        excess = np.sum(own**2, axis=0) - last[groups] * np.einsum("nii->i", hats)
        information = np.einsum("nij,nji,ij->i", hats, hats, groups == groups[:, None])
        step = np.bincount(groups, excess) / (np.bincount(groups, information) + 1)
        return np.clip(last + step, last / 8, last * 8)

    def _model(self, slopes: Floats, intercepts: Floats, sigmas: Floats) -> Autoregression:
        sources, lags, kept = self._terms.sources, self._terms.lags, self._kept
        return Autoregression(sources[:, kept], lags[kept], slopes[:, kept], intercepts, sigmas)

    def _pooled_slopes(
        self, grams: Floats, sides: Floats, variances: Floats, n_steps: int
    ) -> Floats:
        """Bθ, with θ from weighted least squares over all nodes."""
        basis, count = self._basis, self._basis.shape[2]
        weighted = (basis / variances[:, None, None]).reshape(-1, count)
        system = weighted.T @ (grams @ basis).reshape(-1, count)
        system += 1e-6 * n_steps * np.sum(1 / variances) * np.eye(count)
        return basis @ np.linalg.solve(system, weighted.T @ sides.ravel())


def run(
    estimators: Sequence[Estimator],
    residuals: Sequence[Floats],
    rng: np.random.Generator,
    rows: Ints | None = None,
    coupling: Coupling | None = None,
    effort: float = 1.0,
) -> Coupling | None:
    """Fit to (N, T) residuals of about unit variance, whose first `LEAD` columns are gaps.

    Given the `rows` of several variables, it fits their coupling too, and returns that. It may be
    called again, with the last `coupling`, once more values or more steps are known.
    """
    table = np.vstack(residuals)
    gaps = np.isnan(table)
    share = 1 - gaps[:, LEAD:].mean()
    n_rounds = min(1 + _ROUNDS_PER_SHARE / share + 2 * (rows is not None), _MOST_ROUNDS)
    n_rounds = max(round(effort * n_rounds), 1)
    last = np.vstack([each.drawn for each in estimators])
    drawn = np.where(gaps, last if last.shape == gaps.shape else 0, table).astype(np.float32)
    n_starting = 0 if effort < 1 else n_rounds // 2
    # A drawn value says something only if a neighbour was measured. A coupling needs the value.
    blank = np.broadcast_to(gaps.all(axis=0), gaps.shape) if rows is None else gaps
    starting, inner = _counted_steps(blank)
    with stage("Fitting the autoregression", n_rounds) as advance:
        for done in range(n_rounds):
            counted = starting if done < n_starting else inner
            model = Autoregression.stacked([each.model for each in estimators])
            drawn = GapSolver(model, gaps, coupling).fill(drawn, _DRAW_RTOL, rng)
            innovations = _residuals(model, drawn)
            terms = drawn if rows is None else np.vstack([drawn, innovations])
            weights = by_rows(_step_weights, innovations[:, LEAD:], counted)
            for estimator in estimators:
                estimator.update(terms, max(done + 1 - 2 * n_rounds // 3, 1), weights)
            if rows is not None:
                model = Autoregression.stacked([each.model for each in estimators])
                innovations = _residuals(model, drawn)[:, LEAD:]
                coupling = Coupling.fit(rows, innovations, starting if done < n_starting else None)
            advance(1)
    return coupling


def _residuals(model: Autoregression, table: Singles) -> Singles:
    return Whitener(model, table.shape[1]).innovations(table) * model.sigmas[:, None].astype("f4")


def _step_weights(innovations: Singles, counted: Mask) -> Singles:
    """One over the sum of a node's usual and its local variance, at the `counted` steps.

    They are scaled so that the weighted squares add up to the plain ones of a whole row.
    """
    squares = innovations**2 + np.float32(_LEAST_VARIANCE**2)
    usual = np.mean(squares, axis=1, keepdims=True, where=counted)
    weights = counted / (usual + np.abs(uniform_filter1d(squares, _STRETCH, axis=1)))
    return weights * usual / np.mean(weights * squares, axis=1, keepdims=True)


def _counted_steps(blank: Mask) -> tuple[Mask, Mask]:
    """The steps that each node's regression reads in the first rounds, and in the later ones.

    Draws at `blank` entries only repeat the last round's model, which makes the iteration slow to
    leave its start. So the first rounds read the steps that are measured together with the one
    before. Steps outside the measured span never count, since they hold nothing but such draws.
    """
    measured = ~blank[:, LEAD:]
    steps, seen = np.arange(measured.shape[1]), np.flatnonzero(measured.any(axis=0))
    span = (steps >= seen[0] + min(_SETTLING, len(seen) // 4)) & (steps <= seen[-1])
    inner = np.broadcast_to(span, measured.shape)
    pairs = measured & ~blank[:, LEAD - 1 : -1] & inner
    # Among mostly drawn neighbours, those few steps can give a model that explodes.
    enough = (pairs.sum(axis=1, keepdims=True) >= _FEWEST_PAIRS) & (measured.mean() > 0.4)
    return np.where(enough, pairs, inner), inner


def _times(matrices: Values, vectors: Floats) -> Floats:
    return np.einsum("nij,nj->ni", matrices, vectors)


def _memory(residuals: Floats) -> float:
    """The slope to start from: the correlation from one step to the next, with a margin."""
    squares = measured_mean(residuals**2) + _LEAST_VARIANCE
    products = (measured_mean(residuals[:, k:] * residuals[:, :-k]) for k in (1, 2, 3))
    rates = [max(float(each / squares), 0) ** (1 / k) for k, each in enumerate(products, 1)]
    return float(min(max(rates), 0.99)) ** 2
