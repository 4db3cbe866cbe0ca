"""What is asked of an estimate: its point, totals, chances and intervals."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from nodewave.cli.answer import Answer
from nodewave.cli.options import option
from nodewave.cli.task_options import by_variable
from nodewave.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from nodewave.cli.session import Session
    from nodewave.files import Dataset
    from nodewave.recovery.estimate import Estimate

_HOW = {"sum": "sum", "mean": "mean", "min": "minimum", "max": "maximum", "count": "count"}
_SHOWN_VALUES, _SHOWN_TOTALS = 10, 20


def _option(value: str, says: str) -> Any:
    return option(value=value, says=says, panel="What to estimate")


@dataclass(frozen=True)
class Totals:
    """The options. A command calls `check` first, and `answer` if they are `aggregate`."""

    point: Annotated[str, _option("WHICH", "mean (the default), or median.")] = "mean"
    aggregate: Annotated[
        str | None,
        _option("HOW", "sum, mean, min, max, or the count of values --above or --below."),
    ] = None
    per: Annotated[
        str | None, _option("PERIOD", "Aggregate per hour, day, week, month, quarter or year.")
    ] = None
    by: Annotated[
        str | None, _option("COLUMN", "Aggregate the nodes by this column, or all of them: all.")
    ] = None
    above: Annotated[
        list[str] | None, _option("X", "The chance of a value above X, or NAME=X for a variable.")
    ] = None
    below: Annotated[list[str] | None, _option("X", "The same, below X.")] = None

    @property
    def limits(self) -> dict[str, Any]:
        """The arguments of `Estimate.probability`, as far as they were given."""
        given = {"above": self.above, "below": self.below}
        return {k: by_variable(f"--{k}", typed, float) for k, typed in given.items() if typed}

    def check(self, session: Session) -> None:
        """Refuse flags that do not go together, before anything is read."""
        import pandas as pd

        from nodewave.files.tables.steps import PERIODS
        from nodewave.recovery.estimate import POINTS
        from nodewave.runtime.arguments import one_of

        one_of("point", self.point, POINTS)
        if not self.limits and self.aggregate == "count":
            raise InputError("--aggregate count needs --above X or --below X, to say what counts.")
        if self.aggregate is None:
            if self.per or self.by:
                raise InputError(f"--{'per' if self.per else 'by'} needs --aggregate, such as sum.")
            return
        one_of("aggregate", self.aggregate, _HOW)
        session.check_output(session.options.output, by_node=False)
        try:
            pd.tseries.frequencies.to_offset(PERIODS.get(self.per or "day", self.per))
        except ValueError:
            one_of("per", self.per, PERIODS)

    def groups(self, described: pd.DataFrame) -> pd.Series | None:
        """The group of each row of `described`, which has the columns that `--by` may name."""
        import pandas as pd

        from nodewave.graph.labels import listed

        if self.by is None or self.by in described:
            return None if self.by is None else described[self.by]
        if self.by != "all":
            known = f" There are {listed(described.columns, 12)}." * bool(described.shape[1])
            raise InputError(f"--by names {self.by!r}, which describes no node or place.{known}")
        return pd.Series("all", described.index, name="group")

    def answer(
        self,
        session: Session,
        dataset: Dataset,
        estimate: Estimate,
        groups: pd.Series | None,
        level: float = 0.95,
    ) -> Answer:
        """A row for each total, with its interval."""
        from nodewave.files.tables.steps import PERIODS

        assert self.aggregate
        options: dict[str, Any] = {"groups": groups, "seed": session.seed}
        options["every"] = PERIODS.get(self.per or "", self.per)
        is_count = self.aggregate == "count"
        totals = estimate.aggregate(self._counter() if is_count else self.aggregate, **options)
        parts = {self.aggregate: totals.signal} | _spreads(totals, level)
        what = f"Each row has the {_HOW[self.aggregate]} of the measured and the estimated values"
        what += f" {self._event()}" * is_count
        sentences = [f"{what}. {_about_intervals(session, level)}"]
        if self.limits and not is_count:
            parts["chance"] = totals.probability(**self.limits)
            sentences.append(f"The last column is its chance of lying {self._event()}.")
        has_times = self.per is not None or groups is not None
        table = _long_table(dataset, parts, "time" if has_times else "variable")
        if self.per is not None:
            table["time"] = table["time"].astype(str)
        elif not has_times and table["variable"].isin([None, 0]).all():  # One nameless total.
            table = table.drop(columns="variable")
        facts = {
            "method": repr(estimate.method),
            "level": level,
            "totals": table.to_dict("records"),
        }
        return Answer(facts, sentences, table, _SHOWN_TOTALS)

    def _event(self) -> str:
        sides = {"above": self.above, "below": self.below}
        return " and ".join(f"{side} {', '.join(typed)}" for side, typed in sides.items() if typed)

    def _counter(self) -> Any:
        import numpy as np

        low, high = self.limits.get("above", -np.inf), self.limits.get("below", np.inf)
        if isinstance(low, dict) or isinstance(high, dict):
            raise InputError(
                "--aggregate count takes one limit for all variables. Leave out NAME=."
            )

        def count(values: Any, axis: int) -> Any:
            return np.where(np.isnan(values), np.nan, (low < values) & (values < high)).sum(axis)

        return count


@dataclass(frozen=True)
class Outputs(Totals):
    """The totals, and the tables that `recover` and `forecast` can write beside their values."""

    std: Annotated[
        Path | None, option(value="FILE", says="Write each value's standard deviation too.")
    ] = None
    lower: Annotated[
        Path | None, option(value="FILE", says="Write the lower end of each value's interval too.")
    ] = None
    upper: Annotated[Path | None, option(value="FILE", says="Write the upper end too.")] = None
    level: Annotated[
        float, option(value="P", says="The chance that an interval holds the truth (0.95).")
    ] = 0.95

    @property
    def paths(self) -> dict[str, Path | None]:
        """The further tables, by their flags."""
        return {"--std": self.std, "--lower": self.lower, "--upper": self.upper}

    def check(self, session: Session) -> None:
        from nodewave.runtime.arguments import probability

        probability("level", self.level)
        super().check(session)

    def deliver(
        self,
        session: Session,
        dataset: Dataset,
        estimate: Estimate,
        answer: Answer,
        titles: tuple[str, str],
    ) -> None:
        """Complete the answer and write the tables, which have the form of the data set's.

        `titles` are those of the columns in which the answer shows the time and the estimate.
        """
        paths = {flag[2:]: path for flag, path in self.paths.items() if path is not None}
        if paths and estimate.std is None:
            raise InputError(
                f"{type(estimate.method).__name__} gives no standard deviation. "
                f"Use --method gaussian, or leave out --{next(iter(paths))}."
            )
        spreads = {} if estimate.std is None else _spreads(estimate, self.level)
        answer.facts |= {"level": self.level} if spreads else {}
        if self.aggregate:
            totals = self.answer(
                session, dataset, estimate, self.groups(dataset.attributes), self.level
            )
            answer.facts |= totals.facts
            answer.sentences += totals.sentences
            answer.table, answer.most_rows = totals.table, totals.most_rows
        else:
            parts = {titles[1]: estimate.signal}
            parts |= {"chance": estimate.probability(**self.limits)} if self.limits else spreads
            estimated = ~estimate.observed.to_numpy(bool) & estimate.signal.notna().to_numpy()
            answer.table = _long_table(dataset, parts, titles[0], estimated)
            answer.most_rows = _SHOWN_VALUES
            if self.limits:
                answer.sentences.append(f"Each number is the chance of a value {self._event()}.")
                chances = parts["chance"]
                chances = _alone(dataset, chances) if session.options.output else chances
                session.deliver_signals(dataset, chances, answer, "probability")
            else:
                holds = _about_intervals(session, self.level)
                answer.sentences += [holds] if spreads and estimated.any() else []
                session.deliver_signals(dataset, estimate.signal, answer)
        for name, path in paths.items():
            kind = "std" if name == "std" else None
            session.write_signals(dataset, _alone(dataset, spreads[name]), path, kind)


def _alone(dataset: Dataset, table: pd.DataFrame) -> pd.DataFrame:
    """With the other signals empty, so that their values do not pass for chances or intervals."""
    return table.reindex(columns=dataset.signals.columns)


def _about_intervals(session: Session, level: float) -> str:
    if session.warnings:
        return f"The intervals aim at {100 * level:g}%, and may hold less: see the warnings."
    return f"Each interval holds the truth with a chance of {100 * level:g}%."


def _spreads(estimate: Estimate, level: float) -> dict[str, Any]:
    lower, upper = estimate.interval(level)
    return {"std": estimate.std, "lower": lower, "upper": upper}


def _long_table(
    dataset: Dataset, parts: dict[str, Any], across: str, kept: Any = True
) -> pd.DataFrame:
    """A row for each `kept` value, and a column for each part. `across` names their columns."""
    import numpy as np
    import pandas as pd

    from nodewave.workflows.names import with_names

    first = pd.DataFrame(next(iter(parts.values())))
    rows, columns = np.nonzero(np.broadcast_to(kept, first.shape))
    title = "node" if first.index.equals(dataset.graph.labels) else first.index.name or "place"
    table = pd.DataFrame({str(title): first.index[rows]})
    for level, name in enumerate(["variable", across][-first.columns.nlevels :]):
        table[name] = first.columns.get_level_values(level)[columns]
    for name, part in parts.items():
        table[name] = np.reshape(np.asarray(part), first.shape)[rows, columns]
    return with_names(dataset, table) if title == "node" else table
