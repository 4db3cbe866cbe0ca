"""A local task that gives an `Estimate`, fitted once and then run on block after block."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nodewave.distributed.columns import Columns, Place, later, shared, table
from nodewave.errors import InputError, warn
from nodewave.graph import Graph
from nodewave.models.marginals import Marginals
from nodewave.panel.inference import with_start
from nodewave.panel.quantity import Quantity
from nodewave.recovery.estimate import Estimate
from nodewave.recovery.interpolation import Interpolation
from nodewave.recovery.methods.gaussian import Gaussian
from nodewave.recovery.task import recover
from nodewave.runtime.arguments import probability
from nodewave.runtime.arrays import Floats, Values


class WithInterval(NamedTuple):
    """Lazy estimates, and the two ends of their intervals. Compute them together."""

    signal: Any
    lower: Any
    upper: Any


@dataclass(frozen=True)
class Job:
    """What each block needs.

    Attributes:
        task: The local `recover`, `denoise` or `interpolate`.
        graph: The network.
        options: Those of the task that hold for the fit and for each block.
        quantity: The caller's bounds. They are applied here, because a local task refuses signals
            that lie mostly outside them, as one block among many may.
        interval: Its probability, if one is wanted.
    """

    task: Callable[..., Estimate]
    graph: Graph
    options: dict[str, Any]
    quantity: Quantity
    interval: float | None

    def __post_init__(self) -> None:
        if self.interval is not None:
            probability("interval", self.interval)

    def lazily(
        self,
        columns: Columns,
        names: pd.Index | None,
        pilots: Sequence[tuple[Any, pd.Index]],
        widths: tuple[int, ...],
        margin: int = 0,
        **fitting: Any,
    ) -> Any:
        """The lazy result. A method is fitted to each pilot, and their answers are averaged.

        `fitting` holds the options that only a fit needs. Without pilots, the blocks get them.
        """
        job, own = shared(self), later(dict, **fitting)
        fits = [later(_fit, pilot, labels, job, own) for pilot, labels in pilots]
        models = later(_as_list, *(fits or [own]))
        results = columns.map(_run, job, names, models, widths=widths, margin=margin, after=models)
        index = self.options["at"].index if "at" in self.options else None
        if self.interval is None:
            return columns.gather(results, index=index)
        return WithInterval(*(columns.gather(results, item, index=index) for item in range(3)))


def averaged(estimates: list[Estimate]) -> Estimate:
    """The mean of the estimates, weighted by their precision.

    The weights matter at a node that only some of the models have seen measured. The models err
    together, so the variance is their weighted mean too.
    """
    first, *others = estimates
    if not others:
        return first
    base, angle = first.signal.to_numpy(), Quantity(turn=first.circular)
    stds = np.stack([each.std.to_numpy() for each in estimates])
    least = np.fmin.reduce(stds)
    weights = np.divide(least, stds, out=1.0 * (stds == 0), where=stds > 0) ** 2
    shifts = [np.nan_to_num(angle.difference(each.signal.to_numpy(), base)) for each in estimates]
    with np.errstate(invalid="ignore"):  # Where no model has an answer, there is no weight.
        weights /= weights.sum(axis=0)
    signal = base + np.einsum("kns,kns->ns", weights, shifts)
    if first.circular:
        signal = np.where(least > 0, with_start(angle, base).confine(signal), base)
    std = np.sqrt(np.einsum("kns,kns->ns", weights, np.nan_to_num(stds) ** 2))
    # The first model's errors lend their shape, about the averaged estimate.
    marginals = first._known("interval")
    assert isinstance(marginals, Marginals)
    moved = replace(marginals, center=marginals.center + (signal - base), std=std)
    return replace(first, signal=signal, std=std, _distribution=moved)


def _as_list(*items: Any) -> list[Any]:
    return list(items)


def _fit(pilot: Values, names: pd.Index, job: Job, fitting: dict[str, Any]) -> dict[str, Any]:
    """The method for each block. It carries the bounds, and what it learned from the rest."""
    signals = table(job.graph, pilot, names)
    if fitting.get("history") is None and signals.isna().all(axis=None):
        raise InputError(
            "There is no measured value in the sample of signals that the method is settled on. "
            "Leave out the empty signals."
        )
    return {"method": job.task(job.graph, signals, **job.options | fitting).method}


def _run(
    block: Values, place: Place, job: Job, names: Any, models: list[dict[str, Any]]
) -> tuple[Floats, ...]:
    """The block's own columns of the signal and of the interval."""
    signals, options = table(job.graph, block, names, place.columns), job.options | models[0]
    method = options["method"]
    if signals.isna().all(axis=None) and not isinstance(method, Gaussian):
        warn("Some signals hold no measured value, and stay NaN. Leave them out.")
        return (np.full((len(options.get("at", block)), block.shape[1]), np.nan),) * 3
    # Variables in different units have a model each.
    if isinstance(method, Interpolation) and len(method.models) == len(names) > 1:
        models = [{"method": method._of_variables(range(len(names))[place.columns])}]
    estimate = averaged([job.task(job.graph, signals, **job.options | each) for each in models])
    parts = [estimate.signal, *(estimate.interval(job.interval) if job.interval else ())]
    if job.quantity.limits:
        kept = signals if job.task is recover else np.nan
        parts = [np.where(part == kept, part, job.quantity.confine(part)) for part in parts]
    return tuple(np.array(np.asarray(part)[:, place.own]) for part in parts)
