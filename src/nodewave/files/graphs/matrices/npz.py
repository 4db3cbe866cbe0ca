"""A matrix as `scipy.sparse.save_npz` writes it, or a square array of `numpy.savez`."""

import io
from dataclasses import replace

import numpy as np
from scipy import sparse

from nodewave.errors import InputError, advice
from nodewave.files.graphs.listing import GraphFile, Listing, matrix_listing, require_square
from nodewave.files.limits import require_graph_size
from nodewave.files.source import parsing
from nodewave.graph.inputs import require_valid_indices
from nodewave.graph.labels import listed


def read_npz(file: GraphFile) -> Listing:
    """Nodes count from 0. Arrays of pickled objects are refused."""
    with file.source.archive() as archive:
        if not {"format.npy", "shape.npy"} <= set(archive.namelist()):
            return _read_dense(file)
    with parsing(file.name, "a scipy .npz file"):
        with np.load(io.BytesIO(file.source.data), allow_pickle=False) as arrays:
            shape = tuple(map(int, arrays["shape"]))
        require_square(shape, file.name)
        require_graph_size(file.name, shape[0])
        matrix = sparse.load_npz(io.BytesIO(file.source.data))
        require_valid_indices(matrix, file.name)
        listing = matrix_listing(matrix)
    return file.with_numbers(listing, "entries", "the entries")


def _read_dense(file: GraphFile) -> Listing:
    """The array that `weight` names, or else the only square one."""
    with (
        parsing(file.name, "a numpy .npz file"),
        np.load(io.BytesIO(file.source.data), allow_pickle=False) as arrays,
    ):
        square = {k: a for k, a in arrays.items() if a.ndim == 2 and len(a) == len(a.T) > 1}
    if not square:
        raise InputError(f"{file.name} holds no sparse matrix, and no square array.")
    is_named = file.recipe.weight is not None and not file.unweighted
    name = file.recipe.weight if is_named else next(iter(square))
    if name not in square or (len(square) > 1 and not is_named):
        raise InputError(
            f"The square arrays of {file.name} are {listed(list(square), 8)}. "
            + advice("Name one, as in {weight}.", weight=next(iter(square)))
        )
    note = f"The adjacency is the array {name!r} of {file.name}."
    listing = replace(matrix_listing(square[name]), notes=(note,))
    return file.with_numbers(listing, "entries", "the entries")
