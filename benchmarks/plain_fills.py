"""The fills that people write in a few lines, as rivals for `recover`."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

N_NEAREST = 5


def plain_fills(network, given):
    """Each method's name and its (N, T) fill, which is NaN where the method has no answer."""
    means = _node_means(given)
    yield "linear", linear(given)
    yield "node mean", np.broadcast_to(means, given.shape)
    yield "neighbours", from_neighbours(network, given)
    yield "step mean", np.broadcast_to(_node_means(given.T).T, given.shape)
    yield "anomaly", means + from_neighbours(network, given - means)
    if network.amount:
        sizes = np.where(means > 0, means, np.nan)
        yield "normal ratio", means * from_neighbours(network, given / sizes)
    if network.elevation is not None:
        trend = _elevation_trend(network.elevation, means[:, 0])
        yield "elevation", trend + from_neighbours(network, given - trend)
    for period in network.periods:
        cycle = _periodic_means(given, _clock(network.readings.columns) % period)
        cycle = np.where(np.isnan(cycle), means, cycle)
        yield "cycle", cycle
        yield "cycle+linear", cycle + linear(given - cycle)
        yield "cycle+anomaly", cycle + from_neighbours(network, given - cycle)
        if network.amount:
            sizes = np.where(cycle > 0, cycle, np.nan)
            yield "cycle×ratio", cycle * from_neighbours(network, given / sizes)


def last_resort(network, given):
    """A fill with no gaps, for the values that a method leaves open."""
    fill = linear(given)
    fill = np.where(np.isnan(fill), linear(from_neighbours(network, given)), fill)
    return np.where(np.isnan(fill), np.nanmean(given), fill)


def linear(given):
    return pd.DataFrame(given.T).interpolate(limit_direction="both").to_numpy().T


def from_neighbours(network, given):
    """Inverse distances where the nodes have positions, and otherwise the neighbours' mean."""
    if network.latlon is not None:
        return _inverse_distances(network.latlon, given)
    return _divide(network.adjacency @ np.nan_to_num(given), network.adjacency @ ~np.isnan(given))


def _inverse_distances(latlon, given):
    """From the nearest nodes that are measured at each step, with weights 1/d²."""
    lat, lon = np.radians(latlon.T)
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    fill, measured, values = np.empty(given.shape), ~np.isnan(given), np.nan_to_num(given)
    for node, squares in enumerate(cdist(points, points, "sqeuclidean")):
        order = np.argsort(squares, kind="stable")
        order = order[order != node][: 10 * N_NEAREST]
        used = measured[order] & (measured[order].cumsum(axis=0) <= N_NEAREST)
        weights = used / (squares[order, None] + 1e-12)  # Two sites can share a position.
        fill[node] = _divide((weights * values[order]).sum(axis=0), weights.sum(axis=0))
    return fill


def _elevation_trend(elevation, means):
    known = ~np.isnan(means)
    return np.polyval(np.polyfit(elevation[known], means[known], 1), elevation)[:, None]


def _clock(columns):
    """Each column's number of steps on the wall clock, which people's habits follow."""
    if getattr(columns, "tz", None) is None:
        return np.arange(len(columns))
    wall = columns.tz_localize(None)
    return np.asarray((wall - wall[0]) // (columns[1] - columns[0]))


def _periodic_means(given, phases):
    return pd.DataFrame(given.T).groupby(phases).transform("mean").to_numpy().T


def _node_means(given):
    return _divide(np.nansum(given, axis=1), np.sum(~np.isnan(given), axis=1))[:, None]


def _divide(sums, weights):
    return sums / np.where(weights > 0, weights, np.nan)
