"""The steady discharge along the channel's centreline: neutrals, Xe+, Xe2+, Ohm's law and electron energy.

Finite volumes on a uniform mesh, with Rusanov fluxes for the ions. A state has one row for each cell, and the columns
ln(neutral density at the downstream face), ln n1, u1, ln n2, u2, ln eps, phi and J, each in units of ``SCALE``. Keeping
the current J as an unknown in every cell keeps the Jacobian banded. Any leading axes of a state are separate cases.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uqlife.physics.constants import ELECTRON_MASS, ELEMENTARY_CHARGE, XENON
from uqlife.physics.hall_pole.geometry import Array
from uqlife.physics.hall_pole.rates import Rates, xenon_rates

ION_CHARGE_TO_MASS = ELEMENTARY_CHARGE / XENON.mass
ELECTRON_CHARGE_TO_MASS = ELEMENTARY_CHARGE / ELECTRON_MASS
SCALE = np.array([1, 1, 1e4, 1, 1e4, 1, 100, 1e22])


@dataclass(frozen=True)
class Channel:
    """A discharge to be solved, in SI units and eV. Each array has one value for each cell."""

    length: float  # from the anode to the downstream boundary
    area: float
    inflow: float  # atoms/(m^2 s)
    neutral_speed: float
    anode_potential: float  # above the cathode
    plume_potential: float
    anode_energy: float
    plume_energy: float
    field: Array
    collisions: Array  # anomalous and wall momentum collisions, 1/s
    cooling: Array  # an electron loses cooling eps exp(-20/eps) eV/s
    ion_loss: Array  # ions recombine on the walls at this times the Bohm speed, 1/m
    cover_view: Array  # area of cover on which a cell's field lines land, over its volume, 1/m
    rates: Callable[[Array], Rates] = xenon_rates
    pressure_factor: float = 2 / 3  # the electron pressure over n eps
    slopes: float = 1.0  # share of the ions' slopes used: 1 for second order, 0 for first

    @property
    def step(self) -> float:
        return self.length / len(self.field)

    @property
    def z(self) -> Array:
        return (np.arange(len(self.field)) + 0.5) * self.step


class Discharge(NamedTuple):
    """Profiles at the cell centres, and totals."""

    z: Array
    neutral_density: Array
    electron_density: Array
    ion_speed: Array  # of Xe+
    energy: Array
    potential: Array
    electric_field: Array
    current: Array  # at the anode, A
    beam_current: Array
    double_current: Array  # the part of the beam current that Xe2+ carries
    cover_current: Array  # of electrons lost to the covers
    thrust: Array  # N


def balance(channel: Channel, state: Array) -> tuple[Array, Discharge]:
    """Return what each equation lacks, and the discharge that the state describes.

    The residuals of the first six columns are minus the rates of change of those unknowns, in 1/s.
    """
    dz = channel.step
    log_gas, log_n1, u1, log_n2, u2, log_energy, phi, current = np.moveaxis(state * SCALE, -1, 0).copy()
    n1, n2, energy = np.exp(log_n1), np.exp(log_n2), np.exp(log_energy)
    n, temperature = n1 + 2 * n2, energy / 1.5
    rates = channel.rates(energy)
    bohm = np.sqrt(ION_CHARGE_TO_MASS * temperature)
    wall = channel.ion_loss * bohm
    flux1, push1 = _ion_fluxes(log_n1, u1, energy, 1, channel.slopes)
    flux2, push2 = _ion_fluxes(log_n2, u2, energy, 2, channel.slopes)

    # Neutrals decay exponentially across a cell. Ions that reach the anode or a wall return as neutrals.
    at_anode = (channel.inflow - flux1[..., :1] - flux2[..., :1]) / channel.neutral_speed
    entering = np.concatenate([at_anode, np.exp(log_gas[..., :-1])], axis=-1)
    depth = n * (rates.single + rates.double) * dz / channel.neutral_speed + 1e-5
    returned = wall * (n1 + n2) * dz / channel.neutral_speed
    survival = -np.expm1(-depth) / depth
    gas = entering * survival + returned * (1 - survival) / depth
    leaving = entering * np.exp(1e-5 - depth) + returned * survival

    # Ohm's law and the heat flux at the faces. The first and last are half a cell from their boundary values.
    spacing = np.r_[dz / 2, np.full(len(channel.field) - 1, dz), dz / 2]
    frequency = rates.elastic * gas + channel.collisions
    resistance = (frequency + (ELECTRON_CHARGE_TO_MASS * channel.field) ** 2 / frequency) / ELECTRON_CHARGE_TO_MASS
    n_wide, energy_wide = _repeat_ends(n), _with_ends(energy, channel.anode_energy, channel.plume_energy)
    n_face, energy_face = _mean(n_wide), _mean(energy_wide)
    conductance = n_face / _mean(_repeat_ends(resistance))
    field = -np.diff(_with_ends(phi, channel.anode_potential, channel.plume_potential)) / spacing
    # Electrons with the energy to cross the sheath leave along the field lines that land on a cover.
    barrier = np.hypot(phi, 0.1)
    escape = np.sqrt(ELECTRON_CHARGE_TO_MASS * temperature / (2 * np.pi)) * np.exp(-barrier / temperature)
    escape *= channel.cover_view * n
    total = np.concatenate([current, current[..., -1:] + escape[..., -1:] * dz], axis=-1)
    electrons = flux1 + 2 * flux2 - total
    pressure_force = channel.pressure_factor * np.diff(n_wide * energy_wide) / (spacing * n_face)
    ohm = (field + pressure_force + electrons / conductance) * dz / SCALE[6]
    carried, conducted = 5 / 3 * electrons, 10 / 9 * conductance * energy_face / spacing
    fitted = _upwind_weight(carried / conducted)
    heat = carried * _mean(energy_wide) - conducted * fitted * np.diff(energy_wide)
    losses = n * (gas * rates.neutral_cooling + n1 * rates.ion_cooling)
    losses += n * channel.cooling * energy * np.exp(-20 / energy) + escape * (2 * temperature + barrier)

    cell_field, stepwise = _mean(field), n * n1 * rates.stepwise
    mass1 = np.diff(flux1) / dz - n * gas * rates.single + stepwise + wall * n1
    mass2 = np.diff(flux2) / dz - n * gas * rates.double - stepwise + wall * n2
    force = ION_CHARGE_TO_MASS * cell_field
    momentum1 = np.diff(push1) / dz - n1 * force + (stepwise + wall * n1) * u1
    momentum2 = np.diff(push2) / dz - 2 * n2 * force - stepwise * u1 + wall * n2 * u2
    continuity = (np.diff(total) - escape * dz) / SCALE[7]
    residual = [
        (log_gas - np.log(leaving)) * channel.neutral_speed / dz,
        mass1 / n1,
        (momentum1 - u1 * mass1) / (n1 * SCALE[2]),
        mass2 / n2,
        (momentum2 - u2 * mass2) / (n2 * SCALE[4]),
        (np.diff(heat) / dz + _mean(electrons * field) + losses) / (n * energy),
        ohm[..., :-1],
        np.concatenate([continuity[..., :-1], ohm[..., -1:]], axis=-1),
    ]
    amperes = ELEMENTARY_CHARGE * channel.area
    return np.stack(residual, axis=-1), Discharge(
        z=channel.z,
        neutral_density=gas,
        electron_density=n,
        ion_speed=u1,
        energy=energy,
        potential=phi,
        electric_field=cell_field,
        current=amperes * current[..., 0],
        beam_current=amperes * (flux1 + 2 * flux2)[..., -1],
        double_current=amperes * 2 * flux2[..., -1],
        cover_current=amperes * escape.sum(axis=-1) * dz,
        thrust=XENON.mass * channel.area * (push1 + push2)[..., -1],
    )


def first_guess(channel: Channel) -> Array:
    """Return a state with the look of a discharge, centred on the least mobility."""
    z = channel.z
    centre = z[np.argmax(channel.field**2 / channel.collisions)]
    x = z / centre
    fall = 1 / (1 + np.exp(-(x - 1) / 0.12))
    drop = channel.anode_potential - channel.plume_potential
    speed = np.sqrt(2 * ION_CHARGE_TO_MASS * drop * fall) - 1500 * np.exp(-x / 0.3)
    burnt = 1 / (1 + np.exp(-(x - 0.55) / 0.1))
    n = channel.inflow * (burnt + 0.05) / np.hypot(speed, 2500)
    gas = channel.inflow / channel.neutral_speed * (1.01 - burnt)
    energy = channel.plume_energy + 0.12 * drop * np.exp(-(((x - 0.9) / 0.4) ** 2))
    potential = channel.anode_potential - drop * fall
    current = np.full_like(z, 1.5 * channel.inflow)
    columns = [np.log(gas), np.log(n), speed, np.log(0.03 * n), 1.3 * speed, np.log(energy), potential, current]
    return np.stack(columns, axis=-1) / SCALE


def _ion_fluxes(log_n: Array, speed: Array, energy: Array, charge: int, slopes: float) -> tuple[Array, Array]:
    """Return the fluxes of particles and of momentum per unit mass at every face."""
    sound = np.sqrt(charge * ION_CHARGE_TO_MASS * energy)
    n_slope, u_slope = slopes * _half_slope(log_n, 0.2), slopes * _half_slope(speed, 300.0)
    n_left, n_right = np.exp(log_n + n_slope)[..., :-1], np.exp(log_n - n_slope)[..., 1:]
    u_left, u_right = (speed + u_slope)[..., :-1], (speed - u_slope)[..., 1:]
    wave = _mean(np.hypot(speed, 100.0) + sound)
    left, right = n_left * (u_left + wave) / 2, n_right * (u_right - wave) / 2
    # Ions leave for the anode at the Bohm speed or faster; the maximum is rounded off for Newton's method.
    bohm = sound[..., :1] / np.sqrt(1.5)
    u_anode = -(bohm - speed[..., :1] + np.hypot(bohm + speed[..., :1], 30.0)) / 2
    anode, plume = np.exp(log_n[..., :1]) * u_anode, np.exp(log_n[..., -1:]) * speed[..., -1:]
    particles = np.concatenate([anode, left + right, plume], axis=-1)
    momentum = np.concatenate([anode * u_anode, left * u_left + right * u_right, plume * speed[..., -1:]], axis=-1)
    return particles, momentum


def _half_slope(values: Array, small: float) -> Array:
    """Van Albada's limiter, which is smooth."""
    steps = np.diff(_repeat_ends(values))
    a, b = steps[..., :-1], steps[..., 1:]
    return (a + b) * (a * b + small**2) / (2 * (a * a + b * b + 2 * small**2))


def _upwind_weight(peclet: Array) -> Array:
    """Return (P/2) coth(P/2), the factor on conduction that makes a central flux exact for constant coefficients."""
    half = np.hypot(peclet / 2, 1e-6)
    return half / np.tanh(half)


def _mean(values: Array) -> Array:
    return (values[..., 1:] + values[..., :-1]) / 2


def _repeat_ends(values: Array) -> Array:
    return np.concatenate([values[..., :1], values, values[..., -1:]], axis=-1)


def _with_ends(values: Array, first: float, last: float) -> Array:
    wide = _repeat_ends(values)
    wide[..., 0], wide[..., -1] = first, last
    return wide
