"""Overlapping groups of stations, so that kriging costs the same for each place on any network.

The stations are split into compact cores. A patch is a core with the stations around it, and a few
that are farther away. A place takes a weighted mean of the answers of the patches that its nearest
stations are in the core of. The weights fall to zero before a station leaves the nearest ones, so
the surface has no seams. The patches depend on the stations alone, and so a place's answer does not
depend on the other places.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from nodewave.models.spatial.fields.plain import distance_weights
from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.threads import blocks, thread_map

# Up to so many stations, exact kriging costs a place little more than patches do.
ONE_PATCH = 200
# Smaller cores make smaller patches, but more places then lie where two of them meet.
_CORE = 24
# A patch has so many neighbours of each station in its core. They screen off most of the others.
_AROUND = 16
# Of every 8th station, every 64th and so on, it has the 8 nearest. They carry the long ranges.
_THINNING = 8
# Three patches meet at a corner, and each further one costs another solve.
_BLENDED = 3
# Large enough to repay handing it to a thread.
_PLACES_A_BLOCK = 2**15


class Patch(NamedTuple):
    """Positions of stations. The first `n_core` of them are the core."""

    stations: Ints
    n_core: int


class Patches:
    """The patches of some stations, which are given by positions in which lines are straight."""

    def __init__(self, points: Floats) -> None:
        self.tree = KDTree(points)
        everything = np.arange(len(points))
        cores = _cores(points, everything) if len(points) > ONE_PATCH else [everything]
        self._patch_of = np.empty(len(points), np.intp)
        for number, core in enumerate(cores):
            self._patch_of[core] = number
        self.patches = self._surrounded(cores) if cores[1:] else [Patch(everything, len(points))]

    def shares(self, places: Floats) -> sparse.csc_array:
        """The weight of each patch at each place, shaped (places, patches). Rows sum to 1."""
        if len(self.patches) == 1:
            return sparse.csc_array(np.ones((len(places), 1)))
        parts = thread_map(self._blend, [places[k] for k in blocks(len(places), _PLACES_A_BLOCK)])
        weights, patches = (np.concatenate(each).ravel() for each in zip(*parts, strict=True))
        starts = np.arange(len(places) + 1) * _BLENDED
        shares = sparse.csr_array((weights, patches, starts), (len(places), len(self.patches)))
        shares.sum_duplicates()
        return shares.tocsc()

    def _blend(self, places: Floats) -> tuple[Floats, Ints]:
        weights, nearest = distance_weights(self.tree, places, _BLENDED)
        return weights, self._patch_of[nearest]

    def _surrounded(self, cores: list[Ints]) -> list[Patch]:
        points, n_stations = self.tree.data, self.tree.n
        nearest = self.tree.query(points, _AROUND + 1)[1]
        starts = np.arange(n_stations + 1) * nearest.shape[1]
        near = sparse.csr_array(
            (np.ones(nearest.size, bool), nearest.ravel(), starts), (n_stations,) * 2
        )
        # A station at the edge of a town must also know the lone one that has it for a neighbour.
        near = near + near.T
        centers = np.array([points[core].mean(axis=0) for core in cores])
        # In the order of the cores, every 8th station is a sample that covers the network evenly.
        sample, far = np.concatenate(cores), []
        while len(sample := sample[::_THINNING]) > 1:
            count = min(_THINNING, len(sample))
            far.append(sample[KDTree(points[sample]).query(centers, count)[1]])
        members = np.ones(n_stations, bool), (self._patch_of, np.arange(n_stations))
        around, patches = sparse.csr_array(members) @ near, []
        for k, (core, distant) in enumerate(zip(cores, np.hstack(far), strict=True)):
            others = np.union1d(distant, around.indices[around.indptr[k] : around.indptr[k + 1]])
            patches.append(Patch(np.r_[core, others[self._patch_of[others] != k]], len(core)))
        return patches


def _cores(points: Floats, stations: Ints) -> list[Ints]:
    """Halve the stations across their longest side, until the parts are small."""
    if len(stations) <= _CORE:
        return [stations]
    own = points[stations]
    order = stations[np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")]
    middle = (len(order) + 1) // 2
    return _cores(points, order[:middle]) + _cores(points, order[middle:])
