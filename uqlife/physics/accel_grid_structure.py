"""Structural failure of a molybdenum accelerator grid by charge-exchange erosion.

Brophy, Polk and Rawlin, AIAA 96-2715, Eqs. 1 and 3. Slow ions from the beam cut pits and grooves into the downstream
face, and the grid fails when those at its centre wear through. Undercutting is neglected, which is conservative.
The defaults are NSTAR at full power: the middle of each range in the paper's Table 4.
"""

from typing import Any

import numpy as np

from uqlife.physics.builtin import Builtin
from uqlife.physics.constants import ELEMENTARY_CHARGE, MOLYBDENUM, SECONDS_PER_KHR
from uqlife.physics.declaration import Parameter
from uqlife.physics.sputtering import normal_yield


def erode(
    *,
    beam_current: Any,
    impingement_ratio: Any,
    accel_voltage: Any,
    coupling_voltage: Any,
    beam_potential: Any,
    pattern_share: Any,
    yield_scale: Any,
    net_yield_factor: Any,
    flatness: Any,
    eroded_area_fraction: Any,
    active_diameter: Any,
    open_area_fraction: Any,
    accel_thickness: Any,
) -> dict[str, Any]:
    energy = np.abs(accel_voltage) + np.abs(coupling_voltage) + beam_potential
    ions = beam_current * impingement_ratio / 100 * pattern_share / ELEMENTARY_CHARGE
    rate = ions * yield_scale * normal_yield(energy, "molybdenum") * net_yield_factor * MOLYBDENUM.mass  # Eq. 3, kg/s
    webbing = np.pi / 4 * (active_diameter / 100) ** 2 * (1 - open_area_fraction)
    mass = webbing * eroded_area_fraction * flatness * MOLYBDENUM.density * accel_thickness / 1000  # Eq. 1, kg
    return {"mass_loss_rate": rate * 1000 * SECONDS_PER_KHR, "failure_mass": mass * 1000}


MODEL = Builtin(
    version=1,
    summary="pits and grooves wearing through an ion thruster's accelerator grid (AIAA 96-2715)",
    function=erode,
    vectorized=True,
    parameters={
        "beam_current": Parameter(1.76, "A", "beam current", (0, 10)),
        "impingement_ratio": Parameter(0.425, "%", "accelerator current over beam current", (0.05, 2)),
        "accel_voltage": Parameter(180.0, "V", "magnitude of the accelerator grid's voltage", (100, 1000)),
        "coupling_voltage": Parameter(13.0, "V", "magnitude of the neutraliser's coupling voltage", (0, 40)),
        "beam_potential": Parameter(7.0, "V", "potential of the beam plasma above its surroundings", (0, 40)),
        "pattern_share": Parameter(0.75, "", "share of the accelerator current that strikes the pattern", (0, 1)),
        "yield_scale": Parameter(1.14, "", "Rosenberg and Wehner's (1962) yields over Yim's fit", (0.3, 3)),
        "net_yield_factor": Parameter(0.435, "", "net yield in the grooves over that at normal incidence", (0, 1)),
        "flatness": Parameter(0.51, "", "average over peak mass loss per unit area", (0, 1)),
        "eroded_area_fraction": Parameter(0.415, "", "share of the webbing that the pattern covers", (0, 1)),
        "active_diameter": Parameter(28.4, "cm", "diameter of the perforated area", (1, 200)),
        "open_area_fraction": Parameter(0.24, "", "open area of the new grid", (0, 0.9)),
        "accel_thickness": Parameter(0.51, "mm", "thickness of the grid", (0.05, 5)),
    },
    outputs={"mass_loss_rate": "g/khr", "failure_mass": "g"},
)
