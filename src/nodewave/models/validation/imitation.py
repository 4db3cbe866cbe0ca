"""Hide measured values in the shapes of the real gaps, so that errors on them carry over."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import betainc

from nodewave.graph import Graph
from nodewave.graph.access import weight_matrix
from nodewave.models.validation.streaks import streaks
from nodewave.runtime.arrays import Ints, Mask

# A gap belongs to a patch if so many gaps around it would be this unlikely by chance.
_PATCH_LEVEL = 0.05
# The nodes of a dark step err mostly together, but not wholly.
_EVENTS_IN_BLACKOUT = 3
# A gap lies at an end of the table by chance, unless it is long, and longer than nearly all others.
_SHORTEST_OPEN, _OPEN_QUANTILE = 6, 0.999
# Fewer gaps than this can lie together by chance.
_FEWEST_IN_HOLES = 8
# Readings are hidden in streaks if copies have this much more of their neighbours visible.
_MOST_EXCESS, _TRIAL_SHARE = 0.1, 0.1


class Outages:
    """The gaps of a table, as events that can be copied to other times.

    A run is an unbroken stretch of gaps at one node. Runs at neighbouring nodes that coincide more
    than chance explains form one event, a patch. Steps at which every node is dark are events of
    their own.
    """

    def __init__(
        self,
        graph: Graph,
        gaps: Mask,
        nodes: Sequence[Ints] | None = None,
        period: int = 1,
        in_time: bool = False,
    ) -> None:
        """`gaps` is (N, S). If the columns are `in_time` order, the table's ends are special.

        With `nodes`, it has a row for each of those of each variable instead, and so have the
        copies. Else the nodes with a measured value take part. Copies move by whole periods, so
        that a missing day stays a whole day, and a gap at night stays at night.
        """
        if nodes is None:
            self._nodes = np.flatnonzero(~gaps.all(axis=1))
            nodes = [self._nodes]
        else:
            self._nodes = np.arange(len(gaps))
        self._sizes, gaps = np.array([len(each) for each in nodes]), gaps[self._nodes]
        variables = np.repeat(np.arange(len(nodes)), self._sizes)
        # A complete variable, such as a weather model, goes on through every dark step.
        self._complete = (np.bincount(variables, gaps.any(axis=1)) == 0)[variables] & gaps.any()
        dark = np.asarray(gaps[~self._complete].all(axis=0))
        weights = weight_matrix(graph.undirected())
        links = sparse.block_diag(
            [abs(weights[own][:, own]) > 0 for own in nodes], "csr", np.float32
        )
        self._links, real = sparse.csr_array(links), gaps
        gaps = gaps[:, ~dark]
        self._rows, starts, lengths = runs(gaps)
        self._starts = np.flatnonzero(~dark)[starts]
        at_an_end = in_time & ((starts == 0) | (starts + lengths == gaps.shape[1]))
        usual = max(np.quantile(np.r_[0, lengths[~at_an_end]], _OPEN_QUANTILE), _SHORTEST_OPEN)
        self._is_open, self._n_columns = at_an_end & (lengths > usual), len(dark)
        self._stops = np.flatnonzero(~dark)[starts + lengths - 1] + 1
        self._leads = starts == 0
        # With few cycles, whole periods would leave a copy few places to go.
        self._period = period = period if 6 * period <= len(dark) else 1
        share = float(gaps.mean()) if gaps.size else 0.0
        self._events = _events(self._links, _failing_together(nodes, gaps), gaps, share)
        unit = np.where(lengths % period, 1, period)
        self._lengths = unit * _unmerged(lengths // unit, share)
        self._blackouts = _unmerged(runs(dark[None])[2], dark.mean())
        n_dark = np.sum(~self._complete) * dark.sum()
        self._dark_share = n_dark / max(n_dark + gaps.sum(), 1)
        self._streaks = None
        if real.mean() > 0.5 and self._are_too_easy(real):
            self._streaks = streaks(self._links, ~real)

    def count(self, hidden: Mask) -> int:
        """About how many separate events these hidden values, or copies, come from."""
        if self._streaks is not None:
            return max(
                round(hidden.sum() * self._streaks.max() / np.count_nonzero(self._streaks)), 1
            )
        runs_each = len(self._events) / (self._events.max() + 1) if len(self._events) else 1
        per_blackout = min(_EVENTS_IN_BLACKOUT / self._sizes.max(), 1)
        events = (1 - self._dark_share) / runs_each + self._dark_share * per_blackout
        return max(round(events * len(runs(hidden)[0])), 1)

    def copies(self, measured: Mask, share: float, rng: np.random.Generator) -> Mask:
        """About this share of the `measured` entries, in the shapes of the events.

        Without any event they are single values.
        """
        own = measured[self._nodes]
        hidden = np.zeros(measured.shape, bool)
        if self._streaks is None:
            hidden[self._nodes] = self._events_in(own, share, rng)
        else:
            # A history has no streaks of its own here, so they are hidden among the last columns.
            chosen = np.r_[False, rng.random(self._streaks.max()) < share][self._streaks]
            hidden[self._nodes, -chosen.shape[1] :] = chosen & own[:, -chosen.shape[1] :]
        if not hidden.any():
            hidden = rng.random(measured.shape) < share
        elif self._complete.any():
            # A few single values show how to fill it, should it have gaps later.
            hidden[self._complete] = rng.random(own[self._complete].shape) < share / 5
        return hidden & measured

    def _events_in(self, measured: Mask, share: float, rng: np.random.Generator) -> Mask:
        hidden, n_columns = np.zeros(measured.shape, bool), measured.shape[1]
        if self._dark_share:
            count = _count(share * self._dark_share * n_columns / self._blackouts.mean(), rng)
            # Long ones may round to none, and other gaps cannot stand in for them.
            lengths = rng.choice(self._blackouts, max(count, int(self._dark_share > 0.5)))
            starts = rng.integers(n_columns - lengths + 1)
            hidden |= _painted((1, n_columns), 0 * starts, starts, lengths)
        if len(self._lengths):
            hidden |= self._copied_runs(measured, share * (1 - self._dark_share), rng)
        return hidden & measured

    def _are_too_easy(self, gaps: Mask) -> bool:
        """Whether copies would have clearly more visible neighbours than the real gaps have."""
        degrees = np.maximum(self._links.sum(axis=1), 1)[:, None]

        def visible_share(at: Mask, visible: Mask) -> float:
            return float(np.mean((self._links @ visible / degrees)[at])) if at.any() else 0.0

        hidden = self._events_in(~gaps, _TRIAL_SHARE, np.random.default_rng(0))
        return visible_share(hidden, ~gaps & ~hidden) > visible_share(gaps, ~gaps) + _MOST_EXCESS

    def _copied_runs(self, measured: Mask, share: float, rng: np.random.Generator) -> Mask:
        n_columns = measured.shape[1]
        sizes = np.bincount(self._events, self._lengths)
        wanted = share * np.sum(~self._complete) * n_columns
        # Every event takes its turn before any is copied twice.
        turns = np.resize(rng.permutation(len(sizes)), _count(wanted / sizes.mean(), rng))
        by_event = np.argsort(self._events, kind="stable")
        counts = np.bincount(self._events)
        copied = by_event[_ranges((np.cumsum(counts) - counts)[turns], counts[turns])]
        moves = self._period * rng.integers(-(-n_columns // self._period), size=len(turns))
        shifts = np.repeat(moves, counts[turns])
        rows, lengths = self._rows[copied], np.minimum(self._lengths[copied], n_columns)
        starts = (self._starts[copied] + shifts) % n_columns
        # Long outages, or many copies of a few, would leave their own node with nothing to learn
        # from. So once a quarter of it is hidden, further copies go to other nodes.
        order = np.argsort(rows, kind="stable")
        totals = np.r_[0, np.cumsum(lengths[order])]
        crowded = order[
            4 * (totals[1:] - totals[np.searchsorted(rows[order], rows[order])]) > n_columns
        ]
        ends = np.cumsum(self._sizes)
        variables = np.searchsorted(ends, rows[crowded], "right")
        rows[crowded] = rng.integers((ends - self._sizes)[variables], ends[variables])
        hidden = np.zeros(measured.shape, bool)
        for k in np.flatnonzero(self._is_open[copied] & (n_columns == self._n_columns)):
            lengths[k] *= not self._copy_in_place(copied[k], measured, hidden, rng)
        return hidden | _painted(measured.shape, rows, starts, lengths)

    def _copy_in_place(
        self, run: int, measured: Mask, hidden: Mask, rng: np.random.Generator
    ) -> bool:
        """Add a run at an end of the table to `hidden`, if there are other nodes to take it.

        A record that stops for good or starts late has readings on one side only, and so must its
        copy. So the copy stays where it is in time.
        """
        leads, ends = self._leads[run], np.cumsum(self._sizes)
        cut = self._stops[run] if leads else self._starts[run]
        k = np.searchsorted(ends, self._rows[run], "right")
        rows = np.arange(ends[k] - self._sizes[k], ends[k])
        before, after = measured[rows, :cut], measured[rows, cut:]
        others = rows[before.any(axis=1) & after.any(axis=1)]
        span = slice(cut) if leads else slice(cut, None)
        # With more of them hidden, the copies would be much harder than the real gaps.
        if len(others) > 1 and 4 * np.count_nonzero(hidden[others, cut - leads]) < len(others):
            hidden[rng.choice(others), span] = True
        return len(others) > 1


def patch_size(graph: Graph, gaps: Mask) -> int:
    """How many nodes the hole around a typical gap has, beyond what scattered gaps would give."""
    share = float(gaps.mean())
    if not 0 < share < 1:
        return 1
    links = sparse.csr_array(abs(weight_matrix(graph.undirected())) > 0, dtype=np.float32)
    column = gaps[:, [int(np.argmax(gaps.sum(axis=0) * ~gaps.all(axis=0)))]]
    degrees = np.diff(links.indptr)[column[:, 0]].sum()
    beside = (links @ column)[column].sum() / max(degrees, 1)
    # In a hole, far fewer of a gap's neighbours are measured than elsewhere.
    if column.sum() < _FEWEST_IN_HOLES or 1 - beside > (1 - column.mean()) / 2:
        return 1
    holes = connected_components(links[column[:, 0]][:, column[:, 0]], directed=False)[1]
    return int(np.median(np.bincount(holes)[holes]))


def runs(mask: Mask) -> tuple[Ints, Ints, Ints]:
    """The row, the first column and the length of each unbroken stretch of True."""
    edges = np.diff(np.pad(mask, ((0, 0), (1, 1))).view(np.int8), axis=1)
    rows, starts = np.nonzero(edges > 0)
    return rows, starts, np.nonzero(edges < 0)[1] - starts


def _unmerged(lengths: Ints, share: float) -> Ints:
    """Run lengths, corrected for outages that merge by chance. Their copies will merge too.

    Single gaps form runs of 1 / (1 − share) on average. Longer ones grow as in a Boolean model.
    """
    if not 0 < share < 1:
        return lengths
    growth = share / (1 - share) / -np.log1p(-share)
    return np.maximum(np.rint(1 + (lengths - 1 / (1 - share)) / growth), 1).astype(np.int64)


def _failing_together(nodes: Sequence[Ints], gaps: Mask) -> sparse.csr_array:
    """Links between the rows of one node whose variables have their gaps at the same steps."""
    firsts, rows, columns = np.cumsum([0, *map(len, nodes)]), [np.empty(0)], [np.empty(0)]
    for j, k in combinations(range(len(nodes)), 2):
        _, first, second = np.intersect1d(nodes[j], nodes[k], return_indices=True)
        a, b = gaps[firsts[j] + first], gaps[firsts[k] + second]
        # At least a quarter of the way from chance to always.
        if (
            a.any()
            and b.any()
            and (a & b).mean() > (3 * a.mean() * b.mean() + min(a.mean(), b.mean())) / 4
        ):
            rows.append(firsts[j] + first)
            columns.append(firsts[k] + second)
    pairs = np.concatenate(rows).astype(int), np.concatenate(columns).astype(int)
    return sparse.csr_array((np.ones(len(pairs[0])), pairs), shape=(len(gaps), len(gaps)))


def _events(links: sparse.csr_array, partners: sparse.csr_array, gaps: Mask, share: float) -> Ints:
    """The number of each run's event. Runs that coincide at `partners` always are one."""
    rows, starts, lengths = runs(gaps)
    if not len(rows):
        return rows
    beside = np.add.reduceat((links @ gaps)[gaps], np.cumsum(lengths) - lengths) / lengths
    degrees = np.diff(links.indptr)[rows]
    # A neighbour that is dark all through a run is stronger evidence the longer the run is.
    trials = np.minimum(np.sqrt(lengths), 2)
    chance = betainc(trials * beside + 1e-9, trials * (degrees - beside) + 1, share)
    cores = np.flatnonzero(chance < _PATCH_LEVEL)
    # For each run, its own row if it is the core of a patch.
    at_cores = sparse.csr_array((np.ones(len(cores)), (cores, rows[cores])), (len(rows), len(gaps)))
    pairs = sparse.coo_array(at_cores @ links + partners[rows])
    middles = (starts + lengths // 2)[pairs.row]
    touching = gaps[pairs.col, middles]
    width = gaps.shape[1]
    others = np.searchsorted(rows * width + starts, pairs.col * np.int64(width) + middles, "right")
    ends = np.array([pairs.row[touching], others[touching] - 1])
    # A long outage would otherwise tie together all the short ones that happen beside it.
    ends = ends[:, lengths[ends].max(axis=0) <= 2 * lengths[ends].min(axis=0)]
    joined = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(rows), len(rows)))
    return connected_components(joined, directed=False)[1]


def _count(expected: float, rng: np.random.Generator) -> int:
    return int(expected + rng.random())


def _ranges(starts: Ints, lengths: Ints) -> Ints:
    """All of range(start, start + length), one after the other."""
    return np.arange(lengths.sum()) + np.repeat(starts - np.cumsum(lengths) + lengths, lengths)


def _painted(shape: tuple[int, ...], rows: Ints, starts: Ints, lengths: Ints) -> Mask:
    mask = np.zeros(shape, bool)
    mask[np.repeat(rows, lengths), _ranges(starts, lengths) % shape[1]] = True
    return mask
