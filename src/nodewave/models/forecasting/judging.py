"""From the forecasts of the past to calibrated intervals, and to the errors that are quoted."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nodewave.models.forecasting.backtest import JUDGED_FROM, Backtest
from nodewave.models.forecasting.model import Forecasts, Skill
from nodewave.models.validation.calibration import Calibration
from nodewave.models.validation.scores import HeldOut
from nodewave.models.validation.shape import ErrorShape
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, evenly

# So many errors give the share inside an interval to about 0.4%.
_MOST_ERRORS = 3000


def calibrated(
    test: Backtest, truth: Floats, found: Forecasts, quantity: Quantity, shifted: bool
) -> tuple[Calibration, ErrorShape]:
    """For one band. Unless the errors are `shifted`, their mean is taken for an accident."""
    # The first fits had so little to learn from that their errors would make intervals too wide.
    own = evenly(np.flatnonzero(test.stretches > 1), _MOST_ERRORS)
    nodes, origins, leads = test.cases.take(own)
    center, variance, predictors, widening = (each[own] for each in found)
    center = np.where(
        np.isclose(center, truth[own], 1e-14, 0), truth[own], quantity.confine(center)
    )
    errors = quantity.difference(truth[own], center) / widening
    # Errors go together across nodes and overlapping leads, so that each counts by its root.
    count = len(np.unique(origins)) * np.sqrt(len(np.unique(nodes)) / leads.mean())
    count = int(np.clip(count, 2, max(len(own), 2)))
    calibration = Calibration.fit(errors, variance, predictors, count).for_new_nodes(count, 1)
    std = widening * calibration.std(variance, predictors)
    held_out = HeldOut(nodes, origins - origins[0], truth[own], center, std)
    shape = ErrorShape.fit(held_out, quantity, calibration.quantiles)
    none = np.zeros(len(shape.means))
    return calibration, shape if shifted else replace(shape, means=none, medians=none)


def skill(
    test: Backtest,
    truth: Floats,
    found: Forecasts,
    judged: Floats,
    quantity: Quantity,
    names: list[str],
) -> Skill:
    """`judged` has the model's forecasts of the last stretches, and then the plain ones."""
    last = test.stretches >= JUDGED_FROM
    (nodes, origins, _), errors = test.cases.take(last), quantity.difference(judged, truth[last])
    held_out = HeldOut(nodes, origins - origins[0], truth[last], judged[0], 0 * judged[0])
    _, _, error, spread = held_out.part("", "", errors[0])
    plain = np.sqrt(np.mean(errors[1:] ** 2, axis=1))
    worst = float(np.abs(quantity.difference(found.center, truth)).max())
    return Skill(error or 0.0, spread or 0.0, names[plain.argmin()], float(plain.min()), worst)
