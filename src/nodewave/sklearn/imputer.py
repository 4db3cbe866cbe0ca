"""`recover` as a scikit-learn transformer."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from nodewave.errors import InputError
from nodewave.graph import Graph
from nodewave.graph.core import require_graph
from nodewave.graph.inputs import unmasked
from nodewave.graph.labels import as_index, is_numbering, positions, require_unique
from nodewave.panel.core import Panel
from nodewave.recovery import Gaussian
from nodewave.recovery.estimate import Estimate
from nodewave.recovery.task import recover
from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.threads import serial_blas


class GraphImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill the gaps of a table whose rows are times and whose columns are the nodes of a graph.

    `fit` learns how the nodes vary together, with `nodewave.recovery.Gaussian`. `transform` learns
    nothing: it fills each row from that row's own values, so shuffled or held-out rows are safe.
    To use the neighbouring times as well, call `recover`.

    Args:
        graph: The network. The columns of a DataFrame are joined to it by label, and those of an
            array by position. With None, `fit` learns one with `Graph.from_signals`.
        bounds: The possible range (low, high), as in `recover`. "auto" is inferred in `fit`, and
            gives way, with a warning, in a row whose values pass it.
        seed: For the values that `fit` holds out.

    Attributes:
        graph_: The graph that was given or learned.
        method_: The fitted method, or None if there were too few values to fit one.
        bounds_: The range that fills are kept inside, or None.
        means_: The mean of each column in `fit`. It fills what the method cannot determine.
        validation_error_: The root-mean-square error on values held out in `fit`, or None.
        n_features_in_: The number of columns.
        feature_names_in_: Their names, if they were all text.

    Examples:
        >>> import nodewave as nw
        >>> path = nw.Graph.from_edges([(0, 1), (1, 2)])
        >>> past = [[t, t + 1, t + 2] for t in range(30)]
        >>> nw.sklearn.GraphImputer(path).fit(past).transform([[10, np.nan, 12]]).round()
        array([[10., 11., 12.]])
    """

    def __init__(self, graph: Graph | None = None, *, bounds: Any = "auto", seed: int = 0) -> None:
        self.graph = graph
        self.bounds = bounds
        self.seed = seed

    def fit(self, X: Any, y: Any = None) -> "GraphImputer":
        """Learn from X, shaped (times, nodes), with NaN for gaps. `y` is ignored.

        Returns:
            The imputer itself.

        Raises:
            InputError: If the columns are not nodes of the graph, or X holds no value.
        """
        table = self._checked(X, reset=True)
        counts = np.count_nonzero(~np.isnan(table), axis=0)
        if not counts.any():
            raise InputError("X holds no value to learn from: all are NaN.")
        self.graph_ = self._learn_graph(table) if self.graph is None else require_graph(self.graph)
        self._columns = X.columns if isinstance(X, pd.DataFrame) else None
        self._nodes = self._nodes_of_columns()
        sums = np.nansum(table, axis=0)
        self.means_ = np.where(counts, sums / np.maximum(counts, 1), sums.sum() / counts.sum())
        self.method_ = self.bounds_ = self.validation_error_ = None
        if self.graph_.n_nodes > 1 and counts.sum() > 1:
            estimate = self._fitted(table)
            self.method_, self.validation_error_ = estimate.method, estimate.validation_error
            self.bounds_ = estimate.bounds
        return self

    def transform(self, X: Any) -> Floats:
        """Fill the gaps of X, which has the columns that `fit` saw. Measured values are kept.

        Returns:
            A new array shaped like X, with no NaN.

        Raises:
            ValueError: If the columns differ from those of `fit`, or a value is infinite.
        """
        check_is_fitted(self)
        table = self._checked(X, reset=False)
        # scikit-learn compares the names of columns only if they are text.
        if isinstance(X, pd.DataFrame) and self._columns is not None:
            table = table[:, positions(X.columns, self._columns, "the columns of fit")]
        gaps = np.isnan(table)
        rows = gaps.any(axis=1) & ~gaps.all(axis=1)
        if rows.any() and isinstance(self.method_, Gaussian):
            # `recover` would look for outliers, and so compare each row with the others.
            with serial_blas():
                panel = Panel.plain(self.graph_, self._signals(table[rows]))
                filled = self.method_._condition(panel, is_new=True).marginals.point("mean")
            table[rows] = np.where(gaps[rows], filled[self._nodes].T, table[rows])
        return np.where(np.isnan(table), self.means_, table)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _checked(self, X: Any, *, reset: bool) -> Floats:
        options = {"dtype": np.float64, "ensure_all_finite": "allow-nan", "copy": True}
        return validate_data(self, unmasked(X), reset=reset, **options)

    def _learn_graph(self, table: Floats) -> Graph:
        """A column that has no value, or is the only one, gets no edge."""
        n_nodes, measured = table.shape[1], np.flatnonzero(~np.isnan(table).all(axis=0))
        edges = np.empty((0, 3))
        if len(measured) > 1:
            learned = Graph.from_signals(table[:, measured].T).adjacency.tocoo()
            edges = np.column_stack([measured[learned.row], measured[learned.col], learned.data])
        return Graph.from_edges(edges, nodes=range(n_nodes))

    def _nodes_of_columns(self) -> Ints:
        labels, n_columns = self.graph_.labels, self.n_features_in_
        if self.graph is not None and self._columns is not None:
            names = as_index(self._columns, "X")
            # A CSV file's header makes text of ids that are numbers.
            known = labels if names.dtype.kind in "iu" else labels.map(str)
            names = names if names.dtype.kind in "iu" else names.map(str)
            is_plain = names.equals(pd.RangeIndex(n_columns)) and not names.isin(known).all()
            if not is_plain and (names.isin(known).any() or not is_numbering(labels)):
                require_unique(names, "the columns of X")
                return positions(known, names, "the columns of X")
        if n_columns != len(labels):
            raise InputError(
                f"X has {n_columns:,} columns, and the graph has {len(labels):,} nodes. Give a row "
                "for each time and a column for each node."
            )
        return np.arange(n_columns)

    def _signals(self, table: Floats) -> Floats:
        """The table as nodes × times, with gaps at the nodes that it has no column for."""
        signals = np.full((self.graph_.n_nodes, len(table)), np.nan)
        signals[self._nodes] = table.T
        return signals

    def _fitted(self, table: Floats) -> Estimate:
        # Names that differ only in a number tell `recover` that all rows hold one quantity.
        names = [f"row {k}" for k in range(len(table))]
        signals = pd.DataFrame(self._signals(table), self.graph_.labels, names)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* do not determine ")  # `means_` fills those.
            method = Gaussian(temporal=False)
            return recover(self.graph_, signals, method=method, bounds=self.bounds, seed=self.seed)
