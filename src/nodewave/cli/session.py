"""One run of a command: its inputs, its outputs, and what it has told the user."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nodewave.cli import reading
from nodewave.cli.answer import Answer
from nodewave.cli.messages import Flags
from nodewave.cli.naming import signal_name
from nodewave.cli.options import Common
from nodewave.cli.printing import as_json
from nodewave.cli.progress import Display
from nodewave.errors import InputError, advice, warn
from nodewave.files import Dataset, Recipe, stores
from nodewave.files.atomic import replacing, require_writable
from nodewave.files.bundled import BUNDLED
from nodewave.files.descriptions import column_by_node
from nodewave.files.joining import ids_of
from nodewave.files.recipe import recipe_text
from nodewave.files.source import expanded
from nodewave.files.spatial import is_spatial_output, write_layer
from nodewave.files.writing import require_table_format, write_frame, write_signals
from nodewave.graph import Graph
from nodewave.graph.labels import listed
from nodewave.runtime.progress import stage
from nodewave.workflows.estimates import default_covariates
from nodewave.workflows.names import Words

_KNOWN_TO_A_MAP = ["name", "lat", "lon", "x", "y", "z"]


class Session:
    """What the commands share. `written` has the files that this run has made."""

    def __init__(self, options: Common, display: Display, flags: Flags) -> None:
        self.options = options
        self.flags = flags
        self.seed = options.seed
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.written: list[Path] = []
        self.store: stores.Store | None = None
        self._display = display
        self._dataset: Dataset | None = None

    @property
    def reads_zarr(self) -> bool:
        return reading.zarr_path(self.options) is not None

    @property
    def words(self) -> Words:
        """What DATA calls things, once it is read."""
        assert self._dataset is not None
        return Words.of(self._dataset)

    def note(self, sentence: str) -> None:
        sentence = self.flags.spell(sentence)
        self.notes.append(sentence)
        if not self.options.quiet:
            self._display.say(sentence)

    def warn(self, problem: Warning | str) -> None:
        sentence = self.flags.spell(problem)
        if sentence not in self.warnings:
            self.warnings.append(sentence)
            self._display.say(f"Warning: {sentence}")

    def check_output(
        self,
        path: Path | None,
        *others: str | Path | None,
        signals: bool = False,
        by_node: bool = True,
    ) -> None:
        """Refuse an output now rather than after the work. `others` must not be overwritten.

        Only `signals` can go into Zarr, and only results `by_node` into a map or a mesh.
        """
        if path is None:
            return
        if not by_node and is_spatial_output(path):
            raise InputError(
                f"This result has no row for each node, so {path.name} cannot hold it. Use .csv."
            )
        is_store = signals and stores.is_store(path)
        self.check_target(path, *others, folder=is_store)
        if is_store and path.exists() and not stores.has_metadata(path) and any(path.iterdir()):
            raise InputError(f"{path} is a folder with other things in it. Name a new one.")
        if not is_store and not _is_json(path):
            require_table_format(path)

    def check_outputs(
        self, tables: dict[str, Path | None], model: Path | None, *inputs: str | Path | None
    ) -> None:
        """Check -o, further tables of signals by their flags, and the file for a model."""
        self.check_output(self.options.output, *inputs, signals=True)
        for path in filter(None, tables.values()):
            self.check_output(path, *inputs, signals=True)
            if not stores.is_store(path):
                require_table_format(path)
        if model is not None:
            self.check_target(model, *inputs)
        flags: dict[Path, str] = {}
        for flag, file in ({"-o": self.options.output} | tables | {"--save-model": model}).items():
            if file is not None and (other := flags.setdefault(file.resolve(), flag)) != flag:
                raise InputError(f"{flag} and {other} name the same file. Name two.")

    def page(self, default: str) -> Path:
        """The checked output of a command that writes a web page."""
        path = self.options.output or Path(default)
        self.check_target(path)
        if path.suffix.lower() not in ("", ".html", ".htm"):
            raise InputError(f"This is an HTML page. Name it {path.stem}.html, not {path.name}.")
        return path

    def check_target(self, path: Path, *others: str | Path | None, folder: bool = False) -> None:
        named = (*reading.input_names(self.options), *others)
        named += () if path == self.options.save_recipe else (self.options.recipe,)
        inputs = [expanded(name) for name in named if name and name not in BUNDLED]
        inputs += [bundled.table.parent for bundled in BUNDLED.values()]
        require_writable(path, inputs, folder=folder)

    def load(
        self,
        *,
        categorical: bool = False,
        one_variable: bool = False,
        onto: Graph | None = None,
        recipe: Recipe | None = None,
    ) -> Dataset:
        """DATA with its graph, in memory. Without DATA, the graph alone.

        `onto` and `recipe` come from an earlier run. The flags go over that recipe.
        """
        if not self.reads_zarr:
            dataset = self._read(self.options, categorical, onto, recipe)
            if one_variable and dataset.signals.columns.nlevels > 1:
                remedy = advice(
                    "Choose one, as in {variables}.", variables=dataset.signals.columns[0][0]
                )
                raise InputError("This takes one variable at a time. " + remedy)
            return dataset
        dataset, store = self.open_zarr()
        names = np.arange(store.signals.shape[1]).astype(str)
        values = store.in_memory(dataset.name)
        return replace(dataset, signals=pd.DataFrame(values, dataset.graph.labels, names))

    def open_zarr(self) -> tuple[Dataset, stores.Store]:
        """The graph, and DATA as a lazy array."""
        options, path = self.options, reading.zarr_path(self.options)
        assert path is not None
        if options.graph is None and options.nodes is None:
            raise InputError(f"{path.name} holds values alone. Add --graph FILE or --nodes FILE.")
        dataset = self._read(replace(options, data=None))
        labels = dataset.graph.labels
        self.store = stores.open_store(path, len(labels), options.missing or ())
        order = f"The nodes of {path.name} are taken to be {listed(labels)}, in the graph's order."
        if (
            options.nodes is None
            and labels.dtype.kind == "i"
            and not labels.is_monotonic_increasing
        ):
            warn(f"{order} For another order, list the nodes in --nodes FILE.")
        else:
            self.note(order)
        return replace(dataset, name=path.name), self.store

    def other_signals(
        self, path: str, graph: Graph, relabel: Callable[[Dataset], pd.DataFrame] | None = None
    ) -> pd.DataFrame:
        """The signals of a further file, on the same graph, or what `relabel` makes of them."""
        if stores.is_store(path):
            store = stores.open_store(expanded(path), graph.n_nodes, self.options.missing or ())
            return pd.DataFrame(store.in_memory(path), graph.labels)
        other = reading.read_more(self.options, path, graph)
        if other.graph.n_nodes > graph.n_nodes:
            strays = listed(other.graph.labels[graph.n_nodes :])
            raise InputError(f"The graph has no node {strays}, named in {other.name}.")
        for sentence in other.notes:
            self.note(sentence)
        return self.signals(replace(other, signals=relabel(other)) if relabel else other)

    def signals(self, dataset: Dataset, names: list[str] | None = None) -> pd.DataFrame:
        """The signals with these names, or all. There must be one."""
        if self.options.data is None and dataset.signals.empty:
            raise InputError("DATA is missing. Name a table of signals, or us-temperature-2023.")
        if dataset.signals.empty:
            raise InputError(
                f"{dataset.name} holds no signal. If a column of it is one, set --signal-column; "
                "for classes, recover takes --categorical."
            )
        if not names:
            return dataset.signals
        chosen = list(
            dict.fromkeys(signal_name(dataset, n, self.options.date_order) for n in names)
        )
        if dataset.signals.columns.nlevels == 1:
            return dataset.signals[chosen]
        return dataset.signals.loc[:, dataset.signals.columns.isin(chosen, level=1)]

    def numbers_by_node(self, dataset: Dataset, given: str, flag: str) -> pd.Series:
        """A number for each node, from the column or the file that was given after `flag`."""
        if not expanded(given).is_file():
            return column_by_node(dataset, given, flag.removeprefix("--"))
        table = self.other_signals(given, dataset.graph)
        if table.shape[1] > 1:
            raise InputError(
                f"{given} has several columns of numbers. Keep the ids and the column for {flag}."
            )
        return table.iloc[:, 0]

    def covariates(self, dataset: Dataset, names: list[str] | None) -> pd.DataFrame | None:
        """The columns that `--covariate` names, or else the elevation if the tables have it."""
        if not names:
            return default_covariates(dataset)
        if names == ["none"]:
            return None
        columns = [column_by_node(dataset, name, "covariates") for name in dict.fromkeys(names)]
        return pd.concat(columns, axis=1)

    def write_signals(
        self, dataset: Dataset, signals: pd.DataFrame, path: Path, kind: str | None = None
    ) -> None:
        """`kind` names what the numbers are, if they are not values of the signals themselves."""
        with stage(f"Writing {path.name}"):
            if stores.is_store(path):
                if signals.to_numpy().dtype == object:
                    raise InputError("Classes cannot be written to Zarr. Name a table instead.")
                values = signals.to_numpy()
                is_whole = self.store and values.shape == self.store.signals.shape
                values = self.store.like_input(values) if self.store and is_whole else values
                stores.write_store(values, path)
            else:
                write_signals(dataset, signals, path, kind)
        self.written.append(path)

    def deliver_signals(
        self, dataset: Dataset, signals: pd.DataFrame, answer: Answer, kind: str | None = None
    ) -> Answer:
        """Write new signals to the output. With none, or a JSON one, they join the facts."""
        output = self.options.output
        if output is not None and not _is_json(output):
            self.write_signals(dataset, signals, output, kind)
        elif output is not None or self.options.json:
            answer.facts["values"] = _by_signal_and_node(signals)
        else:
            answer.sentences.append("Add -o FILE to write the table.")
        return answer

    def finish(self, answer: Answer) -> Answer:
        """Write the output, unless the command has, and say what was written."""
        output = self.options.output
        pending = output if output not in self.written else None
        self.written += [pending] if pending else []
        written = [str(path) for path in self.written]
        answer.facts |= {"written": written, "notes": self.notes, "warnings": self.warnings}
        if pending and _is_json(pending):
            with replacing(pending) as temporary:
                temporary.write_text(as_json(answer.facts) + "\n")
        elif pending and answer.table is not None:
            self._write_table(
                answer.table if answer.full_table is None else answer.full_table, pending
            )
        answer.sentences += [f"Wrote {path}" for path in written]
        if answer.table is not None and self._dataset is not None:
            words = self.words  # Files keep their titles, which scripts rely on.
            titles = {"node": words.node, "nodes": words.nodes(), "signal": words.step}
            answer.table = answer.table.rename(columns=titles)
        return answer

    def _write_table(self, table: pd.DataFrame, path: Path) -> None:
        """A new table, or for a map or a mesh new fields beside those that were read."""
        if self._dataset is None or not is_spatial_output(path):
            write_frame(table, path)
            return
        fields = table.set_index("node").drop(columns=_KNOWN_TO_A_MAP, errors="ignore")
        write_layer(
            self._dataset, fields.assign(chosen=1) if fields.columns.empty else fields, path
        )

    def _read(
        self,
        options: Common,
        categorical: bool = False,
        onto: Graph | None = None,
        earlier: Recipe | None = None,
    ) -> Dataset:
        recipe, path = reading.stated_recipe(options, earlier), options.save_recipe
        recipe.categorical |= categorical
        if path is not None:
            self.check_target(path)
            if options.output and path.resolve() == options.output.resolve():
                raise InputError("--save-recipe and -o name the same file. Name two.")
        try:
            self._dataset = dataset = reading.read(options, recipe, onto)
        except InputError as error:
            if path is not None:
                with replacing(path) as temporary:
                    temporary.write_text(recipe_text(recipe, error), "utf-8")
                self._display.say(f"Wrote {path}, with the open questions marked.")
            raise
        if path is not None:
            recipe.save(path)
            self.written += [path] * (path not in self.written)
        for sentence in dataset.notes:
            self.note(sentence)
        return dataset


def _by_signal_and_node(signals: pd.DataFrame) -> dict[str, Any]:
    """Signals in the form that `--json` prints. Several variables each have such a dict."""
    if signals.columns.nlevels > 1:
        return {name: _by_signal_and_node(signals[name]) for name in signals.columns.unique(0)}
    return signals.set_axis(ids_of(signals.index)).to_dict()


def _is_json(path: Path) -> bool:
    return path.suffix.lower() == ".json"
