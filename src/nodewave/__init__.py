"""Represent, sample, recover, denoise and monitor values on the nodes of a network.

The names in `__all__`, here and in the seven namespaces among them, are the public interface.
Each loads on first use, so importing nodewave is instant and compiles nothing.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__version__ = "0.1.0"

_NAMESPACES = ("detection", "distributed", "measures", "plot", "recovery", "sampling", "simulate")
_EXPORTS = {
    "approximation": ("Approximation", "approximate", "compare"),
    "detection.task": ("detect",),
    "detection.result": ("Detection", "Region"),
    "dictionaries": (
        "FourierBasis",
        "LearnedBasis",
        "PiecewiseBandlimitedDictionary",
        "PiecewiseConstantDictionary",
        "PiecewisePolynomialDictionary",
        "PolynomialDictionary",
        "SpectralWaveletFrame",
        "WaveletBasis",
        "WindowedFourierFrame",
        "apply_filter",
    ),
    "errors": (
        "ConvergenceError",
        "InputError",
        "NodewaveError",
        "NodewaveWarning",
        "TooLargeError",
    ),
    "files": ("Dataset", "load", "read_graph"),
    "graph": ("Graph",),
    "localsets": ("LocalSetTree",),
    "recovery.compressed": ("recover_compressed",),
    "recovery.estimate": ("Estimate",),
    "recovery.tasks": ("denoise", "recover"),
    "sampling.active": ("sample_actively",),
    "sampling.task": ("sample",),
}
_HOME = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = [*_HOME, *_NAMESPACES]

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _NAMESPACES:
            return _import_module(f"nodewave.{name}")
        if name not in _HOME:
            raise AttributeError(f"module 'nodewave' has no attribute {name!r}")
        globals()[name] = getattr(_import_module(f"nodewave.{_HOME[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
