"""Methods for `recover` and `denoise`. Pass one as `method=`, or its name in kebab case."""

from nodewave.recovery.harmonic import Harmonic

__all__ = [
    "Harmonic",
]
