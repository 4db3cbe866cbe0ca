"""Answer the questions that suit each variable, and put the answers on a page."""

import html
import os
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jinja2
import matplotlib.style

from nodewave import __version__
from nodewave.errors import NodewaveError, NodewaveWarning, message_of
from nodewave.files import Dataset
from nodewave.files.atomic import replacing
from nodewave.report.change import find_change
from nodewave.report.data import describe
from nodewave.report.faults import find_faults
from nodewave.report.forecast import look_ahead
from nodewave.report.gaps import fill_gaps
from nodewave.report.noise import remove_noise
from nodewave.report.representation import represent
from nodewave.report.section import Section
from nodewave.report.segments import find_segments
from nodewave.report.sensors import place_sensors
from nodewave.report.study import Study, quantity_flags
from nodewave.report.totals import add_up
from nodewave.runtime.arguments import Seed, integer_seed
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import serial_blas
from nodewave.workflows.estimates import default_covariates
from nodewave.workflows.processes import process_map
from nodewave.workflows.shell import command_line
from nodewave.workflows.survey import Survey, surveys

# By their anchors.
_QUESTIONS: dict[str, tuple[str, Callable[[Study], Section | None]]] = {
    "data": ("What state are the data in?", describe),
    "faults": ("Which readings look wrong?", find_faults),
    "gaps": ("What are the missing values?", fill_gaps),
    "forecast": ("What comes next?", look_ahead),
    "totals": ("What does it add up to?", add_up),
    "change": ("Did something change, and where?", find_change),
    "noise": ("What is under the noise?", remove_noise),
    "sensors": ("Where should I measure?", place_sensors),
    "segments": ("Which parts of the network behave alike?", find_segments),
    "kind": ("What kind of pattern is this, and how few numbers describe it?", represent),
}
# These share the filled table, so one process answers them.
_SHARING = ("gaps", "forecast", "totals")
# Two processes work from the ends of this list, where the sections that compile the most are.
# "kind" finds the kernels of the trees in the cache, since "change" has needed them first.
_SEPARATE = ("kind", "noise", "faults", "data", "sensors", "segments", "change")
_FOLDED_FOR_STATIONS = ("noise", "sensors", "segments", "kind")
_FIRST_FOR_GRAPHS = ("data", "kind", "segments", "noise")
# On a larger graph the kernels keep all cores busy, and each process would build its own trees.
_MOST_NODES_FOR_PROCESSES = 100_000
_TIME = re.compile(r"\b\d{4}-\d\d(-\d\d)?([T ]\d\d:\d\d(:\d\d)?Z?)?\b")


class _Chapter(NamedTuple):
    """The sections on one variable by their anchors, and those that are folded away."""

    variable: str | None
    sections: dict[str, Section]
    folded: dict[str, Section]

    @property
    def figures(self) -> dict[str, str]:
        return {k: text for each in self.sections.values() for k, text in each.figures.items()}


