"""The LANDMARK benchmark's third test case, a one-dimensional fluid discharge, as HallThruster.jl sets it up."""

import numpy as np

from uqlife.physics.constants import XENON
from uqlife.physics.hall_pole.discharge import ELECTRON_CHARGE_TO_MASS, Channel, Discharge
from uqlife.physics.hall_pole.geometry import Array
from uqlife.physics.hall_pole.newton import describe, start
from uqlife.physics.hall_pole.rates import RateFit, Rates

# Our fits of the benchmark's table, from 3 to 100 eV.
IONISATION = RateFit(-31.789, 0.95421, -0.0668908, 17.8304)
COOLING = RateFit(-29.2703, 1.15192, -0.0996387, 13.7651)
_WALL_LOSS = {1: 1.0, 2: 0.5, 3: 0.4}


def _rates(energy: Array) -> Rates:
    single, zero = IONISATION(energy), np.zeros_like(energy)
    # The benchmark has no Xe2+. A trace of it keeps the logarithm of its density finite.
    return Rates(single, 1e-9 * single, zero, zero + 2.5e-13, COOLING(energy), zero)


def landmark_channel(case: int, cells: int = 200, second_order: bool = False) -> Channel:
    z, area = (np.arange(cells) + 0.5) * 0.05 / cells, np.pi * (0.05**2 - 0.0345**2)
    outside = np.clip((z - 0.025) / 0.001 + 0.5, 0, 1)
    field = 0.015 * np.exp(-0.5 * ((z - 0.025) / np.where(z < 0.025, 0.011, 0.018)) ** 2)
    return Channel(
        length=0.05,
        area=area,
        inflow=5e-6 / (XENON.mass * area),
        neutral_speed=150.0,
        anode_potential=300.0,
        plume_potential=0.0,
        anode_energy=3.0,
        plume_energy=3.0,
        field=field,
        collisions=1e7 * (1 - outside) + (0.1 + 0.9 * outside) * ELECTRON_CHARGE_TO_MASS * field / 16,
        cooling=1e7 * (_WALL_LOSS[case] * (1 - outside) + outside),
        ion_loss=np.zeros(cells),
        cover_view=np.zeros(cells),
        rates=_rates,
        pressure_factor=1.0,
        slopes=float(second_order),
    )


def solve_landmark(case: int, cells: int = 200, second_order: bool = False) -> Discharge:
    channel = landmark_channel(case, cells, second_order)
    return describe(channel, start(channel))
