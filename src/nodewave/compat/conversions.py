"""Pure functions from the parts that releases stored to today's.

The parts inside a record are converted before it, so a function sees today's children. A child
whose tag is no longer declared is left as it was, for the function of its parent to take apart.

The answers of an old model must not change. So a function calls nothing that decides or guesses
for today's tasks: copy the rule that the release had.
"""

from typing import Any

import numpy as np
import pandas as pd

from nodewave.compat import models
from nodewave.compat.features import feature_names
from nodewave.compat.records import BEFORE_TAGS, CONVERSIONS, Record, converts

__all__ = ["BEFORE_TAGS", "CONVERSIONS", "models"]

# The parts that have only gained fields, with the values under which they answer as they did.
_ADDED: dict[str, dict[str, Any]] = {
    "alarm": {"variable": None},
    "boosted_trees": {"names": ()},  # Only the model that holds the trees knows their features.
    "calendar": {"year": 365.25, "summer_time": None},
    "filter_bank": {"charge": None, "dtype": np.float64},
    "kernel": {"metric": None, "covariates": None},
    "root": {"signed": False},
    "surface": {"distance_share": 0.0},
    "tracker": {"overall": None},
}
for _tag in _ADDED:
    converts(_tag)(lambda old: old.with_fields(**_ADDED[old.tag]))


@converts("warped")
def _warped(old: Record) -> Record:
    # In 0.1.0 this was a constant.
    return old.with_fields(most_variance=2.0) if old["most_variance"] is None else old


@converts("quantity")
def _quantity(old: Record) -> Record:
    # The release did not note who set the bounds. It guessed 0 from the sign of the readings alone,
    # so that one may give way. Any other was stated or seen as a pile of readings, and binds.
    is_guess = all(side == 0 or np.isinf(side) for side in (old["low"], old["high"]))
    stated = ("turn",) if old["turn"] else () if is_guess else ("bounds",)
    return old.with_fields(
        resolution=0.0, counts=False, cumulative=False, slack=(0.0, 0.0), stated=stated
    )


@converts("clock")
def _clock(old: Record) -> Record:
    if (date := old["date"]) is not None:
        times = np.array([date.to_numpy()], "M8[us]").astype(np.int64)
        date = Record("dates", {"times": times, "zone": None, "year": 365.25})
    return old.with_fields(date=date, misfits=None)


@converts("faults")
def _faults(old: Record) -> Record:
    # The release listed its doubts about whole records among the episodes.
    return old.with_fields(remarks=pd.DataFrame(columns=["node", "variable", "kind", "size"]))


@converts("monitor")
def _monitor(old: Record) -> Record:
    # The release kept no readings, so the log begins empty.
    watched, tracker, n_updates = old["watched"], old["tracker"], old["n_updates"]
    n_learned = len(tracker["reference"])
    fields = old.without("watched", "undated_names").fields
    scanner = Record("scanner", {**fields, "n_learned": n_learned * watched, "drift": None})
    nothing = np.empty((len(watched), 0))
    log = {"values": nothing, "in_event": nothing > 0, "labels": [], "first": n_updates}
    log |= {"times": np.empty(0, np.int64), "steps": np.empty((2, 0), np.int64)}
    calendar = old["clock"]["calendar"]
    week = 0 if not calendar or calendar["monthly"] else 7 * 86_400 * 10**6 // calendar["step"]
    watch = {
        "variable": None,
        "log": Record("log", log),
        "n_kept": max(min(n_learned, 2_000_000 // len(watched)), 100),
        "n_history": 0,
        "late": int(np.clip(week, 14, 500)),
        "checkpoints": [scanner],
        "scanner": scanner,
        "seed": 0,
        "old_names": old["undated_names"],
    }
    whole = {"graph": tracker["graph"], "rate": tracker["rate"], "recipe": None}
    return Record("monitor", whole | {"watches": [Record("watch", watch)]})


@converts("space_time")
def _space_time(old: Record) -> Record:
    # Gaps at dark steps and at the ends of a series had the weights of the others, all nodes had
    # the same, and the last two candidates were not there.
    old = old.with_fields(weights=np.pad(np.tile(old["weights"], (4, 1)), ((0, 0), (0, 2)))[None])
    if old["trees"] is None:
        return old
    first, *others = old["processes"]
    names = feature_names(bool(others), bool(first["trend"]["cycles"]), old["nearest"].shape[1])
    return old.with_fields(trees=old["trees"].with_fields(names=names))
