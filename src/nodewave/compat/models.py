"""Conversions of the fits of earlier releases to one `Model`, and of their estimates.

Their errors keep the normal shape, with no shift of the mean, so they give the estimate that they
gave.
"""

from typing import Any

import numpy as np

from nodewave.compat.records import Record, converts

_NO_PERSISTENCE = Record("persistence", {"node": 0.0, "stretch": 0.0, "step": 0.0, "length": 30})


@converts("temporal")
def _temporal(old: Record) -> Record:
    parts = {"models": (old["model"],), "nodes": (old["nodes"],), "related": ((),), "couplings": ()}
    added = {"system": Record("system", parts), "channels": (0,), "samples": (old["sample"],)}
    return old.without("model", "nodes", "sample").with_fields(**added)


@converts("quantity_fit")
def _quantity_fit(old: Record) -> Record:
    main, unmeasured = old["main"], old["unmeasured"]
    in_time = main.tag == "temporal"
    calibration = (main["system"]["models"][0] if in_time else main)["calibration"]
    refinements = []
    if unmeasured is not None:
        more = {
            "sources": (),
            "trusts_fills": True,
            "slopes": np.empty(0),
            "shape": _shape(),
            "persistence": _NO_PERSISTENCE,
        }
        refinements.append(Record("refinement", {**unmeasured.fields, **more}))
    shape = _shape(None if refinements else calibration["quantiles"])
    channel = _channel(None if in_time else main, shape, refinements, old["dry_factor"])
    variable = _variable(old["quantity"], (0,), old["parts"], old["error"])
    return _model(old["description"], [variable], [channel], [main] * in_time)


@converts("angle_fit")
def _angle_fit(old: Record) -> Record:
    variable = _variable(old["quantity"], (0, 1), old["parts"], old["error"], old["calibration"])
    return _joined(old["description"], old["components"]).with_fields(variables=(variable,))


@converts("variables_fit")
def _variables_fit(old: Record) -> Record:
    model = _joined(old["description"], old["fits"].values())
    pairs = zip(model["variables"], old["fits"], strict=True)
    return model.with_fields(variables=tuple(each.with_fields(name=name) for each, name in pairs))


@converts("gaussian")
def _gaussian(old: Record) -> Record:
    fit = old["fit"]
    if fit is None or fit.tag != "early_fit":
        return old
    kriging, series, error = _early_kriging(fit, fit["calibration"], None), [], fit["error"]
    if (timing := fit["timing"]) is not None and old["temporal"]:
        corrected = _early_kriging(fit, timing["calibration"], timing["correction"])
        series = [Record("early_series", {"kriging": corrected, "channels": (0,)})]
        error = timing["error"]
    row = {
        "part": "kriging",
        "parameters": fit["description"],
        "error": fit["error"],
        "spread": None,
    }
    variable = _variable(_quantity(), (0,), (Record("summary_row", row),), error)
    return old.with_fields(
        fit=_model(fit["description"], [variable], [_channel(kriging, _shape())], series)
    )


def _early_kriging(fit: Record, old: Record, correction: Record | None) -> Record:
    """The `old` calibration took the logarithm of the variance in a unit, and today's does not."""
    (unit, roughness), limits, slopes, intercept = old["units"], old["bounds"], old["slopes"], 0.0
    if slopes is not None and limits is not None:
        limits = limits + np.log(unit) * (np.arange(len(slopes)) == 0)
        intercept = old["intercept"] - slopes[0] * np.log(unit)
    line = {"limits": limits, "slopes": slopes, "intercept": intercept}
    calibration = Record("calibration", {"floor": 1e-6 * unit, "quantiles": None, **line})
    return Record(
        "early_kriging", fit.without("description", "error", "timing").fields
    ).with_fields(
        quantity=_quantity(),
        center=old["center"],
        roughness=roughness,
        calibration=calibration,
        correction=correction,
    )


@converts("interpolator")
def _interpolator(old: Record) -> Record:
    return old.with_fields(shape=_shape(old["calibration"]["quantiles"]), guide=None)


@converts("interpolation")
def _interpolation(old: Record) -> Record:
    # The intervals of several variables were normal.
    if len(models := old["models"]) > 1:
        models = tuple(each and each.with_fields(shape=_shape()) for each in models)
    return old.with_fields(models=models, variables=None)


@converts("estimate")
def _estimate(old: Record) -> Record:
    new = old.without("quantiles", "limits").with_fields(distribution=None, form=None)
    if old["std"] is None:
        return new

    def table(values: Any) -> Any:
        return np.array(values, float).reshape(len(values), -1)

    bounds = old["bounds"] if isinstance(old["bounds"], tuple) else (None, None)
    marginals = {
        "center": table(old["signal"]),
        "std": table(old["std"]),
        "kinds": np.zeros((1, 1), np.int16),
        "shapes": (_shape(old["quantiles"]),),
        "quantities": (_quantity(bounds[0], bounds[1], old["circular"]),),
        "limits": old["limits"] and tuple(map(table, old["limits"])),
    }
    return new.with_fields(distribution=Record("marginals", marginals))


def _joined(description: str, models: Any) -> Record:
    """One model of all the channels of these."""
    variables: list[Record] = []
    channels: list[Record] = []
    series: list[Record] = []
    for model in models:
        for name, found in (("variables", variables), ("series", series)):
            for each in model[name]:
                found.append(
                    each.with_fields(channels=tuple(len(channels) + k for k in each["channels"]))
                )
        channels += model["channels"]
    return _model(description, variables, channels, series)


def _model(description: str, *lists: list[Record]) -> Record:
    parts = zip(("variables", "channels", "series"), map(tuple, lists), strict=True)
    return Record("model", {"description": description, **dict(parts)})


def _variable(
    quantity: Record, channels: Any, parts: Any, error: Any, calibration: Any = None
) -> Record:
    fields = {"quantity": quantity, "channels": channels, "parts": parts, "error": error}
    return Record("variable", {"name": None, "calibration": calibration, **fields})


def _channel(spatial: Any, shape: Record, refinements: Any = (), dry_factor: float = 1.0) -> Record:
    fields = {"spatial": spatial, "shape": shape, "persistence": _NO_PERSISTENCE}
    return Record(
        "channel", {**fields, "refinements": tuple(refinements), "dry_factor": dry_factor}
    )


def _shape(tails: Any = None) -> Record:
    zeros = dict.fromkeys(("at_bound", "means", "medians"), np.zeros(1))
    normal = {"edges": np.empty(0), "quantiles": np.linspace(-4, 4, 65)[None], "doubt": 0.0}
    return Record("error_shape", {"tails": tails, "unit": 0.0, **normal, **zeros})


def _quantity(low: Any = None, high: Any = None, turn: Any = None) -> Record:
    sides = {"low": -np.inf if low is None else low, "high": np.inf if high is None else high}
    unknown = {"resolution": 0.0, "counts": False, "cumulative": False, "slack": None, "stated": ()}
    return Record(
        "quantity", {**sides, "low": 0.0 if turn else sides["low"], "turn": turn, **unknown}
    )
