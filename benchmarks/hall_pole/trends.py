"""Sets hall_pole beside HERMeS's performance and each published trend in wear: python benchmarks/hall_pole/trends.py

Each trend is also run with whatever was fitted to it switched off, which shows whether the physics alone has it.
"""

import csv

import numpy as np

from uqlife.physics.hall_pole import erode
from uqlife.physics.hall_pole.case import Case
from uqlife.physics.hall_pole.solver import solve
from uqlife.resources import bundled

RATES = ("face_erosion_rate", "peak_erosion_rate", "edge_erosion_rate")
AT_300 = {"discharge_voltage": 300, "anode_flow": 19.16}
TRENDS = {
    "cold ions": {"ion_temperature": 0},
    "molybdenum": {"cover_material": "molybdenum"},
    "molybdenum, yield not rising with angle": {"cover_material": "molybdenum", "angular_depth": 0},
    "300 V": AT_300,
    "300 V, heating as at 600 V": AT_300 | {"heating_voltage_exponent": 0},
    "0.75 of the field": {"magnetic_field": 15},
    "1.25 of the field": {"magnetic_field": 25},
    "0.75 of the field, same heating": {"magnetic_field": 15, "heating_field_exponent": 0},
    "1.25 of the field, same heating": {"magnetic_field": 25, "heating_field_exponent": 0},
    "zone at rest": {"zone_amplitude": 0},
    "zone moving by 0.2": {"zone_amplitude": 0.2},
    "cold ions, zone at rest": {"ion_temperature": 0, "zone_amplitude": 0},
    "cold ions, zone moving by 0.2": {"ion_temperature": 0, "zone_amplitude": 0.2},
    "zone 0.05 upstream": {"zone_position": 1.15},
    "zone 0.05 downstream": {"zone_position": 1.25},
    "15 uTorr": {"facility_pressure": 15},
    "27 uTorr": {"facility_pressure": 27},
    "space": {"facility_pressure": 0, "backsputter_rate": 0},
}


def performance():
    with (bundled("data") / "hermes" / "performance.csv").open(encoding="utf-8") as file:
        lines = (line for line in file if not line.startswith("#"))
        rows = [{name: float(text) for name, text in row.items()} for row in csv.DictReader(lines)]
    print("| V | current, A (measured) | thrust, mN (measured) | face | peak | edge |")
    for row in rows:
        ours = erode(discharge_voltage=row["discharge_voltage"], anode_flow=row["anode_flow"])
        print(
            f"| {row['discharge_voltage']:.0f} | {ours['discharge_current']:.2f} ({row['discharge_current']}) | "
            f"{ours['thrust']:.0f} ({row['thrust']:.0f}) | {' | '.join(f'{ours[name]:.1f}' for name in RATES)} |"
        )


def electrons_at_the_cover():
    for cooling in (0, 1):
        solution = solve(Case.from_inputs(cover_cooling=cooling, zone_amplitude=0))
        mesh, temperature = solution.mesh, solution.plume.temperature[..., 0]
        inner = temperature[mesh.cover & (mesh.nodes[0] < mesh.geometry.centreline)]
        print(
            f"cover_cooling {cooling}: Te up to {inner.max():.0f} eV on the cover, at r = "
            f"{1000 * mesh.r[np.argmax(inner)]:.0f} mm, and {inner[-1]:.1f} eV at the lip; "
            f"{solution.phases[0].cover_current:.1f} A of electrons reach the covers"
        )


def trends():
    default = erode()
    print("| Change | " + " | ".join(f"{name}, um/khr (ratio)" for name in RATES) + " |")
    for title, change in TRENDS.items():
        ours = erode(**change)
        cells = (f"{ours[name]:.3g} ({ours[name] / default[name]:.2f})" for name in RATES)
        print(f"| {title} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    performance()
    electrons_at_the_cover()
    trends()
