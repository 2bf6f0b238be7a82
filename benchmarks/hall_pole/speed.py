"""Measures hall_pole's speed, noise and robustness: python benchmarks/hall_pole/speed.py [PART ...]

Set OMP_NUM_THREADS=1. Exits with status 1 if a target is missed.
"""

import sys
import tempfile
import time
from collections import Counter

import numpy as np
from scipy.stats import qmc

import uqlife
from uqlife.physics.hall_pole import erode, parameters


def one_run():
    """A run takes under 5 s on one core."""
    seconds = []
    for voltage in (600, 600, 500, 400, 300):
        start = time.perf_counter(), time.process_time()
        erode(discharge_voltage=voltage)
        seconds.append(np.subtract((time.perf_counter(), time.process_time()), start))
    wall, processor = np.array(seconds).T
    print(f"wall {wall.round(2)} s, processor {processor.round(2)} s; the first also loads the solver and its meshes")
    return wall[1:].max() < 5


def noise():
    """The face rate scatters by under 0.5 % about a quadratic, over 13 close values."""
    faces = []
    for name, low, high in (
        ("discharge_voltage", 580, 600),
        ("discharge_voltage", 300, 310),
        ("ion_temperature", 24, 26),
    ):
        runs = [erode(**{name: value}) for value in np.linspace(low, high, 13)]
        logs = np.log([[run[f"{part}_erosion_rate"] for part in ("face", "peak", "edge")] for run in runs])
        face, peak, edge = 100 * np.sqrt(np.polyfit(np.linspace(-1, 1, 13), logs, 2, full=True)[1] / 10)
        print(f"{name} {low}-{high}: face {face:.2f} %, peak {peak:.2f} %, edge {edge:.2f} %", flush=True)
        faces.append(face)
    return max(faces) < 0.5


def robustness():
    """Counts the runs that converge with every operating, discharge and plume input varied over its whole range."""
    varied = parameters.OPERATION | parameters.DISCHARGE | parameters.PLUME
    low, high = zip(*(parameter.valid for parameter in varied.values()), strict=True)
    endings = Counter()
    for point in qmc.scale(qmc.Sobol(len(varied), rng=0).random(128), low, high):
        try:
            erode(**dict(zip(varied, point, strict=True)), rays=4096)
            endings["converged"] += 1
        except RuntimeError as error:
            endings[type(error).__name__] += 1
    print(f"{len(varied)} inputs, a quarter of the default rays: {dict(endings)}")


def study():
    """The study takes under 10 minutes from nothing on two cores, and 97 % of its design converges."""
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        runs = uqlife.load_study("hermes-pole").run(out=out, jobs=2).summary["runs"]
        minutes = (time.perf_counter() - start) / 60
    print(f"{minutes:.1f} minutes; {runs}")
    return minutes < 10 and runs["failed"] <= 0.03 * runs["total"]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (one_run, noise, robustness, study)}
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"no part is named {', '.join(unknown)}; choose from {', '.join(parts)}")
    missed = False
    for name in sys.argv[1:] or parts:
        met = parts[name]()
        verdict = "no target" if met is None else "met" if met else "MISSED"
        print(f"{verdict}: {parts[name].__doc__}\n", flush=True)
        missed |= verdict == "MISSED"
    sys.exit(missed)
