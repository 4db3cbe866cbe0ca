"""Answer each question, and put the answers on a page."""

import html
import os
import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jinja2
import matplotlib.style

from nodewave import __version__
from nodewave.errors import NodewaveError, NodewaveWarning, message_of
from nodewave.files import Dataset
from nodewave.files.atomic import replacing
from nodewave.report.change import find_change
from nodewave.report.data import describe
from nodewave.report.faults import caution_about_faults, find_faults
from nodewave.report.gaps import fill_gaps
from nodewave.report.noise import remove_noise
from nodewave.report.representation import represent
from nodewave.report.section import Section, unanswered
from nodewave.report.segments import find_segments
from nodewave.report.sensors import place_sensors
from nodewave.report.study import Study
from nodewave.runtime.arguments import Seed, integer_seed, positive_number
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import serial_blas
from nodewave.workflows.processes import process_map


class _Question(NamedTuple):
    text: str
    answer: Callable[[Study], Section]
    needs_values: bool = True
    takes_angles: bool = False


# By their anchors, in the order of the page.
_QUESTIONS = {
    "data": _Question("What was loaded?", describe, needs_values=False, takes_angles=True),
    "faults": _Question("Which readings look wrong?", find_faults, takes_angles=True),
    "gaps": _Question("What are the values that I did not measure?", fill_gaps, takes_angles=True),
    "noise": _Question("What is under the noise?", remove_noise, takes_angles=True),
    "change": _Question("Did something change, and where?", find_change),
    "sensors": _Question("Where should I measure?", place_sensors, False, takes_angles=True),
    "segments": _Question("Which parts of the network behave alike?", find_segments),
    "kind": _Question("What kind of signal is this, and how few numbers describe it?", represent),
}
# What one process does at a go, the short jobs last. "gaps" and "kind" share the filled table.
# The next two need no tree, so on a first run the trees' kernels are seldom compiled twice.
_JOBS = (
    ("gaps", "kind"),
    ("sensors",),
    ("segments",),
    ("change",),
    ("faults",),
    ("noise",),
    ("data",),
)
# On a larger graph the kernels keep all cores busy, and each process would build its own trees.
_MOST_NODES_FOR_PROCESSES = 100_000
_TIME = re.compile(r"\b(?P<day>\d{4}-\d\d-\d\d)(T(?P<clock>\d\d:\d\d:\d\d)(?P<utc>Z)?)?\b")


def write_report(
    dataset: Dataset,
    path: str | os.PathLike[str],
    *,
    source: str,
    cautions: Sequence[str] = (),
    circular: float | None = None,
    seed: Seed = 0,
    spell: Callable[[str], str] = str,
) -> None:
    """Write the page for `dataset` to `path`.

    A question that cannot be answered costs only its own section, which says why.

    Args:
        dataset: The graph and its signals, of which there may be none.
        path: Where the page goes. It appears whole or not at all.
        source: The data and its options as they are typed on the command line, for the commands
            on the page.
        cautions: The warnings that reading the data gave.
        circular: The full turn, if the values are angles.
        seed: For every random choice. The same seed gives the same page.
        spell: Turns a message of the library into the text for the page.

    Raises:
        InputError: If the page cannot be written.
    """
    turn = None if circular is None else positive_number("circular", circular)
    study = Study(dataset, source, integer_seed(seed), turn)
    is_small = study.graph.n_nodes <= _MOST_NODES_FOR_PROCESSES
    answered = process_map(partial(_answer_each, study), _JOBS, worthwhile=is_small)
    sections = {anchor: section for each in answered for anchor, section in each.items()}
    sections["data"].cautions += cautions
    for section in sections.values():
        caution_about_faults(study, section, sections["faults"])
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("nodewave.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["prose"] = lambda text: _unbroken(spell(text))
    page = templates.get_template("page.html").render(
        dataset=dataset,
        sections=[(anchor, each.text, sections[anchor]) for anchor, each in _QUESTIONS.items()],
        command=study.command("report", *study.angle_options),
        version=__version__,
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _unbroken(text: str) -> str:
    """Escaped text, in which dates and flags are marked so that no line breaks inside them."""
    text = _TIME.sub(_as_time, html.escape(text, quote=False))
    return re.sub(r"(?<!\S)--[a-z][a-z-]*", r"<kbd>\g<0></kbd>", text)


def _as_time(found: re.Match[str]) -> str:
    words = found["day"], (found["clock"] or "").removesuffix(":00"), found["utc"] and "UTC"
    return f"<time>{' '.join(filter(None, words))}</time>"


def _answer_each(study: Study, anchors: tuple[str, ...]) -> dict[str, Section]:
    # The sections say in their own words what the tasks would warn of.
    with (
        warnings.catch_warnings(action="ignore", category=NodewaveWarning),
        matplotlib.style.context("default"),
        serial_blas(),  # BLAS's threads spin while they wait, on the core of another process.
    ):
        return {anchor: _answer(_QUESTIONS[anchor], study) for anchor in anchors}


def _answer(question: _Question, study: Study) -> Section:
    if question.needs_values and not study.usable:
        return unanswered("Skipped: this needs values on the nodes, and there are none.")
    if study.circular and not question.takes_angles:
        return unanswered("Skipped: this method does not work on angles.")
    try:
        with stage(question.text):
            return question.answer(study)
    except NodewaveError as error:
        return unanswered("Skipped. " + message_of(error))
