"""`nodewave info`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

from nodewave.cli.answer import Answer
from nodewave.cli.command import command
from nodewave.cli.options import option
from nodewave.runtime.progress import stage

if TYPE_CHECKING:
    import pandas as pd

    from nodewave.cli.session import Session

_SHOWN = 4  # So many dated columns fit a terminal of 80 characters.


@command("us-temperature-2023", order=10)
def info(
    session: Session,
    categorical: Annotated[bool, option("--categorical", says="The values are classes.")] = False,
) -> Answer:
    """Show what was read from DATA, or from --graph alone, and the recipe that it was read by."""
    import pandas as pd

    from nodewave.files.spatial.layer import flat_names
    from nodewave.graph.labels import listed
    from nodewave.workflows.names import Words

    session.check_output(session.options.output, by_node=False)
    if session.reads_zarr:
        dataset, store = session.open_zarr()
        with stage("Counting gaps"):
            names, n_missing = pd.Index(range(store.signals.shape[1])), store.count_gaps()
    else:
        dataset = session.load(categorical=categorical)
        names, n_missing = dataset.signals.columns, int(dataset.signals.isna().to_numpy().sum())
    graph = dataset.graph
    positions = None if graph.coords is None else ", ".join("xyz"[: graph.coords.shape[1]])
    facts = {
        "n_nodes": graph.n_nodes,
        "n_edges": graph.n_edges,
        "n_components": graph.n_components,
        "n_signals": len(names),
        "n_missing": n_missing,
        "directed": graph.directed,
        "positions": "lat, lon" if graph.geographic else positions,
        "signals": flat_names(names),
        "variables": list(names.unique(0)) if names.nlevels > 1 else None,
        "unit": dataset.unit,
        "recipe": dataset.recipe.to_toml(),
        "attributes": list(map(str, dataset.attributes.columns)),
        "credit": dataset.credit,
    }
    share = f" ({n_missing / (graph.n_nodes * len(names)):.2%})" if n_missing else ""
    words, n_steps = Words.of(dataset), len(names.unique(names.nlevels - 1))
    rows = {
        words.nodes(): f"{graph.n_nodes:,}",
        "edges": f"{graph.n_edges:,}" + ", directed" * graph.directed,
        "components": f"{graph.n_components:,}",
        "positions": facts["positions"] or "none",
        words.steps(): f"{n_steps:,}",
        "missing values": f"{n_missing:,}{share}",
    }
    if words.variable:
        rows["variable"] = words.variable
    if facts["variables"]:
        rows["variables"] = listed(facts["variables"], 20)
    if isinstance(unit := dataset.unit, dict):
        unit = ", ".join(f"{name} in {text}" for name, text in unit.items())
    if unit:
        rows["unit"] = unit
    if facts["attributes"]:
        rows["attributes"] = listed(dataset.attributes.columns, 6)
    table = pd.DataFrame(rows.items(), columns=[dataset.name, "read"])
    lines = [f"Data: {dataset.credit}"] if dataset.credit else []
    if not dataset.signals.empty:
        lines += ["", "The first values:", *_corner(dataset.signals).splitlines()]
    if not dataset.credit and (recipe := dataset.recipe.to_toml().splitlines()[2:]):
        lines += ["", "The recipe, which --save-recipe FILE writes:", *recipe]
    return Answer(facts, lines, table)


def _corner(signals: pd.DataFrame) -> str:
    """The first few nodes and signals that have values."""
    measured = signals.dropna(how="all").iloc[:_SHOWN].dropna(how="all", axis=1)
    return (signals if measured.empty else measured).iloc[:_SHOWN, :_SHOWN].to_string(na_rep="")
