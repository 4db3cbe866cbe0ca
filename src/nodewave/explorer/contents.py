"""The surveys in the form that the page's scripts read."""

from base64 import b64encode
from io import BytesIO
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.image import imsave

from nodewave.explorer.findings import Entry
from nodewave.explorer.packing import packed, packed_readings, packed_texts
from nodewave.plot import style
from nodewave.plot.colors import Scale
from nodewave.plot.states import state_pixels
from nodewave.recovery.estimate import Estimate
from nodewave.runtime.arrays import Floats, Ints, Mask
from nodewave.workflows.survey import Survey, times_of, well_covered

# The same numbers stand in assets/data.js.
_MEASURED, _FILLED, _SUSPECT, _EMPTY, _FORECAST = range(5)
_N_COLORS = 127
# The picture of the states has at most so many rows and columns of pixels.
_STATE_SIZE = 80, 800


def contents(
    surveys: list[Survey], lists: list[list[Entry]], nodes: Ints, first: int
) -> dict[str, Any]:
    """What was found at these nodes, from this step on. Tables have a row for each node."""
    words, past = surveys[0].words, surveys[0].given.columns[first:]
    labels = past.append(max((each.coming for each in surveys), key=len))
    times = times_of(labels)
    is_dated = isinstance(times, pd.DatetimeIndex)
    positions: Any = np.arange(len(labels)) + first + 1 if times is None else times
    palettes = {"sequential": style.SEQUENTIAL, "diverging": style.DIVERGING}
    palettes |= {"cyclic": style.CYCLIC, "uncertainty": style.UNCERTAINTY}
    return {
        "nodes": words.called(surveys[0].graph.labels[nodes]),
        "ids": packed_texts(map(str, surveys[0].graph.labels[nodes])),
        "words": {"node": words.node, "step": words.step},
        "labels": packed_texts(labels),
        "steps": packed_texts(map(words.when, labels)),
        "nPast": len(past),
        "dated": is_dated,
        "timed": times is not None,
        "positions": packed(positions.as_unit("ms").asi8 if is_dated else positions, "<f8"),
        "palettes": {name: _colors(palette) for name, palette in palettes.items()},
        "variables": [
            _variable(each, nodes, first, len(labels))
            | {"entries": _entries(each, own, nodes, first)}
            for each, own in zip(surveys, lists, strict=True)
        ],
    }


def among(positions: Ints, shown: Ints) -> list[int]:
    """Those positions that are shown, counted among the shown ones."""
    return np.searchsorted(shown, positions[np.isin(positions, shown)]).tolist()


def _variable(survey: Survey, nodes: Ints, first: int, width: int) -> dict[str, Any]:
    readings, suspect = survey.given.to_numpy()[nodes, first:], survey.suspect[nodes, first:]
    n_past, missing = readings.shape[1], np.isnan(readings)
    estimates = np.full((4, len(nodes), width), np.nan)
    if survey.estimate is not None:
        estimates[..., :n_past] = _parts(survey.estimate)[:, nodes, first:]
    if survey.forecast is not None:
        estimates[..., n_past:] = _parts(survey.forecast)[:, nodes]
    states = np.where(np.isnan(estimates[0]), _EMPTY, _FORECAST)
    is_filled = ~np.isnan(estimates[0, :, :n_past])
    states[:, :n_past] = np.select(
        [suspect, ~missing, is_filled], [_SUSPECT, _MEASURED, _FILLED], _EMPTY
    )
    center, std, lower, upper = estimates[:, ~np.isin(states, (_MEASURED, _EMPTY))]
    return {
        "name": survey.words.variable or "",
        "unit": survey.words.unit or "",
        "label": survey.words.labeled(),
        "turn": survey.circular,
        "scale": Scale.of(readings[~suspect], survey.circular)._asdict(),
        "states": packed(states, "|u1"),
        "readings": packed_readings(readings[~missing]),
        "center": packed(center, "<f8"),
        "std": packed(std, "<f4"),
        "below": packed(center - lower, "<f4"),
        "above": packed(upper - center, "<f4"),
        "picture": _picture(state_pixels(missing, suspect, *_STATE_SIZE)) if n_past > 1 else None,
        "start": _start(missing),
    }


def _parts(estimate: Estimate) -> Floats:
    """The values, their standard deviations, and the two ends of their intervals."""
    return np.array([estimate.signal, estimate.std, *estimate.interval()], float)


def _picture(pixels: Floats) -> str:
    imsave(image := BytesIO(), pixels.clip(0, 1), format="png")
    return f"data:image/png;base64,{b64encode(image.getvalue()).decode()}"


def _colors(palette: Any) -> list[list[int]]:
    colors = matplotlib.colormaps.get_cmap(palette)(np.linspace(0, 1, _N_COLORS), bytes=True)
    return colors[:, :3].tolist()


def _entries(survey: Survey, found: list[Entry], nodes: Ints, first: int) -> list[dict[str, Any]]:
    entries, names = [], survey.given.columns
    for kind, title, members, start, end in found:
        when = survey.words.span(names[start], names[end]) * (len(names) > 1)
        span = [max(int(start) - first, 0), int(end) - first]
        if end >= first and (shown := among(members, nodes)):
            entries.append(
                {"kind": kind, "title": title, "when": when, "nodes": shown, "span": span}
            )
    return entries


def _start(missing: Mask) -> dict[str, int]:
    """The last step with few gaps, and a node that shows what the page can do: it has some."""
    if not missing.size:
        return {"node": 0, "step": 0}
    step = well_covered(np.count_nonzero(~missing, axis=0))[-1]
    node = np.argmin(abs(missing.mean(axis=1) - 0.1) + missing[:, step])
    return {"node": int(node), "step": int(step)}
