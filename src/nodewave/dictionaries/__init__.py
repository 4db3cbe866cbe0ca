"""Dictionaries of atoms, one to a file."""

from nodewave.dictionaries.piecewise_constant import PiecewiseConstantDictionary
from nodewave.dictionaries.piecewise_polynomial import PiecewisePolynomialDictionary
from nodewave.dictionaries.wavelet import WaveletBasis

__all__ = [
    "PiecewiseConstantDictionary",
    "PiecewisePolynomialDictionary",
    "WaveletBasis",
]
