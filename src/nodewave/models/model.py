"""`Model`: all that was learned from some signals, as plain data.

A variable is modelled by one channel of real numbers, and an angle by two: its cosine and its sine.
`fitting.py` says which parts a channel gets, and `posterior.py` how they answer together.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from nodewave.errors import InputError
from nodewave.models.refinement import Refinement
from nodewave.models.spatial.training import Spatial
from nodewave.models.summary import Part
from nodewave.models.temporal.dated import Temporal
from nodewave.models.validation.calibration import Calibration
from nodewave.models.validation.persistence import Persistence
from nodewave.models.validation.shape import ErrorShape
from nodewave.panel.core import Panel
from nodewave.panel.quantity import Quantity


@dataclass(frozen=True, eq=False)
class Channel:
    """The model of one table of real numbers.

    Attributes:
        spatial: Kriging of each signal, or None if one of `Model.series` fills the table.
        shape: Of the errors of either.
        persistence: Of those errors in time.
        refinements: Further kriging for some nodes. A later one replaces an earlier one.
        dry_factor: As in `dry.py`.
    """

    spatial: Spatial | None
    shape: ErrorShape
    persistence: Persistence = field(default_factory=Persistence)
    refinements: tuple[Refinement, ...] = ()
    dry_factor: float = 1.0


@dataclass(frozen=True, eq=False)
class Variable:
    """What belongs to one variable.

    Attributes:
        name: None if it is the only one.
        quantity: What was stated or inferred about it.
        channels: Its places in `Model.channels`.
        parts: The rows of its summary.
        error: The root-mean-square error on held-out values.
        calibration: For an angle, from the variance of its direction to its standard deviation.
    """

    name: Hashable
    quantity: Quantity
    channels: tuple[int, ...]
    parts: tuple[Part, ...]
    error: float | None
    calibration: Calibration | None = None


@dataclass(frozen=True, eq=False)
class Model:
    """A fitted model of one variable or of several.

    Attributes:
        description: A few words for a repr.
        variables: Those that had a value.
        channels: Of all of them.
        series: Space-time models, each of some channels.
    """

    description: str
    variables: tuple[Variable, ...]
    channels: tuple[Channel, ...]
    series: tuple[Temporal, ...]

    @property
    def named(self) -> bool:
        """Whether it knows its variables by name. If not, it takes any variable for its own."""
        return self.variables[0].name is not None

    def variables_for(self, panel: Panel) -> list[Variable | None]:
        """Its own for each variable of a panel. One that is unknown must hold no value."""
        if not self.named:
            return [self.variables[0]] * len(panel.names)
        known = {each.name: each for each in self.variables}
        for k, name in enumerate(panel.names):
            if name not in known and not np.isnan(panel.values[:, k]).all():
                raise InputError(
                    f"This method was fitted to the variables {list(known)}, which are in "
                    f"different units, and {name!r} is not among them. Label the columns alike."
                )
        return [known.get(name) for name in panel.names]

    def summary(self) -> list[Part]:
        """The rows of `Estimate.summary`."""
        if not self.named:
            return list(self.variables[0].parts)
        return [
            part._replace(part=f"{each.name}" + f": {part.part}" * (part is not each.parts[-1]))
            for each in self.variables
            for part in each.parts
        ]

    def covariates(self) -> set[str]:
        """The names of those that it uses."""
        krigings = [each.spatial for each in self.channels if each.spatial]
        krigings += [step.kriging for each in self.channels for step in each.refinements]
        return {name for each in krigings for drift in each.model.drifts() for name in drift.names}


def channels_of(variable: Panel) -> list[Panel]:
    """The panel of one variable, or for an angle those of its cosine and its sine."""
    if not variable.quantity.turn:
        return [variable]
    split, plain = variable.quantity.components, variable.with_quantities([Quantity()])
    pasts = (None, None) if variable.past is None else split(variable.past.table)
    return list(map(plain.holding, split(variable.table), pasts))
