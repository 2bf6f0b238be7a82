"""Sputter yields of xenon ions, in atoms per ion.

The energy dependence is the Eckstein-Preuss form with the fits of Yim (2017). Measurements on molybdenum scatter
about the fit by a factor of 1.7 (one standard deviation), and none lies below 75 eV.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uqlife.physics.constants import GRAPHITE, MOLYBDENUM, XENON, Element


@dataclass(frozen=True)
class YieldFit:
    target: Element
    q: float
    lam: float
    mu: float
    threshold: float  # eV


FITS = {
    "molybdenum": YieldFit(MOLYBDENUM, q=19.0, lam=1.8, mu=2.2, threshold=14.0),
    "graphite": YieldFit(GRAPHITE, q=4.0, lam=0.8, mu=1.8, threshold=21.0),
}


def normal_yield(energy: Any, material: str) -> Any:
    """Return the yield at normal incidence for ions of ``energy`` eV; it is zero up to the threshold."""
    fit = FITS[material]
    ion, target = XENON, fit.target
    energy = np.maximum(energy, fit.threshold)
    screening = 0.4685 / np.sqrt(ion.number ** (2 / 3) + target.number ** (2 / 3))  # Lindhard's length, angstrom
    reduced = energy * target.weight / (ion.weight + target.weight) * screening / (ion.number * target.number * 14.3996)
    w = reduced + 0.1728 * np.sqrt(reduced) + 0.008 * reduced**0.1504
    stopping = 0.5 * np.log1p(1.2288 * reduced) / w  # nuclear stopping in the Kr-C potential
    excess = (energy / fit.threshold - 1) ** fit.mu
    return fit.q * stopping * excess / (fit.lam / w + excess)


def angular_factor(cosine: Any, width: float = 0.88, depth: float = 2.05) -> Any:
    """Return the yield over that at normal incidence, for the cosine of the angle from the surface's normal.

    Wei's form. The defaults are Yim's fit for graphite, which peaks at 2.42 near 64 degrees. No fit for molybdenum
    is known to us, so a model that borrows this one should make ``depth`` an input.
    """
    square = np.square(cosine)
    g = square / (square + width**2 * (1 - square))
    return np.sqrt(g) * np.exp(depth**2 * (1 - g) / 2)
