"""`nodewave monitor`."""

from __future__ import annotations

import glob
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import nodewave as nw
from nodewave.cli.answer import Answer
from nodewave.cli.command import command
from nodewave.cli.options import option
from nodewave.cli.task_options import History
from nodewave.errors import InputError, message_of
from nodewave.workflows.wording import counted

if TYPE_CHECKING:
    from nodewave.cli.session import Session
    from nodewave.detection.monitoring.watch import Receipt
    from nodewave.files import Dataset

# Long enough for another run to learn a large history, and short enough that runs do not pile up.
_SECONDS_TO_WAIT = 600
_OF_ONE_RUN = ("start", "end", "measured_only", *(f"{x}_column" for x in ("lat", "lon", *"xyz")))


@command("us-temperature-2023 --state watch.nodewave", order=80)
def monitor(
    session: Session,
    state: Annotated[
        Path | None, option(value="FILE", says="Where the monitor is kept between runs.")
    ] = None,
    history: History = None,
    counts: Annotated[
        bool, option("--counts", says="The values are numbers of cases. Only a rise is an alarm.")
    ] = False,
    false_alarm_rate: Annotated[
        float | None, option(value="R", says="The chance of a false alarm in each step (0.01).")
    ] = None,
    alarm_status: Annotated[
        int, option(value="N", says="The exit status if there is a new alarm, such as 3.")
    ] = 0,
    idle_status: Annotated[
        int, option(value="N", says="The exit status if nothing was scanned, such as 4.")
    ] = 0,
    late: Annotated[
        str | None, option(value="TIME", says="How long a step takes late readings, such as 3D.")
    ] = None,
    follow: Annotated[
        bool, option("--follow", says="Follow the season and slow trends, but not events.")
    ] = False,
    all_alarms: Annotated[
        bool, option("--all-alarms", says="List the alarms of earlier runs too.")
    ] = False,
) -> Answer:
    """Watch new signals, and say where and since when something changed.

    The first run learns from --history, or without it from DATA. Each run scans the readings of
    DATA that the monitor in --state has not seen.
    """
    from nodewave.detection.monitoring.monitor import take_up
    from nodewave.files.tables.table import NoRowsError
    from nodewave.runtime.arguments import probability, whole_number
    from nodewave.workflows.monitoring import on_graph, with_full_times

    if state is None and history is None:
        raise InputError("Give --state FILE to keep the monitor, or --history FILE for one run.")
    whole_number("--alarm-status", alarm_status, 0, 255)
    whole_number("--idle-status", idle_status, 0, 255)
    rate = None if false_alarm_rate is None else probability("--false-alarm-rate", false_alarm_rate)
    session.check_output(session.options.output, history, state, by_node=False)
    if state is not None:
        session.check_target(state, history)
    with _locked(session, state):
        is_new = state is None or not state.exists()
        if state is None or is_new:
            dataset = session.load()
            session.signals(dataset)
            past = signals = with_full_times(dataset, in_utc=True)
            if history is not None:
                past = session.other_signals(
                    history, dataset.graph, partial(with_full_times, in_utc=True)
                )
            watcher = nw.Monitor(
                dataset.graph,
                past,
                counts=counts,
                false_alarm_rate=rate or 0.01,
                late=late,
                follow=follow,
                seed=session.options.seed,
            )
            watcher._recipe = _kept_recipe(session, dataset)
            n_steps = past.columns.get_level_values(-1).nunique()
            session.note(f"Learned from {counted(n_steps, 'step')} of {history or 'DATA'}.")
        else:
            watcher = _restored(state, counts, rate, late, follow)
            try:
                dataset = _load_again(session, watcher)
            except NoRowsError as error:
                if not idle_status:  # Status 0 would say that all is well.
                    raise
                facts = {"n_steps": 0, "n_readings": 0, "alarms": []}
                return Answer(facts, [f"{error} Nothing was scanned."], status=idle_status)
            if session.options.recipe is not None:
                watcher._recipe = _kept_recipe(session, dataset)
            session.signals(dataset)
            signals = with_full_times(dataset, in_utc=not _is_in_local_time(watcher))
            dataset = on_graph(replace(dataset, signals=signals), watcher.graph)
            signals = dataset.signals
        receipt = take_up(watcher, signals, dataset.graph, from_files=True)
        is_idle = not (is_new and history is None) and not (receipt.steps or receipt.n_late)
        if state is not None and (is_new or not is_idle or receipt.n_left_out):
            nw.save(watcher, state)
    answer = _answer(dataset, watcher, receipt, watcher.alarms if all_alarms else receipt.alarms)
    if is_new and history is None:
        answer.sentences[0] = "The monitor is ready. Run this again with new readings as DATA."
    answer.status = alarm_status if receipt.alarms else idle_status * is_idle
    return answer


