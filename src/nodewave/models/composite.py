"""Fits that are made of several: for angles, and for several variables."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from nodewave.errors import InputError
from nodewave.models.covariates import Covariates
from nodewave.models.fitting import Fit, fit_quantity
from nodewave.models.summary import Part
from nodewave.models.temporal.timeline import Timeline
from nodewave.models.validation.calibration import Calibration
from nodewave.models.validation.scores import HeldOut
from nodewave.panel.core import Panel
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class AngleFit(Fit):
    """An angle is the direction of the estimated vector (cosine, sine)."""

    description: str
    error: float | None
    parts: tuple[Part, ...]
    quantity: Quantity
    components: tuple[Fit, ...]
    calibration: Calibration

    @classmethod
    def fit(
        cls, panel: Panel, seed: int, covariates: Covariates | None, temporal: bool
    ) -> tuple[AngleFit, HeldOut]:
        quantity, planes = panel.quantity, _components(panel)
        # With one timeline and one seed, both fits hold out the same values.
        timeline = (Timeline.of(planes[0]) or Timeline.of(planes[1])) if temporal else None
        (cosines, x), (sines, y) = (
            fit_quantity(each, timeline, seed, covariates=covariates) for each in planes
        )
        estimate, variance = _direction(quantity, (x.estimate, x.std), (y.estimate, y.std))
        truth = quantity.from_components(x.truth, y.truth)
        errors, nothing = quantity.difference(truth, estimate), np.empty((len(truth), 0))
        calibration = Calibration.fit(errors, variance, nothing, len(errors))
        held_out = x._replace(
            truth=truth, estimate=estimate, std=calibration.std(variance, nothing)
        )
        parts = [
            part._replace(part=f"{name}: {part.part}")
            for name, each in (("cosine", cosines), ("sine", sines))
            for part in each.summary()
        ]
        parts.append(held_out.part("angle", f"a full turn is {quantity.turn:g}", errors))
        description = f"{cosines.description}, of angles"
        fits = cosines, sines
        return cls(
            description, parts[-1].error, tuple(parts), quantity, fits, calibration
        ), held_out

    def predict(self, panel: Panel, temporal: bool) -> tuple[Floats, Floats]:
        values, pairs = panel.table, zip(self.components, _components(panel), strict=True)
        x, y = (fit.predict(part, temporal) for fit, part in pairs)
        mean, variance = _direction(panel.quantity, x, y)
        std = self.calibration.std(variance.ravel(), np.empty((variance.size, 0)))
        gaps = np.isnan(values)
        return np.where(gaps, mean, values), np.where(gaps, std.reshape(gaps.shape), 0)

    def summary(self) -> list[Part]:
        return list(self.parts)

    def fitted_quantity(self) -> Quantity:
        return self.quantity

    def covariates(self) -> set[str]:
        return {name for fit in self.components for name in fit.covariates()}

    def uses_time(self) -> bool:
        return self.components[0].uses_time()


def _direction(
    quantity: Quantity, x: tuple[Floats, Floats], y: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """The angle of an uncertain vector, and its variance. A short vector points anywhere."""
    spread = quantity.angle(np.hypot(x[0], y[0]), np.hypot(x[1], y[1]))
    return quantity.from_components(x[0], y[0]), spread**2


def _components(angles: Panel) -> list[Panel]:
    """The panels of the cosines and of the sines."""
    split, plain = angles.quantity.components, replace(angles, quantities=(Quantity(),))
    pasts = (None, None) if angles.past is None else split(angles.past.table)
    return list(map(plain.holding, split(angles.table), pasts))


@dataclass(frozen=True, eq=False)
class VariablesFit(Fit):
    """One fit for each variable, by its name, or by its position if the columns have no names."""

    description: str
    error: float | None
    fits: dict[Hashable, Fit]

    def predict(self, panel: Panel, temporal: bool) -> tuple[Floats, Floats]:
        raise AssertionError("Each variable is predicted by its own fit.")

    def of_variable(self, name: Hashable, values: Floats) -> Fit | None:
        if name not in self.fits and not np.isnan(values).all():
            raise InputError(
                f"This method was fitted to the variables {list(self.fits)}, which are in "
                f"different units, and {name!r} is not among them. Label the columns alike."
            )
        return self.fits.get(name)

    def summary(self) -> list[Part]:
        return [
            part._replace(part=f"{name}" if part.part == "kriging" else f"{name}: {part.part}")
            for name, fit in self.fits.items()
            for part in fit.summary()
        ]

    def covariates(self) -> set[str]:
        return {name for fit in self.fits.values() for name in fit.covariates()}

    def uses_time(self) -> bool:
        return any(fit.uses_time() for fit in self.fits.values())


def fit_panel(
    panel: Panel, seed: int, covariates: Covariates | None, temporal: bool
) -> tuple[Fit, HeldOut | None]:
    """The fit to an `inferred` panel, and for one variable its estimates of held-out values."""
    if panel.variables is not None:
        fits = {
            name: fit_panel(each, seed, covariates, temporal)[0]
            for name, each in zip(panel.names, panel.split(), strict=True)
            if not np.isnan(each.together).all()
        }
        return VariablesFit(f"{len(fits)} variables, each on its own", None, fits), None
    if panel.quantity.turn:
        return AngleFit.fit(panel, seed, covariates, temporal)
    timeline = Timeline.of(panel) if temporal else None
    return fit_quantity(panel, timeline, seed, covariates=covariates)
