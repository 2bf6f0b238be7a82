"""What becomes of the ions: their paths through the potential, and what they leave on the mesh."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uqlife.physics.hall_pole import kernels
from uqlife.physics.hall_pole.discharge import ION_CHARGE_TO_MASS
from uqlife.physics.hall_pole.geometry import Array
from uqlife.physics.hall_pole.mesh import Mesh

STRIDE = 0.9  # cells in one step


class Flight(NamedTuple):
    """Rays have the columns named in ``kernels``."""

    starts: Array
    ends: Array
    weights: Array  # ions per second of each population, by ray
    charge_count: Array  # charges held at each node in each phase
    track_length: Array  # metres per second that the discharge's Xe+ ions cover in each cell
    tracks: Array  # r and z at each step, then NaN; empty unless asked for

    def ended(self, *fates: int) -> NDArray[np.bool_]:
        return np.isin(self.ends[:, kernels.FATE], fates)


def fly(
    mesh: Mesh,
    potential: Array,
    frequency: float,
    rays: Array,
    weights: Array,
    *,
    stride: float = STRIDE,
    track: bool = False,
) -> Flight:
    """Trace rays through a potential by r, z and phase. Their columns after EXCHANGING may be left out."""
    r, z = rays[:, kernels.R], rays[:, kernels.Z]
    inside = (r >= 0) & (r < mesh.r[-1]) & (z < mesh.z[-1])
    if not (np.isfinite(potential).all() and np.isfinite(rays).all() and inside.all()):  # the loop checks no index
        raise FloatingPointError("the plume's potential or its ions are not finite, or start outside the mesh")
    count, length = np.zeros_like(potential), np.zeros_like(mesh.cell_volume)
    starts = np.pad(rays, ((0, 0), (0, kernels.LAST_STEP + 1 - rays.shape[1])))
    ends, tracks = starts.copy(), np.full((len(rays) if track else 0, 4 * len(mesh.r), 2), np.nan)
    lines = mesh.r, mesh.z
    kernels.trace_ions(ends, lines, mesh.walls, potential, frequency, ION_CHARGE_TO_MASS, stride, count, length, tracks)
    return Flight(starts, ends, weights, count * potential.shape[2], length, tracks)
