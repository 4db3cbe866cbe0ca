"""`nodewave approximate`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import nodewave as nw
from nodewave.cli.answer import Answer
from nodewave.cli.command import command
from nodewave.cli.options import option
from nodewave.cli.task_options import Scheduler, Signals, method_option
from nodewave.errors import InputError
from nodewave.runtime.progress import stage
from nodewave.workflows.wording import counted

if TYPE_CHECKING:
    import pandas as pd

    from nodewave.cli.session import Session
    from nodewave.dictionaries.base import Dictionary
    from nodewave.files import Dataset


# With --max-error alone, the dictionaries are compared at a middling number of terms.
_TERMS_TO_CHOOSE_BY = 20


@command("us-temperature-2023 --terms 10 -o approximation.csv", order=110)
def approximate(
    session: Session,
    terms: Annotated[int | None, option(value="K", says="The most terms for a signal.")] = None,
    max_error: Annotated[
        float | None, option(value="E", says="Or stop at this normalized MSE.")
    ] = None,
    dictionary: Annotated[
        str | None, option(value="NAME", says="A row of compare; by default the best.")
    ] = None,
    method: Annotated[str, method_option("largest, omp, mp, or a dictionary's name")] = "auto",
    signal: Signals = None,
    scheduler: Scheduler = None,
) -> Answer:
    """Describe each signal by a few terms."""
    import numpy as np
    import pandas as pd

    from nodewave.approximation.catalog import NAMED
    from nodewave.approximation.pursuit import METHODS
    from nodewave.cli import cluster
    from nodewave.runtime.arguments import one_of, probability, whole_number
    from nodewave.workflows.comparing import Comparison

    if terms is None and max_error is None:
        raise InputError("Say when to stop: give --terms K, --max-error E or both.")
    if terms is not None:
        whole_number("n_terms", terms)
    if max_error is not None:
        probability("max_error", max_error, closed=True)
    if dictionary is not None:
        one_of("--dictionary", dictionary, NAMED)
    if one_of("--method", method, [*METHODS, *([] if dictionary else NAMED)]) in NAMED:
        dictionary, method = method, "auto"
    goal: dict[str, Any] = {"n_terms": terms, "max_error": max_error, "method": method}
    budget = terms or _TERMS_TO_CHOOSE_BY
    session.check_output(session.options.output, signals=True)
    if cluster.is_lazy(session, scheduler, signal=signal):
        return _approximate_lazily(session, dictionary, budget, goal, scheduler)
    dataset = session.load(one_variable=True)
    comparison = Comparison(dataset, session.seed, session.note)
    signals, undetermined = comparison.filled(session.signals(dataset, signal))
    name, built = _dictionary(session, dictionary, budget, dataset, signals)
    fit = nw.approximate(built, signals.to_numpy(), **goal)
    table = pd.DataFrame(
        {"signal": signals.columns, "terms": np.diff(fit.coefficients.indptr), "error": fit.error}
    )
    facts = {
        "dictionary": name,
        "n_terms": table["terms"].max(),
        "mean_error": fit.error.mean(),
        "errors": dict(zip(signals.columns, fit.error, strict=True)),
    }
    sentence = (
        f"With {name} and up to {counted(facts['n_terms'], 'term')}, the mean normalized MSE of "
        f"{session.words.steps(len(table))} is {facts['mean_error']:.3g}."
    )
    # Complex atoms give a complex fit, whose real part is at least as near to real signals.
    fitted = pd.DataFrame(fit.signal.real, signals.index, signals.columns).mask(undetermined)
    return session.deliver_signals(dataset, fitted, Answer(facts, [sentence], table, most_rows=10))


def _approximate_lazily(
    session: Session, name: str | None, budget: int, goal: dict[str, Any], address: str | None
) -> Answer:
    import pandas as pd

    from nodewave.cli import cluster
    from nodewave.distributed.columns import Columns

    dataset, store = session.open_zarr()
    graph, signals = dataset.graph, store.signals
    with cluster.connected(address):
        with stage("Counting gaps"):
            n_gaps = store.count_gaps()
        if n_gaps:
            session.note(f"Filling {counted(n_gaps, 'gap')} first, as recover does.")
            signals = nw.distributed.recover(graph, signals, seed=session.seed)
        with stage("Reading signals to choose a dictionary by"):
            pilot = pd.DataFrame(Columns(graph, signals).pilot()[0].compute(), graph.labels)
        name, dictionary = _dictionary(session, name, budget, dataset, pilot)
        fitted = nw.distributed.approximate(dictionary, signals, **goal).real
        answer = cluster.write(session, store, fitted, "Approximated")
    answer.facts["dictionary"] = name
    return answer


def _dictionary(
    session: Session, name: str | None, budget: int, dataset: Dataset, signals: pd.DataFrame
) -> tuple[str, Dictionary]:
    from nodewave.approximation.catalog import build_dictionary
    from nodewave.workflows.comparing import Comparison

    if name is None:
        comparison = Comparison(dataset, session.seed, session.note)
        errors = comparison.errors(signals, comparison.usual_count, n_terms=budget)
        name = str(errors.iloc[:, 0].idxmin())
        session.note(f"Of the dictionaries, {name} fits best at {counted(budget, 'term')}.")
    with stage(f"Building {name}"):
        return name, build_dictionary(name, dataset.graph, signals.to_numpy(), budget, session.seed)
