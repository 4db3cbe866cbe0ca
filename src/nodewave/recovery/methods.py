"""The name of each method."""

from nodewave.recovery.base import Method
from nodewave.recovery.harmonic import Harmonic

METHODS: dict[str, type[Method]] = {
    "harmonic": Harmonic,
}
