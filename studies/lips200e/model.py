"""Eq. 6 of Zhang, Zhang and Li (2022), as printed. Its factor of 23.1 suits this thruster and no other."""

import math

DENSITY = 10.22  # of molybdenum, mg/mm^3
ATOM = 95.95 * 1.66053906660e-21  # mg
THRESHOLD = 39.3  # V


def barrel_wear(
    screen_thickness: float,
    thickness_ratio: float,
    pitch_ratio: float,
    diameter_ratio: float,
    voltage: float,
    flux: float,
) -> dict[str, float]:
    """Lengths are in screen thicknesses (mm), and the charge-exchange flux in ions per second."""
    cell = math.sqrt(3) / 4 * pitch_ratio**2 - math.pi / 8 * diameter_ratio**2
    sputter_yield = 23.1 * (1 - (THRESHOLD / voltage) ** (2 / 3)) * (1 - THRESHOLD / voltage) ** 2
    return {
        "failure_mass": DENSITY * screen_thickness**3 * thickness_ratio * cell / 2,
        "mass_loss_rate": ATOM * sputter_yield * flux,
    }
