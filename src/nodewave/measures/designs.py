"""How good a given set of samples is."""

from collections.abc import Hashable, Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from nodewave.dictionaries.base import Dictionary
from nodewave.errors import InputError
from nodewave.graph import Graph
from nodewave.graph.access import require_same_graph
from nodewave.graph.core import require_graph
from nodewave.graph.labels import distinct_positions
from nodewave.graph.signals import align
from nodewave.numerics.eigen.dominant import dominant_eigenpair
from nodewave.runtime.arguments import one_of, positive_number
from nodewave.runtime.arrays import Values, kernel_ready
from nodewave.runtime.memory import require_memory
from nodewave.runtime.threads import blocks, serial_blas

Atoms: TypeAlias = Dictionary | ArrayLike
"""A dictionary, or a matrix with a row for each node and a column for each atom."""

OBJECTIVES = ("worst-bias", "mean-bias", "worst-noise", "mean-noise", "worst-error", "mean-error")

RANK_RTOL = 1e-8
"""Directions weaker than this count as absent: computed eigenvectors are no more exact."""

_SHIFT = 1e-6  # Far above round-off, and small beside a matrix whose largest entry is 1.


def sampling_objective(
    graph: Graph,
    nodes: Iterable[Hashable],
    basis: Atoms,
    objective: str = "worst-noise",
    *,
    c: float = 1.0,
    avoid: Atoms | None = None,
) -> float:
    """How much least squares on `basis` suffers when only `nodes` are measured. Lower is better.

    With D the atoms, B those to be avoided and Ψ the choice of rows, P = (ΨD)⁺ turns samples into
    coefficients. The cost is O(N K²) for K atoms.

    | Objective | Value | Objective | Value |
    |---|---|---|---|
    | "worst-bias" | ‖PΨB‖₂ | "mean-bias" | ‖PΨB‖²_F |
    | "worst-noise" | ‖P‖₂ | "mean-noise" | ‖P‖_F |
    | "worst-error" | ‖PΨB‖₂ + c ‖P‖₂ | "mean-error" | ‖PΨB‖_F + c ‖P‖_F |

    Args:
        graph: The graph.
        nodes: The labels of the samples.
        basis: A dictionary, or a matrix with a column for each atom.
        objective: One of the six names above.
        c: The size of the noise, relative to that of the coefficients of B.
        avoid: The atoms B. By default, an orthonormal basis of all that `basis` cannot express.

    Returns:
        The value, or infinity if the samples do not determine a signal made of the atoms.

    Raises:
        InputError: If `nodes` is empty, repeats a label or holds an unknown one, or the atoms
            belong to another graph.
        TooLargeError: If the atoms do not fit in memory as a dense matrix.

    Examples:
        >>> import nodewave as nw
        >>> graph = nw.Graph.from_edges([(0, 1), (1, 2), (2, 3)])
        >>> basis = nw.FourierBasis(graph, n_atoms=2)
        >>> [round(sampling_objective(graph, nodes, basis), 2) for nodes in ([0, 3], [0, 1])]
        [1.41, 5.13]
    """
    case, _, source = one_of("objective", objective, OBJECTIVES).partition("-")
    c = positive_number("c", c, or_zero=True)
    rows = distinct_positions(require_graph(graph).labels, nodes)
    atoms = atom_matrix(graph, basis, "basis")
    with serial_blas():
        span = orthonormal_span(atoms)
        left, singular, _ = linalg.svd(span[rows], full_matrices=False)
        if np.count_nonzero(singular > RANK_RTOL) < span.shape[1]:
            return np.inf
        # Among the atoms' own directions, the rows have full rank and no cutoff is needed.
        _, scales, right = linalg.svd(span.conj().T @ atoms, full_matrices=False)
        inverse = linalg.pinv(atoms[rows] @ right.conj().T / scales, rtol=0) / scales[:, None]
        if avoid is None:
            unwanted = left * np.sqrt(np.maximum(1 - singular**2, 0))
        else:
            unwanted = atom_matrix(graph, avoid, "avoid")[rows]
        order = 2 if case == "worst" else None
        bias, noise = (float(linalg.norm(part, order)) for part in (inverse @ unwanted, inverse))
    if source == "bias":
        return bias if case == "worst" else bias**2
    return noise if source == "noise" else bias + c * noise


