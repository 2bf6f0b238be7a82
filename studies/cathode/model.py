"""Wear of a notional hollow cathode. The depletion law's two constants are UNVERIFIED; see README.md."""

import math

KELVIN_PER_VOLT = 11604.5


def wear(
    current: float, temperature_error: float, temperature_scatter: float, insert_thickness: float, keeper_wear: float
) -> dict[str, float]:
    temperature = 1010.6 * current**0.146 + temperature_error + temperature_scatter
    hours_per_100_um = math.exp(2.8244 * KELVIN_PER_VOLT / temperature - 15.488)
    return {
        "insert_life": hours_per_100_um * (insert_thickness / 100) ** 2,  # barium leaves by diffusion
        "keeper_rate": keeper_wear * (current / 13) ** 2,  # notional
    }
