"""Represent, sample, recover, denoise and monitor values on the nodes of a network.

The names in `__all__`, here and in the namespaces among them, are the public interface.
Each loads on first use, so importing nodewave is instant and compiles nothing.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from nodewave.compat import pickles as _pickles

__version__ = "0.3.0"

# What builds today's objects lies in a layer above compat, and loads only if an old pickle comes.
_pickles.install(lambda record: _import_module("nodewave.files.saved.reviving").revived(record))

_NAMESPACES = (
    "detection",
    "distributed",
    "measures",
    "plot",
    "recovery",
    "sampling",
    "simulate",
    "sklearn",
)
_EXPORTS = {
    "approximation": ("Approximation", "approximate", "compare"),
    "approximation.segmentation": ("Segmentation", "segment"),
    "detection.faults": ("Faults", "check"),
    "detection.monitoring": ("Alarm", "Monitor"),
    "detection.task": ("detect",),
    "detection.result": ("Detection", "Region"),
    "dictionaries": (
        "BestBasis",
        "FilterBank",
        "FourierBasis",
        "LearnedBasis",
        "PiecewiseBandlimitedDictionary",
        "PiecewiseConstantDictionary",
        "PiecewisePolynomialDictionary",
        "PolynomialDictionary",
        "Pyramid",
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
    "explorer": ("explore",),
    "files.saved": ("restore", "save"),
    "files": ("Dataset", "Recipe", "load", "read_graph"),
    "graph": ("Graph",),
    "localsets": ("LocalSetTree",),
    "recovery.compressed": ("recover_compressed",),
    "recovery.estimate": ("Estimate",),
    "recovery.denoising.task": ("denoise",),
    "recovery.forecasting": ("forecast",),
    "recovery.grid": ("grid",),
    "recovery.interpolation": ("interpolate",),
    "recovery.task": ("recover",),
    "sampling.active": ("sample_actively",),
    "sampling.task": ("sample",),
}
_HOME = {name: module for module, names in _EXPORTS.items() for name in names}

if _TYPE_CHECKING:
    from nodewave import detection as detection
    from nodewave import distributed as distributed
    from nodewave import measures as measures
    from nodewave import plot as plot
    from nodewave import recovery as recovery
    from nodewave import sampling as sampling
    from nodewave import simulate as simulate
    from nodewave import sklearn as sklearn
    from nodewave.approximation import Approximation as Approximation
    from nodewave.approximation import approximate as approximate
    from nodewave.approximation import compare as compare
    from nodewave.approximation.segmentation import Segmentation as Segmentation
    from nodewave.approximation.segmentation import segment as segment
    from nodewave.detection.faults import Faults as Faults
    from nodewave.detection.faults import check as check
    from nodewave.detection.monitoring import Alarm as Alarm
    from nodewave.detection.monitoring import Monitor as Monitor
    from nodewave.detection.result import Detection as Detection
    from nodewave.detection.result import Region as Region
    from nodewave.detection.task import detect as detect
    from nodewave.dictionaries import BestBasis as BestBasis
    from nodewave.dictionaries import FilterBank as FilterBank
    from nodewave.dictionaries import FourierBasis as FourierBasis
    from nodewave.dictionaries import LearnedBasis as LearnedBasis
    from nodewave.dictionaries import (
        PiecewiseBandlimitedDictionary as PiecewiseBandlimitedDictionary,
    )
    from nodewave.dictionaries import PiecewiseConstantDictionary as PiecewiseConstantDictionary
    from nodewave.dictionaries import PiecewisePolynomialDictionary as PiecewisePolynomialDictionary
    from nodewave.dictionaries import PolynomialDictionary as PolynomialDictionary
    from nodewave.dictionaries import Pyramid as Pyramid
    from nodewave.dictionaries import SpectralWaveletFrame as SpectralWaveletFrame
    from nodewave.dictionaries import WaveletBasis as WaveletBasis
    from nodewave.dictionaries import WindowedFourierFrame as WindowedFourierFrame
    from nodewave.dictionaries import apply_filter as apply_filter
    from nodewave.errors import ConvergenceError as ConvergenceError
    from nodewave.errors import InputError as InputError
    from nodewave.errors import NodewaveError as NodewaveError
    from nodewave.errors import NodewaveWarning as NodewaveWarning
    from nodewave.errors import TooLargeError as TooLargeError
    from nodewave.explorer import explore as explore
    from nodewave.files import Dataset as Dataset
    from nodewave.files import Recipe as Recipe
    from nodewave.files import load as load
    from nodewave.files import read_graph as read_graph
    from nodewave.files.saved import restore as restore
    from nodewave.files.saved import save as save
    from nodewave.graph import Graph as Graph
    from nodewave.localsets import LocalSetTree as LocalSetTree
    from nodewave.recovery.compressed import recover_compressed as recover_compressed
    from nodewave.recovery.denoising.task import denoise as denoise
    from nodewave.recovery.estimate import Estimate as Estimate
    from nodewave.recovery.forecasting import forecast as forecast
    from nodewave.recovery.grid import grid as grid
    from nodewave.recovery.interpolation import interpolate as interpolate
    from nodewave.recovery.task import recover as recover
    from nodewave.sampling.active import sample_actively as sample_actively
    from nodewave.sampling.task import sample as sample
else:
    # `from nodewave import *` must not replace the user's own sklearn.
    __all__ = [*_HOME, *(name for name in _NAMESPACES if name != "sklearn")]

    def __getattr__(name: str) -> object:
        if name in _NAMESPACES:
            return _import_module(f"nodewave.{name}")
        if name not in _HOME:
            raise AttributeError(f"module 'nodewave' has no attribute {name!r}")
        globals()[name] = getattr(_import_module(f"nodewave.{_HOME[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*_HOME, *_NAMESPACES, "__version__"]
