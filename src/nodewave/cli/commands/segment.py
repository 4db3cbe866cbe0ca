"""`nodewave segment`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import nodewave as nw
from nodewave.cli.answer import Answer
from nodewave.cli.command import command
from nodewave.cli.options import option
from nodewave.cli.task_options import Sigma, Signals
from nodewave.workflows.wording import counted

if TYPE_CHECKING:
    from nodewave.cli.session import Session


@command("us-temperature-2023 --pieces 6 -o zones.csv", order=120)
def segment(
    session: Session,
    n_pieces: Annotated[
        int | None,
        option("--pieces", "-n", value="K", says="How many pieces. By default the noise decides."),
    ] = None,
    min_size: Annotated[int, option(value="N", says="The fewest nodes in a piece.")] = 1,
    sigma: Sigma = None,
    compact: Annotated[
        bool, option("--compact", says="With --pieces, prefer short boundaries to the least error.")
    ] = False,
    standardize: Annotated[
        bool, option("--standardize", says="Give all signals equal weight, whatever their units.")
    ] = False,
    signal: Signals = None,
) -> Answer:
    """Split the network into connected pieces with similar values."""
    import numpy as np
    import pandas as pd

    from nodewave.cli.naming import node_table
    from nodewave.files.joining import ids_of

    session.check_output(session.options.output)
    dataset = session.load(one_variable=True)
    graph, signals = dataset.graph, session.signals(dataset, signal)
    spread, words = signals.std(), session.words
    found = nw.segment(
        graph,
        signals / spread.where(spread > 0, 1) if standardize else signals,
        n_pieces,
        min_size=min_size,
        sigma="auto" if compact and sigma is None else sigma,
        seed=session.seed,
    )
    pieces = found.pieces.to_numpy()
    table = pd.DataFrame({"piece": range(found.n_pieces), "nodes": np.bincount(pieces)})
    means = signals.groupby(pieces).mean()
    # Signals in different units have no common mean, so each gets a column.
    if standardize:
        table = table.join(means.add_prefix("mean "))
    else:
        table["mean"] = means.mean(axis=1)
    facts = {
        "n_pieces": found.n_pieces,
        "explained": found.explained,
        "sigma": found.sigma,
        "sizes": table["nodes"].tolist(),
        "pieces": dict(zip(ids_of(graph.labels), pieces.tolist(), strict=True)),
    }
    sentences = [
        f"Found {counted(found.n_pieces, 'connected piece')}, for "
        f"{words.steps(signals.shape[1])}. They explain {found.explained:.1%} of the variance "
        f"between {words.nodes()}."
    ]
    if n_pieces is None:
        sentences.append(
            f"A noise level of {found.sigma:.3g} set the count. Change it with --pieces or --sigma."
        )
    if session.options.output is None:
        sentences.append(f"Add -o FILE to write the piece of each {words.node}.")
    nodes = node_table(dataset, graph.labels).assign(piece=pieces)
    return Answer(facts, sentences, table, most_rows=20, full_table=nodes)
