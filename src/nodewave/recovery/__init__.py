"""Methods for `recover` and `denoise`. Pass one as `method=`, or its name in kebab case."""

from nodewave.recovery.alternating_projection import AlternatingProjection
from nodewave.recovery.blend import Blend
from nodewave.recovery.center_assign import CenterAssign
from nodewave.recovery.gaussian import Gaussian
from nodewave.recovery.harmonic import Harmonic
from nodewave.recovery.laplacian_variation import LaplacianVariation
from nodewave.recovery.least_squares import LeastSquares
from nodewave.recovery.shift_variation import ShiftVariation
from nodewave.recovery.threshold import Threshold
from nodewave.recovery.trend_filter import TrendFilter

__all__ = [
    "AlternatingProjection",
    "Blend",
    "CenterAssign",
    "Gaussian",
    "Harmonic",
    "LaplacianVariation",
    "LeastSquares",
    "ShiftVariation",
    "Threshold",
    "TrendFilter",
]
