"""`nodewave report`."""

from __future__ import annotations

from contextlib import AbstractContextManager
from dataclasses import replace
from typing import TYPE_CHECKING

from nodewave.cli.answer import Answer
from nodewave.cli.command import command
from nodewave.cli.task_options import Quantities
from nodewave.runtime.progress import stage

if TYPE_CHECKING:
    from nodewave.cli.session import Session

# The longest section is about a third of the work, so more processes would only wait for it.
_MOST_SPARE_PROCESSES = 2


def _with_spare_processes() -> AbstractContextManager[None]:
    from nodewave.workflows.processes import spare_processes

    return spare_processes("nodewave.report", _MOST_SPARE_PROCESSES)


@command(
    "us-temperature-2023 -o report.html",
    order=20,
    writes="an HTML page",
    around=_with_spare_processes,
)
def report(session: Session, quantities: Quantities) -> Answer:
    """Answer it all on one page, by default report.html."""
    from nodewave.cli.reading import as_typed
    from nodewave.report import write_report

    path = session.page("report.html")
    quantity, dataset = quantities.arguments(), session.load()
    with stage("Writing the report"):
        write_report(
            replace(dataset, notes=tuple(session.notes)),
            path,
            source=as_typed(session.options),
            cautions=session.warnings,
            seed=session.seed,
            spell=session.flags.spell,
            **quantity,
        )
    session.written.append(path)
    return Answer({"report": str(path.resolve())})
