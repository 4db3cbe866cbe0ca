"""What surrounds each gap, as features for the trees and for the size of the error."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.ndimage import uniform_filter1d

from nodewave.runtime.arrays import Floats, Ints, Mask, Values
from nodewave.runtime.threads import by_rows

_CLASS_ENDS = (1, 6)
N_DISTANCES = len(_CLASS_ENDS) + 1
_N_NEIGHBORS = 6

_Reader: TypeAlias = Callable[[Values], Values]


class Related(NamedTuple):
    """Another variable, as seen from the rows of this one.

    Attributes:
        number: Its place in the system.
        filled: Its table, without gaps.
        given: The same with gaps.
        rows: Its row for each row here.
        weights: One over its spread there, or 0 where the node lacks it.
        nearest: Its own `SpaceTime.nearest`.
    """

    number: int
    filled: Floats
    given: Floats
    rows: Ints
    weights: Floats
    nearest: Ints

    def at(self, rows: Ints, columns: Ints | slice) -> Floats:
        """Its values at these rows, in its spreads."""
        return (self.filled[self.rows[rows], columns].T * self.weights[rows]).T

    def around(self, rows: Ints, columns: Ints | slice) -> Floats:
        """The mean of its nearest nodes, in the same unit."""
        near = self.nearest[self.rows[rows], :_N_NEIGHBORS].T
        return (np.mean([self.filled[each, columns] for each in near], 0).T * self.weights[rows]).T


class Surroundings:
    """A table in time order with its gaps filled, from which features are read at some entries.

    Features are differences from the estimate in units of the node's spread, so that what the
    trees learn at one node holds at the others.
    """

    def __init__(
        self, filled: Floats, measured: Mask, phases: Ints, spreads: Floats, nearest: Ints
    ) -> None:
        self._filled, self._measured, self._phases = filled.astype(np.float32), measured, phases
        self._spreads, self._nearest = spreads[:, 0].astype(np.float32), nearest[:, :_N_NEIGHBORS]
        self._before, self._after = measured_neighbors(measured)
        table = self._filled
        self._share_measured, self._network_mean = measured.mean(axis=0), table.mean(axis=0)
        quantiles = by_rows(lambda rows: np.quantile(rows, [0.1, 0.5, 0.8], axis=1).T, table)
        self._node_quantiles = quantiles.T.astype(np.float32)
        self._local_means = {
            f"mean of {k} steps": by_rows(partial(_local_mean, width=k), table) for k in (9, 49)
        }
        self._roughness = {
            f"{name} roughness": by_rows(partial(_roughness, width=k), table)
            for name, k in (("short", 6), ("long", 48))
        }

    def features(
        self, rows: Ints, columns: Ints, others: Mapping[str, Floats], period: int | None
    ) -> dict[str, Values]:
        """n values of each feature. `others` are other estimates of the whole table.

        Saved trees ask for features by these names. So add new ones, and never change one.
        """
        here, unit = self._filled[rows, columns], self._spreads[rows]

        def change(values: Values) -> Values:
            return (values - here) / unit

        def own(at: Ints) -> Values:
            return change(self._filled[rows, np.clip(at, 0, self._filled.shape[1] - 1)])

        lowest, middle, highest = self._node_quantiles[:, rows]
        found = {"estimate": here, "spread": unit, "above median": (here - middle) / unit}
        found |= {"low quantile": change(lowest), "high quantile": change(highest)}
        found |= self._along_time(rows, columns, own)
        tables = {**others, **self._local_means}
        found |= {name: change(table[rows, columns]) for name, table in tables.items()}
        found |= {name: table[rows, columns] / unit for name, table in self._roughness.items()}
        found["share measured"] = self._share_measured[columns]
        found["network mean"] = self._network_mean[columns] - here
        found |= self._across_nodes(rows, columns, change)
        return found | (self._other_cycles(columns, own, period) if period else {})

    def _along_time(self, rows: Ints, columns: Ints, own: _Reader) -> dict[str, Values]:
        before, after = self._before[rows, columns], self._after[rows, columns]
        back, ahead = columns - before, after - columns
        earlier, later = own(before), own(after)
        second_earlier = own(self._before[rows, np.maximum(before, 0)])
        second_later = own(self._after[rows, np.minimum(after, self._filled.shape[1] - 1)])
        # Medians beyond the gap's two ends are steadier than means where values jump.
        beyond = np.arange(4)[:, None]
        sides = np.vstack([own(before - beyond), own(after + beyond)])
        return {
            "steps to nearer end": np.minimum(back, ahead),
            "gap length": back + ahead,
            "earlier end": earlier,
            "later end": later,
            "difference of ends": np.abs(later - earlier),
            "lower end": np.minimum(earlier, later),
            "higher end": np.maximum(earlier, later),
            "sum of ends": earlier + later,
            "nearer end": np.where(back < ahead, earlier, later),
            "curvature": own(columns - 1) + own(columns + 1),
            "second earlier": second_earlier,
            "second later": second_later,
            "median of four": np.median([earlier, later, second_earlier, second_later], axis=0),
            "median beyond ends": np.median(sides, axis=0),
            "highest beyond ends": sides.max(axis=0),
            "lowest beyond ends": sides.min(axis=0),
        }

    def _across_nodes(self, rows: Ints, columns: Ints, change: _Reader) -> dict[str, Values]:
        filled, near = self._filled, self._nearest[rows].T
        before, after = self._before[rows, columns], self._after[rows, columns]
        back, ahead = columns - before, after - columns
        theirs, seen = filled[near, columns], self._measured[near, columns]
        # How far each neighbour has left the straight line across this node's gap.
        ends = (filled[near, np.clip(end, 0, filled.shape[1] - 1)] for end in (before, after))
        line = (next(ends) * ahead + next(ends) * back) / (back + ahead)
        bends, levels = (theirs - line) / self._spreads[near], change(theirs)
        anomalies = (theirs - self._node_quantiles[1][near]) / self._spreads[near]
        return {
            **{f"neighbour {k}": each for k, each in enumerate(levels[:2], 1)},
            **{f"bend of neighbour {k}": each for k, each in enumerate(bends[:2], 1)},
            "neighbour 1 measured": seen[0],
            "neighbours measured": seen.mean(axis=0),
            "mean bend": bends.mean(axis=0),
            "lowest neighbour": levels.min(axis=0),
            "highest neighbour": levels.max(axis=0),
            "median neighbour": np.median(levels, axis=0),
            "anomaly of neighbours": anomalies.mean(axis=0),
        }

    def of_related(self, rows: Ints, columns: Ints, other: Related) -> dict[str, Values]:
        """The features of another variable of the same node: how it moved across this gap."""
        before, after = self._before[rows, columns], self._after[rows, columns]
        share = (columns - before) / (after - before)
        left, right = (np.clip(end, 0, self._filled.shape[1] - 1) for end in (before, after))
        here, earlier, later = (other.at(rows, at) for at in (columns, left, right))
        found = {
            "level": here - other.filled.mean(axis=1)[other.rows[rows]] * other.weights[rows],
            "bend": here - earlier - share * (later - earlier),
            "rise across": later - earlier,
            "measured": ~np.isnan(other.given[other.rows[rows], columns]),
        }
        return {f"variable {other.number}: {name}": each for name, each in found.items()}

    def _other_cycles(self, columns: Ints, own: _Reader, period: int) -> dict[str, Values]:
        """The same phase of other cycles, wrapping round at the ends of the table."""
        whole = self._filled.shape[1] // period * period or self._filled.shape[1]
        same = np.sort(own((columns + period * np.c_[[-3, -2, -1, 1, 2, 3]]) % whole), axis=0)
        return {
            "phase": self._phases[columns] % period,
            "lowest of other cycles": same[0],
            "middle of other cycles": same[2] + same[3],
            "highest of other cycles": same[-1],
        }

    def predictors(self, rows: Ints, columns: Ints) -> Floats:
        """(n, k) of about unit size, for the calibration."""
        unit = self._spreads[rows]
        here = self._filled[rows, columns]
        back, ahead = columns - self._before[rows, columns], self._after[rows, columns] - columns
        distance = 2 / (1 / back + 1 / ahead)
        anomaly = (here - self._node_quantiles[1, rows]) / unit
        near = self._nearest[rows].T
        nearby = np.mean(
            self._roughness["short roughness"][near, columns] / self._spreads[near], axis=0
        )
        rough = [table[rows, columns] / unit for table in self._roughness.values()]
        found = [np.log(each + 0.01) for each in (*rough, nearby)]
        found += [np.log(distance), found[0] / distance, np.log(unit / np.median(self._spreads))]
        found += [np.arcsinh(anomaly), np.log1p(anomaly**2), self._share_measured[columns]]
        return np.column_stack(found).astype(float)


def _local_mean(table: Values, width: int) -> Values:
    return uniform_filter1d(table, width, axis=1)


def _roughness(table: Values, width: int) -> Values:
    """The mean size of a change from step to step."""
    return np.abs(_local_mean(np.abs(np.diff(table, axis=1, prepend=table[:, :1])), width))


def measured_neighbors(measured: Mask) -> tuple[Ints, Ints]:
    """The last measured column before each, or −1, and the next one after it, or S."""
    n_columns = measured.shape[1]
    columns = np.arange(n_columns, dtype=np.int32)
    before = np.full(measured.shape, -1, np.int32)
    after = np.full(measured.shape, n_columns, np.int32)
    before[:, 1:] = np.maximum.accumulate(np.where(measured, columns, -1)[:, :-1], axis=1)
    reverse = np.where(measured, columns, n_columns)[:, :0:-1]
    after[:, -2::-1] = np.minimum.accumulate(reverse, axis=1)
    return before, after


def gap_classes(measured: Mask) -> Ints:
    """(N, S), 0, 1 or 2 by how far each entry is from a measured value of its node.

    3 is added at a step with no value at all, and 6 before a node's first value and after its last.
    """
    before, after = measured_neighbors(measured)
    columns = np.arange(measured.shape[1], dtype=np.int32)
    back = np.where(before < 0, len(columns), columns - before)
    ahead = np.where(after == len(columns), len(columns), after - columns)
    distance = np.minimum(back, ahead)
    classes = sum((distance > end).view(np.int8) for end in _CLASS_ENDS)
    is_open = (before < 0) | (after == len(columns))
    return classes + np.int8(N_DISTANCES) * (~measured.any(axis=0) + np.int8(2) * is_open)
