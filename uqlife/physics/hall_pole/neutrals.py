"""Gas from the anode, the cathode and the facility, on fixed free-molecular paths along which the plasma ionises it."""

from functools import lru_cache

import numpy as np
from scipy.stats import qmc

from uqlife.physics.hall_pole.case import Case
from uqlife.physics.hall_pole.geometry import Array
from uqlife.physics.hall_pole.kernels import attenuate, fly_neutrals
from uqlife.physics.hall_pole.mesh import Mesh

_ANODE_SPEED, _CATHODE_SPEED, _BACKGROUND_SPEED = 280.0, 400.0, 220.0  # m/s: mean speeds near 500, 1000 and 300 K


def diffuse(first: Array, second: Array) -> Array:
    """Turn uniform numbers into directions by the cosine law: the normal component, then two tangential ones."""
    sine, turn = np.sqrt(first), 2 * np.pi * second
    return np.column_stack([np.sqrt(1 - first), sine * np.cos(turn), sine * np.sin(turn)])


class Paths:
    def __init__(self, mesh: Mesh, rays: Array, bounds: tuple[float, float], rng: np.random.Generator) -> None:
        self.count, self._shape = len(rays), mesh.cell_volume.shape
        bounces, room = diffuse(*rng.random((2, 32 * len(rays) + 1))), 2 * len(rays) * sum(self._shape)
        while True:
            cells, lengths, starts = (
                np.empty(room, np.int32),
                np.empty(room, np.float32),
                np.zeros(len(rays) + 1, np.int64),
            )
            if fly_neutrals(rays, (mesh.r, mesh.z), mesh.walls, bounds, bounces, cells, lengths, starts):
                break
            room *= 2
        self._record = cells[: starts[-1]].copy(), lengths[: starts[-1]].copy(), starts

    def length(self, opacity: Array) -> Array:
        """Return the distance in each cell that the mean atom covers before it is ionised."""
        return attenuate(*self._record, opacity.ravel()).reshape(self._shape) / self.count


class Gas:
    def __init__(self, mesh: Mesh, rays: int) -> None:
        shape, rng = mesh.geometry, np.random.default_rng(1)
        length, whole = shape.channel_length, (float(mesh.r[-1]), float(mesh.z[-1]))

        def from_ring(inner: float, outer: float, z: float, facing: int, count: int) -> Array:
            u = qmc.Sobol(3, rng=rng).random(count)
            normal, radial, azimuthal = diffuse(u[:, 1], u[:, 2]).T
            r = np.sqrt(inner**2 + u[:, 0] * (outer**2 - inner**2))
            return np.column_stack([r, np.full(count, z), radial, azimuthal, facing * normal])

        self._anode = Paths(mesh, from_ring(shape.channel_radius, shape.outer_wall, 0, 1, rays), whole, rng)
        self._cathode = Paths(mesh, from_ring(0, shape.cathode_radius / 4, length, 1, rays // 2), whole, rng)

        # The facility's gas is uniform outside a drum around the exit, and enters through its lid and its side.
        rim, lid = shape.outer_lip + length, 2.5 * length
        u = qmc.Sobol(3, rng=rng).random(rays // 4)[: round(rays / 4 * min(2 * (lid - length) / rim, 1))]
        normal, axial, azimuthal = diffuse(u[:, 1], u[:, 2]).T
        side = np.column_stack(
            [np.full(len(u), rim - 1e-9), length + u[:, 0] * (lid - length), -normal, azimuthal, axial]
        )
        self._facility = Paths(mesh, np.vstack([from_ring(0, rim, lid - 1e-9, -1, rays // 4), side]), (rim, lid), rng)
        self._undisturbed = mesh.smooth(self._facility.length(np.zeros_like(mesh.cell_volume)))
        self._mesh = mesh

    def density(self, case: Case, ionisation: Array, recombined: float = 0.0) -> Array:
        """Return atoms per m^3 in each cell, given how often per second an atom there is ionised.

        The ions per second that recombine in the channel, mostly near the anode, join the anode's flow.
        """
        from_anode = case.atoms_per_second + recombined
        from_cathode = case.atoms_per_second * case.cathode_flow_fraction * (1 - case.cathode_ion_fraction)
        atoms = from_anode * self._anode.length(ionisation / _ANODE_SPEED) / _ANODE_SPEED
        atoms += from_cathode * self._cathode.length(ionisation / _CATHODE_SPEED) / _CATHODE_SPEED
        # Without a plasma the background is exactly uniform, so this ratio cancels the rays' noise.
        left = self._mesh.smooth(self._facility.length(ionisation / _BACKGROUND_SPEED))
        background = case.background_density * (left + 1e-12) / (self._undisturbed + 1e-12)
        return self._mesh.cell_density(atoms) + background


@lru_cache(maxsize=2)
def gas_paths(mesh: Mesh, rays: int) -> Gas:
    return Gas(mesh, rays)
