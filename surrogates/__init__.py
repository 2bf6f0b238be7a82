"""Response surfaces with validated error bars: arrays in, arrays out."""

from surrogates._estimators import AutoSurrogate, GaussianProcess, PolynomialChaos
from surrogates._fidelity import TwoFidelitySurrogate
from surrogates._profile import ProfileSurrogate
from surrogates._storage import load, save

__all__ = [
    "AutoSurrogate",
    "GaussianProcess",
    "PolynomialChaos",
    "ProfileSurrogate",
    "TwoFidelitySurrogate",
    "load",
    "save",
]
