"""Dictionaries of atoms, one to a file."""

from nodewave.dictionaries.filtering import apply_filter
from nodewave.dictionaries.fourier import FourierBasis
from nodewave.dictionaries.learned import LearnedBasis
from nodewave.dictionaries.piecewise_bandlimited import PiecewiseBandlimitedDictionary
from nodewave.dictionaries.piecewise_constant import PiecewiseConstantDictionary
from nodewave.dictionaries.piecewise_polynomial import PiecewisePolynomialDictionary
from nodewave.dictionaries.polynomial import PolynomialDictionary
from nodewave.dictionaries.spectral_wavelet import SpectralWaveletFrame
from nodewave.dictionaries.wavelet import WaveletBasis
from nodewave.dictionaries.windowed import WindowedFourierFrame

__all__ = [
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
]
