"""Recovery by the mean of a Gaussian model that is fitted to the data."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from nodewave.errors import InputError, warn
from nodewave.graph import Graph
from nodewave.graph.access import fingerprint, require_fingerprint
from nodewave.graph.fingerprint import Fingerprint
from nodewave.graph.labels import listed
from nodewave.models.fitting import fit_model
from nodewave.models.marginals import Marginals
from nodewave.models.model import Model
from nodewave.models.posterior import Posterior, newcomers
from nodewave.models.reuse import warn_if_unsuited
from nodewave.models.summary import Part
from nodewave.models.validation.scores import HeldOut
from nodewave.panel.core import Panel
from nodewave.panel.quantity import Quantity
from nodewave.recovery.base import Method, Problem
from nodewave.runtime.arrays import Floats


class Conditioned(NamedTuple):
    """A panel with the quantities that were kept to, and the distributions of its values."""

    panel: Panel
    marginals: Marginals
    posterior: Posterior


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
    _fit: Model | None = field(default=None, kw_only=True)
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
        return self.temporal, self._fit and (self._fit.description, *self._errors().values())

    def _settle(self, problem: Problem) -> Gaussian:
        return self._fitted(problem)[0]

    def _fitted(self, problem: Problem) -> tuple[Gaussian, HeldOut | None]:
        """The settled method, and if it was fitted just now, its estimates of held-out values."""
        if self._fit:
            return self, None
        model, held_out = fit_model(
            problem.panel if problem.indicators else problem.panel.inferred(),
            problem.seed,
            covariates=problem.covariates,
            temporal=self.temporal,
            classes=problem.indicators,
        )
        graph = fingerprint(problem.graph)
        return Gaussian(bool(model.series), _fit=model, _fingerprint=graph), held_out

    def _by_column(self) -> bool | None:
        """Whether each column is a variable of its own, if a fit has decided that."""
        return None if self._fit is None else self._fit.named

    def _condition(self, panel: Panel, is_new: bool = False) -> Conditioned:
        """The answer for a panel. If that `is_new` to the method, the method is tested on it."""
        model = self._fit
        assert model
        require_fingerprint(panel.graph, self._fingerprint, "This fitted Gaussian")
        earlier = [each.quantity if each else Quantity() for each in model.variables_for(panel)]
        panel = panel.rechecked(earlier, self.temporal)
        posterior = Posterior(model, panel, self.temporal)
        marginals = posterior.marginals()
        if is_new:
            marginals = self._with_newcomers(panel, marginals)
            warn_if_unsuited(
                panel, lambda some: Posterior(model, some, self.temporal).marginals(), self.temporal
            )
        return Conditioned(panel, marginals, posterior)

    def _with_newcomers(self, panel: Panel, marginals: Marginals) -> Marginals:
        """The model knows nothing of a station that has joined, so a new fit fills its gaps."""
        assert self._fit
        joined = np.zeros(panel.values.shape, bool)
        for k, nodes in enumerate(newcomers(self._fit, panel)):
            joined[nodes, k] = True
        if not joined.any():
            return marginals
        if not self.temporal:
            warn(
                "The method was fitted without values at these nodes, and fills their gaps from "
                f"the others alone: {listed(panel.graph.labels[joined.any(axis=(1, 2))])}. "
                "Fit it again."
            )
            return marginals
        anew = Posterior(fit_model(panel, 0)[0], panel, True).marginals()
        return marginals.replaced(joined.reshape(panel.table.shape), anew)

    def _estimate(self, graph: Graph, values: Floats) -> Floats:
        panel = Panel.of(graph, values, by_column=bool(self._by_column()))
        return self._condition(panel).marginals.point("mean")

    def _covariates(self) -> set[str]:
        return self._fit.covariates() if self._fit else set()

    def _errors(self) -> dict[Hashable, float | None]:
        assert self._fit
        # The errors of a model of time do not hold where time is not used.
        hold = self.temporal or not self._fit.series
        return {each.name: each.error if hold else None for each in self._fit.variables}

    def _validation_error(self) -> float | None:
        return self._errors().get(None)

    def _summary(self) -> list[Part]:
        assert self._fit
        return self._fit.summary()
