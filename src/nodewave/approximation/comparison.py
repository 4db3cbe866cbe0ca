"""`compare`: which dictionary describes these signals with the fewest terms."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nodewave.approximation.catalog import (
    CATALOG,
    DENSE_NODES,
    DIRECTED,
    LEARNED,
    NAMED,
    build_dictionary,
)
from nodewave.approximation.pursuit import pursue, settled_method
from nodewave.dictionaries.base import Dictionary, require_dictionary
from nodewave.errors import InputError, NodewaveError, advice, argument, message_of, warn
from nodewave.graph import Graph
from nodewave.graph.access import require_same_graph
from nodewave.graph.signals import SignalLike, align
from nodewave.runtime.arguments import Seed, integer_seed, one_of, whole_number
from nodewave.runtime.arrays import Floats, Ints, evenly
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import thread_map

# A dictionary is learned anew for each fold, so more folds cost as many times more.
_FOLDS = 4


def compare(
    graph: Graph,
    signals: SignalLike,
    *,
    n_terms: int | Iterable[int] = (5, 10, 20, 50),
    dictionaries: Any = None,
    max_signals: int | None = None,
    seed: Seed = 0,
) -> pd.DataFrame:
    """The mean normalized MSE of `approximate`, a row for each dictionary and a column a budget.

    By default it takes every named dictionary that fits the graph's size. Those that do not are
    named in a warning, and `table.attrs["left_out"]` gives the reason for each one that is absent.
    A basis or a tree that was learned from signals is judged only on others. One that is asked for
    by name is learned from three quarters of the columns and judged on the fourth, each in turn.

    Args:
        graph: The graph.
        signals: One signal or many, without gaps.
        n_terms: The budgets.
        dictionaries: A list of names and dictionaries, or a mapping from row names to them. The
            names are "fourier-laplacian", "fourier-transition", "fourier-adjacency", "polynomial",
            "windowed-fourier", "spectral-wavelet", "wavelet", "piecewise-constant",
            "piecewise-polynomial", "piecewise-bandlimited" and "learned"; and, only on request,
            "learned-tree" and "best-basis". They ignore direction. "fourier-magnetic" follows it,
            and is added for a directed graph.
        max_signals: Judge on at most this many evenly spaced signals, to save time. Dictionaries
            that learn still learn from the others too.
        seed: For the tree of the local-set dictionaries.

    Returns:
        The table of errors.

    Raises:
        InputError: If the signals have gaps, a name is unknown, or a dictionary belongs to another
            graph or was learned from all of these signals.
        TooLargeError: If a dictionary that you named does not fit in memory.

    Examples:
        >>> import nodewave as nw
        >>> graph = nw.Graph.from_edges([(0, 1), (1, 2), (2, 3)])
        >>> table = nw.compare(graph, [3, 3, 1, 1], n_terms=(1, 2))
        >>> table.loc["wavelet"].round(9).tolist()
        [0.2, 0.0]
    """
    values = align(graph, signals, allow_complex=True).values
    budgets = _checked_budgets(n_terms)
    seed = integer_seed(seed)
    most = values.shape[1] if max_signals is None else whole_number("max_signals", max_signals)
    trial = _Trial(graph, values, evenly(np.arange(values.shape[1]), most), budgets, seed)
    usual = [name for name in CATALOG if graph.directed or name != DIRECTED]
    left_out = _unfit(graph, usual, values) if dictionaries is None else {}
    candidates = _candidates(graph, usual if dictionaries is None else dictionaries)

    def outcome(name: str) -> Floats | str:
        try:
            with stage(f"Comparing {name}"):
                return trial.errors(candidates[name]).mean(axis=0)
        except NodewaveError as error:
            if dictionaries is not None:
                raise
            return message_of(error)

    names = [name for name in candidates if name not in left_out]
    # On a small graph one pursuit cannot keep several threads busy, so all run side by side. The
    # last of the catalog take longest, and start first.
    if dictionaries is None and graph.n_nodes <= DENSE_NODES:
        outcomes = dict(zip(names, thread_map(outcome, names[::-1])[::-1], strict=True))
    else:
        outcomes = {name: outcome(name) for name in names}
    left_out |= {name: found for name, found in outcomes.items() if isinstance(found, str)}
    rows = {name: found for name, found in outcomes.items() if name not in left_out}
    # Nobody expects a basis to be learned from a single signal.
    if missed := [name for name in left_out if name != LEARNED or values.shape[1] >= _FOLDS]:
        warn(f'compare left out {", ".join(missed)}. See table.attrs["left_out"] for the reasons.')
    index, columns = pd.Index(list(rows), name="dictionary"), pd.Index(budgets, name="n_terms")
    table = pd.DataFrame(list(rows.values()), index, columns)
    table.attrs["left_out"] = left_out
    return table


def _checked_budgets(n_terms: int | Iterable[int]) -> Ints:
    listed = list(n_terms) if isinstance(n_terms, Iterable) else [n_terms]
    if not listed:
        raise InputError(argument("n_terms") + " is empty. Give at least one number of terms.")
    return np.array(list(dict.fromkeys(whole_number("n_terms", count) for count in listed)))


def _unfit(graph: Graph, names: list[str], values: Floats) -> dict[str, str]:
    reasons: dict[str, str] = {
        name: f"Too slow for more than {most:,} nodes. To include one, list it in "
        + advice("{dictionaries}.")
        for name in names
        if graph.n_nodes > (most := CATALOG[name].max_nodes)
    }
    if values.shape[1] < _FOLDS:
        reasons[LEARNED] = f"Needs {_FOLDS} signals or more: some to learn from, others to judge."
    return reasons


def _candidates(graph: Graph, dictionaries: Any) -> dict[str, str | Dictionary]:
    if isinstance(dictionaries, Mapping):
        candidates = dict(dictionaries)
    else:
        candidates = {}
        single = isinstance(dictionaries, str) or not isinstance(dictionaries, Iterable)
        for candidate in [dictionaries] if single else dictionaries:
            name = candidate if isinstance(candidate, str) else type(candidate).__name__
            candidates[f"{name} {len(candidates) + 1}" if name in candidates else name] = candidate
    if not candidates:
        raise InputError("dictionaries is empty. Name at least one, or leave it out for all.")
    for name, candidate in candidates.items():
        if isinstance(candidate, str):
            one_of("A dictionary", candidate, NAMED)
        else:
            require_same_graph(graph, require_dictionary(candidate, repr(name)).graph, repr(name))
    return candidates


@dataclass(frozen=True)
class _Trial:
    """All signals may train a dictionary, and those in the columns `judged` test it."""

    graph: Graph
    values: Floats
    judged: Ints
    budgets: Ints
    seed: int

    def errors(self, candidate: str | Dictionary) -> Floats:
        """A row for each signal that was judged, and a column for each budget."""
        n_signals = self.values.shape[1]
        if isinstance(candidate, Dictionary):
            return self._curves(candidate, evenly(self._unseen(candidate), len(self.judged)))
        if not NAMED[candidate].learns:
            return self._curves(self._built(candidate, self.values), self.judged)
        if n_signals < _FOLDS:
            raise InputError(f'"{candidate}" needs {_FOLDS} signals or more, to be judged fairly.')
        # Whole stretches are held out, since the neighbours in a time series give a signal away.
        curves = []
        for held in np.array_split(np.arange(n_signals), _FOLDS):
            if len(columns := np.intersect1d(held, self.judged)):
                others = np.hstack([self.values[:, : held[0]], self.values[:, held[-1] + 1 :]])
                learned = self._built(candidate, others)
                curves.append(self._curves(learned, columns))
        return np.vstack(curves)

    def _built(self, name: str, values: Floats) -> Dictionary:
        return build_dictionary(name, self.graph, values, int(self.budgets.max()), self.seed)

    def _unseen(self, dictionary: Dictionary) -> Ints:
        columns = np.flatnonzero(~dictionary._was_learned_from(self.values))
        if len(columns) == 0:
            learning = ", ".join(f'"{name}"' for name, entry in NAMED.items() if entry.learns)
            raise InputError(
                f"{dictionary!r} was learned from these very signals, so it cannot be judged on "
                f"them. Pass other signals, or one of the names {learning}, which hold some out."
            )
        if len(columns) < self.values.shape[1]:
            warn(
                f"{dictionary!r} is judged on the {len(columns):,} signals it was not learned from."
            )
        return columns

    def _curves(self, dictionary: Dictionary, columns: Ints) -> Floats:
        values = self.values if len(columns) == self.values.shape[1] else self.values[:, columns]
        method = settled_method(dictionary, "auto")
        errors = pursue(dictionary, values, int(self.budgets.max()), 0.0, method).errors
        return errors[:, np.minimum(self.budgets, errors.shape[1]) - 1]