def row_approximation_error(
    graph: Graph, nodes: Iterable[Hashable], *, matrix: str = "adjacency", norm: str = "frobenius"
) -> float:
    """‖R − R(ΨR)⁺ΨR‖: what is lost of a structure matrix R when it is rebuilt from a few rows.

    No N × N matrix is formed: M rows cost O(N M²). If the rows were chosen for "worst-noise" on
    the K eigenvectors of largest |λ|, that objective times ‖R − R_K‖ bounds this error (Boutsidis,
    Drineas and Magdon-Ismail, 2014).

    Args:
        graph: The graph.
        nodes: The labels of the rows.
        matrix: Any kind that `Graph.matrix` takes.
        norm: "frobenius" or "spectral".

    Returns:
        The norm of the difference, in the unit of the matrix.

    Raises:
        InputError: If `nodes` is empty, repeats a label or holds an unknown one.
        TooLargeError: If the rows do not fit in memory as a dense matrix.

    Examples:
        >>> import nodewave as nw
        >>> star = nw.Graph.from_edges([("hub", leaf) for leaf in "abcd"])
        >>> [round(row_approximation_error(star, rows), 6) for rows in (["hub"], ["hub", "a"])]
        [2.0, 0.0]
    """
    one_of("norm", norm, ("frobenius", "spectral"))
    rows = distinct_positions(require_graph(graph).labels, nodes)
    structure = graph.matrix(matrix)
    require_memory(
        32 * graph.n_nodes * len(rows),
        f"A basis of {len(rows):,} rows on {graph.n_nodes:,} nodes",
        "Give fewer nodes.",
    )
    scale = np.abs(structure.data).max(initial=0)
    if scale == 0:
        return 0.0
    with serial_blas():
        span = orthonormal_span(structure[rows].T.toarray() / scale, rtol=1e-13)
        squared = _spectral_loss if norm == "spectral" else _frobenius_loss
        return float(scale * np.sqrt(max(squared(structure / scale, span), 0)))


def atom_matrix(graph: Graph, atoms: Atoms, name: str) -> Values:
    """The atoms as dense columns in the graph's order, with room to work on them."""
    if isinstance(atoms, Dictionary):
        require_same_graph(graph, atoms.graph, name)
        require_memory(
            48 * atoms.shape[0] * atoms.shape[1],
            f"Designing samples for {atoms.shape[1]:,} atoms on {atoms.shape[0]:,} nodes",
            f"Give {name} only the atoms that matter, such as dictionary.atoms(range(50)).",
        )
        return kernel_ready(atoms.atoms(slice(None)))
    matrix = align(graph, atoms, name, allow_complex=True).values
    if not matrix.any():
        raise InputError(f"{name} is zero everywhere. Give at least one atom that is not.")
    return matrix


def orthonormal_span(atoms: Values, rtol: float = RANK_RTOL) -> Values:
    """Orthonormal columns that span the same signals as the atoms."""
    left, singular, _ = linalg.svd(atoms, full_matrices=False)
    return left[:, singular > rtol * singular.max(initial=0)]


def _spectral_loss(structure: sparse.csr_array, span: Values) -> float:
    def gram(vector: Values) -> Values:
        image = structure.T @ (structure @ (vector - span @ (span.T @ vector)))
        # The shift keeps the operator clear of round-off where nothing is lost.
        return image - span @ (span.T @ image) + _SHIFT * vector

    _, vector = dominant_eigenpair(gram, np.random.default_rng(0).standard_normal(len(span)))
    return float(np.sum((structure @ (vector - span @ (span.T @ vector))) ** 2))


def _frobenius_loss(structure: sparse.csr_array, span: Values) -> float:
    """Entry by entry, since ‖R‖² − ‖RQ‖² would lose half the digits. Few entries change."""
    touched = np.abs(span).max(axis=1, initial=0) > 1e-14
    inside, span = structure[:, touched], span[touched]
    inside = inside[np.diff(inside.indptr) > 0]
    total = np.sum(structure[:, ~touched].data ** 2)
    for block in blocks(inside.shape[0], 2**22 // max(len(span), 1)):
        total += np.sum((inside[block] @ span @ span.T - inside[block]) ** 2)
    return float(total)
