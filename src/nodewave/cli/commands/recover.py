"""`nodewave recover`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import nodewave as nw
from nodewave.cli.answer import Answer
from nodewave.cli.command import command
from nodewave.cli.options import option
from nodewave.cli.task_options import (
    Covariates,
    History,
    Level,
    Lower,
    Model,
    Quantities,
    SaveModel,
    Scheduler,
    Signals,
    Std,
    Upper,
    method_option,
)
from nodewave.cli.totals import Totals
from nodewave.errors import InputError
from nodewave.runtime.progress import stage
from nodewave.workflows.wording import counted, joined

if TYPE_CHECKING:
    import pandas as pd

    from nodewave.cli.session import Session
    from nodewave.files import Dataset
    from nodewave.recovery.estimate import Estimate

_SHOWN_ROWS = 10


@command("us-temperature-2023 -o filled.csv", order=30)
def recover(
    session: Session,
    quantities: Quantities,
    totals: Totals,
    method: Annotated[str, method_option("harmonic, gaussian, trend-filter and others")] = "auto",
    covariate: Covariates = None,
    categorical: Annotated[
        bool, option("--categorical", says="The values are classes, not numbers.")
    ] = False,
    std: Std = None,
    lower: Lower = None,
    upper: Upper = None,
    level: Level = 0.95,
    history: History = None,
    model: Model = None,
    save_model: SaveModel = None,
    signal: Signals = None,
    scheduler: Scheduler = None,
) -> Answer:
    """Fill in the values that were not measured."""
    from nodewave.cli import cluster, models
    from nodewave.runtime.arguments import probability
    from nodewave.workflows import estimates

    probability("level", level)
    tables = {"--std": std, "--lower": lower, "--upper": upper}
    session.check_outputs(tables, save_model, history, model)
    totals.check(session)
    chosen = models.chosen_method(method, model, history=history, covariate=covariate)
    options: dict[str, Any] = quantities.arguments() | {
        "point": totals.point,
        "method": chosen,
        "seed": session.options.seed,
    }
    lazy = cluster.is_lazy(
        session,
        scheduler,
        signal=signal,
        std=std,
        lower=lower,
        upper=upper,
        categorical=categorical,
        save_model=save_model,
        aggregate=totals.aggregate,
        above=totals.above,
        below=totals.below,
    )
    dataset, store = session.open_zarr() if lazy else (session.load(categorical=categorical), None)
    options["history"] = session.other_signals(history, dataset.graph) if history else None
    takes_covariates = chosen in ("auto", "gaussian") and not categorical
    covariates = session.covariates(dataset, covariate) if covariate or takes_covariates else None
    if store is not None:
        options |= {} if covariates is None else {"covariates": covariates}
        with cluster.connected(scheduler):
            filled = nw.distributed.recover(dataset.graph, store.signals, **options)
            return cluster.write(session, store, filled, "Recovered")

    signals, groups = session.signals(dataset, signal), totals.groups(dataset.attributes)
    if not (quantities.circular or model or categorical):
        estimates.warn_of_a_direction(dataset)
    with stage("Recovering"):
        estimate = estimates.recover(
            dataset, signals, covariates=covariates, categorical=categorical, **options
        )
    spreads = {} if estimate.std is None else _spreads(estimate, level)
    if not spreads and any(tables.values()):
        flag = next(flag for flag, path in tables.items() if path)
        raise InputError(
            f"{type(estimate.method).__name__} gives no standard deviation. "
            f"Use --method gaussian, or leave out {flag}."
        )
    answer = _answer(dataset, estimate, spreads, categorical)
    if spreads:
        answer.facts["level"] = level
        if answer.facts["n_filled"] and not (totals.aggregate or totals.limits):
            answer.sentences.append(
                f"Each interval holds the truth with a chance of {100 * level:g}%."
            )
    answer.facts["covariates"] = used = estimates.kept_covariates(estimate, covariates)
    if covariates is not None:
        answer.sentences += _about_covariates(list(map(str, covariates)), used, bool(covariate))
    if totals.aggregate:
        found = totals.answer(session, dataset, estimate, groups, level)
        answer = replace(
            found, facts=answer.facts | found.facts, sentences=answer.sentences + found.sentences
        )
    elif totals.limits:
        chances, sentence = totals.chances(estimate)
        answer.sentences.append(sentence)
        answer.table = _gaps(dataset, estimate, {"chance": chances})
        is_table = session.options.output is not None  # Other signals must not pass for chances.
        chances = chances.reindex(columns=dataset.signals.columns) if is_table else chances
        session.deliver_signals(dataset, chances, answer, "probability")
    else:
        session.deliver_signals(dataset, estimate.signal, answer)
    for flag, path in tables.items():
        if path is not None:
            # Signals that were not recovered must not pass for standard deviations or ends.
            table = spreads[flag.removeprefix("--")].reindex(columns=dataset.signals.columns)
            session.write_signals(dataset, table, path, "std" if flag == "--std" else None)
    models.save_model(session, estimate, save_model)
    return answer


def _spreads(estimate: Estimate, level: float) -> dict[str, pd.DataFrame]:
    lower, upper = estimate.interval(level)
    return {"std": estimate.std, "lower": lower, "upper": upper}


def _gaps(dataset: Dataset, estimate: Estimate, parts: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each filled gap, and a column for each of `parts`."""
    import numpy as np
    import pandas as pd

    from nodewave.workflows.names import with_names

    signal = estimate.signal
    nodes, columns = np.nonzero(~estimate.observed.to_numpy(bool) & signal.notna().to_numpy())
    table = pd.DataFrame({"node": signal.index[nodes]})
    for level, name in enumerate(["variable", "signal"][-signal.columns.nlevels :]):
        table[name] = signal.columns.get_level_values(level)[columns]
    for name, values in parts.items():
        table[name] = values.to_numpy()[nodes, columns]
    return with_names(dataset, table)


