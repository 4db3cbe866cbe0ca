"""A field for one quantity, with intervals that are calibrated on held-out stations."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nodewave.models.spatial.model import Moments
from nodewave.models.summary import Part
from nodewave.models.surface.guide import Guide
from nodewave.models.surface.model import DROPPED, Field, Stations
from nodewave.models.validation.calibration import Calibration
from nodewave.models.validation.holdout import some_signals
from nodewave.models.validation.persistence import lasting_share
from nodewave.models.validation.scores import HeldOut
from nodewave.models.validation.shape import ErrorShape
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.threads import blocks

# A fit to three quarters of the stations is nearly as good as one to all.
_N_FOLDS = 4
# So many held-out stations give the share that a 95% interval holds to within one point.
_ENOUGH_HELD_OUT = 450
# With fewer stations, what a fold leaves cannot show a covariance.
_FEWEST_TO_HOLD_OUT = 8
# The fit has a dozen parameters, and gains nothing from more signals than this.
_MOST_SIGNALS = 200
# Each pattern of gaps is factorized anew in each fold. This caps patterns times stations.
_MOST_STATION_SOLVES = 3_000
# Limits the memory of the calibration, which copies its input several times.
_VALUES_A_BLOCK = 2**18


@dataclass(frozen=True, eq=False)
class Interpolator:
    """What is needed, beside the stations, to answer at any place.

    Attributes:
        quantity: The possible values. Angles are kriged as their cosines and sines.
        field: The fitted model.
        calibration: From its variance to a standard deviation that held-out stations bear out.
        size: The mean distance of the values from their lower bound, if they have one.
        held_out: Those stations' values beside their estimates, or None if they were too few.
        shape: Of their errors.
        guide: What another variable tells of those errors.
    """

    quantity: Quantity
    field: Field
    calibration: Calibration
    size: float
    held_out: HeldOut | None
    shape: ErrorShape
    guide: Guide | None = None

    @classmethod
    def fit(cls, stations: Stations, quantity: Quantity, rng: np.random.Generator) -> Interpolator:
        """Fit to all stations, and judge each by a fit to the folds that it is not in."""
        stations = stations.columns(fitted_signals(stations.values))
        stations = stations.take(np.flatnonzero(~np.isnan(stations.values).all(axis=1)))
        truth = stations.values
        planar = stations._replace(values=quantity.unfolded(truth))
        mean, variance = np.full((2, *truth.shape), np.nan)
        folds = list(_folds(len(truth), rng))
        for fold in folds:
            rest = planar.take(np.delete(np.arange(len(truth)), fold))
            field = Field.fit(rest, quantity, rng, roughly=len(folds) > 1)
            found = _restored(field.leave_one_out(planar), quantity)
            mean[fold], variance[fold] = found.mean[fold], found.variance[fold]
        # If one fold is enough, the others hold more stations than the likelihood reads anyway.
        if len(folds) != 1:
            field = Field.fit(planar, quantity, rng)
        size = float(np.nanmean(abs(truth - quantity.low))) if quantity.limits else np.inf
        # A signal that has one station only cannot be predicted there.
        judged = ~np.isnan(mean) & (np.count_nonzero(~np.isnan(truth), axis=0) > 1)
        if not judged.any():
            calibration = Calibration().for_new_nodes(len(truth), 0)
            return cls(quantity, field, calibration, size, None, ErrorShape())
        rows, columns = np.nonzero(judged)
        errors = quantity.difference(truth[judged], mean[judged])
        predictors = _predictors(mean[judged], quantity, size)
        calibration = Calibration.fit(errors, variance[judged], predictors, len(set(rows)))
        std = calibration.std(variance[judged], predictors)
        held_out = HeldOut(rows, columns, mean[judged] + errors, mean[judged], std)
        calibration = calibration.for_new_nodes(len(truth), lasting_share(held_out))
        shape = ErrorShape.fit(held_out, quantity, calibration.quantiles)
        return cls(quantity, field, calibration, size, held_out, shape)

    def predict(
        self, stations: Stations, places: Floats, covariates: Floats, quantity: Quantity
    ) -> tuple[Floats, Floats]:
        """The estimate and its standard deviation, both (M, S), for values of this quantity."""
        field = self.field
        if field.root.within(quantity).signed:  # Squares of roots cannot pass their anchor.
            field = replace(field, root_share=0.0)
        planar = stations._replace(values=quantity.unfolded(stations.values))
        mean, spread = _restored(field.predict(planar, places, covariates), quantity)
        for rows in blocks(len(mean), max(_VALUES_A_BLOCK // mean.shape[1], 1)):
            std = self.std(mean[rows].ravel(), spread[rows].ravel())
            spread[rows] = std.reshape(-1, mean.shape[1])
        return mean, spread

    def std(self, mean: Floats, variance: Floats) -> Floats:
        """The calibrated standard deviation of n estimates by the field."""
        return self.calibration.std(variance, _predictors(mean, self.quantity, self.size))

    def part(self, name: str, stations: Stations, covariates: Sequence[tuple[str, float]]) -> Part:
        """A row of the summary. Each covariate comes as its name and its standard deviation."""
        field = self.field
        text = f"nugget {field.kernel.noise:.0%}, half-correlation at {field.half_range():.3g}"
        if field.kernel.metric is not None:
            text += f", {np.linalg.cond(field.kernel.metric):.2g} times as far one way as across"
        if share := field.root_share * (1 - field.distance_share):
            text += f", {share:.0%} from square roots"
        if field.distance_share:
            text += f", {field.distance_share:.0%} from inverse distances"
        kept = np.flatnonzero(field.damping < DROPPED).tolist()
        if kept and self.quantity.turn:
            text += f", a drift in {', '.join(covariates[k][0] for k in kept)}"
        elif kept:
            some = stations.columns(fitted_signals(stations.values))
            slopes = field.mean_slopes(some)
            for k in kept:
                text += f", {slopes[k] / covariates[k][1]:.3g} for each unit of {covariates[k][0]}"
        if guide := self.guide:
            text += f"; errors have correlation {guide.correlation:.2f} with {guide.source}"
        return Part(name, text) if self.held_out is None else self.held_out.part(name, text)


def fitted_signals(values: Floats) -> Ints:
    """The columns that a fit reads."""
    return some_signals(values, _MOST_SIGNALS, max(_MOST_STATION_SOLVES // len(values), _N_FOLDS))


def _folds(n_stations: int, rng: np.random.Generator) -> Iterator[Ints]:
    if n_stations < _FEWEST_TO_HOLD_OUT:
        return
    n_held = 0
    for fold in np.array_split(rng.permutation(n_stations), _N_FOLDS):
        yield fold
        if (n_held := n_held + len(fold)) >= _ENOUGH_HELD_OUT:
            return


def _restored(found: Moments, quantity: Quantity) -> Moments:
    """Possible values, and their variance in the same unit."""
    if not quantity.turn:
        return Moments(quantity.confine(found.mean), found.variance)
    cosines, sines = np.hsplit(found.mean, 2)
    variance = np.mean(np.hsplit(found.variance, 2), axis=0)
    # A short mean vector points anywhere, and a uniform angle has the variance π²/3.
    radians = variance / (cosines**2 + sines**2 + variance * 3 / np.pi**2 + 1e-300)
    return Moments(quantity.folded(found.mean), radians * quantity.radian**2)


def _predictors(mean: Floats, quantity: Quantity, size: float) -> Floats:
    """Errors of amounts, such as rain, grow with the distance from their lower bound."""
    if not 0 < size < np.inf:
        return np.empty((len(mean), 0))
    return np.log(np.abs(mean - quantity.low) / size + 0.1)[:, None]
