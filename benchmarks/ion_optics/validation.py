"""Predicts NSTAR's 30,352 h life test from nstar-optics, which is calibrated on two readings of the 8,200 h test alone.

uqlife run nstar-optics
python benchmarks/ion_optics/validation.py results/nstar-optics [--data FOLDER] [--figure FILE]

Thrusters drawn from the posterior are marched through the test's throttle levels by the solver itself. FOLDER holds
nstar_ldt_vebs.csv (time_h, v_ebs_V), nstar_elt_accel_diameter.csv (time_h, diameter_mm) and
nstar_elt_vebs_segment_ends.csv (segment, abs_v_ebs_start_V, abs_v_ebs_end_V). Without it, the few figures in data/nstar
are scored.
"""

import argparse
import csv
from dataclasses import replace
from pathlib import Path

import joblib
import numpy as np
from marching import SUPPLY, units_of
from matplotlib.figure import Figure

DATA = Path(__file__).parents[2] / "data" / "nstar"
FACILITY = {"facility_density": 6e16, "carbon_deposition": 0.7}
# IEPC-2025-585, Table 5, with TH5 at 1100 V. The unionised flows are nominal: discharge flow less beam current.
COLUMNS = ("beamlet_current", "beam_voltage", "accel_voltage", "double_ratio", "neutral_flow")
LEVELS = {
    "TH15": (0.27, 1100, -180, 0.15, 0.0125),
    "TH12": (0.245, 1100, -180, 0.175, 0.0095),
    "TH8": (0.21, 1100, -180, 0.14, 0.0075),
    "TH5": (0.17, 1100, -150, 0.125, 0.0048),
    "TH0": (0.10, 650, -150, 0.04, 0.0065),
}
LOST_AT = 25_700
BAND = (0.05, 0.5, 0.95)


def table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(line for line in file if not line.startswith("#")))


def series(rows, time, name):
    return np.abs([(float(row[time]), float(row[name])) for row in rows if row[name]])


def predict(unit, segments):
    """Return rows of (time, limit, smallest diameter) for the short test and each segment, and the time of loss."""

    def level(name):
        return FACILITY | dict(zip(COLUMNS, LEVELS[name], strict=True))

    def rows(history):
        return np.array([(time, found["backstreaming_limit"], found["minimum_diameter"]) for time, found in history])

    curves = [rows(replace(unit, history=[]).run(level("TH15"), 8200, 2100))]
    for place, (name, duration) in enumerate(segments):
        if place == len(segments) - 2:  # the last spell at full power, had it gone on
            lost = replace(unit, history=[]).life(level(name), 2500)
        curves.append(rows(unit.run(level(name), duration, 2200 if name == "TH15" else 6000)))
    return curves, lost


def at(curves, times, column):
    """Return (units, times) from one array of rows for each unit."""
    return np.array([np.interp(times, curve[:, 0], curve[:, column]) for curve in curves])


def score(title, unit, times, measured, predicted):
    low, middle, high = np.quantile(predicted, BAND, axis=0)
    inside, error = (low <= measured) & (measured <= high), middle - measured
    print(f"\n{title}: {inside.sum()} of {len(times)} inside the 90 % band")
    print(f"median less measured: mean {error.mean():+.3g} {unit}, r.m.s. {np.sqrt(np.mean(error**2)):.3g} {unit}")
    for row in zip(times, measured, low, middle, high, np.where(inside, "", "MISS"), strict=True):
        if len(times) <= 20:
            print("{:7.0f} h  measured {:7.4g}  predicted {:7.4g} {:7.4g} {:7.4g}  {}".format(*row))


def measurements(folder, ends):
    """Return the short test's limits, the long test's diameters, and its limits as (segment, time, value)."""
    if folder is None:
        figures = table(DATA / "elt_figures.csv")
        limits = series(figures, "time (h)", "backstreaming_limit (V)")
        return (
            series(table(DATA / "ldt_backstreaming.csv"), "time (h)", "backstreaming_limit (V)"),
            series(figures, "time (h)", "minimum_diameter (mm)"),
            [(int(np.searchsorted(ends, time)) - 1, time, value) for time, value in limits],
        )
    limits = [
        (int(row["segment"]) - 1, ends[int(row["segment"]) - 1 + end], float(row[column]))
        for row in table(folder / "nstar_elt_vebs_segment_ends.csv")
        for end, column in enumerate(("abs_v_ebs_start_V", "abs_v_ebs_end_V"))
        if row[column]
    ]
    return (
        series(table(folder / "nstar_ldt_vebs.csv"), "time_h", "v_ebs_V"),
        series(table(folder / "nstar_elt_accel_diameter.csv"), "time_h", "diameter_mm"),
        limits,
    )


def draw(names, segments, diameters, limits):
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    for name, curves in zip(names, segments, strict=True):
        times = curves[0][:, 0]
        for axes, column in ((left, 1), (right, 2)):
            low, middle, high = np.quantile(at(curves, times, column), BAND, axis=0)
            band = axes.fill_between(times / 1e3, low, high, color="#0072B2", alpha=0.25, linewidth=0)
            (median,) = axes.plot(times / 1e3, middle, color="#0072B2")
        if times[-1] - times[0] > 1000:
            left.text(times.mean() / 1e3, 0.02, name, ha="center", transform=left.get_xaxis_transform())
    (points,) = left.plot([time / 1e3 for _, time, _ in limits], [value for *_, value in limits], "o", color="#D55E00")
    right.plot(diameters[:, 0] / 1e3, diameters[:, 1], "o", color="#D55E00")
    supply = left.axhline(SUPPLY, color="0.3", linestyle=":")
    left.set(xlabel="Time (khr)", ylabel="Backstreaming limit (V)")
    right.set(xlabel="Time (khr)", ylabel="Smallest diameter of the hole (mm)")
    labels = ["Predicted median", "90 % band", "Measured", "Supply's limit"]
    figure.legend([median, band, points, supply], labels, loc="outside upper center", ncols=4, frameon=False)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("results", type=Path, help="the folder of a finished run of nstar-optics")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--figure", type=Path)
    parser.add_argument("--units", type=int, default=32)
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()

    schedule = [(row["level"], float(row["duration (h)"])) for row in table(DATA / "elt_segments.csv")]
    short, diameters, limits = measurements(arguments.data, np.cumsum([0, *(hours for _, hours in schedule)]))
    units = units_of(arguments.results, arguments.units)
    found = joblib.Parallel(arguments.jobs)(joblib.delayed(predict)(unit, schedule) for unit in units)
    test, *segments = zip(*(curves for curves, _ in found), strict=True)

    score("8,200 h test, limit (its first and last readings tuned the model)", "V", *short.T, at(test, short[:, 0], 1))
    whole = [np.vstack(curves) for curves in zip(*segments, strict=True)]
    score("30,352 h test, smallest diameter", "mm", *diameters.T, at(whole, diameters[:, 0], 2))
    predicted = np.hstack([at(segments[segment], [time], 1) for segment, time, _ in limits])
    score("30,352 h test, limit", "V", *np.array(limits)[:, 1:].T, predicted)
    lost = np.array([[lost] for _, lost in found])
    score("30,352 h test, loss of full power", "h", [LOST_AT], np.array([LOST_AT]), lost)
    print(f"{np.sum(lost <= LOST_AT)} of {len(lost)} thrusters had lost it by then")
    if arguments.figure:
        published = measurements(None, np.cumsum([0, *(hours for _, hours in schedule)]))[1:]
        draw([name for name, _ in schedule], segments, *published).savefig(arguments.figure, dpi=110)


if __name__ == "__main__":
    main()
