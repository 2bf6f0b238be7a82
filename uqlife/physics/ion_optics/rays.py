"""Beam ions as rays, stepped from mesh plane to mesh plane.

Speeds are in root volts, so that a speed squared is an energy per charge. The axial speed follows from the energy.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqlife.physics.compiling import compiled
from uqlife.physics.ion_optics.mesh import Mesh

_RAYS_PER_CELL = 10
_STEEPEST = 0.85  # sin^2 of the angle from z; a ray that grazes an edge could else run along a plane for ever


@dataclass(frozen=True)
class Rays:
    """Each array but ``density`` has the shape (planes, rays)."""

    radius: Any
    radial_speed: Any
    axial_speed: Any
    share: Any  # of the launched current, that each ray still carries on leaving a plane
    density: Any  # at the nodes: share over axial speed and area


def trace_rays(mesh: Mesh, potential: Any, entry_energy: float) -> Rays:
    """Launch a uniform current along z from the first plane, with ``entry_energy`` volts per charge."""
    edges = mesh.s[0]
    places = (np.arange(_RAYS_PER_CELL) + 0.5) / _RAYS_PER_CELL
    start = np.sqrt(2 * (edges[:-1, None] + np.diff(edges)[:, None] * places)).ravel()
    share = np.repeat(np.diff(edges), _RAYS_PER_CELL) / (edges[-1] * _RAYS_PER_CELL)
    walled = (mesh.nodes_of(mesh.screen) | mesh.nodes_of(mesh.accel))[:, -1]
    energy = potential[0, 0] + entry_energy - potential
    *paths, load = _trace(mesh.z, mesh.s, energy, walled, mesh.wall, start, share)
    return Rays(*paths, density=load / mesh.areas)  # type: ignore[misc]


@compiled
def _slopes(s: Any, energy: Any, last: int, slopes: Any) -> None:
    """Fill in d(energy)/ds along one plane, whose vacuum ends at the node ``last``."""
    before = (energy[1] - energy[0]) / (s[1] - s[0])
    slopes[0] = before
    for j in range(1, last):
        after = (energy[j + 1] - energy[j]) / (s[j + 1] - s[j])
        slopes[j] = (before * (s[j + 1] - s[j]) + after * (s[j] - s[j - 1])) / (s[j + 1] - s[j - 1])
        before = after
    slopes[last:] = before if last < len(s) - 1 else 0.0


@compiled
def _trace(z: Any, s: Any, energy: Any, walled: Any, wall: int, start: Any, launched: Any) -> tuple[Any, ...]:
    planes, lines = s.shape
    count = len(start)
    radius, radial, axial = np.empty((planes, count)), np.zeros((planes, count)), np.empty((planes, count))
    share, load = np.zeros((planes, count)), np.zeros((planes, lines))
    slopes, pull, cell = np.empty(lines), np.zeros(count), np.zeros(count, dtype=np.int64)
    edge = math.sqrt(2 * s[0, -1])
    radius[0], axial[0], share[0] = start, math.sqrt(energy[0, 0]), launched
    slowest = 0.1 * energy[0, 0]  # an unconverged field must not stop a ray
    for i in range(planes):
        last, dz = max(i - 1, 0), z[i] - z[max(i - 1, 0)]
        _slopes(s[i], energy[i], wall if walled[i] else lines - 1, slopes)
        hole = math.sqrt(2 * s[i, wall])
        blur = hole / (2 * wall)  # a ray is absorbed gradually over this clearance, so that no current jumps
        for k in range(count):
            r0, across0, along0 = radius[last, k], radial[last, k], axial[last, k]
            r, across, along, j, t, a = r0, across0, along0, cell[k], 0.0, 0.0
            if share[last, k] > 0:
                for _ in range(2):  # a velocity Verlet step, repeated with a better time of flight
                    dt = 2 * dz / (along0 + along)
                    r, mirror = r0 + dt * (across0 + dt * pull[k] / 2), 1.0
                    if r < 0:
                        r, mirror = -r, -1.0
                    if r > edge:
                        r, mirror = max(2 * edge - r, 0.0), -mirror
                    here = r * r / 2
                    while j < lines - 2 and here > s[i, j + 1]:
                        j += 1
                    while j > 0 and here < s[i, j]:
                        j -= 1
                    t = (here - s[i, j]) / (s[i, j + 1] - s[i, j])
                    a = r * (slopes[j] + t * (slopes[j + 1] - slopes[j])) / 2
                    across = mirror * (across0 + dt * pull[k] / 2) + dt * a / 2
                    total = max(energy[i, j] + t * (energy[i, j + 1] - energy[i, j]), slowest)
                    if across * across > _STEEPEST * total:
                        across = math.copysign(math.sqrt(_STEEPEST * total), across)
                    along = math.sqrt(total - across * across)
                load[i, j] += share[last, k] / along * (1 - t)
                load[i, j + 1] += share[last, k] / along * t
                passing = min(max(0.5 + (hole - r) / blur, 0.0), 1.0) if walled[i] else 1.0
                share[i, k] = min(share[last, k], passing * launched[k])
            radius[i, k], radial[i, k], axial[i, k], pull[k], cell[k] = r, across, along, a, j
    return radius, radial, axial, share, load
