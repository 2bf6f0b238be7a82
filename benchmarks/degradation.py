"""Checks `uqlife.extrapolate` on published degradation data: fit the first part of each unit, and predict the rest.

    python benchmarks/degradation.py FOLDER

FOLDER holds gaaslaser.csv, alloya.csv and metalwear.csv (Meeker and Escobar, Statistical Methods for Reliability Data).
Each unit's last measurement serves as its limit, so the true time to that limit is known.
"""

import sys
from pathlib import Path

import numpy as np

import uqlife

SETS = {
    "laser current": ("gaaslaser.csv", "hours", "increase", "unit", 0.5),
    "crack length": ("alloya.csv", "megacycles", "inches", "specimen", 0.65),
    "wear scar": ("metalwear.csv", "cycles", "microns", "unit", 0.75),
}


def main(folder: Path) -> None:
    print("| Data | Units | Points fitted | Reach | Inside the 95 % interval | Median error | Straight line |")
    print("|---|---|---|---|---|---|---|")
    for name, (file, time, wear, serial, share) in SETS.items():
        data = np.genfromtxt(folder / file, delimiter=",", names=True)
        rows = []
        for unit in np.unique(data[serial]):
            t, y = (data[column][data[serial] == unit] for column in (time, wear))
            kept = max(6, round(share * len(t)))
            found = uqlife.extrapolate(time=t[:kept], wear=y[:kept], limit=y[-1])
            low, high = (np.inf if end is None else end for end in found["interval"])
            line = np.polyfit(t[:kept], y[:kept], 1)
            errors = np.array([found["time_to_limit"] or np.inf, (y[-1] - line[1]) / line[0]]) / t[-1] - 1
            rows.append([t[-1] / t[kept - 1], low <= t[-1] <= high, *np.abs(errors)])
        multiple, _, error, straight = np.median(rows, axis=0)
        inside = sum(row[1] for row in rows)
        print(f"| {name} | {len(rows)} | {share:.0%} | {multiple:.1f} | {inside} | {error:.0%} | {straight:.0%} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
