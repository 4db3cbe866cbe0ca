"""A dask array of signals, and how a function gets to see whole signals of it."""

from collections.abc import Callable
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np
import pandas as pd

from nodewave.errors import InputError
from nodewave.graph import Graph
from nodewave.graph.core import require_graph
from nodewave.graph.dataarray import ArrayForm, is_dataarray, split_dataarray
from nodewave.graph.inputs import unmasked
from nodewave.graph.signals import align
from nodewave.runtime.arrays import Values
from nodewave.runtime.extras import optional_module
from nodewave.runtime.threads import on_one_thread

# A task holds several working copies of its block, so blocks are smaller than Dask's usual chunks.
_BLOCK_VALUES = 2**22
_PILOT_VALUES = 2**22
_LEAST_PILOT_SIGNALS = 4  # However large the graph, one signal may be empty or odd.


def require_dask() -> Any:
    """The dask package. It is imported late, so that `from nodewave import *` works without it."""
    optional_module("dask.array", "nodewave.distributed", "dask")
    return optional_module("dask", "nodewave.distributed", "dask")


def shared(value: Any) -> Any:
    """`value` as one piece of data that tasks refer to, so that a worker receives it once.

    Unlike scattered data, it belongs to no client and outlives the workers that hold it.
    """
    if require_dask().is_dask_collection(value):
        return value
    name = f"{type(value).__name__}-{uuid4().hex}"
    return require_dask().delayed(value, name=name, traverse=False)


