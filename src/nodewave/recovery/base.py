"""What `recover` and `denoise` ask of a method."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import ClassVar

from nodewave.graph import Graph
from nodewave.models.covariates import Covariates
from nodewave.models.summary import Part
from nodewave.panel.core import Panel
from nodewave.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything from which a method may settle its missing options for `recover`.

    Attributes:
        panel: The signals. Its graph may be directed or disconnected.
        seed: For whatever is drawn at random.
        indicators: Whether the columns mark classes, and so are not signals of one kind.
        covariates: Numbers that describe the nodes.
    """

    panel: Panel
    seed: int = 0
    indicators: bool = False
    covariates: Covariates | None = None

    @property
    def graph(self) -> Graph:
        """The caller's graph."""
        return self.panel.graph

    @property
    def values(self) -> Floats:
        """(N, S), with NaN at gaps. Never written to."""
        return self.panel.table


@dataclass(frozen=True, eq=False)
class NoisyProblem:
    """Everything from which a method may tune its missing options for `denoise`.

    Attributes:
        graph: The caller's graph. It may be directed or disconnected.
        values: (N, S), with NaN at gaps. Never written to.
        sigma: The standard deviation of the noise, if the caller gave it.
        seed: For whatever is drawn at random.
        noise_levels: A method that is tuned adds the level that it was tuned for.
    """

    graph: Graph
    values: Floats
    sigma: float | None = None
    seed: int = 0
    noise_levels: list[float] = field(default_factory=list)


class Method(ABC):
    """A way to estimate signals from measured values: a frozen dataclass of its options.

    A task calls `_settle` once, and then `_estimate` on what that returned, which it also hands to
    the caller. So all that is learned from data or drawn at random belongs in `_settle`, and
    travels in the object. A new method defines those two and joins the table in `catalog.py`.
    """

    _smooths: ClassVar[bool] = True
    """False for a method that passes through the measured values, and so cannot denoise."""

    def _settle(self, problem: Problem) -> Method:
        """A copy with every missing option filled in. Options that were given stay as they are.

        `selection.best_of` picks among candidates by hiding some of the measured values.
        """
        return self

    def _tune(self, problem: NoisyProblem) -> Method:
        """`_settle` for `denoise`. A filter that can estimate its own risk overrides this."""
        return self._settle(Problem(Panel.plain(problem.graph, problem.values), problem.seed))

    @abstractmethod
    def _estimate(self, graph: Graph, values: Floats) -> Floats:
        """A new (N, S) array from values with or without gaps, each column on its own.

        A node that nothing determines is NaN, and the task warns of it.
        """

    def _validation_error(self) -> float | None:
        """The root-mean-square error on values that were held out while settling, if any were."""
        return self._errors().get(None)

    def _summary(self) -> list[Part]:
        """The rows of `Estimate.summary`."""
        return [Part(type(self).__name__, repr(self), self._validation_error())]

    def _covariates(self) -> set[str]:
        """The names of the covariates that it uses."""
        return set()

    def _errors(self) -> dict[Hashable, float | None]:
        """The held-out error of each variable, by its name. An only one has the name None."""
        return {None: None}