def _kept_recipe(session: Session, dataset: Dataset) -> tuple[str, bool]:
    """The recipe for later runs, whose files have other periods and need no positions."""
    passing = dict.fromkeys(_OF_ONE_RUN)
    return replace(dataset.recipe, **passing).to_toml(), session.options.recipe is not None  # type: ignore[arg-type]


def _load_again(session: Session, watcher: nw.Monitor) -> Dataset:
    """DATA by the monitor's recipe. One that was only guessed gives way to another layout."""
    from nodewave.files.tables.table import NoRowsError
    from nodewave.workflows.monitoring import require_same_variable

    graph = watcher.graph if session.options.graph is None else None
    if watcher._recipe is None or session.options.recipe is not None:
        return session.load(onto=graph)
    recipe, is_stated = nw.Recipe.from_toml(watcher._recipe[0]), watcher._recipe[1]
    try:
        return session.load(onto=graph, recipe=recipe)
    except NoRowsError:
        raise
    except InputError as error:
        dataset = None
        with suppress(InputError):
            lasting = nw.Recipe(
                unit=recipe.unit, missing=recipe.missing, increments=recipe.increments
            )
            dataset = None if is_stated else session.load(onto=graph, recipe=lasting)
        if dataset and (dataset.recipe.layout != recipe.layout or recipe.layout == "nodes"):
            require_same_variable(dataset, recipe)
            session.warn(
                "DATA is laid out otherwise than in the first run, so its columns were guessed."
            )
            return dataset
        remedy = " The monitor reads each file by the recipe of its first run. For another, give "
        raise InputError(message_of(error) + remedy + "--recipe FILE.") from None


@contextmanager
def _locked(session: Session, state: Path | None) -> Iterator[None]:
    """Let one run at a time use the state. The system frees the lock of a run that is killed."""
    from filelock import FileLock, Timeout

    if state is None:
        yield
        return
    state = state.resolve()
    lock = FileLock(state.with_name(f"{state.name}.lock"))
    try:
        try:
            lock.acquire(timeout=0)
        except Timeout:
            session.note(f"Waiting for another run to finish with {state.name}.")
            lock.acquire(timeout=_SECONDS_TO_WAIT)
    except Timeout:
        raise InputError(f"Another run still holds {state}. Try again when it has ended.") from None
    except OSError as error:
        raise InputError(f"Cannot lock {lock.lock_file}: {error.strerror or error}.") from None
    try:
        # A run that was killed while saving has left its unfinished copy, named by `replacing`.
        for unfinished in state.parent.glob(f".{'[0-9a-f]' * 8}-{glob.escape(state.name)}"):
            unfinished.unlink()
        yield
    finally:
        lock.release()