def _answer(
    dataset: Dataset, estimate: Estimate, spreads: dict[str, pd.DataFrame], categorical: bool
) -> Answer:
    from nodewave.workflows.estimates import about_the_range, error_spread, errors_by_variable
    from nodewave.workflows.names import Words

    gaps = ~estimate.observed.to_numpy(bool)
    table = _gaps(dataset, estimate, {"value": estimate.signal} | spreads)
    error, errors = estimate.validation_error, errors_by_variable(estimate)
    facts = {
        "method": repr(estimate.method),
        "n_missing": gaps.sum(),
        "n_filled": len(table),
        "validation_error": error,
        "validation_spread": (spread := error_spread(estimate)),
        "validation_errors": errors or None,
        "bounds": estimate.bounds,
        "circular": estimate.circular,
        "summary": estimate.summary().to_dict("records"),
    }
    sentences = [f"Filled {len(table):,} of {counted(gaps.sum(), 'gap')} with {estimate.method!r}."]
    words = Words.of(dataset)
    held_out = "On measured values that were held out,"
    if errors:
        each = joined(
            f"{words.of_variable(dataset, name).amount(value)} for {name}"
            for name, value in errors.items()
        )
        sentences.append(f"{held_out} the RMS error is {each}, each in its own unit.")
    elif error is not None:
        found = (
            f"{error:.1%} were wrong" if categorical else f"the RMS error is {words.amount(error)}"
        )
        found += "" if spread is None else f", give or take {spread:.2g}"
        sentences.append(f"{held_out} {found}.")
    sentences += about_the_range(estimate)
    return Answer(facts, sentences, table, _SHOWN_ROWS)


def _about_covariates(offered: list[str], used: list[str], asked: bool) -> list[str]:
    sentences = []
    if used:
        way_out = "" if asked else " To do without, add --covariate none."
        sentences.append(f"The model uses {joined(map(repr, used))}.{way_out}")
    if asked and (unused := [name for name in offered if name not in used]):
        sentences.append(f"Left out {joined(map(repr, unused))}, which did not lower the error.")
    return sentences
