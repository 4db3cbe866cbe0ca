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
from nodewave.panel.variables import names_variables
from nodewave.recovery import Gaussian
from nodewave.recovery.estimate import POINTS, Estimate
from nodewave.recovery.task import recover
from nodewave.runtime.arguments import one_of
from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.threads import serial_blas


class GraphImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill the gaps of a table whose rows are times and whose columns are the nodes of a graph.

    `fit` learns how the nodes vary together, with `nodewave.recovery.Gaussian`. `transform` learns
    nothing: it fills each row from that row's own values, so shuffled or held-out rows are safe.
    To use the neighbouring times as well, call `recover`. Several variables come as columns
    (variable, node), as `pd.concat({"pm25": a, "no2": b}, axis=1)` gives them.

    Args:
        graph: The network. The columns of a DataFrame are joined to it by label, and those of an
            array by position. With None, `fit` learns one with `Graph.from_signals`.
        bounds: The possible range (low, high), as in `recover`. "auto" is inferred in `fit`, and
            gives way, with a warning, in a row whose values pass it. It may be a dict by
            variable.
        point: "mean" or "median", as in `recover`.
        seed: For the values that `fit` holds out.

    Attributes:
        graph_: The graph that was given or learned.
        method_: The fitted method, or None if there were too few values to fit one.
        bounds_: The range that fills are kept inside, or None. For several variables, a dict.
        means_: The mean of each column in `fit`. It fills what the method cannot determine.
        validation_error_: The root-mean-square error on values held out in `fit`, or None.
            For several variables, a dict.
        n_features_in_: The number of columns.
        feature_names_in_: Their names, if they were all text.

    Examples:
        >>> import nodewave as nw
        >>> path = nw.Graph.from_edges([(0, 1), (1, 2)])
        >>> past = [[t, t + 1, t + 2] for t in range(30)]
        >>> nw.sklearn.GraphImputer(path).fit(past).transform([[10, np.nan, 12]]).round()
        array([[10., 11., 12.]])
    """

    # For imputers that were pickled before these existed.
    point = "mean"
    _variables: pd.Index | None = None

    def __init__(
        self,
        graph: Graph | None = None,
        *,
        bounds: Any = "auto",
        point: str = "mean",
        seed: int = 0,
    ) -> None:
        self.graph = graph
        self.bounds = bounds
        self.point = point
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
        one_of("point", self.point, POINTS)
        self._columns = X.columns if isinstance(X, pd.DataFrame) else None
        self._variables, nodes, names = None, np.arange(table.shape[1]), self._columns
        if names is not None and self._has_variables(names):
            self._kinds, self._variables = names.get_level_values(0).factorize()
            nodes, names = names.get_level_values(1).factorize()
        if self.graph is None:
            self._nodes = nodes
            self.graph_ = self._learn_graph(self._signals(table, nodes.max() + 1))
        else:
            self.graph_ = require_graph(self.graph)
            self._nodes = self._nodes_named(names, nodes.max() + 1)[nodes]
        sums = np.nansum(table, axis=0)
        self.means_ = np.where(counts, sums / np.maximum(counts, 1), sums.sum() / counts.sum())
        self.method_ = self.bounds_ = None
        self.validation_error_: Any = None
        if (self.graph_.n_nodes > 1 or self._variables is not None) and counts.sum() > 1:
            estimate = self._fitted(table)
            self.method_, self.validation_error_ = estimate.method, estimate.validation_error
            self.bounds_ = estimate.bounds
            if self._variables is not None:
                self.validation_error_ = estimate.method._errors()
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
                panel = Panel.of(self.graph_, self._frame(table[rows]), by_column=False)
                filled = self.method_._condition(panel, is_new=True).marginals.point(self.point)
            filled = filled.reshape(panel.values.shape)[self._nodes, self._kind_of_columns()]
            table[rows] = np.where(gaps[rows], filled.T, table[rows])
        return np.where(np.isnan(table), self.means_, table)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _checked(self, X: Any, *, reset: bool) -> Floats:
        options = {"dtype": np.float64, "ensure_all_finite": "allow-nan", "copy": True}
        return validate_data(self, unmasked(X), reset=reset, **options)

    def _has_variables(self, columns: pd.Index) -> bool:
        """Pairs that are themselves labels of the graph are nodes."""
        labels = () if self.graph is None else require_graph(self.graph).labels
        return names_variables(columns) and not set(columns) <= set(labels)

    def _kind_of_columns(self) -> Ints | int:
        return 0 if self._variables is None else self._kinds

    def _learn_graph(self, signals: Floats) -> Graph:
        """A node that has no value, or is the only one, gets no edge."""
        if self._variables is not None:  # Else the variable with the largest unit would decide.
            spreads = pd.DataFrame(signals.swapaxes(1, 2).reshape(-1, signals.shape[1])).std()
            signals = signals / spreads.where(spreads > 0, 1).to_numpy()[:, None]
        signals = signals.reshape(len(signals), -1)
        measured, edges = np.flatnonzero(~np.isnan(signals).all(axis=1)), np.empty((0, 3))
        if len(measured) > 1:
            learned = Graph.from_signals(signals[measured]).adjacency.tocoo()
            edges = np.column_stack([measured[learned.row], measured[learned.col], learned.data])
        return Graph.from_edges(edges, nodes=range(len(signals)))

    def _nodes_named(self, names: pd.Index | None, count: int) -> Ints:
        labels = self.graph_.labels
        if names is not None:
            names = as_index(names, "X")
            # A CSV file's header makes text of ids that are numbers.
            known = labels if names.dtype.kind in "iu" else labels.map(str)
            names = names if names.dtype.kind in "iu" else names.map(str)
            is_plain = names.equals(pd.RangeIndex(count)) and not names.isin(known).all()
            if not is_plain and (names.isin(known).any() or not is_numbering(labels)):
                require_unique(names, "the columns of X")
                return positions(known, names, "the columns of X")
        if count != len(labels):
            raise InputError(
                f"X has {count:,} columns, and the graph has {len(labels):,} nodes. Give a row "
                "for each time and a column for each node."
            )
        return np.arange(count)

    def _signals(self, table: Floats, n_nodes: int) -> Floats:
        """The table as nodes × variables × times, with gaps where it has no column."""
        n_variables = 1 if self._variables is None else len(self._variables)
        signals = np.full((n_nodes, n_variables, len(table)), np.nan)
        signals[self._nodes, self._kind_of_columns()] = table.T
        return signals

    def _frame(self, table: Floats) -> pd.DataFrame:
        # Names that differ only in a number tell `recover` that all rows hold one quantity.
        names: pd.Index = pd.Index([f"row {k}" for k in range(len(table))])
        if self._variables is not None:
            names = pd.MultiIndex.from_product([self._variables, names])
        signals = self._signals(table, self.graph_.n_nodes).reshape(-1, len(names))
        return pd.DataFrame(signals, self.graph_.labels, names)

    def _fitted(self, table: Floats) -> Estimate:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* do not determine ")  # `means_` fills those.
            method, signals = Gaussian(temporal=False), self._frame(table)
            return recover(self.graph_, signals, method=method, bounds=self.bounds, seed=self.seed)