def _restored(
    state: Path, counts: bool, rate: float | None, late: str | None, follow: bool
) -> nw.Monitor:
    watcher = nw.restore(state)
    if not isinstance(watcher, nw.Monitor):
        raise InputError(f"{state} holds a {type(watcher).__name__}, not a monitor. Name another.")
    anew = "Leave the option out, or name a new --state to learn again."
    if counts and not watcher.counts:
        raise InputError(f"The monitor in {state} was learned without --counts. {anew}")
    if rate not in (None, watcher.false_alarm_rate):
        raise InputError(
            f"The monitor in {state} has --false-alarm-rate {watcher.false_alarm_rate:g}. {anew}"
        )
    watch = watcher._watches[0]
    if late is not None and watch.scanner.clock.n_steps("late", late, 0) != watch.late:
        raise InputError(f"The monitor in {state} has --late {watch.late} steps. {anew}")
    if follow and not watch.scanner.drift:
        raise InputError(f"The monitor in {state} was learned without --follow. {anew}")
    return watcher


def _is_in_local_time(watcher: nw.Monitor) -> bool:
    """Whether the times that it has seen had no zone, so that new ones must not be moved to UTC."""
    watch = watcher._watches[0]
    labels = [each for each in (*watch.log.labels, *watch.scanner.times) if each is not None]
    return not (labels and str(labels[-1]).endswith("Z"))


def _answer(
    dataset: Dataset,
    watcher: nw.Monitor,
    receipt: Receipt,
    shown: list[nw.Alarm],
) -> Answer:
    import pandas as pd

    from nodewave.cli.naming import node_table
    from nodewave.workflows.names import first_few

    silent, steps, new = watcher.silent, receipt.steps, receipt.alarms
    figures = ["variable"] * (silent.index.nlevels > 1) + ["time", "since", "change", "p_value"]
    rows, members = [], []
    for k, alarm in enumerate(shown, 1):
        own = {name: getattr(alarm, name) for name in figures}
        rows.append((*own.values(), len(alarm.nodes), first_few(dataset, alarm.nodes)))
        members.append(node_table(dataset, alarm.nodes).assign(alarm=k, **own))
    none = node_table(dataset, dataset.graph.labels[:0]).assign(
        **dict.fromkeys(["alarm", *figures], 0)
    )
    scanned = [f"{counted(len(steps), 'new step')}, up to {steps[-1]}"] if steps else []
    scanned += [counted(receipt.n_late, "late or revised reading")] * bool(receipt.n_late)
    verdict = counted(len(new), "alarm") if new else "no alarm"
    sentences = [f"{', and '.join(scanned)}: {verdict}."]
    if not scanned:
        reason = "see the warning" if receipt.n_left_out else "the monitor has seen all of DATA"
        reason = reason if dataset.signals.count().any() else "DATA holds no reading"
        sentences = [f"No new step, so nothing was scanned: {reason}."]
    if receipt.n_readings < (n_due := len(steps) * watcher.graph.n_nodes * len(watcher._watches)):
        came = f"Of {counted(n_due, 'reading')} that were due, {receipt.n_readings:,} came"
        sentences.append(f"{came}. Nothing is known of the rest.")
    for since, nodes in silent.groupby(silent.astype(str), sort=False):
        names = first_few(dataset, nodes.index.get_level_values(-1).unique())
        sentences.append(f"Silent since {since}: {names}.")
    sentences += [
        f"Still going on since {alarm.since}: {first_few(dataset, alarm.nodes)}."
        for alarm in watcher.ongoing
        if alarm not in new
    ]
    facts = {
        "n_steps": len(steps),
        "n_readings": receipt.n_readings,
        "n_late": receipt.n_late,
        "n_left_out": receipt.n_left_out,
        "silent": [{"node": node, "since": since} for node, since in silent.items()],
        "alarms": [vars(alarm) for alarm in shown],
        "ongoing": [vars(alarm) for alarm in watcher.ongoing],
    }
    summary = pd.DataFrame(rows, columns=[*figures, "size", "nodes"])
    return Answer(facts, sentences, summary, full_table=pd.concat(members or [none]))
