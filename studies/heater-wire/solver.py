"""Stands in for a code that marches in time: a heater wire that evaporates at its thinnest place. It is notional.

At a fixed current, radiation balances the heating where T^4 d^3 is constant. So the wire grows hotter as it thins, and
its loss runs away. The program chooses its own steps, and stops at burn-out or at its last time.
"""

import json
import math
import sys
from pathlib import Path

LAST_HOUR, BURNT_OUT = 150_000.0, 0.92  # the second is a share of the first diameter
ACTIVATION = 94_000.0  # K, about tantalum's heat of sublimation over the gas constant
STEP = 0.001  # of the first diameter, that one step may remove


def temperature(diameter, current, emissivity):
    return 2150 * (current / 8) ** 0.5 * (0.25 / emissivity) ** 0.25 * (500 / diameter) ** 0.75


def loss_rate(diameter, current, emissivity, evaporation):
    """In um/h."""
    return 2e-4 * evaporation * math.exp(ACTIVATION * (1 / 2150 - 1 / temperature(diameter, current, emissivity)))


def march(first_diameter, current, emissivity, evaporation):
    time, diameter = 0.0, first_diameter
    yield time, diameter
    while time < LAST_HOUR and diameter > BURNT_OUT * first_diameter:
        rate = loss_rate(diameter, current, emissivity, evaporation)
        step = min(STEP * first_diameter / rate, LAST_HOUR / 50, LAST_HOUR - time)
        diameter -= step * loss_rate(diameter - step * rate / 2, current, emissivity, evaporation)
        time += step
        yield time, diameter


given = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
rows = [f"{time!r},{diameter!r}" for time, diameter in march(**given)]
Path("history.csv").write_text("\n".join(["time (h),diameter (um)", *rows]), encoding="utf-8")
first = temperature(given["first_diameter"], given["current"], given["emissivity"])
sys.stdout.write(f"first temperature = {first}\n")
