"""`nodewave detect`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import nodewave as nw
from nodewave.cli.answer import Answer
from nodewave.cli.command import command
from nodewave.cli.options import option
from nodewave.cli.task_options import (
    History,
    NoHistory,
    Population,
    Sigma,
    method_option,
)
from nodewave.errors import InputError
from nodewave.runtime.progress import stage
from nodewave.workflows.wording import counted

if TYPE_CHECKING:
    from nodewave.cli.session import Session
    from nodewave.detection.result import Detection
    from nodewave.files import Dataset


@command("us-temperature-2023 --signal 2023-02-22 --baseline 2023-02-21", order=70)
def detect(
    session: Session,
    signal: Annotated[
        str | None, option(value="NAME", says="The signal to test, if there are several.")
    ] = None,
    baseline: Annotated[str | None, option(value="NAME", says="Test the change since it.")] = None,
    method: Annotated[str, method_option("scan or pursuit")] = "auto",
    alpha: Annotated[float, option(value="A", says="The chance of a false alarm (0.05).")] = 0.05,
    sigma: Sigma = None,
    population: Population = None,
    history: History = None,
    no_history: NoHistory = False,
) -> Answer:
    """Test whether a region rose or fell, and say which."""
    from nodewave.cli.naming import signal_name
    from nodewave.detection.task import METHODS
    from nodewave.graph.labels import listed
    from nodewave.runtime.arguments import method_object, probability
    from nodewave.workflows.history import changes, history_for_detection
    from nodewave.workflows.names import Words

    method_object(method, METHODS)
    probability("--alpha", alpha)
    session.check_output(session.options.output, history, population)
    dataset = session.load(one_variable=True)
    signals, order = session.signals(dataset), session.options.date_order
    people = None
    if population is not None:
        people = session.numbers_by_node(dataset, population, "--population")
        if population in signals and signals.shape[1] > 1:
            signals = signals.drop(columns=population)
    if signal is None and signals.shape[1] > 1:
        raise InputError(f"Name the signal to test with --signal: {listed(signals.columns)}.")
    name = signals.columns[0] if signal is None else signal_name(dataset, signal, order)
    before = None if baseline is None else signal_name(dataset, baseline, order)
    if before == name:
        raise InputError("--signal and --baseline name the same signal. Name two.")
    lag = 0 if before is None else signals.columns.get_loc(name) - signals.columns.get_loc(before)
    past = None
    if history is not None:
        past = changes(session.other_signals(history, dataset.graph), lag)
    elif sigma is None and people is None and not no_history:
        past = history_for_detection(signals, name, lag, alpha)
        if past is not None:
            kind = "changes" if lag else Words.of(dataset).steps()
            session.note(f"History is the table's {past.shape[1]:,} other {kind}.")
    with stage("Looking for a change"):
        found = nw.detect(
            dataset.graph,
            signals[name],
            baseline=None if before is None else signals[before],
            history=past,
            sigma=sigma,
            population=people,
            alpha=alpha,
            method=method,
            seed=session.options.seed,
        )
    what = name if before is None else f"{name} against {before}"
    answer = _answer(dataset, found, what, counts=people is not None)
    answer.facts |= {"signal": name, "baseline": before, "alpha": alpha}
    return answer


def _answer(dataset: Dataset, found: Detection, what: str, counts: bool) -> Answer:
    import pandas as pd

    from nodewave.cli.naming import node_table
    from nodewave.workflows.names import first_few

    regions = [vars(region) for region in found.regions]
    facts = {
        "significant": found.significant,
        "p_value": found.p_value,
        "null": found.null,
        "regions": regions,
    }
    figures = ["change", "p_value"] + ["relative_risk"] * counts
    rows, members = [], []
    for k, region in enumerate(found.regions, 1):
        own = {name: getattr(region, name) for name in figures}
        rows.append((k, len(region.nodes), *own.values(), first_few(dataset, region.nodes)))
        members.append(node_table(dataset, region.nodes).assign(region=k, **own))
    summary = pd.DataFrame(rows, columns=["region", "size", *figures, "nodes"])
    none = node_table(dataset, dataset.graph.labels[:0]).assign(
        region=0, **dict.fromkeys(figures, 0.0)
    )
    verdict = (
        counted(len(regions), "significant region")
        if found.significant
        else "no significant change"
    )
    sentences = [f"{what}: {verdict} (p = {found.p_value:.2g}).", found.null]
    return Answer(facts, sentences, summary, full_table=pd.concat(members or [none]))
