"""What comes next, and how far ahead that can be said."""

import numpy as np
import pandas as pd

from nodewave.recovery.estimate import Estimate
from nodewave.report import charts
from nodewave.report.section import Section, Table
from nodewave.report.study import Study
from nodewave.workflows.survey import times_of, well_covered
from nodewave.workflows.wording import against, number

# The chart shows so many times as much of the past as it shows of the forecast.
_PAST_SHOWN = 6
_MOST_ROWS, _N_DRAWS = 200, 80


def look_ahead(study: Study) -> Section | None:
    """Forecast each node, and the network as a whole."""
    survey, words = study.survey, study.words
    if (forecast := survey.forecast) is None or forecast.signal.isna().all(axis=None):
        return None
    coming, skill = survey.coming, forecast.summary().dropna(subset="error")
    section = Section(f"The table has each {words.node}'s next {words.steps(len(coming))}.")
    if not study.circular:
        _whole_network(study, section, forecast)
    if len(skill):
        sentences = [
            f"The typical error for one {words.node}, {words.steps(each.step)} ahead, is "
            f"{words.amount(each.error)}. That is "
            f"{against(each.error, each.plain_error, 'with the best simple rule')}, {each.plain}."
            for each in skill.iloc[sorted({0, len(skill) - 1})].itertuples()
        ]
        if study.circular:  # Directions have no mean worth a headline.
            section.answer = sentences.pop(0)
        lead = "The forecast knows only the past of these data, and was tested on that past."
        section.paragraphs.append(" ".join([lead, *sentences]))
        section.figures[f"Error 1 {words.step} ahead"] = number(skill["error"].iloc[0])
    if study.has_map:
        values = forecast.signal.iloc[:, 0]
        section.draw(
            f"Forecast for {words.when(coming[0])}",
            f"The expected value of each {words.node}.",
            lambda ax: study.paint(ax, values),
        )
    section.tables.append(_node_table(study, forecast))
    section.commands = [
        study.command(
            "forecast", "--steps", len(coming), *study.quantity_options, "-o", "ahead.csv"
        )
    ]
    return section


def _whole_network(study: Study, section: Section, forecast: Estimate) -> None:
    """The answer and the chart, for the mean or the total of the nodes that have readings."""
    survey, words, how = study.survey, study.words, study.over_nodes
    measured, coming = survey.trusted.notna(), survey.coming
    members = forecast.signal.notna().all(axis=1) & measured.any(axis=1)
    groups = pd.Series("all", members.index).where(members)
    joined = forecast.aggregate(how, groups=groups, n_draws=_N_DRAWS, seed=study.seed)
    values, low, high = (np.ravel(each) for each in (joined.signal, *joined.interval()))
    filled = survey.trusted if survey.estimate is None else survey.estimate.signal
    past = filled[members].iloc[:, -_PAST_SHOWN * len(coming) :].agg(how)
    what = f"The {'total' if how == 'sum' else 'mean'} over {study.share_of_nodes(members.sum())}"
    last = measured.columns[well_covered(measured.sum().to_numpy())[-1]]
    before = "It" if measured.loc[members, last].all() else "With estimates for the gaps, it"
    section.answer = (
        f"{what} is expected to be {study.level(values[-1])} {words.at(coming[-1])} (95% interval "
        f"{number(low[-1], study.precision)} to {study.level(high[-1])}). {before} was "
        f"{study.level(filled.loc[members, last].agg(how))} {words.at(last)}."
    )
    times = times_of(past.index.append(coming))
    assert times is not None
    is_ahead, series = np.arange(len(times)) >= len(past), np.r_[past, values]
    ends = [np.r_[past, each] for each in (low, high)]
    section.draw(
        f"The next {words.steps(len(coming))}",
        f"{what}. Estimates stand in for the gaps of the past.",
        lambda ax: charts.filled_series(
            ax, times, series, is_ahead, ends, words.labeled(), ("past", "forecast")
        ),
    )


def _interval(study: Study, low: float, high: float) -> str:
    if not (turn := study.circular):
        return f"{number(low, study.precision)} to {number(high, study.precision)}"
    arc = f"clockwise from {number(low % turn)} to {number(high % turn)}"
    return "all round" if high - low > 0.99 * turn else arc


def _node_table(study: Study, forecast: Estimate) -> Table:
    words, steps = study.words, sorted({0, len(study.survey.coming) - 1})
    nodes = forecast.signal.dropna().index
    shown = nodes[:_MOST_ROWS]
    header, columns = [words.node.capitalize()], [words.called(shown)]
    for step in steps:
        values, low, high = (
            each.loc[shown].iloc[:, step] for each in (forecast.signal, *forecast.interval())
        )
        header += [words.labeled(words.when(study.survey.coming[step])), "95% interval"]
        columns.append([number(value, study.precision) for value in values])
        columns.append([_interval(study, *ends) for ends in zip(low, high, strict=True)])
    which = f"each {words.node}"
    if len(shown) < len(nodes):
        which = f"the first {len(shown)} of {words.nodes(len(nodes))}"
    return Table(f"The forecast for {which}", header, list(zip(*columns, strict=True)))
