"""`Inputs`: a panel as the forecasting model sees it, and the features of any case."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nodewave.graph import Graph
from nodewave.graph.access import weight_matrix
from nodewave.graph.extension.gaps import measured_mean
from nodewave.models.forecasting.features import Series, Volatility, plain_forecasts
from nodewave.models.forecasting.gaps import LEVEL_STEPS, GapFiller, Gappy, neighbor_means
from nodewave.models.forecasting.network import Anomalies, local_inputs, principal_components
from nodewave.models.forecasting.trailing import Cases, Trailing, otherwise
from nodewave.models.root import Root
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Ints, Values

# Fewer readings do not show how much a node varies, and then it is taken to be like the others.
_FEWEST_READINGS = 8


@dataclass(frozen=True, eq=False)
class Scaling:
    """How one channel is standardized and completed.

    Attributes:
        root: Its transform.
        sizes: (N,), the usual anomaly of each node's roots. NaN if it had none.
        periods: As in `Series`.
        filler: For its gaps.
    """

    root: Root
    sizes: Floats
    periods: tuple[int, ...]
    filler: GapFiller


class Channel:
    """One (N, T) table of real numbers, ready for forecasts from any origin.

    Args:
        graph: The network.
        table: The readings.
        quantity: Theirs.
        scaling: That of an earlier fit, or else the periods to fit one with.

    Attributes:
        gappy: The standardized readings.
        own: The same with their gaps filled.
        values: That in the unit of the readings.
    """

    def __init__(
        self, graph: Graph, table: Floats, quantity: Quantity, scaling: Scaling | tuple[int, ...]
    ) -> None:
        fitted = scaling if isinstance(scaling, Scaling) else None
        periods = scaling.periods if isinstance(scaling, Scaling) else scaling
        self.root = (fitted.root if fitted else _root(table, quantity)).within(quantity)
        roots = self.root.forward(table)
        self.links = links = abs(weight_matrix(graph.undirected()))
        sizes = fitted.sizes if fitted else _sizes(roots)
        self.sizes = otherwise(sizes, _sizes(roots)) if np.isnan(sizes).any() else sizes
        self.sizes = otherwise(self.sizes, measured_mean(self.sizes) or _least_size(roots))
        self.means = measured_mean(roots, axis=1)
        self.gappy = Gappy((roots - self.means[:, None]) / self.sizes[:, None], links, periods)
        self.scaling = fitted or Scaling(self.root, sizes, periods, GapFiller.fit(self.gappy))
        filled = self.scaling.filler.filled(self.gappy)
        self.own = Series(filled, periods)
        self.volatility = Volatility(table, self.own)
        # These add up changes, so that a node that joins does not move them by its level.
        changes = np.diff(filled, axis=1, prepend=np.nan)
        self._neighbors = Series(np.nancumsum(neighbor_means(links, changes), axis=1), periods)
        self._whole = Series(measured_mean(changes, axis=0).cumsum()[None], periods)
        completed = self.restored(filled, np.arange(len(table))[:, None])
        self.values = Trailing(otherwise(table, quantity.confine(completed)))

    def terms(self, cases: Cases) -> Iterator[Floats]:
        """Of the node itself, of its neighbours, and of the whole network."""
        yield from self.own.own_terms(cases)
        yield from self._neighbors.brief_terms(cases)
        yield from self._whole.brief_terms(cases._replace(nodes=0 * cases.nodes))

    def restored(self, standard: Floats, nodes: Ints) -> Floats:
        """Standardized values in the unit of the readings."""
        return self.root.inverse(self.means[nodes] + self.sizes[nodes] * standard)

    def unscaled(self, values: Floats, scale: Floats, nodes: Ints) -> Floats:
        """A standardized `scale` in the unit of the readings, near these values."""
        spread = scale * self.sizes[nodes]
        return spread * self.root.slope(self.root.forward(values), spread)


class Features(NamedTuple):
    """Of n cases.

    Attributes:
        last: The standardized value at the origin.
        scale: The size of recent changes, which is the unit of the terms.
        unit: That size in the unit of the readings.
        table: (k, n), first the terms and then the context. The first two terms lead to the
            mean of the past, and to that of the shortest cycles or else along the trend.
        n_terms: How many rows are terms.
        volatility: (n, j), predictors of the size of the error.
        plain: The `plain_forecasts`.
    """

    last: Floats
    scale: Floats
    unit: Floats
    table: Values
    n_terms: int
    volatility: Floats
    plain: Floats


class Inputs:
    """All channels on one grid of steps.

    Args:
        channels: Those to forecast.
        known: Those whose tables go on through the coming steps.
        covariates: (N, k), numbers that describe the nodes.
        axes: The `principal_components` of an earlier fit.
    """

    def __init__(
        self,
        channels: Sequence[Channel],
        known: Sequence[Channel],
        covariates: Floats,
        axes: Values | None = None,
    ) -> None:
        self.channels, self.known, self.covariates = channels, known, covariates
        self.anomalies = [Anomalies(each.own) for each in channels]
        self.axes, self.scores = principal_components(self.anomalies, axes)

    def designs(self, k: int, neighbors: Ints, steps: Ints | slice) -> tuple[Values, Values]:
        """The inputs of channel k's regressions on all nodes and on these neighbours."""
        return self.scores[None, steps], local_inputs(self.anomalies[k], neighbors, steps)

    def features(self, k: int, cases: Cases, network_terms: Floats) -> Features:
        """For forecasts of channel k."""
        channel, (nodes, origins, leads) = self.channels[k], cases
        last = channel.own.values.at(nodes, origins)
        scale, volatility = channel.volatility.at(cases)
        others = [each.own for each in self.channels if each is not channel]
        plain = plain_forecasts(channel.values, cases, channel.scaling.periods)
        anchors = channel.root.forward(plain[[1, 4 if channel.scaling.periods else 2]])
        terms = [*(anchors - channel.means[nodes]) / channel.sizes[nodes] - last, *network_terms]
        terms += channel.terms(cases)
        terms += [term for each in others for term in each.brief_terms(cases)]
        terms += [term for each in self.known for term in each.own.known_terms(cases)]
        context = [leads, *volatility, *self.covariates[nodes].T]
        context += [each.values.at(nodes, cases.targets) for each in self.known]
        levels = [plain[0], plain[1], plain[-1]]
        table = np.empty((len(terms) + len(context) + len(levels), len(nodes)), np.float32)
        for row, each in zip(table, [*terms, *context, *levels], strict=True):
            row[:] = each
        table[: len(terms)] /= scale.astype(np.float32)
        # Round-off must not decide on which side of a tree's threshold equal readings fall.
        table[np.isnan(table) | (np.abs(table) < 1e-9)] = 0
        unit = channel.unscaled(plain[1], scale, nodes)
        return Features(last, scale, unit, table, len(terms), np.column_stack(volatility), plain)


def _root(table: Floats, quantity: Quantity) -> Root:
    """A root would bend a running total's trend, and slight the large falls from a ceiling."""
    root = Root() if quantity.cumulative else Root.of(table, quantity)
    return Root() if root.side < 0 and np.isfinite(quantity.low) else root


def _sizes(roots: Floats) -> Floats:
    sizes = measured_mean(np.abs(roots - Trailing(roots).means(LEVEL_STEPS)), axis=1)
    counts = np.count_nonzero(~np.isnan(roots), axis=1)
    known = (sizes > _least_size(roots)) & (counts >= min(_FEWEST_READINGS, counts.max()))
    return np.where(known, sizes, np.nan)


def _least_size(roots: Floats) -> float:
    """Below this, an anomaly is round-off."""
    return 1e-11 * float(measured_mean(np.abs(roots))) or 1e-100
