"""Carries the centreline's discharge along the field lines, and corrects its potential for space charge.

On a line that crosses the centreline at zeta the electrons are isothermal, and the quasineutral potential is
phi(zeta) + Te(zeta) ln(n / n(zeta)). Poisson's equation with those Boltzmann electrons, and the covers at cathode
potential, then makes the sheath. Arrays are by r, z and phase.
"""

import numpy as np

from uqlife.physics.constants import ELEMENTARY_CHARGE, VACUUM_PERMITTIVITY
from uqlife.physics.hall_pole.discharge import Discharge
from uqlife.physics.hall_pole.geometry import Array, smoothstep
from uqlife.physics.hall_pole.kernels import relax_poisson
from uqlife.physics.hall_pole.mesh import Mesh

_LEAST_DENSITY = 1e13  # 1/m^3, where no ray has been
_PROFILE_WIDTH = 0.25  # standard deviation of the density across the channel, in channel widths


def poisson_links(mesh: Mesh) -> Array:
    """Return the weights of each node's neighbours in the Laplacian. No field enters the ceramic or leaves the mesh."""
    r_faces = np.r_[mesh.r[0], (mesh.r[1:] + mesh.r[:-1]) / 2, mesh.r[-1]]
    z_faces = np.r_[mesh.z[0], (mesh.z[1:] + mesh.z[:-1]) / 2, mesh.z[-1]]
    radial, axial = np.pad(r_faces[1:-1] / np.diff(mesh.r), 1), np.pad(1 / np.diff(mesh.z), 1)
    rings, slabs = np.diff(r_faces**2) / 2, np.diff(z_faces)
    live = np.pad(mesh.plasma | mesh.cover, 1)
    links = [
        live[:-2, 1:-1] * (radial[:-1] / rings)[:, None],
        live[2:, 1:-1] * (radial[1:] / rings)[:, None],
        live[1:-1, :-2] * (axial[:-1] / slabs),
        live[1:-1, 2:] * (axial[1:] / slabs),
    ]
    return np.stack(links, axis=-1) * mesh.plasma[..., None]


class Potential:
    def __init__(self, mesh: Mesh, label: Array, phases: list[Discharge]) -> None:
        def along(z: Array, profiles: list[Array]) -> Array:
            return np.stack([np.interp(z, phases[0].z, profile) for profile in profiles], axis=-1)

        shape, self._mesh, self._links = mesh.geometry, mesh, poisson_links(mesh)
        self.temperature = along(label, [phase.energy / 1.5 for phase in phases])
        self._on_centreline = along(label, [phase.potential for phase in phases])
        # The anode's thin plasma, as the reference density, would lift the walls above the anode's potential.
        place = np.interp(np.maximum(label, shape.channel_length / 2), mesh.z, np.arange(len(mesh.z)))
        self._reference = np.minimum(place.astype(int), len(mesh.z) - 2)
        self._between = (place - self._reference)[..., None]

        # Deep in the channel the density stays that of the discharge. The same beam, spreading, is the first guess.
        r, z = mesh.nodes
        width = _PROFILE_WIDTH * shape.channel_width
        spread = width + 0.25 * np.maximum(z - shape.channel_length, 0)
        across = (
            shape.channel_width / (np.sqrt(2 * np.pi) * spread) * np.exp(-0.5 * ((r - shape.centreline) / spread) ** 2)
        )
        beam = along(z, [phase.electron_density for phase in phases]) * across[..., None]
        self._held = np.log(beam + _LEAST_DENSITY)
        self._traced_share = smoothstep((z / shape.channel_length - 0.5) / 0.35)[..., None]
        self.first_density = beam + 0.01 * beam[mesh.centreline, np.searchsorted(mesh.z, 2 * shape.channel_length)]
        self._correction = np.zeros_like(self.temperature)

    def solve(self, traced: Array, sweeps: int) -> tuple[Array, Array]:
        """Return the potential and the electron density for the traced ions' charge density, in charges per m^3.

        Each call starts from the last one's space-charge correction.
        """
        mesh = self._mesh
        log = self._held + self._traced_share * (np.log(traced + _LEAST_DENSITY) - self._held)
        ions = np.exp(log)
        axis = log[mesh.centreline]
        reference = axis[self._reference] * (1 - self._between) + axis[self._reference + 1] * self._between
        neutral = self._on_centreline + self.temperature * (log - reference)
        potential = neutral + self._correction
        potential[mesh.cover] = 0.0
        charge = ions * (ELEMENTARY_CHARGE / VACUUM_PERMITTIVITY)
        relax_poisson(potential, neutral, self.temperature, charge, self._links, sweeps)
        self._correction = potential - neutral
        return potential, ions * np.exp(np.clip(self._correction / self.temperature, -50, 30))
