"""Predictions beyond the test on real wear data: python benchmarks/track_record.py FOLDER [SET ...]

A textbook law is calibrated on the early readings of one unit, and its 95 % band is scored on the later ones, without
and with [model_error]. The data are not shipped. FOLDER holds degradation/, with four sets of Meeker and Escobar's, and
ion/nstar_ldt_vebs.csv, a digitisation of NSTAR's 8,200 h test.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import uqlife

UNITS = 6  # of each set, evenly spaced among its serials


def constant(k):
    return {"rate": k}


def power(k, p, wear):
    return {"rate": k * np.clip(wear, 0.01, 10) ** p}


def paris(k, p, wear):
    """A centre crack that starts at 9 mm, in a plate 152.4 mm wide."""
    length = np.clip(wear, 0.5, 7)
    return {"rate": k * (length / np.cos(np.pi * 9 * length / 152.4)) ** p}


class DataSet(NamedTuple):
    file: str
    columns: tuple[str | None, str, str]  # of the serial, the time and the wear
    scaled: Callable  # brings the wear to about 1
    law: Callable
    exponent: tuple[float, float] | None
    initial: float
    fitted: float  # share of the time
    largest: float = np.inf  # wear that is scored


SETS = {
    "lasers": DataSet(
        "degradation/gaaslaser.csv", ("unit", "hours", "increase"), lambda x: x / 5, constant, None, 0, 0.4
    ),
    "alloy A": DataSet(
        "degradation/alloya.csv", ("specimen", "megacycles", "inches"), lambda x: x / 0.9, power, (1, 4), 1, 0.55
    ),
    "Virkler": DataSet(
        "degradation/virkler.csv", ("specimen", "cycles", "mm"), lambda x: x / 9, paris, (1, 2), 1, 0.5, 2.8
    ),
    "wear scars": DataSet(
        "degradation/metalwear.csv", ("unit", "cycles", "microns"), lambda x: x / 5, power, (-8, 0), 0.1, 0.21
    ),
    "NSTAR": DataSet(
        "ion/nstar_ldt_vebs.csv", (None, "time_h", "v_ebs_V"), lambda x: (-x - 142.6) / 25, constant, None, 0, 0.35
    ),
}


def units_of(folder: Path, data: DataSet) -> list[np.ndarray]:
    table = np.genfromtxt(folder / data.file, delimiter=",", names=True, dtype=None, encoding="utf-8")
    serial, time, wear = data.columns
    serials, rows = (
        table[serial] if serial else np.zeros(len(table)),
        np.column_stack([table[time], data.scaled(table[wear])]),
    )
    units = [rows[(serials == one) & (rows[:, 1] < data.largest)] for one in dict.fromkeys(serials)]
    chosen = np.unique(np.linspace(0, len(units) - 1, UNITS).round().astype(int))
    return [units[place][np.argsort(units[place][:, 0])] for place in chosen]


def held_out(readings: np.ndarray, data: DataSet, **tables) -> tuple[float, float]:
    inputs = {"k": {"dist": "loguniform", "low": 1e-6, "high": 1, "kind": "epistemic"}}
    if data.exponent:
        inputs["p"] = {"dist": "uniform", "low": data.exponent[0], "high": data.exponent[1], "kind": "epistemic"}
    rows = np.column_stack([1000 * readings[:, 0] / readings[-1, 0], readings[:, 1]])[readings[:, 0] > 0]
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "wear.csv"), rows, "%.6f", ",", header="time,wear", comments="")
        study = uqlife.Study(
            folder=folder,
            model={"python": data.law, "vectorized": True},
            inputs=inputs,
            states={"wear": {"initial": data.initial, "rate": "rate"}},
            mission={"segments": [{"duration": 1000}]},
            surrogate={"kind": "none"},
            analysis={"tolerance": 1e-4},
            tests=[{"name": "unit", "data": "wear.csv", "hold_out_after": 1000 * data.fitted}],
            **tables,
        )
        found = study.fit(Path(folder, "out")).calibrate().result().summary["calibration"]["tests"]["unit"]["wear"]
    return found["held_out"]["coverage"], found["held_out"]["rms_score"]


def main(folder: str, *names: str) -> None:
    print("| Data | Coverage without | Median score without | Coverage with | Median score with |\n" + "|---" * 5 + "|")
    found = {}
    for name in names or SETS:
        units = units_of(Path(folder), SETS[name])
        found[name] = np.array(
            [[*held_out(one, SETS[name]), *held_out(one, SETS[name], model_error={})] for one in units]
        )
        _print_row(name, found[name].mean(axis=0), np.median(found[name], axis=0))
    _print_row(
        "all",
        np.mean([one.mean(axis=0) for one in found.values()], axis=0),
        np.median(np.vstack([*found.values()]), axis=0),
    )


def _print_row(name: str, means: np.ndarray, medians: np.ndarray) -> None:
    print(f"| {name} | {means[0]:.2f} | {medians[1]:.2f} | {means[2]:.2f} | {medians[3]:.2f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
