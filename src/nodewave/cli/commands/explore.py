"""`nodewave explore`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import nodewave as nw
from nodewave.cli.answer import Answer
from nodewave.cli.command import command
from nodewave.cli.task_options import Covariates, Quantities, Signals

if TYPE_CHECKING:
    from nodewave.cli.session import Session


@command("us-temperature-2023 -o explore.html", order=25, writes="an HTML page")
def explore(
    session: Session,
    quantities: Quantities,
    signal: Signals = None,
    covariate: Covariates = None,
) -> Answer:
    """Write a map with a time slider, by default explore.html."""
    path = session.page("explore.html")
    quantity = quantities.arguments()
    dataset = session.load()
    covariates = session.covariates(dataset, covariate)
    signals = session.signals(dataset, signal) if signal else dataset.signals
    dataset = replace(dataset, signals=signals, notes=(*session.notes, *session.warnings))
    page = nw.explore(dataset, covariates=covariates, seed=session.seed, **quantity)
    for sentence in page.notes:
        session.note(sentence)
    page.save(path)
    session.written.append(path)
    return Answer({"page": str(path.resolve())})