def later(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """The call as a task, whose arguments are `shared`."""
    options = {name: shared(value) for name, value in options.items()}
    return require_dask().delayed(function)(*map(shared, arguments), **options)


def is_lazy(thing: Any) -> bool:
    """Whether it is a dask array, or a DataArray that holds one."""
    return isinstance(thing.data if is_dataarray(thing) else thing, require_dask().array.Array)


class Columns:
    """A dask array whose columns are signals on `graph`.

    Attributes:
        array: (N, S), with rows in the graph's order.
        names: The labels of the columns, if they have any.
    """

    def __init__(
        self, graph: Graph, signals: Any, name: str = "signals", times: Any = None
    ) -> None:
        self._dask = require_dask()
        self._labels = require_graph(graph).labels
        self._form: ArrayForm | None = None
        self.names: pd.Index | None = None
        _require_lazy_numbers(signals, name)
        if is_dataarray(signals):
            signals = self._unlabelled(signals, name)
        _require_rows(graph.n_nodes, signals, name)
        self._single = signals.ndim == 1
        self.array = signals[:, None] if self._single else signals
        if times is not None:
            if np.shape(times) != self.array.shape[1:]:
                raise InputError(
                    f"times is shaped {np.shape(times)}. Give one for each of the "
                    f"{self.array.shape[1]:,} columns of {name}."
                )
            self.names = pd.Index(times)

    @property
    def fits_a_task(self) -> bool:
        """Whether the pilot is the whole array."""
        return self.array.shape[1] <= self.most_columns

    @property
    def most_columns(self) -> int:
        """How many signals a method may be settled on."""
        return max(_PILOT_VALUES // len(self.array), _LEAST_PILOT_SIGNALS)

    def pilot(self) -> tuple[Any, pd.Index]:
        """The signals that a method is settled on, and their labels.

        They are all if they are few, and else evenly spaced. The chunking changes no choice.
        """
        step = -(-self.array.shape[1] // self.most_columns)
        return self.array[:, ::step], self.labels()[::step]

    def labels(self) -> pd.Index:
        """The names of the columns, or else their numbers."""
        return pd.RangeIndex(self.array.shape[1]) if self.names is None else self.names

    def widths(self, n_rows: int = 0) -> tuple[int, ...]:
        """The caller's own chunks of columns, cut where whole signals would make them too large.

        `n_rows` is the height of the result, if that may exceed N.
        """
        most = max(_BLOCK_VALUES // max(len(self.array), n_rows), 1)
        widths: list[int] = []
        for width in filter(None, self.array.chunks[1]):
            n_parts = -(-width // most)
            widths += [(width + part) // n_parts for part in range(n_parts)]
        return tuple(widths)

    def map(
        self,
        function: Callable[..., tuple[Any, ...]],
        *arguments: Any,
        widths: tuple[int, ...],
        margin: int = 0,
        after: Any = None,
    ) -> Any:
        """The lazy results of `function(block, place, *arguments)` on blocks of whole signals.

        A block has `margin` more columns on each side than its width, as far as the array has any.
        Reading waits for the task `after`, or idle workers would fill their memory meanwhile.
        """
        array = self.array
        if after is not None:  # Dask fuses this step with the one that reads a chunk.
            array = array.map_blocks(_unchanged, after, meta=array._meta)
        array = array.rechunk((-1, widths))
        if margin and len(widths) > 1:
            array = self._dask.array.overlap.overlap(array, {0: 0, 1: margin}, "none")
        stops = np.cumsum(widths)
        places = np.stack([np.maximum(stops - widths - margin, 0), stops - widths, stops])
        return self._dask.array.map_blocks(
            _on_one_thread,
            function,
            array,
            self._dask.array.from_array(places, chunks=(-1, 1)),
            *map(shared, arguments),
            name=f"{function.__name__.strip('_')}-{uuid4().hex}",
            chunks=((1,), widths),
            meta=np.empty((0, 0), object),
        )

    def gather(
        self, results: Any, item: int = 0, dtype: Any = float, index: pd.Index | None = None
    ) -> Any:
        """One item of each of `map`'s results, as a lazy array in the form of the signals.

        `index` labels the rows, if they are not the nodes.
        """
        chunks = (len(self.array if index is None else index),), results.chunks[1]
        array = results.map_blocks(_item, item, chunks=chunks, meta=np.empty((0, 0), dtype))
        if chunks[1][-1] > chunks[1][0] + 1:  # Zarr needs the last chunk to be the smallest.
            array = array.rechunk({1: chunks[1][0]})
        if self._form is not None:
            labelled = self._form.restore(array, self._labels, index)
            labelled.name = self._form.array.name  # Without one, xarray takes the dask array's.
            return labelled
        return array[:, 0] if self._single else array

    def _unlabelled(self, signals: Any, name: str) -> Any:
        """The values of a DataArray, with a row for each node. Those that it lacks are gaps."""
        if signals.ndim > 2:
            raise InputError(
                f"{name} has the dimensions {signals.dims}. Give it one for the nodes and one for "
                "the signals, by its sel or stack."
            )
        # The coordinates are matched on a stand-in that takes no memory.
        stand_in = signals.copy(deep=False, data=np.broadcast_to(False, signals.shape))
        frame, self._form = split_dataarray(stand_in, self._labels, name)
        self.names = frame.columns if signals.ndim == 2 else None
        values, rows = signals.transpose(self._form.node_dim, ...).data, self._form.rows
        if np.array_equal(rows, np.arange(len(self._labels))):
            return values
        if len(np.unique(rows)) < len(rows):
            raise InputError(f"{name} holds a node more than once. Keep one series for each.")
        source = np.full(len(self._labels), len(rows))
        source[rows] = np.arange(len(rows))
        gaps = self._dask.array.full_like(values[:1], np.nan, dtype=float)
        return self._dask.array.concatenate([values, gaps])[source]


class Place(NamedTuple):
    """Where a block lies in the whole array.

    Attributes:
        columns: All that it holds.
        own: Those of them that are no margin, counted from its first.
    """

    columns: slice
    own: slice


def table(
    graph: Graph, block: Values, names: pd.Index | None, columns: Any = slice(None)
) -> pd.DataFrame:
    """A block as the local tasks take it. It holds these `columns` of an array with these names."""
    labels = None if names is None else names[columns]
    return pd.DataFrame(unmasked(block), graph.labels, labels, copy=False)


def lazy_history(graph: Graph, history: Any, most: int) -> Any:
    """The history as a table that tasks can refer to. A long, lazy one is cut to its last steps."""
    if history is None:
        return None
    if not is_lazy(history):
        past = align(graph, history, "history", gaps=True)
        return shared(table(graph, past.values, past.names))
    lazy = Columns(graph, history, "history")
    kept = slice(None if lazy.fits_a_task else -most, None)
    return later(table, graph, lazy.array[:, kept], lazy.names, kept)


def _require_lazy_numbers(signals: Any, name: str) -> None:
    if not is_lazy(signals):
        kind = type(signals).__name__
        remedy = (
            "Call its chunk()"
            if is_dataarray(signals)
            else "Wrap it with dask.array.from_array or from_zarr"
        )
        raise InputError(
            f"{name} must be a dask array or a DataArray that holds one, and this {kind} is "
            f"neither. {remedy}, or call the function of the same name in nodewave itself."
        )
    if np.isnan(signals.shape).any():
        raise InputError(f"The shape of {name} is unknown. Call its compute_chunk_sizes().")
    if signals.dtype.kind not in "biufc":
        raise InputError(f"{name} holds {signals.dtype}. Convert it to numbers.")


def _require_rows(n_nodes: int, signals: Any, name: str) -> None:
    if signals.ndim not in (1, 2) or len(signals) != n_nodes:
        turned = signals.ndim == 2 and signals.shape[1] == n_nodes
        raise InputError(
            f"{name} is shaped {signals.shape}, and must be ({n_nodes},) or ({n_nodes}, S), "
            "a row for each node." + " Transpose it." * turned
        )
    if signals.size == 0:
        raise InputError(f"{name} holds no signal. Give at least one.")


def _unchanged(chunk: Values, _: Any) -> Values:
    return chunk


def _item(results: tuple[Any, ...], item: int) -> Any:
    return results[item]


def _on_one_thread(
    function: Callable[..., tuple[Any, ...]], block: Values, place: Values, *arguments: Any
) -> tuple[Any, ...]:
    """Dask keeps each core busy with a task, so a task starts no threads of its own."""
    first, start, stop = place.ravel().tolist()
    where = Place(slice(first, first + block.shape[1]), slice(start - first, stop - first))
    return on_one_thread(function, block, where, *arguments)
