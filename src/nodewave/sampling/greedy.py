"""The paper's greedy search, Opt(G), for all six objectives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nodewave.errors import InputError
from nodewave.graph import Graph
from nodewave.measures.designs import OBJECTIVES, Atoms, atom_matrix, orthonormal_span
from nodewave.runtime.arguments import one_of, positive_number
from nodewave.runtime.arrays import Floats, Ints, Values, first_largest
from nodewave.runtime.progress import stage
from nodewave.sampling.base import Method, Request, atoms_for, squared_row_norms
from nodewave.sampling.rows import ChosenRows, Interference
from nodewave.sampling.secular import best_rise

_NO_GAIN = 1e-9  # A smaller relative gain is round-off, and must decide nothing.


@dataclass(frozen=True, repr=False)
class Greedy(Method):
    """Add, one at a time, the node that gives the lowest objective (the paper's Opt(G)).

    The objectives are those of `measures.sampling_objective`. "worst-noise" is the search of Chen,
    Varma, Sandryhaila and Kovačević (2015), which maximizes the least singular value of the sampled
    rows. It makes the same choices, but from one SVD a step and a secular equation for each
    candidate: O(N K + M K²) a step for "worst-noise", and O(N K M) for the others.

    Nodes that raise the rank come first. With `costs`, each step takes the largest gain for its
    cost. Where no single node can lower the objective, "mean-noise" decides.

    Args:
        basis: A dictionary, or a matrix with a column for each atom. By default, the lowest
            0.65 M Laplacian vectors for M samples.
        objective: "worst-bias", "mean-bias", "worst-noise", "mean-noise", "worst-error" or
            "mean-error".
        c: The weight of noise against bias in the two "error" objectives.
        avoid: The atoms whose interference is the bias. By default, all that `basis` cannot
            express.

    Examples:
        >>> import nodewave as nw
        >>> graph = nw.Graph.from_edges([(0, 1), (1, 2), (2, 3), (3, 4)])
        >>> list(nw.sample(graph, 2, method=Greedy(nw.FourierBasis(graph, n_atoms=2))))
        [0, 4]
    """

    basis: Atoms | None = None
    objective: str = "worst-noise"
    c: float = 1.0
    avoid: Atoms | None = None

    _takes_costs: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_objective(self.objective, OBJECTIVES, self.c, self.avoid)

    def _choose(self, request: Request) -> Ints:
        atoms = atoms_for(request, self.basis)
        best = _NOISE_RULES.get(self.objective) or _BiasRule(request.graph, atoms, self)
        rows = ChosenRows(atoms, request.required, request.free)
        with stage("Choosing samples", request.n_open) as advance:
            for _ in range(request.n_open):
                rows.add(best(rows, request.costs))
                advance(1)
        return np.array(rows.nodes[len(request.required) :])


def check_objective(
    objective: str, options: tuple[str, ...], c: float, avoid: Atoms | None
) -> None:
    """Refuse options that are wrong, or that the objective would ignore."""
    one_of("objective", objective, options)
    positive_number("c", c, or_zero=True)
    if avoid is not None and objective.endswith("noise"):
        raise InputError(
            f"avoid has no part in {objective!r}. Choose a bias or an error objective, "
            'such as "mean-error".'
        )


def best_for_mean_noise(rows: ChosenRows, costs: Floats, among: Ints | None = None) -> int:
    """The next node for "mean-noise", or the best of `among` once the rank is complete."""
    candidates, growing = rows.candidates() if among is None else (among, False)
    now, after = rows.error_norms(candidates, growing, False, None)
    change = after**2 - now**2
    merit = 1 / change if growing else -change
    return int(candidates[first_largest(merit / costs[candidates])])


def _best_for_worst_noise(rows: ChosenRows, costs: Floats) -> int:
    candidates, growing = rows.candidates()
    spectrum = rows.singular**2
    if growing:
        return best_rise(rows.atoms, rows.axes, spectrum, rows.residual_energy, costs, candidates)
    lowest, gaps = np.abs(rows.atoms @ rows.axes[0]) ** 2, spectrum[1:] - spectrum[0]
    if min(gaps.min(initial=np.inf), lowest[candidates].max()) <= _NO_GAIN * spectrum[0]:
        return best_for_mean_noise(rows, costs)
    return best_rise(rows.atoms, rows.axes[1:], gaps, lowest, costs, candidates)


_NOISE_RULES: dict[str, Callable[[ChosenRows, Floats], int]] = {
    "worst-noise": _best_for_worst_noise,
    "mean-noise": best_for_mean_noise,
}


class _BiasRule:
    """The next node for a bias or an error objective.

    Of the unwanted atoms B it needs only BBᴴ: FFᴴ for given atoms F, or I − FFᴴ for all that is
    orthogonal to F. So the N − K other Fourier vectors are avoided without being computed.
    """

    def __init__(self, graph: Graph, atoms: Values, method: Greedy) -> None:
        self._worst = method.objective.startswith("worst")
        self._noise_weight = method.c if method.objective.endswith("error") else 0.0
        self._complement = method.avoid is None
        if method.avoid is None:
            self._factor = orthonormal_span(atoms)
        else:
            self._factor = atom_matrix(graph, method.avoid, "avoid")
        norms = squared_row_norms(self._factor)
        self._diagonal = np.maximum(1 - norms, 0) if self._complement else norms
        self._columns: Values = np.empty((len(atoms), 0))

    def __call__(self, rows: ChosenRows, costs: Floats) -> int:
        candidates, growing = rows.candidates()
        now, after = rows.error_norms(
            candidates, growing, self._worst, self._interference(rows.nodes)
        )
        if self._noise_weight:
            noise_now, noise_after = rows.error_norms(candidates, growing, self._worst, None)
            now += self._noise_weight * noise_now
            after += self._noise_weight * noise_after
        if growing:
            # Each new direction adds to the objective, so the best node is the one that adds least.
            added = np.maximum(after**2 - now**2, _NO_GAIN * after**2)
            return int(candidates[first_largest(-added * costs[candidates])])
        gain = now - after
        if np.abs(gain.max()) <= _NO_GAIN * now:
            return best_for_mean_noise(rows, costs, candidates[gain >= -_NO_GAIN * now])
        # A bias can rise whatever is added, and then a high cost must not look like a bargain.
        merit = np.where(gain > 0, gain / costs[candidates], gain * costs[candidates])
        return int(candidates[first_largest(merit)])

    def _interference(self, nodes: list[int]) -> Interference:
        new = nodes[self._columns.shape[1] :]
        columns = self._factor @ self._factor[new].conj().T
        if self._complement:
            columns = -columns
            columns[new, range(len(new))] += 1
        self._columns = np.hstack([self._columns, columns])
        return Interference(self._diagonal, self._columns)
