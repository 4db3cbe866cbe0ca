"""`nodewave explore`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import nodewave as nw
from nodewave.cli.answer import Answer
from nodewave.cli.command import command
from nodewave.cli.task_options import Covariates, Quantities, Signals
from nodewave.errors import InputError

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
    path = session.options.output or Path("explore.html")
    session.check_target(path)
    if path.suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(f"This is an HTML page. Name it {path.stem}.html, not {path.name}.")
    quantity = quantities.arguments()
    dataset = session.load()
    covariates = session.covariates(dataset, covariate)
    signals = session.signals(dataset, signal) if signal else dataset.signals
    dataset = replace(dataset, signals=signals, notes=(*session.notes, *session.warnings))
    page = nw.explore(dataset, covariates=covariates, seed=session.options.seed, **quantity)
    for sentence in page.notes:
        session.note(sentence)
    page.save(path)
    session.written.append(path)
    return Answer({"page": str(path.resolve())})
