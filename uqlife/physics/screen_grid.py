"""Thinning of a molybdenum screen grid at its centre by ions of the discharge chamber.

Brophy, Polk and Rawlin, AIAA 96-2715, Eqs. 5 to 8. The paper's yield curve is not printed, so Yim's fit stands in for
it. No measurement lies below 75 eV, so ``yield_scale`` should be uncertain, and calibrated. The defaults are notional
values for NSTAR at full power, except for those that the paper gives: current, voltage, flatness and correction.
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
    ion_voltage: Any,
    double_ratio: Any,
    centre_correction: Any,
    beam_flatness: Any,
    ion_transparency: Any,
    open_area_fraction: Any,
    active_diameter: Any,
    yield_scale: Any,
) -> dict[str, Any]:
    webbing = np.pi / 4 * (active_diameter / 100) ** 2 * (1 - open_area_fraction)
    current_density = beam_current * (1 - ion_transparency) / ion_transparency / (beam_flatness * webbing)
    doubles = centre_correction * double_ratio  # Eq. 7. Each carries twice the charge, and gains twice the energy.
    atoms = normal_yield(ion_voltage, "molybdenum") + doubles / 2 * normal_yield(2 * ion_voltage, "molybdenum")
    flux = yield_scale * atoms * current_density / (1 + doubles) / ELEMENTARY_CHARGE
    return {"thinning_rate": flux * MOLYBDENUM.mass / MOLYBDENUM.density * 1e6 * SECONDS_PER_KHR}


MODEL = Builtin(
    version=1,
    summary="thinning of an ion thruster's screen grid by discharge ions (AIAA 96-2715)",
    function=erode,
    vectorized=True,
    parameters={
        "beam_current": Parameter(1.76, "A", "beam current", (0, 10)),
        "ion_voltage": Parameter(25.0, "V", "potential of the discharge plasma above the screen grid", (15, 60)),
        "double_ratio": Parameter(0.15, "", "current of double ions over single, averaged across the beam", (0, 1)),
        "centre_correction": Parameter(1.585, "", "that ratio on the centreline over its average", (1, 3)),
        "beam_flatness": Parameter(0.42, "", "average over peak beam current density", (0.1, 1)),
        "ion_transparency": Parameter(0.85, "", "share of the arriving ions that pass the screen grid", (0.3, 1)),
        "open_area_fraction": Parameter(0.66, "", "open area of the screen grid", (0, 0.9)),
        "active_diameter": Parameter(28.4, "cm", "diameter of the perforated area", (1, 200)),
        "yield_scale": Parameter(1.0, "", "true yield near threshold over Yim's fit"),
    },
    outputs={"thinning_rate": "um/khr"},
)
