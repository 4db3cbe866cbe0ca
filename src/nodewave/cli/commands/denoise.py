"""`nodewave denoise`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import nodewave as nw
from nodewave.cli.answer import Answer
from nodewave.cli.command import command
from nodewave.cli.task_options import (
    Model,
    Quantities,
    SaveModel,
    Scheduler,
    Sigma,
    Signals,
    method_option,
)
from nodewave.runtime.progress import stage
from nodewave.workflows.wording import counted

if TYPE_CHECKING:
    import pandas as pd

    from nodewave.cli.session import Session
    from nodewave.recovery.estimate import Estimate
    from nodewave.workflows.names import Words

_SHOWN_ROWS = 10


@command("us-wind -o smooth.csv", order=50)
def denoise(
    session: Session,
    quantities: Quantities,
    method: Annotated[str, method_option("harmonic, trend-filter, threshold and others")] = "auto",
    sigma: Sigma = None,
    model: Model = None,
    save_model: SaveModel = None,
    signal: Signals = None,
    scheduler: Scheduler = None,
) -> Answer:
    """Estimate what lies under the noise."""
    from nodewave.cli import cluster, models
    from nodewave.workflows.estimates import warn_of_a_direction, with_whole_bounds

    session.check_outputs({}, save_model, model)
    options: dict[str, Any] = quantities.arguments() | {
        "method": models.chosen_method(method, model),
        "sigma": sigma,
        "seed": session.seed,
    }
    if cluster.is_lazy(session, scheduler, signal=signal, save_model=save_model):
        dataset, store = session.open_zarr()
        with cluster.connected(scheduler):
            smooth = nw.distributed.denoise(dataset.graph, store.signals, **options)
            return cluster.write(session, store, smooth, "Denoised")
    dataset = session.load(one_variable=True)
    signals = session.signals(dataset, signal)
    if not (quantities.circular or model):
        warn_of_a_direction(dataset)
    with stage("Denoising"):
        estimate = nw.denoise(
            dataset.graph, signals, **with_whole_bounds(dataset, signals, options)
        )
    answer = _answer(session.words, signals, estimate)
    if n_filled := answer.facts["n_filled"]:
        session.note(f"Filled {counted(n_filled, 'gap')} along the way.")
    session.deliver_signals(dataset, estimate.signal, answer)
    models.save_model(session, estimate, save_model)
    return answer


def _answer(words: Words, signals: pd.DataFrame, estimate: Estimate) -> Answer:
    import pandas as pd

    from nodewave.workflows.estimates import about_the_range, noise_levels, removed_noise
    from nodewave.workflows.history import is_one_quantity

    squares, levels = removed_noise(signals, estimate) ** 2, noise_levels(estimate)
    table = pd.DataFrame({"signal": signals.columns, "removed (RMS)": squares.mean() ** 0.5})
    sentences = [f"Denoised {words.steps(signals.shape[1])} with {estimate.method!r}."]
    sigma = None
    if levels is not None:
        table.insert(1, "sigma", levels)
        sigma = levels.max() if levels.nunique() == 1 else levels.to_dict()
        size = f"of {words.amount(levels.max())}"
        if levels.nunique() > 1:
            size = f"from {levels.min():.3g} to {words.amount(levels.max())}, by {words.step}"
        sentences.append(f"The noise was taken to have a standard deviation {size}.")
    removed = None
    if is_one_quantity(signals):
        removed = float(squares.sum().sum() / squares.count().sum()) ** 0.5
        sentences.append(f"What was removed has a root mean square of {words.amount(removed)}.")
    facts = {
        "method": repr(estimate.method),
        "sigma": sigma,
        "removed_rms": removed,
        "n_filled": int((signals.isna() & estimate.signal.notna()).to_numpy().sum()),
        "bounds": estimate.bounds,
        "circular": estimate.circular,
    }
    return Answer(facts, [*sentences, *about_the_range(estimate)], table, _SHOWN_ROWS)
