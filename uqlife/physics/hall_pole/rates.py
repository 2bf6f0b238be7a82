"""Electron-impact rate coefficients of xenon, as functions of the mean electron energy eps = 1.5 Te in eV.

Each is our least-squares fit, up to 150 eV, of the tables collected by Dragnea et al. (J. Propul. Power 36, 2020), as
distributed with HallThruster.jl.
"""

from typing import NamedTuple

import numpy as np

from uqlife.physics.hall_pole.geometry import Array


class RateFit(NamedTuple):
    """ln k = a + b ln(eps) + c ln(eps)^2 - d/eps, with k in m^3/s."""

    a: float
    b: float
    c: float
    d: float

    def __call__(self, energy: Array) -> Array:
        log = np.log(energy)
        return np.exp(self.a + log * (self.b + self.c * log) - self.d / energy)


SINGLE = RateFit(-31.8829, 1.07688, -0.0911979, 17.8138)  # Xe to Xe+
DOUBLE = RateFit(-35.0323, 1.68327, -0.174848, 48.269)  # Xe to Xe2+
STEPWISE = RateFit(-30.8612, 0.613974, -0.0725293, 33.2719)  # Xe+ to Xe2+
EXCITATION = RateFit(-30.7711, 0.661983, -0.106359, 15.7922)
ELASTIC = RateFit(-27.0079, -0.371269, 0.0382796, 5.39075)

_FIRST_POTENTIAL, _SECOND_POTENTIAL, _EXCITATION_ENERGY = 12.13, 20.975, 8.32  # eV


class Rates(NamedTuple):
    single: Array
    double: Array
    stepwise: Array
    elastic: Array
    neutral_cooling: Array  # eV m^3/s, for each electron and atom
    ion_cooling: Array  # for each electron and Xe+ ion


def xenon_rates(energy: Array) -> Rates:
    single, double, stepwise = SINGLE(energy), DOUBLE(energy), STEPWISE(energy)
    cooling = (single + double) * _FIRST_POTENTIAL + double * _SECOND_POTENTIAL
    cooling += EXCITATION(energy) * _EXCITATION_ENERGY
    return Rates(single, double, stepwise, ELASTIC(energy), cooling, stepwise * _SECOND_POTENTIAL)
