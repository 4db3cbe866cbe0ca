"""Where to measure, and how much a good choice of sites gains."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from nodewave import plot
from nodewave.graph.access import length_matrix
from nodewave.graph.nearest import nearest_sites
from nodewave.recovery.methods.gaussian import Gaussian
from nodewave.recovery.task import recover
from nodewave.report import charts
from nodewave.report.section import Section, Table
from nodewave.report.study import Study, root_mean_square
from nodewave.runtime.arrays import Floats, Ints, evenly
from nodewave.workflows.history import history_for_sampling, usual_number_of_sites
from nodewave.workflows.names import AREAS
from nodewave.workflows.wording import LEVEL, against, counted, number, percent, the

# Every second stretch is held out. With eight, both halves see all seasons of a year.
_N_STRETCHES = 8
# Each of 18 designs is tried on the same signals, so these limits set the time of the section.
_MOST_TESTED, _MOST_VALUES = 64, 200_000
# Past these numbers of nodes, a choice with history and one without take many seconds.
_SLOW_TO_LEARN, _LARGE = 1000, 50_000


class _Trial(NamedTuple):
    """A score for each budget: of the chosen sites, and of each draw of random ones."""

    budgets: Ints
    chosen: Floats
    random: Floats


def place_sensors(study: Study) -> Section | None:
    """Choose sites, and try the choice on values that it did not see."""
    graph, table = study.graph, study.table
    # Nobody chooses in which countries or provinces to keep statistics.
    if graph.n_nodes < 3 or (study.words.node in AREAS and study.varying):
        return None
    history = None if study.circular else history_for_sampling(table)
    n_samples, learns = usual_number_of_sites(graph), history is not None
    past, truth = _held_out(study, learns) if study.varying else (None, None)
    tested = study.survey.sites(n_samples, past)
    sites = tested
    if learns and graph.n_nodes <= _SLOW_TO_LEARN:
        sites = study.survey.sites(n_samples, history)
    options = ["--no-history"] if study.circular else []

    section = Section("", commands=[study.command("sample", "-n", n_samples, *options)])
    section.draw(
        f"The chosen {'site' if n_samples == 1 else 'sites'}",
        f"Chosen from how the {study.words.nodes()} vary together."
        if learns
        else "Chosen from the network alone.",
        lambda ax: plot.samples(graph, sites, names=study.words.names, ax=ax),
    )
    if truth is None or study.circular or not _judge_by_error(study, section, tested, past, truth):
        _judge_by_distance(study, section, sites)
    if learns and sites is tested:
        section.cautions.append(
            "To save time, the page shows the sites of the test, which were chosen from half of "
            f"the {study.words.steps()}. The command learns from all, so it may choose others."
        )
    section.tables.append(_site_table(study, sites))
    return section


def _held_out(study: Study, learns: bool) -> tuple[Floats | None, Floats]:
    """The signals to learn from, if any, and those to be recovered."""
    if not learns:
        return None, study.table[[study.example]].to_numpy()
    signals = study.table[study.varying].to_numpy()
    # Whole stretches are held out, since the neighbours in a time series give a signal away.
    held = np.arange(signals.shape[1]) * _N_STRETCHES // signals.shape[1] % 2 == 1
    n_tested = np.clip(_MOST_VALUES // study.graph.n_nodes, 1, _MOST_TESTED)
    return signals[:, ~held], signals[:, evenly(np.flatnonzero(held), n_tested)]


def _readings(truth: Floats, nodes: Ints) -> Floats:
    readings = np.full_like(truth, np.nan)
    readings[nodes] = truth[nodes]
    return readings


def _judge_by_error(
    study: Study, section: Section, sites: pd.Index, history: Floats | None, truth: Floats
) -> bool:
    """Recover signals from the sites alone. False if they have too few values for that."""
    graph = study.graph
    known = _readings(truth, graph.labels.get_indexer(sites)) if history is None else history
    if np.isnan(known).all():
        return False
    # One model serves all designs, so that they differ in their sites alone.
    method = recover(graph, known, method=Gaussian(temporal=False), seed=study.seed).method

    def error(nodes: Ints) -> float:
        readings = _readings(truth, nodes)
        if np.isnan(readings).all():
            return np.nan
        estimate = recover(graph, readings, method=method, seed=study.seed).signal
        # All designs are scored on the same nodes, also those that one of them cannot reach.
        estimate = np.where(np.isnan(estimate), np.nanmean(readings), estimate)
        return root_mean_square(np.delete(estimate - truth, nodes, axis=0))

    trial = _trial(study, sites, history, error)
    if np.isnan(trial.chosen[-1]) or np.isnan(trial.random[-1]).any():
        return False
    ours, theirs = trial.chosen[-1], trial.random[-1].mean()
    section.answer = (
        f"Measuring {len(sites):,} of the {study.words.nodes(graph.n_nodes)} gives the rest "
        f"with a typical error of "
        f"{study.words.amount(ours)}, {against(ours, theirs, 'with random sites')}."
    )
    if ours > (1 + LEVEL) * theirs:
        section.answer = (
            f"Chosen sites are no better here: {counted(len(sites), 'chosen sensor')} would leave "
            f"an error of {study.words.amount(ours)}, and random ones {study.words.amount(theirs)}."
        )
    text = (
        f"The error is the root mean square over the other {study.words.nodes()}. Random sites "
        f"leave {study.words.amount(theirs)} ({_spread(trial.random[-1])}). "
    )
    if history is None:
        spread = root_mean_square(truth - np.nanmean(truth, axis=0))
        text += (
            f"The values themselves spread by {study.words.amount(spread)} around their mean. "
            "The sites were chosen without values and tried on one map alone, so luck plays a part."
        )
    else:
        blind = root_mean_square(truth - pd.DataFrame(history).mean(axis=1).to_numpy()[:, None])
        text += (
            f"Without any reading, the usual level of each {study.words.node} is off by "
            f"{study.words.amount(blind)}. For this test, the sites were chosen from "
            f"{study.words.steps(history.shape[1])} and tried on {truth.shape[1]:,} others, which "
            "had no part in the choice."
        )
    section.paragraphs.append(text)
    _draw_trial(section, trial, study.words.labeled("Error"))
    return True


def _judge_by_distance(study: Study, section: Section, sites: pd.Index) -> None:
    """Without values, all that can be said is how near the sites are to everything else."""

    def distances(nodes: Ints) -> Floats:
        return nearest_sites(study.graph, nodes)[1]

    def mean_distance(nodes: Ints) -> float:
        found = distances(nodes)
        return found[np.isfinite(found)].mean()

    unit = " hops" if (length_matrix(study.graph.undirected()).data == 1).all() else ""
    trial = _trial(study, sites, None, mean_distance)
    ours, theirs = trial.chosen[-1], trial.random[-1].mean()
    section.answer = (
        f"With sensors at {len(sites):,} of the {study.words.nodes(study.graph.n_nodes)}, the "
        f"mean distance to the nearest one is {against(ours, theirs, 'with random sites')}."
    )
    text = (
        f"Along the links, that distance is {number(ours)}{unit}, against {number(theirs)} for "
        f"random sites ({_spread(trial.random[-1])}). The sites were not tried on values, so "
        "their error is not known."
    )
    if apart := np.isinf(distances(study.graph.labels.get_indexer(sites))).mean():
        text += f" {percent(apart)} have no path to a sensor, and are not counted."
    section.paragraphs.append(text)
    _draw_trial(section, trial, "Mean distance to a sensor")


def _trial(
    study: Study, sites: pd.Index, history: Floats | None, score: Callable[[Ints], float]
) -> _Trial:
    graph, rng = study.graph, np.random.default_rng(study.seed)
    budgets = np.unique(np.maximum(len(sites) // np.array([6, 2, 1]), 1))
    is_folded = study.is_monitored and bool(study.varying)
    brief = is_folded or graph.n_nodes > (_LARGE if history is None else _SLOW_TO_LEARN)
    n_draws = 3 if brief else 5
    budgets = budgets[-1:] if brief else budgets

    def choice(n_samples: int) -> Ints:
        is_made = n_samples == len(sites)
        nodes = sites if is_made else study.survey.sites(n_samples, history)
        return graph.labels.get_indexer(nodes)

    draws = [rng.choice(graph.n_nodes, len(sites), replace=False) for _ in range(n_draws)]
    return _Trial(
        budgets,
        np.array([score(choice(budget)) for budget in budgets]),
        np.array([[score(draw[:budget]) for draw in draws] for budget in budgets]),
    )


def _spread(scores: Floats) -> str:
    return f"{number(scores.min())} to {number(scores.max())} in {len(scores)} draws"


def _draw_trial(section: Section, trial: _Trial, label: str) -> None:
    if len(trial.budgets) > 1:
        section.draw(
            "With fewer sensors",
            "The band runs from the best to the worst random choice.",
            lambda ax: charts.sensor_errors(ax, *trial, label),
        )


def _site_table(study: Study, sites: pd.Index) -> Table:
    graph, header, columns = (
        study.graph,
        [study.words.node.capitalize()],
        [study.words.called(sites)],
    )
    if graph.geographic and graph.coords is not None:
        header += ["Latitude", "Longitude"]
        lon, lat = graph.coords[graph.labels.get_indexer(sites)].T
        columns += [[f"{x:.3f}" for x in degrees] for degrees in (lat, lon)]
    return Table(the(len(sites), "site"), header, list(zip(*columns, strict=True)))
