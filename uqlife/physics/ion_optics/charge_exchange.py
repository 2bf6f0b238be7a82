"""Where slow ions are born, how many, and where they land."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from uqlife.physics.constants import BOLTZMANN, ELEMENTARY_CHARGE
from uqlife.physics.ion_optics.beamlet import Beamlet, Optics
from uqlife.physics.ion_optics.gas import charge_exchange_cross_section, density_ratio
from uqlife.physics.ion_optics.slow_ions import Landings, follow

_GOLDEN = (5**0.5 - 1) / 2
_PLUME_SHARE = 0.2  # of the traced ions


@dataclass(frozen=True)
class Gas:
    chamber_density: float
    facility_density: float
    temperature: float  # K
    plume_length: float  # slow ions born within this distance of the grid come back to it


@dataclass(frozen=True)
class SlowIons:
    """Each traced ion stands for a stream of Xe+ and one of Xe++, which start at rest and so share a path."""

    landings: Landings
    streams: Any  # (2, ions), per second
    drop: Any  # from the place of birth to the accelerator grid's potential


def slow_ions(optics: Optics, beamlet: Beamlet, gas: Gas, count: int) -> SlowIons:
    mesh, plasmas, aperture = optics.mesh, optics.plasmas, optics.aperture
    z, r, energy, path = (
        np.concatenate(parts)
        for parts in zip(
            _in_the_beamlet(optics, beamlet, round(count * (1 - _PLUME_SHARE))),
            _in_the_plume(optics, beamlet, gas.plume_length, round(count * _PLUME_SHARE)),
            strict=True,
        )
    )
    density = gas.chamber_density * density_ratio(aperture, z) + gas.facility_density
    collisions = beamlet.launched / ELEMENTARY_CHARGE * path * density
    streams = [
        collisions * share / charge * charge_exchange_cross_section(charge * energy, charge)
        for charge, share in ((1, 1 - plasmas.double_share), (2, plasmas.double_share))
    ]
    # A flat plasma gives no direction, so ions born in it are handed to the sheath at the Bohm speed.
    reach = (z - aperture.accel_end) / (mesh.z[mesh.plume] - aperture.accel_end)
    drift = plasmas.beam_temperature / 2 * np.clip(4 * reach - 1, 0, 1)
    # Those from the plume keep their atoms' thermal speed, which blurs the sheath's focus. The rest hardly feel it.
    thermal = np.sqrt(BOLTZMANN * gas.temperature / (2 * ELEMENTARY_CHARGE))
    sideways = thermal * ndtri((np.arange(len(z))[::-1] * _GOLDEN + 0.5) % 1) * (z >= mesh.z[mesh.plume])
    landings = follow(
        mesh, beamlet.potential, z, r, np.array([-np.sqrt(drift), sideways]), 5 * plasmas.beam_temperature
    )
    birth = plasmas.discharge_potential + plasmas.entry_energy - energy
    return SlowIons(landings, np.array(streams), birth + drift + sideways**2 - beamlet.accel_potential)


def _in_the_beamlet(optics: Optics, beamlet: Beamlet, count: int) -> tuple[Any, ...]:
    """Return births on a golden-ratio lattice over (plane, ray), which is ten times smoother than random ones.

    For each: z, r, the beam's energy per charge, and the path length times the share of the launched current.
    """
    mesh, rays = optics.mesh, beamlet.rays
    # Planes beyond the grid get fewer births; an ion born upstream of the screen follows the beam out.
    planes = np.arange(mesh.screen[0] - mesh.screen[0] // 4, mesh.plume)
    wanted = np.where(planes < mesh.accel[1], 1.0, 0.3)
    edges = np.concatenate([[0], np.cumsum(wanted)]) / wanted.sum()
    place = np.interp((np.arange(count) + 0.5) / count, edges, np.append(planes, mesh.plume))
    i, t = place.astype(int), place % 1
    many = rays.share.shape[1]
    k = (many * np.sqrt((np.arange(count) * _GOLDEN + 0.5) % 1)).astype(int)
    chance = np.diff(edges)[i - planes[0]] * (2 * k + 1) / many**2
    alive = rays.share[i, k] > 0
    i, t, k, chance = i[alive], t[alive], k[alive], chance[alive]

    def between(values: Any) -> Any:
        return values[i, k] + t * (values[i + 1, k] - values[i, k])

    dz = np.diff(mesh.z)[i]
    energy = between(rays.axial_speed**2 + rays.radial_speed**2)
    path = dz * np.sqrt(energy / between(rays.axial_speed**2)) * rays.share[i, k] / (chance * count)
    return mesh.z[i] + t * dz, between(rays.radius), energy, path


def _in_the_plume(optics: Optics, beamlet: Beamlet, length: float, count: int) -> tuple[Any, ...]:
    """The same for ions born beyond the traced region, which come back spread evenly over the cell."""
    mesh, plasmas, aperture = optics.mesh, optics.plasmas, optics.aperture
    r = aperture.cell_radius * np.sqrt((np.arange(count) + 0.5) / count)
    path = max(aperture.accel_end + length - mesh.z[mesh.plume], 0) * beamlet.rays.share[-1].sum() / count
    energy = plasmas.discharge_potential + plasmas.entry_energy - plasmas.beam_potential
    return np.full(count, mesh.z[mesh.plume]), r, np.full(count, energy), np.full(count, path)
