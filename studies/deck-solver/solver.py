"""A stand-in for your own solver. Like a Fortran code, it reads a fixed-column deck and prints its answers.

The physics is notional: a ring of ions sputters a flat cover, and its flux falls as the groove deepens.
"""

import math
import sys
from pathlib import Path


def main(deck: Path) -> None:
    title, first, second = deck.read_text().splitlines()[:3]
    voltage, flux, sputter_factor, depth = (float(first[start : start + 14]) for start in range(0, 56, 14))
    cells = int(second[:5])
    peak = 7.0 * flux * sputter_factor * (math.sqrt(voltage / 300) - 0.3) / (1 + depth / 4)
    rows = ["radius rate"]
    for cell in range(cells):
        radius = 10 + 40 * cell / (cells - 1)
        rows.append(f"{radius:.6E} {peak * math.exp(-(((radius - 30) * 300 / voltage / 12) ** 2)):.8E}")
    Path("profile.dat").write_text("\n".join(rows) + "\n")
    sys.stdout.write(f" {title}\n PEAK EROSION RATE = {peak:.8E} UM/KHR\n".replace("E+", "D+"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
