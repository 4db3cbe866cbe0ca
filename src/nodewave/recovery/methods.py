"""The name of each method."""

from nodewave.recovery.base import Method
from nodewave.recovery.harmonic import Harmonic
from nodewave.recovery.threshold import Threshold
from nodewave.recovery.trend_filter import TrendFilter

METHODS: dict[str, type[Method]] = {
    "harmonic": Harmonic,
    "trend-filter": TrendFilter,
    "threshold": Threshold,
}
