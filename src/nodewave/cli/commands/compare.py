"""`nodewave compare`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

from nodewave.cli.answer import Answer
from nodewave.cli.command import command
from nodewave.cli.options import option
from nodewave.cli.task_options import Signals, comma_separated
from nodewave.errors import InputError

if TYPE_CHECKING:
    from nodewave.cli.session import Session


@command("us-wind --terms 10,50", order=100)
def compare(
    session: Session,
    terms: Annotated[
        list[str] | None, option(value="K,K", says="The numbers of terms (5,10,20,50).")
    ] = None,
    dictionary: Annotated[
        list[str] | None,
        option("--dictionary", "--method", value="NAME", says="Such as wavelet. Repeatable."),
    ] = None,
    signal: Signals = None,
    max_signals: Annotated[
        int | None, option(value="N", says="Judge on so many evenly spaced signals (50 to 400).")
    ] = None,
) -> Answer:
    """Find the representation that needs the fewest terms."""
    from nodewave.approximation.catalog import NAMED
    from nodewave.runtime.arguments import one_of, whole_number
    from nodewave.workflows.comparing import Comparison

    session.check_output(session.options.output, by_node=False)
    budgets = comma_separated(terms) or ["5", "10", "20", "50"]
    if not all(budget.isdecimal() for budget in budgets):
        raise InputError(f"--terms takes whole numbers, as in 5,10,20, not {','.join(budgets)!r}.")
    chosen = [
        one_of("--dictionary", name, NAMED)
        for name in comma_separated(dictionary)
        if name != "auto"
    ]
    if max_signals is not None:
        whole_number("max_signals", max_signals)
    dataset = session.load(one_variable=True)
    comparison = Comparison(dataset, session.seed, session.note)
    most, n_terms = max_signals or comparison.usual_count, list(map(int, budgets))
    signals, _ = comparison.filled(comparison.subset(session.signals(dataset, signal), most))
    errors = comparison.errors(signals, most, n_terms=n_terms, dictionaries=chosen or None)
    best = errors.idxmin()
    facts = {
        "errors": errors.to_dict("index"),
        "best": best.to_dict(),
        "left_out": errors.attrs["left_out"],
    }
    winners = [
        f"{name} at {', '.join(map(str, best.index[best == name]))}" for name in best.unique()
    ]
    sentences = [f"Mean normalized MSE by the number of terms. The least: {'; '.join(winners)}."]
    return Answer(
        facts, sentences, errors.rename_axis(index="dictionary", columns=None).reset_index()
    )
