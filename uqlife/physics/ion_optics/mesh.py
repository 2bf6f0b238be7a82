"""A mesh of planes z = constant whose nodes slide radially, so that one line of them lies on both holes' walls.

Cell counts depend on the mesh size alone. A change of geometry therefore moves the nodes and never adds one, which
keeps the outputs smooth. The radial coordinate is s = r^2 / 2, in which a uniform beam's potential is linear.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from uqlife.physics.ion_optics.aperture import Aperture, Plasmas, screening_length

# Cells at a mesh size of 40 um. Along z: discharge plasma, screen, gap, each half of the accelerator grid, plume.
_AXIAL_CELLS = (24, 10, 12, 8, 44)
_RADIAL_CELLS = (22, 8)  # inside and outside the wall line
_SIZE = 40e-6
_CROWDING = 0.6  # cells at a grid's edges, where the field is singular, are smaller than the mean by this share
_INLET_DEBYE_LENGTHS = 28  # a much longer plasma is unstable under the iteration


@dataclass(frozen=True)
class Mesh:
    z: Any  # (planes,)
    s: Any  # (planes, lines)
    wall: int  # the line on the walls
    screen: tuple[int, int]  # the planes of a grid's faces
    accel: tuple[int, int]
    plume: int  # the plane from which the beam counts as mixed with its neighbours

    @cached_property
    def r(self) -> Any:
        return np.sqrt(2 * self.s)

    @cached_property
    def areas(self) -> Any:
        """Of the ring that each node stands for, in its plane."""
        return 2 * np.pi * hat_widths(self.s)

    @cached_property
    def solid_cells(self) -> Any:
        solid = np.zeros(np.subtract(self.s.shape, 1), dtype=bool)
        for first, last in (self.screen, self.accel):
            solid[first:last, self.wall :] = True
        return solid

    def nodes_of(self, grid: tuple[int, int]) -> Any:
        inside = np.zeros(self.s.shape, dtype=bool)
        inside[grid[0] : grid[1] + 1, self.wall :] = True
        return inside

    def corners(self) -> Any:
        """Yield, for each of the four corners of all cells at once, what a difference at that corner needs.

        That is the slices of the corner and of its axial and radial neighbours; the signed steps in z and in s to those
        neighbours; and the slope ds/dz of the mesh line.
        """
        ends = (slice(None, -1), slice(1, None))
        for here_z, there_z in (ends, ends[::-1]):
            for here_s, there_s in (ends, ends[::-1]):
                corner, axial, radial = (here_z, here_s), (there_z, here_s), (here_z, there_s)
                dz = (self.z[there_z] - self.z[here_z])[:, None]
                yield corner, axial, radial, dz, self.s[radial] - self.s[corner], (self.s[axial] - self.s[corner]) / dz


def hat_widths(x: Any) -> Any:
    """Return the integral of each node's hat function along the last axis."""
    padded = np.concatenate([x[..., :1], x, x[..., -1:]], axis=-1)
    return (padded[..., 2:] - padded[..., :-2]) / 2


def build_mesh(aperture: Aperture, plasmas: Plasmas, size: float) -> Mesh:
    inlet, screen, gap, half, outlet = (max(2, round(cells * _SIZE / size)) for cells in _AXIAL_CELLS)
    inner, outer = (max(2, round(cells * _SIZE / size)) for cells in _RADIAL_CELLS)

    discharge = plasmas.charge_density(np.pi * aperture.screen_radius**2, plasmas.entry_energy)
    debye = screening_length(plasmas.discharge_temperature, discharge)
    upstream = _larger(_INLET_DEBYE_LENGTHS * debye, 0.75 * aperture.screen_radius)
    drop = plasmas.discharge_potential - plasmas.beam_potential
    sheath = screening_length(0.4 * drop, plasmas.charge_density(aperture.cell_area, drop))
    downstream = _larger(6 * aperture.cell_radius, 4 * sheath)

    beyond = _stretched(outlet, 3.0)
    z = np.concatenate(
        [
            -upstream * _stretched(inlet, 1.2)[:0:-1],
            aperture.screen_thickness * _crowded(screen)[:-1],
            aperture.screen_thickness + aperture.gap * _crowded(gap)[:-1],
            aperture.accel_start + aperture.accel_thickness * _crowded(2 * half)[:-1],
            aperture.accel_end + downstream * beyond,
        ]
    )
    wall = aperture.wall_line(z)[:, None]
    inside = 2 * _crowded(2 * inner)[inner:] - 1
    r = np.hstack([wall * inside[:-1], wall + (aperture.cell_radius - wall) * _stretched(outer, 1.5)])
    r[:, 0] = 0
    start = inlet + screen + gap
    end = start + 2 * half
    return Mesh(z, r**2 / 2, inner, (inlet, inlet + screen), (start, end), end + int(np.searchsorted(beyond, 0.5)))


def _larger(a: float, b: float) -> float:
    """The larger of two lengths, without a kink."""
    return (a**8 + b**8) ** (1 / 8)


def _crowded(cells: int) -> Any:
    t = np.linspace(0, 1, cells + 1)
    return t - _CROWDING * np.sin(2 * np.pi * t) / (2 * np.pi)


def _stretched(cells: int, growth: float) -> Any:
    return np.expm1(growth * np.linspace(0, 1, cells + 1)) / np.expm1(growth)
