"""Judge a table whose columns follow each other in time, under the autoregression of `recover`.

Each of two rounds predicts every reading from the readings that are trusted, and decides anew which
to trust. So a fault stops disturbing its neighbours, and a reading that was doubted only because of
a fault beside it is cleared.
"""

import numpy as np
from scipy import sparse
from scipy.ndimage import binary_propagation, maximum_filter1d, minimum_filter1d, uniform_filter1d

from nodewave.detection.faults import real_events
from nodewave.detection.faults.episodes import FLICKER_PAUSE
from nodewave.detection.faults.lasting import Departures, lasting_episodes
from nodewave.detection.faults.neighbors import (
    N_NEAREST,
    median,
    neighbor_mean,
    neighbor_medians,
)
from nodewave.detection.faults.result import Episode, Verdict, covered, runs
from nodewave.detection.faults.spread import (
    FRONT,
    MEAN_TO_SIGMA,
    NEGLIGIBLE,
    UNUSUAL,
    Tail,
    error_sigma,
    far_beyond,
    least_sigma,
    node_unit,
    running_mean,
    some_steps,
    typical_size,
)
from nodewave.models.temporal.leave_one_out import LeaveOneOut
from nodewave.models.temporal.periods import find_periods
from nodewave.runtime.arrays import Floats, Ints, Mask, Values
from nodewave.runtime.progress import stage

# Scaled readings are cut here, so that their squares fit single precision.
_FARTHEST = 1e7
# The model works in single precision too, and beside larger values it would lose the usual ones.
_MOST_SPREADS = 300
# So many steps show the size of a node's recent errors within a fifth.
_WINDOW = 31
_SIDES: Ints = np.array([-1, 1])


def judge_series(
    nodes: Ints,
    values: Floats,
    limits: Floats,
    known: list[Episode],
    n_history: int,
    rng: np.random.Generator,
) -> Verdict:
    """Find spikes, offsets and drifts in (N, T) values, of which the first columns are history.

    `nodes` holds each row's neighbours. No prediction passes the two `limits`, and the episodes
    that are `known` predict nothing.
    """
    usable = ~np.isnan(values) & ~covered(known, values.shape)
    usable = usable if usable.any() else ~np.isnan(values)
    center, scale = _center_and_scale(np.where(usable, values, np.nan))
    readings = np.clip((values - center) / scale, -_FARTHEST, _FARTHEST).astype(np.float32)
    floor, ends = least_sigma(values, 0) / scale, (limits - center) / scale
    state = _State(nodes, readings, usable, floor.astype(np.float32), ends.astype(np.float32))
    # A third round flags more sound readings on real networks, and finds no more faults.
    with stage("Checking the readings", 2) as advance:
        model = LeaveOneOut(nodes, state.without_offsets(), rng)
        state.judge(model, n_history, first=True)
        advance(1)
        model.refit(state.trusted())
        found = state.judge(model, n_history, first=False)
        advance(1)
    judged = np.where(usable & ~state.lasting, found.score, np.nan)
    spikes = found.spikes & (judged >= Tail(judged).threshold(judged))
    errors, sound = readings - found.expected, values[state.sound]
    # Nothing real lies so far beyond all that is trusted, so no rule below clears such a run.
    impossible = binary_propagation(spikes & far_beyond(values, sound), np.ones((1, 3)), spikes)
    # Rain is often 0, and one gauge alone can catch a shower. No gap can speak against that.
    patchy = 4 * np.count_nonzero(values == limits[0]) > usable.sum()
    spikes &= ~real_events.shared_with_neighbors(nodes, spikes, errors, judged, gaps_count=patchy)
    spikes &= ~real_events.jumps_with_neighbors(nodes, spikes, readings)
    spikes &= ~real_events.fading(found.spikes, errors)
    chains = minimum_filter1d(maximum_filter1d(spikes, FLICKER_PAUSE + 1), FLICKER_PAUSE + 1)
    groups = [Episode(*span, "spike") for span in zip(*runs(chains), strict=True)]
    spikes &= ~covered(
        real_events.followed_by_others(nodes, groups, readings, errors), spikes.shape
    )
    spikes |= impossible
    real = real_events.followed_by_others(nodes, found.episodes, readings, errors)
    episodes = [each for each in found.episodes if each not in real]
    return Verdict(center + scale * found.expected, found.score, spikes, episodes, [])


