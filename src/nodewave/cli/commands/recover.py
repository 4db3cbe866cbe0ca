"""`nodewave recover`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import nodewave as nw
from nodewave.cli.answer import Answer
from nodewave.cli.command import command
from nodewave.cli.options import option
from nodewave.cli.task_options import (
    Covariates,
    History,
    Model,
    Quantities,
    SaveModel,
    Scheduler,
    Signals,
    method_option,
)
from nodewave.cli.totals import Outputs
from nodewave.runtime.progress import stage
from nodewave.workflows.wording import counted, joined

if TYPE_CHECKING:
    from nodewave.cli.session import Session
    from nodewave.files import Dataset
    from nodewave.recovery.estimate import Estimate
    from nodewave.workflows.names import Words


@command("us-temperature-2023 -o filled.csv", order=30)
def recover(
    session: Session,
    quantities: Quantities,
    outputs: Outputs,
    method: Annotated[str, method_option("harmonic, gaussian, trend-filter and others")] = "auto",
    covariate: Covariates = None,
    categorical: Annotated[
        bool, option("--categorical", says="The values are classes, not numbers.")
    ] = False,
    history: History = None,
    model: Model = None,
    save_model: SaveModel = None,
    signal: Signals = None,
    scheduler: Scheduler = None,
) -> Answer:
    """Fill in the values that were not measured."""
    from nodewave.cli import cluster, models
    from nodewave.workflows import estimates

    session.check_outputs(outputs.paths, save_model, history, model)
    outputs.check(session)
    chosen = models.chosen_method(method, model, history=history, covariate=covariate)
    options: dict[str, Any] = {"point": outputs.point, "method": chosen, "seed": session.seed}
    options |= quantities.arguments()
    asked = {name: each for name, each in vars(outputs).items() if name not in ("point", "level")}
    asked |= {"signal": signal, "categorical": categorical, "save_model": save_model}
    lazy = cluster.is_lazy(session, scheduler, **asked)
    dataset, store = session.open_zarr() if lazy else (session.load(categorical=categorical), None)
    options["history"] = session.other_signals(history, dataset.graph) if history else None
    takes_covariates = chosen in ("auto", "gaussian") and not categorical
    covariates = session.covariates(dataset, covariate) if covariate or takes_covariates else None
    if store is not None:
        options |= {} if covariates is None else {"covariates": covariates}
        with cluster.connected(scheduler):
            filled = nw.distributed.recover(dataset.graph, store.signals, **options)
            return cluster.write(session, store, filled, "Recovered")

    signals = session.signals(dataset, signal)
    outputs.groups(dataset.attributes)  # A wrong --by is refused before the work.
    if not (quantities.circular or model or categorical):
        estimates.warn_of_a_direction(dataset)
    with stage("Recovering"):
        estimate = estimates.recover(
            dataset, signals, covariates=covariates, categorical=categorical, **options
        )
    answer = _answer(dataset, session.words, estimate, categorical)
    answer.facts["covariates"] = used = estimates.kept_covariates(estimate, covariates)
    if covariates is not None:
        answer.sentences += _about_covariates(list(map(str, covariates)), used, bool(covariate))
    outputs.deliver(session, dataset, estimate, answer, ("signal", "value"))
    models.save_model(session, estimate, save_model)
    return answer


def _answer(dataset: Dataset, words: Words, estimate: Estimate, categorical: bool) -> Answer:
    from nodewave.workflows.estimates import about_the_range, error_spread, errors_by_variable

    gaps = ~estimate.observed.to_numpy(bool)
    n_filled = int(estimate.signal.notna().to_numpy()[gaps].sum())
    error, errors = estimate.validation_error, errors_by_variable(estimate)
    facts = {
        "method": repr(estimate.method),
        "n_missing": gaps.sum(),
        "n_filled": n_filled,
        "validation_error": error,
        "validation_spread": (spread := error_spread(estimate)),
        "validation_errors": errors or None,
        "bounds": estimate.bounds,
        "circular": estimate.circular,
        "summary": estimate.summary().to_dict("records"),
    }
    sentences = [f"Filled {n_filled:,} of {counted(gaps.sum(), 'gap')} with {estimate.method!r}."]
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
    return Answer(facts, [*sentences, *about_the_range(estimate)])


def _about_covariates(offered: list[str], used: list[str], asked: bool) -> list[str]:
    sentences = []
    if used:
        way_out = "" if asked else " To do without, add --covariate none."
        sentences.append(f"The model uses {joined(map(repr, used))}.{way_out}")
    if asked and (unused := [name for name in offered if name not in used]):
        sentences.append(f"Left out {joined(map(repr, unused))}, which did not lower the error.")
    return sentences
