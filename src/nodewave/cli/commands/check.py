"""`nodewave check`."""

from __future__ import annotations

from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import nodewave as nw
from nodewave.cli.answer import Answer
from nodewave.cli.command import command
from nodewave.cli.options import option
from nodewave.cli.task_options import Covariates, History, Quantities, Signals, method_option
from nodewave.workflows.wording import DOUBTS, counted, joined

if TYPE_CHECKING:
    import pandas as pd

    from nodewave.cli.session import Session

_SHOWN_ROWS, _SHOWN_REMARKS = 20, 5
# Of a node's readings. Sound nodes of real networks have a hundredth of that flagged.
_MUCH = 0.1


@command("us-temperature-2023 --blank clean.csv", order=60)
def check(
    session: Session,
    quantities: Quantities,
    blank: Annotated[
        Path | None, option(value="FILE", says="Write the table with the suspect readings empty.")
    ] = None,
    replace: Annotated[
        Path | None, option(value="FILE", says="Write it with the expected values in their place.")
    ] = None,
    history: History = None,
    covariate: Covariates = None,
    method: Annotated[str, method_option("series or snapshot")] = "auto",
    whole_records: Annotated[
        bool, option("--whole-records", says="Flag the doubtful records too, with all readings.")
    ] = False,
    signal: Signals = None,
) -> Answer:
    """Find the readings that are probably wrong."""
    from nodewave.workflows.names import Words, first_few, with_names

    session.check_outputs({"--blank": blank, "--replace": replace}, None, history)
    session.check_output(session.options.output, history)
    dataset = session.load()
    signals = session.signals(dataset, signal)
    faults = nw.check(
        dataset.graph,
        signals,
        history=session.other_signals(history, dataset.graph) if history else None,
        covariates=session.covariates(dataset, covariate),
        method=method,
        whole_records=whole_records,
        seed=session.options.seed,
        **quantities.arguments(),
    )
    for path, stand_in in ((blank, float("nan")), (replace, faults.expected)):
        if path is not None:
            session.write_signals(dataset, signals.mask(faults.flags, stand_in), path)
    table = with_names(dataset, faults.episodes)
    if signals.columns.nlevels > 1:
        table.insert(1, "variable", table["start"].map(itemgetter(0)))
        table = table.assign(**{x: table[x].map(itemgetter(1)) for x in ("start", "end")})
    n_flagged, n_measured = int(faults.flags.to_numpy().sum()), int(signals.count().sum())
    facts = {
        "n_measured": n_measured,
        "n_flagged": n_flagged,
        "episodes": table.to_dict("records"),
        "remarks": with_names(dataset, faults.remarks).to_dict("records"),
    }
    doubts = _doubts(
        faults.remarks, Words.of(dataset).called(faults.remarks["node"]), whole_records
    )
    if table.empty:
        sentence = f"None of {counted(n_measured, 'reading')} looks wrong."
        return Answer(facts, [sentence, *doubts], full_table=table)
    kinds = joined(f"{count:,} {kind}" for kind, count in table["kind"].value_counts().items())
    sentences = [
        f"Flagged {n_flagged:,} of {counted(n_measured, 'reading')}, in "
        f"{counted(len(table), 'episode')}: {kinds}.",
        "The most severe come first. A size is the reading less what was expected.",
        "A real event at one node, such as a shower or an outbreak, can look like a fault.",
        *doubts,
    ]
    # Where a place really differs, as in an outbreak, a cleaned table has lost much of its record.
    if len(hit := signals.index[faults.flags.sum(axis=1) > _MUCH * signals.count(axis=1)]):
        sentences.append(
            f"Over {_MUCH:.0%} of the readings are flagged at {first_few(dataset, hit)}. "
            "Look at these before you use a cleaned table."
        )
    if blank is None and replace is None:
        sentences.append("Add --blank FILE or --replace FILE to write the table without them.")
    return Answer(facts, sentences, table.sort_values("rank"), _SHOWN_ROWS, full_table=table)


def _doubts(remarks: pd.DataFrame, names: list[str], flagged: bool) -> list[str]:
    """The remarks on whole records, as sentences."""
    import pandas as pd

    sentences = [
        f"The whole record of {name}{'' if pd.isna(of) else f' ({of})'} {DOUBTS[kind]}."
        for name, of, kind in zip(names, remarks["variable"], remarks["kind"], strict=True)
    ]
    if (n_more := len(sentences) - _SHOWN_REMARKS) > 0:
        sentences[_SHOWN_REMARKS:] = [f"--json lists {counted(n_more, 'more doubtful record')}."]
    if sentences and not flagged:
        sentences.append("A site may simply differ, so only --whole-records flags such a record.")
    return sentences
