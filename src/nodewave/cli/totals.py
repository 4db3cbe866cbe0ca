"""`--point`, `--aggregate`, `--above` and `--below`: what is asked of an estimate."""

from __future__ import annotations

from dataclasses import dataclass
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
_SHOWN_ROWS = 20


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

    def chances(self, estimate: Estimate) -> tuple[pd.DataFrame, str]:
        """The chance of each value to lie within the limits, and a sentence that says so."""
        return estimate.probability(
            **self.limits
        ), f"Each number is the chance of a value {self._event()}."

    def answer(
        self,
        session: Session,
        dataset: Dataset,
        estimate: Estimate,
        groups: pd.Series | None,
        level: float = 0.95,
    ) -> Answer:
        """A row for each total, with its interval."""
        import pandas as pd

        from nodewave.files.tables.steps import PERIODS
        from nodewave.workflows.names import with_names

        assert self.aggregate
        options: dict[str, Any] = {"groups": groups, "seed": session.options.seed}
        options["every"] = PERIODS.get(self.per or "", self.per)
        is_count = self.aggregate == "count"
        totals = estimate.aggregate(self._counter() if is_count else self.aggregate, **options)
        lower, upper = totals.interval(level)
        parts = {self.aggregate: totals.signal, "std": totals.std, "lower": lower, "upper": upper}
        what = f"Each row has the {_HOW[self.aggregate]} of the measured and the estimated values"
        what += f" {self._event()}" * is_count
        sentences = [f"{what}. Its interval holds the truth with a chance of {100 * level:g}%."]
        if self.limits and not is_count:
            parts["chance"] = totals.probability(**self.limits)
            sentences.append(f"The last column is its chance of lying {self._event()}.")
        parts = {name: pd.DataFrame(part) for name, part in parts.items()}
        rows, columns = parts["std"].axes
        keys = columns.to_frame(index=False)
        has_times = self.per is not None or groups is not None
        keys.columns = pd.Index(
            ["variable", "time" if has_times else "variable"][-columns.nlevels :]
        )
        if self.per is not None:
            keys["time"] = keys["time"].astype(str)
        elif not has_times and list(columns) in ([None], [0]):  # One nameless total for each row.
            keys = keys.drop(columns="variable")
        is_node = rows.equals(dataset.graph.labels)
        name = str(rows.name or ("node" if is_node else "place"))
        table = pd.DataFrame({name: rows}).merge(keys, how="cross")
        table = table.assign(**{key: part.to_numpy().ravel() for key, part in parts.items()})
        if name == "node":
            table = with_names(dataset, table)
        facts = {
            "method": repr(estimate.method),
            "level": level,
            "totals": table.to_dict("records"),
        }
        return Answer(facts, sentences, table, _SHOWN_ROWS)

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
