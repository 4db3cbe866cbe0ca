"""The one place where signals are joined to node labels, and handed back as they came."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from nodewave.errors import InputError, argument, warn
from nodewave.graph.dataarray import (
    ArrayForm,
    is_dataarray,
    is_dataset,
    require_loadable,
    split_dataarray,
    split_dataset,
)
from nodewave.graph.inputs import require_valid_indices, unmasked
from nodewave.graph.labels import as_index, positions, require_unique, shown
from nodewave.runtime.arrays import Values, kernel_ready

SignalLike: TypeAlias = Any
"""An array, (N,) or (N, S), in the graph's order; or by label, pandas, a dict or xarray."""


@dataclass(frozen=True, eq=False)
class Signals:
    """Signals in the graph's order, with the form that the caller gave them in.

    Attributes:
        values: Shaped (N, S), in C order. It may be the caller's own memory: never write to it.
        labels: The graph's labels.
        single: Whether one signal was given, as a vector.
        names: The name of each signal, or None if they came as a plain array.
        transposed: Whether they came as a frame with a column for each node.
        form: What it takes to hand results back as an xarray object, if they came as one.
    """

    values: Values
    labels: pd.Index
    single: bool
    names: pd.Index | None = None
    transposed: bool = False
    form: ArrayForm | None = None

    def restore(self, values: Values, index: pd.Index | None = None) -> Any:
        """Results shaped (N, S), in the caller's form. `index` names rows that are not nodes."""
        if self.form is not None:
            return self.form.restore(values, self.labels, index)
        if self.names is None:
            return values[:, 0] if self.single else values
        index = self.labels if index is None else index
        if self.single:
            return pd.Series(values[:, 0], index=index, name=self.names[0])
        frame = pd.DataFrame(values, index=index, columns=self.names)
        return frame.T if self.transposed else frame

    def per_signal(self, results: Values) -> Any:
        """One result for each signal: a scalar, or an array of the kind that came in."""
        if self.single:
            return results[0].item()
        if self.form is not None:
            return self.form.per_signal(results)
        return results if self.names is None else pd.Series(results, index=self.names)

    def per_node(self, results: Values, name: str) -> Any:
        """One result for each node, in an array of the kind that came in."""
        if self.form is not None:
            return self.form.per_node(results, self.labels, name)
        return results if self.names is None else pd.Series(results, self.labels, name=name)

    def place(self, node: Any, signal: Any) -> str:
        """One value's place, for a message."""
        where = f"node {shown(self.labels[node])}"
        if self.single:
            return where
        return f"{where} of signal {shown(signal if self.names is None else self.names[signal])}"


def join(labels: pd.Index, signals: SignalLike, name: str) -> Signals:
    """Put values of any type in the order of `labels`. A node that is not named gets NaN."""
    require_loadable(signals, 24)  # The chunks, the whole, and a copy in the graph's order.
    if is_dataarray(signals):
        frame, form = split_dataarray(signals, labels, name)
        values = _by_label(labels, frame, name)
        return Signals(values, labels, signals.ndim == 1, frame.columns, form=form)
    if is_dataset(signals):
        frame, form = split_dataset(signals, labels, name)
        return Signals(_by_label(labels, frame, name), labels, False, frame.columns, form=form)
    if isinstance(signals, Mapping):
        signals = pd.Series(unmasked(list(signals.values())), index=as_index(signals.keys(), name))
    if isinstance(signals, pd.Series):
        values = _by_label(labels, signals.to_frame(), name)
        return Signals(values, labels, True, pd.Index([signals.name], object, tupleize_cols=False))
    if isinstance(signals, pd.DataFrame):
        transposed = _has_node_columns(labels, signals, name)
        frame = signals.T if transposed else signals
        joined = Signals(_by_label(labels, frame, name), labels, False, frame.columns, transposed)
    else:
        array = _by_position(len(labels), signals, name)
        joined = Signals(array[:, None] if array.ndim == 1 else array, labels, array.ndim == 1)
    if joined.values.shape[1] == 0:
        raise InputError(f"{name} holds no signal. Give at least one.")
    return joined


