"""The name of each method."""

from nodewave.recovery.alternating_projection import AlternatingProjection
from nodewave.recovery.base import Method
from nodewave.recovery.blend import Blend
from nodewave.recovery.center_assign import CenterAssign
from nodewave.recovery.gaussian import Gaussian
from nodewave.recovery.harmonic import Harmonic
from nodewave.recovery.laplacian_variation import LaplacianVariation
from nodewave.recovery.least_squares import LeastSquares
from nodewave.recovery.shift_variation import ShiftVariation
from nodewave.recovery.threshold import Threshold
from nodewave.recovery.trend_filter import TrendFilter

METHODS: dict[str, type[Method]] = {
    "harmonic": Harmonic,
    "alternating-projection": AlternatingProjection,
    "center-assign": CenterAssign,
    "gaussian": Gaussian,
    "laplacian-variation": LaplacianVariation,
    "least-squares": LeastSquares,
    "shift-variation": ShiftVariation,
    "trend-filter": TrendFilter,
    "threshold": Threshold,
    "blend": Blend,
}
