"""Numbers that describe signals, dictionaries and designs. One signal in gives a scalar out."""

from nodewave.measures.accuracy import mislabel_rate, nmse
from nodewave.measures.criteria import smoothness
from nodewave.measures.designs import row_approximation_error, sampling_objective
from nodewave.measures.frames import frame_bounds
from nodewave.measures.localization import ecr, ipr, ngd
from nodewave.measures.power import power_spectrum
from nodewave.measures.uncertainty import (
    spectrum_concentration,
    uncertainty_bound,
    vertex_concentration,
)
from nodewave.measures.variation import (
    laplacian_variation,
    n_cuts,
    normalized_variation,
    shift_variation,
)

__all__ = [
    "ecr",
    "frame_bounds",
    "ipr",
    "laplacian_variation",
    "mislabel_rate",
    "n_cuts",
    "ngd",
    "nmse",
    "normalized_variation",
    "power_spectrum",
    "row_approximation_error",
    "sampling_objective",
    "shift_variation",
    "smoothness",
    "spectrum_concentration",
    "uncertainty_bound",
    "vertex_concentration",
]
