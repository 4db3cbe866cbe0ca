"""Totals or means by period and by region, with intervals that allow for the gaps."""

from typing import Any

import numpy as np
import pandas as pd

from nodewave.panel.dates import real_dates
from nodewave.report import charts
from nodewave.report.section import Section, Table
from nodewave.report.study import Study
from nodewave.workflows.names import AREAS, noun_in
from nodewave.workflows.wording import number, percent, plural

# The fewest that have a 95% interval. Each costs about a hundredth of filling the gaps.
_N_DRAWS = 40
# The longest period that gives this many is used. Each has its frequency, days and format.
_LEAST_PERIODS = 3
_PERIODS = {"year": ("YS", 730, "%Y"), "month": ("MS", 28, "%Y-%m"), "day": ("D", 1, "%Y-%m-%d")}
_MOST_ROWS, _MOST_OPEN_ROWS = 200, 12


def add_up(study: Study) -> Section | None:
    """Give a figure for each period over the whole network, and one for each region or node."""
    period, area, words = _period(study), _area(study), study.words
    if study.circular or not (period or area) or not study.varying:
        return None
    if study.times is None and study.table.shape[1] > 1:
        return None
    totals, nodes = _Totals(study, period), f"{words.nodes()}"
    noun = "total" if study.over_time == "sum" else "mean"
    network = totals.of(pd.Series("all", study.graph.labels)).droplevel(0)
    if network["value"].isna().all():
        return None
    last = network.dropna().index[-1]
    when = f" for {last}" if period else " over the whole period" * (study.times is not None)
    across = "over" if study.over_nodes == study.over_time else "on average over"
    value, low, high, _, raw = (study.level(each) for each in network.loc[last])
    section = Section(
        f"The {noun}{when}, {across} {study.share_of_nodes(totals.members.sum())}, is {value}"
        + (f" (95% interval {low} to {high})." if low != high else ".")
    )
    sentences = [f"Each {words.node} has the same weight."] * (study.over_nodes == "mean")
    if not totals.members.all():
        sentences.append(f"{nodes.capitalize()} with no reading or no estimate are left out.")
    if study.survey.estimate is not None:
        sentences.append(
            "Estimates stand in for missing and suspect readings, so a gap does not bend a "
            f"{noun}. An interval shows how much these estimates could change it, from {_N_DRAWS} "
            f"simulations. It says nothing about places other than these {nodes}."
        )
    section.paragraphs += [" ".join(sentences)] * bool(sentences)
    if raw != value and not network["low"][last] <= network["raw"][last] <= network["high"][last]:
        section.answer += f" If the suspect readings are right after all, it is {raw}."
    options = ["--aggregate", study.over_time, *(["--per", period] if period else [])]
    options += ["--by", area[0]] if area else []
    section.commands = [study.command("recover", *study.quantity_options, *options)]
    if period:
        title = f"The {noun} of each {period}"
        section.draw(
            title,
            f"Over these {nodes}, with its 95% interval where that is wide enough to see.",
            lambda ax: charts.totals(ax, network, words.labeled()),
        )
        section.tables.append(_table(study, title, period, noun, network))
        section.cautions += totals.incomplete(period)
    own = pd.Series(words.called(study.graph.labels), study.graph.labels)
    parts = totals.of(study.dataset.attributes[area[0]] if area else own).xs(last, level=1)
    part = area[1] if area else words.node
    parts = parts.dropna().sort_values("value", ascending=False, kind="stable")
    section.tables.append(_table(study, f"The {noun} of each {part}{when}", part, noun, parts))
    return section


