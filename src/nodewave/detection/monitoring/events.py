"""Follow events from their start to their end, so that each raises one alarm.

The nodes of an open event count as gaps, and the rest of the graph is still watched. A finding on
the event's border, with its sign, is the same event, grown or outlined better. An event on most of
the graph would leave nothing to watch. Its shift is taken out of each step instead, and only the
scores that discount the other nodes go on. An event that grows severalfold raises an alarm again,
and so does a change beside it or in a part of it that is several times its size.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from nodewave.detection.monitoring.windows import Window, neighbor_means, p_value_of, window_means
from nodewave.graph import Graph
from nodewave.graph.access import weight_matrix
from nodewave.graph.extension.gaps import measured_mean
from nodewave.runtime.arrays import Floats, Mask, first_largest

# This bounds the cost of a step. Further regions are found at the next.
_MOST_FINDINGS = 10
# An event has ended when its shift over the longest window is under this many standard errors. One
# that was strong enough to be noticed is three or four above that.
_ENDED = 1.0
# In standard errors, a shift that chance seldom gives.
_CLEAR = 3.0
# An event wavers by less than this factor, so one that has grown by it is news.
_GROWN = 3.0
# What is left of an event that has been undone is under this share of its peak.
_LEFT = 0.1
# The median of all nodes is taken to be normal, which is rough. So it gets little of the rate.
_SHARE_OF_OVERALL = 0.1


class Onset(NamedTuple):
    """A new event, which has lasted `n_steps`, the latest included."""

    nodes: Mask
    n_steps: int
    shift: float
    p_value: float


@dataclass(eq=False)
class Event:
    """An event that has not ended.

    `shift` is its size at its last alarm, and `window` the longest of the kind that found it.
    """

    number: int
    nodes: Mask
    shift: float
    widespread: bool
    window: Window
    n_steps: int


@dataclass(eq=False)
class Tracker:
    """The statistics, their heights in the history, that of the median of all, and the events."""

    graph: Graph
    windows: list[Window]
    reference: Floats
    overall: Window | None
    rate: float
    rises_only: bool
    events: list[Event] = field(default_factory=list)
    n_events: int = 0

    def scan(self, anomalies: Floats, is_update: list[bool]) -> list[Onset]:
        """The new events at the last of the (N, S) latest anomalies.

        An event can begin only at a step that `is_update`. The anomalies of one that has ended are
        blanked in place, lest they raise a second alarm.
        """
        if np.isnan(anomalies[:, -1]).all():
            return []
        for event in self.events:
            event.n_steps += 1
        for event in [each for each in self.events if self._has_ended(each, anomalies)]:
            self.events.remove(event)
            anomalies[event.nodes, :-1] = np.nan
        self._release_jumps(anomalies)
        # An event is described after all findings of this step, since it may have grown by them.
        onsets, grown = [], self._grown_events(anomalies)
        for event, window, p_value in grown + self._open_events(anomalies, is_update):
            visible = self.without_events(anomalies, but=event)
            if event.widespread and self._is_local_alone(event, window, visible):
                self.events.remove(event)
                continue
            event.number, self.n_events = self.n_events, self.n_events + 1
            n_steps, shift = _start(window, visible, event.nodes, event.shift, is_update)
            onsets.append(Onset(event.nodes, n_steps, shift, p_value))
            if (level := _level(visible, event.nodes)) * event.shift > event.shift**2:
                event.shift = level
        return onsets

    def take_over(self, earlier: Tracker) -> None:
        """Go on with the events of a tracker whose nodes are the first of this one's."""
        self.n_events = earlier.n_events
        for event in earlier.events:
            nodes = np.pad(event.nodes, (0, self.graph.n_nodes - len(event.nodes)))
            window = self.overall if event.window is earlier.overall else None
            window = window or self._longest_like(event.window)
            self.events.append(replace(event, nodes=nodes, window=window))

    def _longest_like(self, window: Window) -> Window:
        return max(
            self.windows, key=lambda w: (w.given_the_others == window.given_the_others, w.length)
        )

    def _release_jumps(self, anomalies: Floats) -> None:
        """Watch again those nodes of a local event that have just jumped to far beyond it."""
        for event in [each for each in self.events if not each.widespread]:
            visible = self.without_events(anomalies, but=event)
            before = np.fmax.reduce(np.abs(visible[:, :-1]), axis=1, initial=abs(event.shift))
            jumped = event.nodes & (np.abs(visible[:, -1]) > _GROWN * before)
            if jumped.any() and self._p_value_at(jumped, visible) <= self.rate:
                event.nodes = event.nodes & ~jumped
                if not event.nodes.any():
                    self.events.remove(event)

    def _p_value_at(self, nodes: Mask, anomalies: Floats) -> float:
        """Of the latest step at these nodes alone."""
        own = np.where(nodes[:, None], anomalies, np.nan)
        height = self.windows[0].height(own, neighbor_means(self.graph, own))
        return p_value_of(height, self.reference)

    def _grown_events(self, anomalies: Floats) -> list[tuple[Event, Window, float]]:
        """Those whose growth since their last alarm would be significant by itself."""
        grown = []
        for event in self.events:
            visible = self.without_events(anomalies, but=event)
            if _level(visible, event.nodes) * event.shift <= _GROWN * event.shift**2:
                continue
            if (p_value := self._p_value_at(event.nodes, visible - event.shift)) <= self.rate:
                grown.append((event, self.windows[0], p_value))
        return grown

    def _open_events(
        self, anomalies: Floats, is_update: list[bool]
    ) -> list[tuple[Event, Window, float]]:
        """Scan until nothing is significant. Each new event comes with its window and p-value."""
        opened, fallen = [], np.zeros(len(anomalies), bool)
        n_measured = np.count_nonzero(~np.isnan(anomalies).all(axis=1))
        for _ in range(_MOST_FINDINGS):
            visible = self.without_events(np.where(fallen[:, None], np.nan, anomalies))
            around = neighbor_means(self.graph, visible)
            widespread = any(event.widespread for event in self.events)
            windows = [each for each in self.windows if each.given_the_others or not widespread]
            heights = np.array([window.height(visible, around) for window in windows] or [-np.inf])
            if (p_value := p_value_of(heights.max(), self.reference)) <= self.rate:
                window = windows[first_largest(heights)]
            elif self.overall and not widespread:
                window = self.overall
                p_value = 2 * float(ndtr(-window.height(visible, around))) / _SHARE_OF_OVERALL
            if p_value > self.rate:
                break
            signal = window.signal(visible, around)
            nodes, shift = window.scorer.region(self.graph, signal)
            is_wide = bool(2 * np.count_nonzero(nodes) > n_measured)
            if is_wide and widespread:
                # With the common shift taken out, a rise of most nodes is a fall of the others.
                nodes, shift, is_wide = ~nodes & ~np.isnan(signal), -shift, False
                if not nodes.any():
                    break
            # Nodes that have risen less than the rest of a wide event have not fallen.
            lags = widespread and shift * _level(anomalies, nodes) < 0
            if lags or (self.rises_only and shift <= 0):
                fallen |= nodes
                continue
            n_steps, shift = _start(window, visible, nodes, shift, is_update)
            onset = Onset(nodes, n_steps, shift, p_value)
            if not is_wide and (event := self._event_of(onset, anomalies)):
                event.nodes = event.nodes | nodes
                continue
            longest = window if window is self.overall else self._longest_like(window)
            self.events.append(Event(-1, nodes, shift, is_wide, longest, n_steps))
            opened.append((self.events[-1], window, p_value))
        return opened

    def without_events(self, anomalies: Floats, but: Event | None = None) -> Floats:
        """The anomalies with gaps at the local events, and less the shift of a widespread one."""
        events, left = [event for event in self.events if event is not but], anomalies.copy()
        for event in events:
            if not event.widespread:
                left[event.nodes] = np.nan
        for event in events:
            for signal in left.T[-event.n_steps :] if event.widespread else ():
                if not np.isnan(signal[event.nodes]).all():
                    window = event.window if event.window is self.overall else self.windows[-1]
                    signal[event.nodes] -= window.scorer.shift(signal, event.nodes)[0]
        return left

    def _event_of(self, onset: Onset, anomalies: Floats) -> Event | None:
        """The open event of that sign that these nodes touch, if they are part of it.

        They are if they began with it, give or take a step, or if most of them lie on its border.
        An event whose own nodes have fallen silent takes in no others, and none takes in a change
        of several times its size.
        """
        adjacency = weight_matrix(self.graph.undirected())
        for event in self.events:
            is_heard = not np.isnan(anomalies[event.nodes, -onset.n_steps - 1 :]).all()
            size = max(abs(event.shift), np.sign(event.shift) * _level(anomalies, event.nodes))
            is_alike = event.shift * onset.shift > 0 and abs(onset.shift) <= _GROWN * size
            if is_heard and is_alike and not event.nodes[onset.nodes].any():
                bordering = np.mean((adjacency @ event.nodes)[onset.nodes] > 0)
                if bordering > (0 if onset.n_steps >= event.n_steps - 1 else 0.5):
                    return event
        return None

    def _is_local_alone(self, event: Event, window: Window, visible: Floats) -> bool:
        """Whether a new wide event is gone once the local ones of the same step are left out."""
        if not any(
            each.number < 0 or each.n_steps == 1 for each in self.events if each is not event
        ):
            return False
        signal = window.signal(visible, neighbor_means(self.graph, visible))
        if np.isnan(signal[event.nodes]).all():
            return True
        return np.sign(event.shift) * window.scorer.shift(signal, event.nodes)[1] < _CLEAR

    def _is_back(self, event: Event, signal: Floats) -> bool:
        """Whether one step at the event's nodes is ordinary, and could not be part of the event."""
        if np.isnan(signal[event.nodes]).all():
            return False
        from_usual, from_event = (self._excess(event, signal, level) for level in (0, event.shift))
        return from_usual < _CLEAR and from_event < -2 * _CLEAR

    def _excess(self, event: Event, signal: Floats, level: float) -> float:
        """In standard errors, how far one step at the event's nodes lies beyond a level."""
        kind = event.window.given_the_others
        scorer = min(self.windows, key=lambda w: (w.given_the_others != kind, w.length)).scorer
        score = scorer.shift(signal - level * event.nodes, event.nodes)[1]
        return float(np.sign(event.shift) * score)

    def _is_undone(self, event: Event, anomalies: Floats) -> bool:
        """Whether data that wander have been back for two steps where they were before the event.

        That may be far from their usual level, so `_is_back` would never say so.
        """
        if not self.windows[0].persistence or not 2 < event.n_steps < anomalies.shape[1]:
            return False
        before = pd.DataFrame(anomalies[:, : -event.n_steps].T).ffill().to_numpy()[-1]
        changes = anomalies[:, -event.n_steps :] - before[:, None]
        if np.isnan(changes[event.nodes, -2:]).all(axis=0).any():
            return False
        sizes = np.sign(event.shift) * measured_mean(changes[event.nodes], axis=0)
        if np.abs(sizes[-2:]).max() >= _LEFT * sizes.max():
            return False
        # The weather may have taken all nodes down by as much, with the event still there.
        peak = np.sign(event.shift) * sizes.max()
        return all(self._excess(event, each, peak) < -2 * _CLEAR for each in changes.T[-2:])

    def _has_ended(self, event: Event, anomalies: Floats) -> bool:
        length, visible = event.window.length, self.without_events(anomalies, but=event)
        latest = visible[:, -length:]
        if not event.widespread and self._is_undone(event, visible):
            return True
        if event.n_steps > 2 and all(self._is_back(event, each) for each in latest.T[-2:]):
            return True
        if event.n_steps <= length:
            return False
        signal = window_means(latest, neighbor_means(self.graph, latest), length)[:, -1]
        if np.isnan(signal[event.nodes]).all():
            return False
        return np.sign(event.shift) * event.window.scorer.shift(signal, event.nodes)[1] < _ENDED


def _level(anomalies: Floats, nodes: Mask) -> float:
    """The mean of some nodes at the latest step, or 0."""
    return float(measured_mean(anomalies[nodes, -1]))


def _start(
    window: Window, anomalies: Floats, nodes: Mask, shift: float, is_update: list[bool]
) -> tuple[int, float]:
    """The most likely number of steps that a shift has lasted, and its mean over those.

    Where anomalies persist, the shift is from the step before the window, and began after it.
    """
    if window.persistence:
        before = anomalies[:, [-window.length - 1]]
        anomalies = anomalies[:, -window.length :] - window.persistence * before
    best, total, count = (-np.inf, 1, shift), 0.0, 0
    for n_steps in range(1, anomalies.shape[1] + 1):
        signal = anomalies[:, -n_steps]
        if is_update[-n_steps] and not np.isnan(signal[nodes]).all():
            total, count = total + window.scorer.shift(signal, nodes)[0], count + 1
            if total * shift > 0:
                best = max(best, (abs(total) / np.sqrt(count), n_steps, total / count))
    return best[1:]
