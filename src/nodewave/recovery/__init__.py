"""Methods for `recover` and `denoise`. Pass one as `method=`, or its name in kebab case."""

from nodewave.recovery.harmonic import Harmonic
from nodewave.recovery.threshold import Threshold
from nodewave.recovery.trend_filter import TrendFilter

__all__ = [
    "Harmonic",
    "Threshold",
    "TrendFilter",
]
