"""The ridge of lowest potential across the accelerator hole, and the electron current that crosses it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel, logsumexp

from uqlife.physics.constants import ELECTRON_MASS, ELEMENTARY_CHARGE
from uqlife.physics.ion_optics.aperture import Plasmas
from uqlife.physics.ion_optics.mesh import Mesh


@dataclass(frozen=True)
class Barrier:
    """The minimum of the potential on each mesh line from the axis to the wall."""

    z: Any
    s: Any
    potential: Any
    plane: int  # the nearest to the saddle

    @property
    def saddle(self) -> float:
        return float(self.potential[0])

    def log_electron_ratio(self, plasmas: Plasmas, beam_density: float) -> float:
        """Return ln(electron current / beamlet current), for a beam plasma of this charge density."""
        temperature = plasmas.beam_temperature
        flux = beam_density * math.sqrt(ELEMENTARY_CHARGE * temperature / (2 * math.pi * ELECTRON_MASS))
        exponent = (self.potential - plasmas.beam_potential) / temperature
        # Exact for a potential that is linear in s between lines, however few of them the electrons' channel spans.
        rings = 2 * np.pi * np.abs(np.diff(self.s)) * exprel(-np.abs(np.diff(exponent)))
        return float(logsumexp(np.maximum(exponent[1:], exponent[:-1]), b=rings * flux / plasmas.current))


def find_barrier(mesh: Mesh, potential: Any) -> Barrier:
    """Interpolate each line by a cubic with continuous slope, so that the minimum moves smoothly from cell to cell."""
    planes = slice(mesh.screen[1], mesh.plume)
    z, s, phi = mesh.z[planes], mesh.s[planes, : mesh.wall + 1], potential[planes, : mesh.wall + 1]
    lines = np.arange(phi.shape[1])
    slope = np.gradient(phi, z, axis=0)
    lowest = phi.argmin(axis=0)
    i = np.clip(lowest - (slope[lowest, lines] > 0), 0, len(z) - 2)
    step = z[i + 1] - z[i]
    first, rise = phi[i, lines], phi[i + 1, lines] - phi[i, lines]
    before, after = slope[i, lines] * step, slope[i + 1, lines] * step
    t = np.clip(-before / np.maximum(after - before, 1e-12), 0, 1)
    value = first + t * (before + t * (3 * rise - 2 * before - after + t * (before + after - 2 * rise)))
    place = s[i, lines] + t * (s[i + 1, lines] - s[i, lines])
    return Barrier(z[i] + t * step, place, value, planes.start + int(lowest[0]))