class _Totals:
    """Each node's total in each period, which `of` joins into groups."""

    def __init__(self, study: Study, period: str | None) -> None:
        self._study = study
        every, _, spelling = _PERIODS[period] if period else (None, 0, "")
        estimate, table = study.survey.estimate, study.survey.trusted
        self._periods = pd.Index([""] * table.shape[1])
        if period and study.times is not None:
            starts = pd.DatetimeIndex(study.times).to_period(str(every)[0])
            self._periods = starts.strftime(spelling)
        self._drawn = estimate
        if estimate is not None and study.times is not None:
            self._drawn = estimate.aggregate(
                study.over_time, every=every, n_draws=_N_DRAWS, seed=study.seed
            )
        self.members = (table if estimate is None else estimate.signal).notna().all(axis=1)
        if period:  # A node without any reading would only add a guess to each period.
            self.members &= table.notna().any(axis=1)

    def of(self, groups: pd.Series) -> pd.DataFrame:
        """By group and period: the "value", its "low" and "high" end, and the share "estimated".

        "raw" is the value with the suspect readings as they are.
        """
        table, groups = self._study.survey.trusted, groups.where(self.members)

        def reduced(frame: pd.DataFrame, in_time: str, in_space: str) -> pd.DataFrame:
            return frame.T.groupby(self._periods).agg(in_time).T.groupby(groups).agg(in_space)

        shares = reduced(table.isna(), "mean", "mean")
        parts: list[Any] = [reduced(table, self._study.over_time, self._study.over_nodes)] * 3
        if self._drawn is not None and len(shares):
            joined = self._drawn.aggregate(self._study.over_nodes, groups=groups, n_draws=_N_DRAWS)
            parts = [joined.signal, *joined.interval()]
        given, estimate = self._study.survey.given, self._study.survey.estimate
        kept = given if estimate is None else given.where(given.notna(), estimate.signal)
        parts += [shares, reduced(kept, self._study.over_time, self._study.over_nodes)]
        columns = zip(("value", "low", "high", "estimated", "raw"), parts, strict=True)
        rows = pd.MultiIndex.from_product(shares.axes)
        found = pd.DataFrame({name: np.ravel(part) for name, part in columns}, rows)
        # A period that the data barely touch has no figure worth showing.
        sizes = self._periods.value_counts()
        return found.drop(sizes.index[2 * sizes < sizes.median()], level=1)

    def incomplete(self, period: str) -> list[str]:
        """A sentence for each end of the data at which a shown period is cut short."""
        sizes, words = self._periods.value_counts(sort=False), self._study.words
        ends = sizes.iloc[[0, -1]]
        short = ends[(ends < sizes.iloc[1:-1].min()) & (2 * ends >= sizes.median())]
        return [
            f"The data have only {words.steps(size)} of the {period} {name}."
            for name, size in short.items()
        ]


def _period(study: Study) -> str | None:
    if study.times is None or (dates := real_dates(study.table.columns)) is None:
        return None
    days = (dates[-1] - dates[0]) / pd.Timedelta(days=1)
    for name, (every, length, _) in _PERIODS.items():
        if days >= _LEAST_PERIODS * length:
            return name if 2 * dates.to_period(every[0]).nunique() <= len(dates) else None
    return None


def _area(study: Study) -> tuple[str, str] | None:
    """The column that sorts the nodes into regions, by name rather than code, and its noun."""
    attributes = study.dataset.attributes
    is_code = {
        title: any(map(str.isdigit, str(column.iloc[0]))) for title, column in attributes.items()
    }
    for title in sorted(attributes, key=is_code.__getitem__):
        noun = noun_in(str(title), AREAS)
        if noun and 1 < attributes[title].nunique() <= len(attributes) / 2:
            return title, noun
    return None


def _table(study: Study, title: str, row: str, noun: str, found: pd.DataFrame) -> Table:
    rows = []
    for name, value, low, high, share, _ in found.iloc[:_MOST_ROWS].itertuples():
        ends = [number(each, study.precision) for each in (value, low, high)]
        rows.append(
            (str(name), ends[0], " to ".join(ends[1:]) * (ends[1] != ends[2]), percent(share))
        )
    if len(found) > _MOST_ROWS:
        title += f": the first {_MOST_ROWS} of {len(found):,} {plural(row)}"
    header = row.capitalize(), study.words.labeled(noun.capitalize()), "95% interval", "Estimated"
    return Table(title, header, rows, folded=len(rows) > _MOST_OPEN_ROWS)