class _State:
    """What the rounds pass on. All tables are (N, T), centred and scaled node by node.

    Attributes:
        readings: As given, with NaN at gaps.
        usable: Where they are measured, and not known to be wrong from the start.
        sound: Where they are trusted.
        lasting: The offsets and drifts of the last round.
    """

    def __init__(
        self, nodes: Ints, readings: Values, usable: Mask, floor: Values, limits: Values
    ) -> None:
        self.nodes, self.readings, self.usable, self.floor = nodes, readings, usable, floor
        given = np.where(usable, readings, np.nan)
        middle = np.nan_to_num(neighbor_medians(nodes, given), copy=False)
        departures, self._limits = given - middle, np.hsplit(limits, 2)
        self.sound = np.abs(departures) <= 2 * UNUSUAL * node_unit(departures, floor)
        self.lasting = np.zeros(readings.shape, bool)
        table = np.where(self.sound, readings, middle)
        self._period = min(find_periods(table, np.arange(table.shape[1]), None), default=0)
        self._spread = MEAN_TO_SIGMA * node_unit(table, floor)
        self._level = np.zeros_like(floor)
        # Shorter offsets than this are too small a part of the record to mislead the fit.
        length = max(_WINDOW, readings.shape[1] // 8)
        self._slow = running_mean(np.where(self.sound, departures, np.nan), length) / self._spread
        self.floor = np.maximum(floor, NEGLIGIBLE * self._spread)

    def trusted(self) -> Values:
        """The sound readings, with about unit variance."""
        scaled = (self.readings - self._level) / self._spread
        return np.where(self.sound, scaled.clip(-_MOST_SPREADS, _MOST_SPREADS), np.nan)

    def without_offsets(self) -> Values:
        """The same, less each node's slow departure from its neighbours.

        A model that was fitted to a long offset would take it for the node's nature.
        """
        slow, self._slow = self._slow, self._slow[:0]
        return self.trusted() - slow

    def judge(self, model: LeaveOneOut, n_history: int, first: bool) -> Verdict:
        """Score every reading, and trust those that pass. The verdict's spikes are the doubted."""
        from_others, expected, widening = model.predict(self.trusted())
        for each in (from_others, expected):
            each.clip(-_MOST_SPREADS, _MOST_SPREADS, out=each)
            each *= self._spread
            each += self._level
        weights = sparse.csr_array(model.weights() * self._spread / self._spread.T)
        table = np.where(self.sound, self.readings, expected)
        level = _usual_level(np.where(self.usable, self.readings - from_others, np.nan), n_history)
        residuals = self.readings - np.clip(from_others + level, *self._limits)
        np.clip(expected, *self._limits, out=expected)
        if first:  # A long offset has moved its node's median.
            self._level = level
        predictors = self._variance_predictors(table, residuals, weights)
        # An offset that is not known yet would widen its node's errors, but not their changes.
        sigma = self._sigma(residuals, predictors, by_changes=first)
        kept = 1 - self._shared_part(weights, residuals, sigma)
        own = np.where(self.usable, residuals * kept, np.nan)
        departures = Departures(own, sigma, self.readings, self.nodes)
        episodes = lasting_episodes(departures, weights, self.sound, self.lasting, self._period)
        self.lasting = covered(episodes, residuals.shape)
        # Inside an episode that is new, the node's own readings would hide how wrong they are.
        # Across a long one they would not correct the model's level.
        long = [each for each in episodes if each.stop - each.start > 2 * _WINDOW]
        new = (self.lasting & self.sound) | (covered(long, residuals.shape) & self.usable)
        expected[new] = self.readings[new] - residuals[new]
        self.sound &= ~self.lasting

        errors = self.readings - expected
        agreement = np.sign(errors) * residuals / sigma
        predictors.append(np.abs(expected - from_others) / node_unit(residuals, self.floor))
        # A reading that had no part in the fit has a larger error, by the leverage of a step.
        widening[~self.sound] /= (1 - model.leverage) ** 2
        sigma = widening * self._sigma(errors / widening, predictors)
        score = np.abs(errors) * np.maximum(kept, 0) / sigma
        score[new] = agreement[new]
        self._spare_fronts(score, errors, sigma, table, predictors[0])
        candidates = self.usable & ~self.lasting
        doubted = self._doubted(candidates, score, agreement, weights)
        self.sound = candidates & ~doubted
        return Verdict(expected, score, doubted, episodes, [])

    def _variance_predictors(
        self, table: Values, residuals: Values, weights: sparse.csr_array
    ) -> list[Values]:
        """Signs that a reading is hard to predict, which no fault of that reading raises.

        They are the disagreement among its neighbours, the errors of the nodes that predict it,
        and its node's errors at the steps around it. Each is about 1 at most steps.
        """
        mean, sound = neighbor_mean(self.nodes), np.where(self.sound, residuals, np.nan)
        disagreement = np.sqrt(np.maximum(mean @ table**2 - (mean @ table) ** 2, 0))
        around = abs(weights) @ np.fmax(np.abs(sound), 0)
        changes = np.abs(np.diff(sound, prepend=np.float32(np.nan), append=np.float32(np.nan)))
        changes = np.minimum(changes / node_unit(changes, self.floor), 2 * UNUSUAL)
        changes[np.isnan(changes)] = 1
        recent = _WINDOW * uniform_filter1d(changes[:, :-1], _WINDOW, mode="constant", cval=1)
        recent = np.maximum(recent - changes[:, :-1] - changes[:, 1:], 0) / _WINDOW
        return [each / node_unit(each, self.floor) for each in (disagreement, around)] + [recent]

    def _sigma(self, errors: Values, predictors: list[Values], by_changes: bool = False) -> Values:
        # A dry day that was expected to be dry says nothing about the errors on wet ones.
        errors = np.where(self.sound & (errors != 0), errors, np.nan)
        unit = node_unit(np.diff(errors) if by_changes else errors, self.floor)
        sigma = np.minimum(unit * error_sigma(errors / unit, predictors), _FARTHEST)
        # Faults are no smaller where prediction is easy, so a small error there is rarely one.
        usual = np.float32(typical_size(sigma).mean())
        return np.maximum(np.sqrt((sigma**2 + usual**2) / 2), self.floor)

    def _shared_part(self, weights: sparse.csr_array, residuals: Values, sigma: Values) -> Values:
        """The share of each large residual that doubted readings of a like size would explain.

        In an inversion all mountain stations are doubted at once, and each confirms the others.
        """
        sources, steps = np.nonzero(self.usable & ~self.sound)
        links = sparse.csr_array(weights.T)[sources].tocoo()
        cells, theirs = (links.col, steps[links.row]), residuals[sources, steps][links.row]
        own = residuals[cells]
        alike = (np.abs(own) > 2 * sigma[cells]) & (np.abs(theirs) < 3 * np.abs(own))
        shared, cells = np.zeros_like(residuals), (cells[0][alike], cells[1][alike])
        np.add.at(shared, cells, (links.data * theirs)[alike] / own[alike])
        shared[cells] = shared[cells].clip(0, 1)
        return shared

    def _spare_fronts(
        self, score: Values, errors: Values, sigma: Values, table: Values, disagreement: Values
    ) -> None:
        """Where the neighbours disagree, score only how far a reading lies beyond all of them.

        The first node that a front reaches has only its own next reading on its side, so the steps
        before and after count too.
        """
        rows, steps = np.nonzero((score > UNUSUAL) & maximum_filter1d(disagreement > FRONT, 3))
        near, beside = self.nodes[rows, :N_NEAREST], steps[:, None] + _SIDES
        beside = np.where((beside < 0) | (beside >= score.shape[1]), beside[:, ::-1], beside)
        around = np.where(near < 0, np.nan, table[near, steps[:, None]])
        others = np.hstack([around, table[rows[:, None], beside]])
        ahead = np.sign(errors[rows, steps, None]) * (self.readings[rows, steps, None] - others)
        outside = np.fmin.reduce(ahead, axis=1).clip(0) / sigma[rows, steps]
        score[rows, steps] = np.fmin(score[rows, steps], outside)

    def _doubted(
        self, candidates: Mask, score: Values, agreement: Values, weights: sparse.csr_array
    ) -> Mask:
        """The unusual readings. Of those that predict each other, a round adds only the highest.

        `agreement` is the score from the other nodes alone, positive if it has the same sign. The
        first sound reading after a fault is unlike the step before it, but it is like the others.
        """
        unusual = candidates & (score > UNUSUAL) & (agreement > 1)
        rank = np.where(unusual & self.sound, score + agreement, 0)
        rows, steps = np.nonzero(rank)
        beside = np.clip(steps[:, None] + _SIDES, 0, rank.shape[1] - 1)
        highest, links = rank[rows[:, None], beside].max(axis=1), weights[rows].tocoo()
        np.maximum.at(highest, links.row, rank[links.col, steps[links.row]])
        unusual[rows, steps] = rank[rows, steps] >= highest
        return unusual


def _center_and_scale(values: Floats) -> tuple[Floats, Floats]:
    """Each node's median, and its typical change: the network's, unless it clearly differs."""
    center, changes = median(some_steps(values)), np.diff(values)
    # Readings that are sparse in time may all have been missed.
    center[np.isnan(center)] = median(values[np.isnan(center)])
    sizes = typical_size(changes)
    varies = sizes > 0
    common = np.median(sizes[varies]) if varies.any() else least_sigma(values)
    logs = np.log(np.where(varies, sizes / common, 1))
    chance = 2 / np.sqrt(1 + np.count_nonzero(~np.isnan(changes), axis=1))
    return center[:, None], common * np.exp(logs - np.clip(logs, -chance, chance))[:, None]


def _usual_level(residuals: Values, n_history: int) -> Values:
    """Each node's most common residual, by a median that moves to the nearest peak.

    The history gets two thirds of the weight. The first half of the steps gets 59% of the rest, so
    of two levels that last equally long, the earlier one is taken as right.
    """
    count = min(residuals.shape[1], 256)
    early = np.linspace(0, 1, count, endpoint=False) ** 1.3 * residuals.shape[1]
    steps = np.r_[early, np.linspace(0, n_history - 1, 2 * count * bool(n_history))].astype(int)
    sample, width = residuals[:, steps], UNUSUAL * typical_size(np.diff(residuals))[:, None]
    level = np.nan_to_num(median(sample))[:, None]
    for _ in range(2):
        near = median(np.where(np.abs(sample - level) <= width, sample, np.nan))[:, None]
        level = np.where(np.isnan(near), level, near)
    return level
