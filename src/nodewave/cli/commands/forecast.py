"""`nodewave forecast`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import nodewave as nw
from nodewave.cli.answer import Answer
from nodewave.cli.command import command
from nodewave.cli.options import option
from nodewave.cli.task_options import Covariates, Model, Quantities, SaveModel
from nodewave.cli.totals import Outputs
from nodewave.errors import InputError
from nodewave.runtime.progress import stage

if TYPE_CHECKING:
    import pandas as pd

    from nodewave.cli.session import Session
    from nodewave.files import Dataset
    from nodewave.recovery.estimate import Estimate
    from nodewave.workflows.names import Words


@command("us-temperature-2023 --steps 7 -o week.csv", order=33)
def forecast(
    session: Session,
    quantities: Quantities,
    outputs: Outputs,
    steps: Annotated[int, option(value="N", says="How many steps to forecast.")],
    known: Annotated[
        list[str] | None,
        option(value="NAME", says="A variable or a file whose coming values you have. Repeatable."),
    ] = None,
    covariate: Covariates = None,
    model: Model = None,
    save_model: SaveModel = None,
) -> Answer:
    """Forecast the coming steps, with intervals."""
    from nodewave.cli import models
    from nodewave.runtime.arguments import whole_number
    from nodewave.workflows import estimates

    whole_number("steps", steps)
    session.check_outputs(outputs.paths, save_model, model, *known or ())
    outputs.check(session)
    method = models.chosen_method("auto", model, covariate=covariate)
    dataset = session.load()
    signals, ahead = _split(session, dataset, known or [])
    options = estimates.with_whole_bounds(
        replace(dataset, signals=signals), signals, quantities.arguments()
    )
    options |= {"point": outputs.point, "seed": session.seed, "known": ahead or None}
    options["covariates"] = None if model else session.covariates(dataset, covariate)
    outputs.groups(dataset.attributes)  # A wrong --by is refused before the work.
    if not (quantities.circular or model):
        estimates.warn_of_a_direction(dataset)
    with stage("Forecasting"):
        estimate = nw.forecast(dataset.graph, signals, steps, method=method, **options)
    # The coming steps have no place in the user's table, so they make a new one.
    coming = replace(dataset, signals=estimate.signal, _tables=())
    answer = _answer(session.words, estimate)
    outputs.deliver(session, coming, estimate, answer, ("time", "forecast"))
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


def _answer(words: Words, estimate: Estimate) -> Answer:
    from nodewave.workflows.estimates import about_the_range

    words = replace(words, step="step") if words.step == "signal" else words
    summary, times = estimate.summary(), estimate.signal.columns.unique(-1)
    facts = {
        "method": repr(estimate.method),
        "steps": len(times),
        "times": list(map(str, times)),
        "validation_error": estimate.validation_error,
        "bounds": estimate.bounds,
        "circular": estimate.circular,
        "summary": summary.to_dict("records"),
    }
    sentences = [f"Forecast {words.steps(len(times))}: {words.span(*map(str, times[[0, -1]]))}."]
    for _, rows in summary.dropna(subset="error").groupby("variable", dropna=False):
        for row in rows.iloc[[0, -1][: len(rows)]].itertuples():
            of = "" if estimate.signal.columns.nlevels == 1 else f" of {row.variable}"
            sentences.append(
                f"In tests on the past, the RMS error{of} {words.steps(row.step)} ahead was "
                f"{row.error:.3g}, and that of {row.plain} {row.plain_error:.3g}."
            )
    return Answer(facts, [*sentences, *about_the_range(estimate)])
