"""`nodewave forecast`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import nodewave as nw
from nodewave.cli.answer import Answer
from nodewave.cli.command import command
from nodewave.cli.options import option
from nodewave.cli.task_options import (
    Covariates,
    Level,
    Lower,
    Model,
    Quantities,
    SaveModel,
    Std,
    Upper,
)
from nodewave.cli.totals import Totals
from nodewave.errors import InputError
from nodewave.runtime.progress import stage
from nodewave.workflows.wording import counted

if TYPE_CHECKING:
    import pandas as pd

    from nodewave.cli.session import Session
    from nodewave.files import Dataset
    from nodewave.recovery.estimate import Estimate

_SHOWN_ROWS = 10


@command("us-temperature-2023 --steps 7 -o week.csv", order=33)
def forecast(
    session: Session,
    quantities: Quantities,
    totals: Totals,
    steps: Annotated[int, option(value="N", says="How many steps to forecast.")],
    known: Annotated[
        list[str] | None,
        option(value="NAME", says="A variable or a file whose coming values you have. Repeatable."),
    ] = None,
    covariate: Covariates = None,
    std: Std = None,
    lower: Lower = None,
    upper: Upper = None,
    level: Level = 0.95,
    model: Model = None,
    save_model: SaveModel = None,
) -> Answer:
    """Forecast the coming steps, with intervals."""
    from nodewave.cli import models
    from nodewave.runtime.arguments import probability, whole_number
    from nodewave.workflows import estimates

    whole_number("steps", steps)
    probability("level", level)
    paths = {"std": std, "lower": lower, "upper": upper}
    flags = {f"--{name}": path for name, path in paths.items()}
    session.check_outputs(flags, save_model, model, *known or ())
    totals.check(session)
    method = models.chosen_method("auto", model, covariate=covariate)
    dataset = session.load()
    signals, ahead = _split(session, dataset, known or [])
    options = estimates.with_whole_bounds(
        replace(dataset, signals=signals), signals, quantities.arguments()
    )
    options |= {"point": totals.point, "seed": session.options.seed, "known": ahead or None}
    options["covariates"] = None if model else session.covariates(dataset, covariate)
    groups = totals.groups(dataset.attributes)
    if not (quantities.circular or model):
        estimates.warn_of_a_direction(dataset)
    with stage("Forecasting"):
        estimate = nw.forecast(dataset.graph, signals, steps, method=method, **options)
    tables = dict(zip(paths, (estimate.std, *estimate.interval(level)), strict=True))
    # The coming steps have no place in the user's table, so they make a new one.
    coming = replace(dataset, signals=estimate.signal, _tables=())
    answer = _answer(estimate, level)
    if totals.aggregate:
        found = totals.answer(session, dataset, estimate, groups, level)
        answer = replace(
            found, facts=answer.facts | found.facts, sentences=answer.sentences + found.sentences
        )
    elif totals.limits:
        chances, sentence = totals.chances(estimate)
        answer.sentences.append(sentence)
        answer.table = _rows(dataset, {"forecast": estimate.signal, "chance": chances})
        session.deliver_signals(coming, chances, answer, "probability")
    else:
        answer.sentences.append(f"Each interval holds the truth with a chance of {100 * level:g}%.")
        answer.table = _rows(dataset, {"forecast": estimate.signal} | tables)
        session.deliver_signals(coming, estimate.signal, answer)
    for name, path in paths.items():
        if path is not None:
            session.write_signals(coming, tables[name], path, "std" if name == "std" else None)
    models.save_model(session, estimate, save_model)
    return answer


def _split(
    session: Session, dataset: Dataset, names: list[str]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The signals to forecast, and the known variables by name."""
    signals = session.signals(dataset)
    variables = list(signals.columns.unique(0)) if signals.columns.nlevels > 1 else []
    own = [name for name in names if name in variables]
    known = {name: signals[name] for name in own}
    for number, name in enumerate((name for name in names if name not in own), 1):
        if not Path(name).expanduser().exists():
            raise InputError(
                f"--known names {name!r}, which is no file and none of the variables that were "
                "read. Add it with --variable, or give a table of its own."
            )
        known[f"file {number}"] = session.other_signals(name, dataset.graph)
    if own:
        # The table goes on through the coming steps, where the other variables are empty.
        signals = signals.drop(columns=own, level=0)
        times = signals.columns.unique(1)
        measured = times.isin(signals.dropna(axis=1, how="all").columns.unique(1))
        if not measured.any():
            raise InputError("--known leaves no variable to forecast. Add one with --variable.")
        signals = signals.loc[:, signals.columns.isin(times[: measured.nonzero()[0][-1] + 1], 1)]
    return signals, known


def _rows(dataset: Dataset, parts: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each node and coming step, and a column for each of `parts`."""
    import pandas as pd

    from nodewave.workflows.names import with_names

    nodes, columns = parts["forecast"].axes
    keys = columns.to_frame(index=False).set_axis(["variable", "time"][-columns.nlevels :], axis=1)
    table = pd.DataFrame({"node": nodes}).merge(keys, how="cross")
    return with_names(dataset, table.assign(**{k: v.to_numpy().ravel() for k, v in parts.items()}))


def _answer(estimate: Estimate, level: float) -> Answer:
    from nodewave.workflows.estimates import about_the_range

    summary, times = estimate.summary(), estimate.signal.columns.unique(-1)
    facts = {
        "method": repr(estimate.method),
        "steps": len(times),
        "times": list(map(str, times)),
        "level": level,
        "validation_error": estimate.validation_error,
        "bounds": estimate.bounds,
        "circular": estimate.circular,
        "summary": summary.to_dict("records"),
    }
    span = f"{times[0]}" + f" to {times[-1]}" * (len(times) > 1)
    sentences = [f"Forecast {counted(len(times), 'step')}: {span}."]
    for _, rows in summary.dropna(subset="error").groupby("variable", dropna=False):
        for row in rows.iloc[[0, -1][: len(rows)]].itertuples():
            sentences.append(
                f"In tests on the past, the RMS error at {row.part} was {row.error:.3g}, and that "
                f"of {row.plain} {row.plain_error:.3g}."
            )
    return Answer(facts, [*sentences, *about_the_range(estimate)], most_rows=_SHOWN_ROWS)
