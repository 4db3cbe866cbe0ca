"""Recovery by the mean of a Gaussian model that is fitted to the data."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from nodewave.errors import InputError
from nodewave.graph import Graph
from nodewave.graph.access import fingerprint, require_fingerprint
from nodewave.graph.fingerprint import Fingerprint
from nodewave.models.composite import VariablesFit, fit_panel
from nodewave.models.fitting import Fit, fit_quantity
from nodewave.models.summary import Part
from nodewave.models.validation.reuse import warn_if_unsuited
from nodewave.models.validation.scores import HeldOut
from nodewave.panel.core import Panel
from nodewave.panel.quantity import Quantity
from nodewave.recovery.base import Method, Problem
from nodewave.runtime.arrays import Floats


@dataclass(frozen=True, repr=False, eq=False)
class Gaussian(Method):
    """The mean of a Gaussian model that is fitted to the data. It gives a `std`.

    Signals in time order get the space-time model: a periodic mean, a sparse vector autoregression
    about it, and boosted trees that correct the result. It costs O(NS). Other signals get kriging
    with Matérn kernels of the Laplacian and of distance, and if there are many, with each node's
    mean and the learned covariance. Up to 3,000 nodes that costs O(min(missing, observed)³) for
    each pattern of gaps, and beyond about as much as `Harmonic`. Direction is ignored.

    A settled object carries all that was learned, with its bounds and covariates, and applies it to
    any signals on the same graph. Bounds that it inferred give way to readings that pass them.

    Args:
        temporal: Whether neighbouring columns may be used as neighbours in time. They are if they
            resemble each other or repeat in a cycle, and the settled object says whether they were.
            With False, the answer for a signal depends on no other column of the same call.

    Examples:
        >>> import nodewave as nw
        >>> path = nw.Graph.from_edges([(0, 1), (1, 2)])
        >>> nw.recover(path, [0, None, 2], method=Gaussian()).signal.round(3)
        array([0., 1., 2.])
    """

    temporal: bool = True
    _fit: Fit | None = field(default=None, kw_only=True)
    _fingerprint: Fingerprint | None = field(default=None, kw_only=True)

    _smooths = False

    def __post_init__(self) -> None:
        if not isinstance(self.temporal, bool | np.bool_):
            raise InputError(f"temporal must be True or False, not {self.temporal!r}.")

    def __repr__(self) -> str:
        fitted = f", <{self._fit.description}>" if self._fit else ""
        return f"Gaussian(temporal={self.temporal}{fitted})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Gaussian) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        """Fits count as equal if their descriptions and held-out errors are."""
        return self.temporal, self._fit and (self._fit.description, self._fit.error)

    def _settle(self, problem: Problem) -> Gaussian:
        return self._fitted(problem)[0]

    def _fitted(self, problem: Problem) -> tuple[Gaussian, HeldOut | None]:
        """The settled method, and if it was fitted just now, its estimates of held-out values."""
        if self._fit:
            return self, None
        panel, seed, covariates = problem.panel, problem.seed, problem.covariates
        fit: Fit
        held_out: HeldOut | None
        if problem.indicators:
            fit, held_out = fit_quantity(panel, None, seed, covariates=covariates, classes=True)
        else:
            fit, held_out = fit_panel(panel.inferred(), seed, covariates, self.temporal)
        settled = Gaussian(fit.uses_time(), _fit=fit, _fingerprint=fingerprint(problem.graph))
        return settled, held_out

    def _by_column(self) -> bool | None:
        """Whether each column is a variable of its own, if a fit has decided that."""
        return None if self._fit is None else isinstance(self._fit, VariablesFit)

    def _predict(self, panel: Panel, test: bool = False) -> tuple[Panel, Floats, Floats]:
        """The panel with the quantities that were kept to, its filled table, and the `std`.

        With `test`, it warns if the fit does not suit these values.
        """
        assert self._fit
        require_fingerprint(panel.graph, self._fingerprint, "This fitted Gaussian")
        fits = list(map(self._fit.of_variable, panel.names, panel.values.swapaxes(0, 1)))
        earlier = [fit.fitted_quantity() if fit else Quantity() for fit in fits]
        panel, found = panel.rechecked(earlier, self.temporal), []
        for fit, one in zip(fits, panel.split(), strict=True):
            found.append(fit.predict(one, self.temporal) if fit else (one.table, one.table))
            if fit and test:
                in_time = self.temporal and fit.uses_time()
                warn_if_unsuited(one, partial(fit.predict, temporal=self.temporal), in_time)
        mean, std = map(np.hstack, zip(*found, strict=True))
        return panel, mean, std

    def _estimate(self, graph: Graph, values: Floats) -> Floats:
        panel = Panel.of(graph, values, by_column=bool(self._by_column()))
        return self._predict(panel)[1]

    def _covariates(self) -> set[str]:
        return self._fit.covariates() if self._fit else set()

    def _validation_error(self) -> float | None:
        assert self._fit
        return self._fit.held_out_error(self.temporal)

    def _summary(self) -> list[Part]:
        assert self._fit
        return self._fit.summary()

    def _columnwise(self) -> Gaussian:
        return replace(self, temporal=False)
