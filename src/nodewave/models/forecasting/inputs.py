"""`Inputs`: a panel as the forecasting model sees it, and the features of any case."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nodewave.graph import Graph
from nodewave.graph.access import weight_matrix
from nodewave.graph.extension.gaps import measured_mean
from nodewave.models.forecasting import network
from nodewave.models.forecasting.features import Past, Series, plain_forecasts, smoothing
from nodewave.models.forecasting.gaps import LEVEL_STEPS, GapFiller, Gappy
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
        cycles: As in `Series`.
        filler: For its gaps.
    """

    root: Root
    sizes: Floats
    cycles: dict[int, int]
    filler: GapFiller


class Channel:
    """One (N, T) table of real numbers, under a `Scaling`.

    Args:
        graph: The network.
        table: The readings.
        quantity: Theirs.
        scaling: That of an earlier fit, or else the periods to fit one with.
    """

    def __init__(
        self, graph: Graph, table: Floats, quantity: Quantity, scaling: Scaling | tuple[int, ...]
    ) -> None:
        fitted = scaling if isinstance(scaling, Scaling) else None
        self.root = (fitted.root if fitted else _root(table, quantity)).within(quantity)
        roots, links = self.root.forward(table), _links(graph)
        self.links = links
        sizes = fitted.sizes if fitted else _sizes(roots)
        self.sizes = otherwise(sizes, _sizes(roots)) if np.isnan(sizes).any() else sizes
        self.sizes = otherwise(self.sizes, measured_mean(self.sizes) or _least_size(roots))
        self.means = measured_mean(roots, axis=1)
        standard = (roots - self.means[:, None]) / self.sizes[:, None]
        periods = tuple(scaling.cycles if isinstance(scaling, Scaling) else scaling)
        gappy = Gappy(standard, links, periods)
        self.scaling = fitted or Scaling(
            self.root,
            sizes,
            {period: smoothing(standard, period) for period in periods},
            GapFiller.fit(gappy, np.random.default_rng(0)),
        )
        filled = self.scaling.filler.filled(gappy)
        self.past = Past(gappy, filled, links, self.scaling.cycles)
        completed = self.restored(filled, np.arange(len(table))[:, None])
        self.values = Trailing(otherwise(table, quantity.confine(completed)))

    def restored(self, standard: Floats, nodes: Ints) -> Floats:
        """Standardized values in the unit of the readings."""
        return self.root.inverse(self.means[nodes] + self.sizes[nodes] * standard)

    def stretch(self, values: Floats, scale: Floats, nodes: Ints) -> Floats:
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
        span: (2, n), the lowest and the highest of them, as changes in the unit of the terms.
    """

    last: Floats
    scale: Floats
    unit: Floats
    table: Values
    n_terms: int
    volatility: Floats
    plain: Floats
    span: Floats


class Inputs:
    """All channels on one grid of steps.

    Args:
        channels: Those to forecast.
        known: Those whose tables go on through the coming steps.
        covariates: (N, k), numbers that describe the nodes.
        axes: The `principal_axes` of an earlier fit.
    """

    def __init__(
        self,
        channels: Sequence[Channel],
        known: Sequence[Channel],
        covariates: Floats,
        axes: Values | None = None,
    ) -> None:
        self.channels, self.known, self.covariates = channels, known, covariates
        self.anomalies = [network.Anomalies(each.past.own) for each in channels]
        self.axes = network.principal_axes(self.anomalies) if axes is None else axes
        self.scores = network.inputs(self.anomalies, slice(None)) @ self.axes

    def designs(self, k: int, neighbors: Ints, steps: Ints | slice) -> tuple[Values, Values]:
        """The inputs of channel k's regressions on all nodes and on these neighbours."""
        return self.scores[None, steps], network.local_inputs(self.anomalies[k], neighbors, steps)

    def features(self, k: int, cases: Cases, network_terms: Floats) -> Features:
        """For forecasts of channel k."""
        channel, (nodes, origins, leads) = self.channels[k], cases
        last = channel.past.own.values.at(nodes, origins)
        scale, volatility = channel.past.volatility(cases)
        others: list[Series] = [each.past.own for each in self.channels if each is not channel]
        plain = plain_forecasts(channel.values, cases, list(channel.scaling.cycles))
        moves = (channel.root.forward(plain) - channel.means[nodes]) / channel.sizes[nodes] - last
        terms = [moves[1], moves[:5][-1], *channel.past.terms(cases), *network_terms]
        terms += [term for each in others for term in each.brief_terms(cases)]
        terms += [term for each in self.known for term in each.past.own.known_terms(cases)]
        context = [leads, *volatility, *self.covariates[nodes].T]
        context += [each.values.at(nodes, cases.targets) for each in self.known]
        levels = [plain[0], plain[1], plain[-1]]
        table = np.empty((len(terms) + len(context) + len(levels), len(nodes)), np.float32)
        for row, each in zip(table, [*terms, *context, *levels], strict=True):
            row[:] = each
        table[: len(terms)] /= scale.astype(np.float32)
        # Round-off must not decide on which side of a tree's threshold equal readings fall.
        table[np.isnan(table) | (np.abs(table) < 1e-9)] = 0
        unit = channel.stretch(plain[1], scale, nodes)
        span = np.array([moves.min(axis=0), moves.max(axis=0)]) / scale
        return Features(
            last, scale, unit, table, len(terms), np.column_stack(volatility), plain, span
        )


def _root(table: Floats, quantity: Quantity) -> Root:
    """A root would bend a running total's trend, and slight the large falls from a ceiling."""
    root = Root() if quantity.cumulative else Root.of(table, quantity)
    return Root() if root.side < 0 and np.isfinite(quantity.low) else root


def _links(graph: Graph) -> sparse.csr_array:
    return abs(weight_matrix(graph.undirected()))


def _sizes(roots: Floats) -> Floats:
    sizes = measured_mean(np.abs(roots - Trailing(roots).means(LEVEL_STEPS)), axis=1)
    counts = np.count_nonzero(~np.isnan(roots), axis=1)
    known = (sizes > _least_size(roots)) & (counts >= min(_FEWEST_READINGS, counts.max()))
    return np.where(known, sizes, np.nan)


def _least_size(roots: Floats) -> float:
    """Below this, an anomaly is round-off."""
    return 1e-11 * float(measured_mean(np.abs(roots))) or 1e-100