def numeric(signals: Signals, name: str, *, gaps: bool, allow_complex: bool = False) -> Signals:
    """The same signals as finite numbers, in the layout that kernels are compiled for."""
    values = signals.values
    if values.dtype.kind not in "biufc":
        values = _parse_numbers(signals, name)
    if values.dtype.kind == "c" and not allow_complex:
        raise InputError(f"{name} is complex. Pass the real and imaginary parts as two signals.")
    values = kernel_ready(values)
    if np.isinf(values).any() if gaps else not np.isfinite(values).all():
        node, signal = np.argwhere(np.isinf(values) if gaps else ~np.isfinite(values))[0]
        if np.isnan(values[node, signal]):
            raise InputError(
                f"{name} has gaps (NaN): {np.isnan(values).sum():,} in all, the first at "
                f"{signals.place(node, signal)}. Fill them first with recover(graph, signals)."
            )
        raise InputError(
            f"{name} is infinite at {signals.place(node, signal)}. "
            "Give a finite value, or NaN for one that was not measured."
        )
    return replace(signals, values=values)


def _by_position(n_nodes: int, signals: SignalLike, name: str) -> Values:
    if sparse.issparse(signals):
        require_valid_indices(signals, name)
        signals = signals.toarray()
    signals = unmasked(signals)
    try:
        array = np.asarray(signals)
        if array.dtype.kind == "U":  # Among text, numpy would spell a gap as "nan".
            array = np.asarray(signals, dtype=object)
    except ValueError:
        raise InputError(f"The rows of {name} differ in length. Use NaN for gaps.") from None
    if array.ndim == 0:
        raise InputError(
            f"{name} must be an array, Series, DataFrame or dict, not a {type(signals).__name__}."
        )
    if array.ndim > 2 or len(array) != n_nodes:
        turned = array.ndim == 2 and array.shape[1] == n_nodes
        remedy = "Transpose it." if turned else "To name only some nodes, pass a Series or a dict."
        raise InputError(
            f"{name} is shaped {array.shape}, and must be ({n_nodes},) or ({n_nodes}, S), "
            f"a row for each node. {remedy}"
        )
    return array


def _by_label(labels: pd.Index, frame: pd.DataFrame, name: str) -> Values:
    if all(dtype.kind in "biuf" for dtype in frame.dtypes):
        values = frame.to_numpy(dtype=float, na_value=np.nan)
    else:
        values = frame.to_numpy()
    if frame.index.equals(labels):
        return values
    rows = positions(labels, frame.index, name)
    require_unique(labels[rows], name)
    dtype = values.dtype if values.dtype.kind in "fc" else object
    ordered = np.full((len(labels), frame.shape[1]), np.nan, dtype)
    ordered[rows] = values
    return ordered


def _has_node_columns(labels: pd.Index, frame: pd.DataFrame, name: str) -> bool:
    if frame.index.equals(labels):
        return False
    in_index, in_columns = (labels.get_indexer(as_index(axis, name)) >= 0 for axis in frame.axes)
    if not in_index.all():
        # With a stray label on both axes, the error should name the one on the nodes' axis.
        return bool(in_columns.size and in_columns.mean() > in_index.mean())
    if in_columns.all() and len(in_index) < len(in_columns) == len(labels):
        warn(
            f"Both the rows and the columns of {name} are node labels, so the rows are taken as "
            "nodes. If the columns are the nodes, pass its transpose."
        )
    return False


def _parse_numbers(signals: Signals, name: str) -> Values:
    flat = signals.values.ravel()
    if flat.dtype.kind in "mM":
        raise InputError(f"{name} holds dates or durations. Convert them to numbers.")
    numbers = pd.to_numeric(pd.Series(flat, dtype=object), errors="coerce").to_numpy()
    if (bad := pd.isna(numbers) & ~pd.isna(flat)).any():
        entry = np.argmax(bad)
        place = signals.place(*np.unravel_index(entry, signals.values.shape))
        raise InputError(
            f"{name} holds {shown(flat[entry])} at {place}, which is not a number. Leave out what "
            "is not a signal; for classes, recover takes " + argument("categorical", True) + "."
        )
    return numbers.reshape(signals.values.shape)