def write_report(
    dataset: Dataset,
    path: str | os.PathLike[str],
    *,
    source: Sequence[str],
    cautions: Sequence[str] = (),
    bounds: Any = "auto",
    circular: Any = None,
    seed: Seed = 0,
    spell: Callable[[str], str] = str,
) -> None:
    """Write the page for `dataset` to `path`.

    A question that cannot be answered costs only its own section, which says why.

    Args:
        dataset: The graph and its signals, of which there may be none.
        path: Where the page goes. It appears whole or not at all.
        source: The data and its options as the words of a command, for the commands on the page.
        cautions: The warnings that reading the data gave.
        bounds: As in `recover`. Readings outside them are suspect.
        circular: The full turn, if the values are angles. It may be a dict by variable.
        seed: For every random choice. The same seed gives the same page.
        spell: Turns a message of the library into the text for the page.

    Raises:
        InputError: If the page cannot be written.
    """
    notes, seed = list(cautions), integer_seed(seed)
    options = {"covariates": default_covariates(dataset), "bounds": bounds, "circular": circular}
    found = surveys(dataset, seed, options, notes.append)
    studies = [Study(each, _reading(dataset, each, source, len(found))) for each in found]
    chapters = _chapters(studies)
    chapters[0].sections["data"].cautions += notes
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("nodewave.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["prose"] = lambda text: _unbroken(spell(text))
    flags = quantity_flags(bounds, circular)
    page = templates.get_template("page.html").render(
        dataset=dataset,
        chapters=chapters,
        columns=list(dict.fromkeys(name for chapter in chapters for name in chapter.figures)),
        questions={anchor: text for anchor, (text, _) in _QUESTIONS.items()},
        commands=[each.command("report", *each.quantity_options) for each in studies],
        command=command_line(
            ["nodewave", "report", *source, *flags, *["--seed", seed] * bool(seed)]
        ),
        version=__version__,
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _reading(dataset: Dataset, survey: Survey, source: Sequence[str], count: int) -> list[str]:
    """The words of `source`, changed to read only this variable and the analyzed dates."""
    own = {}
    if count > 1:
        flag = "--variable" if dataset.signals.columns.nlevels > 1 else "--signal-column"
        own[flag] = str(survey.words.variable)
    if survey.times is not None and survey.given.shape != survey.whole.shape:
        own["--from"], own["--to"] = survey.given.columns[[0, -1]]
    pairs = zip(source, ["", *source], strict=False)
    kept = [word for word, before in pairs if word not in own and before not in own]
    return kept + [word for pair in own.items() for word in pair]


def _chapters(studies: list[Study]) -> list[_Chapter]:
    first, *others = studies
    # Further variables get only what the owner of a network needs of each.
    jobs = [(first, _SHARING), *((each, ("data", "faults", *_SHARING)) for each in others)]
    jobs += [(first, (anchor,)) for anchor in _SEPARATE]
    is_small = first.graph.n_nodes <= _MOST_NODES_FOR_PROCESSES
    answered = process_map(_answer, jobs) if is_small else list(map(_answer, jobs))
    chapters = []
    for study in studies:
        own = (each for job, each in zip(jobs, answered, strict=True) if job[0] is study)
        found = {anchor: section for each in own for anchor, section in each.items()}
        order = _QUESTIONS if study.is_monitored else (*_FIRST_FOR_GRAPHS, *_QUESTIONS)
        sections = {anchor: found[anchor] for anchor in order if anchor in found}
        folds = _FOLDED_FOR_STATIONS if study.is_monitored and study.varying else ()
        folded = {anchor: sections.pop(anchor) for anchor in folds if anchor in sections}
        chapters.append(_Chapter(study.words.variable, sections, folded))
    return chapters


def _answer(job: tuple[Study, tuple[str, ...]]) -> dict[str, Section]:
    """The sections with these anchors, as far as they have something to say."""
    (study, anchors), sections = job, {}
    # The sections say in their own words what the tasks would warn of.
    with (
        warnings.catch_warnings(action="ignore", category=NodewaveWarning),
        matplotlib.style.context("default"),
        serial_blas(),  # BLAS's threads spin while they wait, on the core of another process.
    ):
        for anchor in anchors:
            question, answer = _QUESTIONS[anchor]
            try:
                with stage(question):
                    section = answer(study)
            except NodewaveError as error:
                section = Section("Skipped. " + message_of(error), answered=False)
            notes = study.survey.notes.get(anchor, [])
            if section is not None:
                sections[anchor] = section
                section.cautions += notes
            elif notes:
                sections[anchor] = Section(notes[0], cautions=notes[1:], answered=False)
    return sections


def _unbroken(text: str) -> str:
    """Escaped text, in which dates and flags are marked so that no line breaks inside them."""
    text = _TIME.sub(r"<time>\g<0></time>", html.escape(text, quote=False))
    return re.sub(r"(?<!\S)--[a-z][a-z-]*", r"<kbd>\g<0></kbd>", text)
