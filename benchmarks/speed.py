"""How long answers take, on a quiet machine of two cores: python benchmarks/speed.py [PART ...] [--runs FOLDER]

The solver studies' runs take several minutes. With --runs they are kept in that folder, and those that are there are
used, except for the rows that are timed from nothing.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from calibration import against_emcee
from missions import life_model, timed_missions
from timing import heading, measured, row, timed

import uqlife

FROM_NOTHING = {"nstar-optics": ("The demo after installing", 150), "dawn": ("`dawn` from nothing", 240)}
LAWS = {  # a rate, the prior of its second input, the true inputs, and the initial wear
    "power": (lambda k, p, wear: {"rate": k * np.clip(wear, 0.01, 10) ** p}, (1, 4), (4e-4, 2.2), 1.0),
    "running-in": (lambda k, p, wear: {"rate": k * np.clip(wear, 0.01, 10) ** p}, (-8, 0), (6e-4, -2.0), 0.1),
    "saturating": (lambda k, p, wear: {"rate": k * (1 - wear / p)}, (0.3, 3), (2e-3, 1.4), 0.0),
}
BUSY_FIT = """
import time, numpy as np, surrogates
x = np.random.default_rng(0).random((60, 5))
for _ in range(2):
    start = time.perf_counter()
    surrogates.AutoSurrogate().fit(x, np.exp(x[:, 0] * x[:, 1]) + np.sin(3 * x[:, 2]))
print(time.perf_counter() - start)
"""


def missions(out: Path) -> None:
    life_model(out)
    timed_missions(out, 8)  # compiles
    (small, distilling, memory), (large, _, more) = (timed_missions(out, count) for count in (10**5, 10**6))
    exact = timed_missions(out, 10**5, "exact")[0]
    result = f"{small:.1f} s, of which distilling {distilling:.1f} s; {exact:.0f} s undistilled"
    row("1e5 missions of three states, on draws of 200-run surfaces", result, "3 s", small < 3)
    result = f"{large:.0f} s, at {more / memory:.2f} times the memory"
    row("1e6 of them", result, "25 s, flat", large < 25 and more < 1.3 * memory)


def studies(out: Path) -> None:
    for name in ("nstar-optics", "hermes-pole", "dawn"):
        folder = out / name
        for stale in folder.glob("*"):
            if name in FROM_NOTHING or not stale.name.startswith("runs"):
                shutil.rmtree(stale) if stale.is_dir() else stale.unlink()
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds, _, printed = measured("-m", "uqlife", "run", name, "--out", str(folder), "--json")
        processor = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])
        stages = json.loads((folder / "analysis.json").read_text())["seconds"]
        print(name, {stage: round(taken, 1) for stage, taken in stages.items()}, file=sys.stderr)
        after_runs = seconds - stages["Simulator runs"] - stages["Check runs"]
        summary = json.loads(printed)
        block = summary.get("requirement") or summary["reliability"]
        key = block.get("judged_by", "mean")
        risk, error = 1 - block[key], block[f"{key}_error"]
        result = f"{after_runs:.0f} s; risk {risk:.3f} ± {error:.3f}"
        met = after_runs < 45 and error <= max(0.1 * risk, 0.005)
        row(f"`{name}`, from its runs to its report", result, "45 s; 10 % or 0.005", met)
        if name in FROM_NOTHING:
            label, target = FROM_NOTHING[name]
            taken, clock = (processor, " of processor time") if name == "dawn" else (seconds, "")
            row(label, f"{taken:.0f} s{clock}", f"{target} s", taken < target)
        again = measured("-m", "uqlife", "run", name, "--out", str(folder))[0]
        row(f"`{name}` again, unchanged", f"{again:.1f} s", "3 s", again < 3)


def _calibration_seconds(out: Path, law: str, times: np.ndarray, wear: np.ndarray, **test) -> float:
    rate, (low, high), _, initial = LAWS[law]
    np.savetxt(out / "wear.csv", np.column_stack([times, wear]), "%.6g", ",", header="time,wear", comments="")
    fitted = uqlife.Study(
        folder=out,
        model={"python": rate, "vectorized": True},
        inputs={
            "k": {"dist": "loguniform", "low": 1e-6, "high": 1, "kind": "epistemic"},
            "p": {"dist": "uniform", "low": low, "high": high, "kind": "epistemic"},
        },
        states={"wear": {"initial": initial, "rate": "rate"}},
        surrogate={"kind": "none"},
        tests=[{"data": "wear.csv", **test}],
    ).fit(out / "calibration")
    return timed(fitted.calibrate)[0]


def calibrations(out: Path) -> None:
    """Synthetic readings with 1 % of noise, which is inferred. The later half is held out."""
    from scipy.integrate import odeint

    against_emcee(out)  # which also loads the libraries
    rng, times, found = np.random.default_rng(0), np.linspace(0, 1000, 25), []
    for law, (rate, _, truth, initial) in LAWS.items():
        wear = odeint(lambda x, t, rate=rate, truth=truth: rate(*truth, x)["rate"], initial, times)[1:, 0]
        readings = np.round(wear + 0.01 * rng.standard_normal(len(wear)), 3)
        found.append(_calibration_seconds(out, law, times[1:], readings, hold_out_after=500))
    result = f"{np.mean(found):.1f} s on average over three laws; the slowest {max(found):.1f} s"
    row("A calibration of two inputs with wide priors on a closed-form rate", result, "4 s", np.mean(found) < 4)
    seconds = _calibration_seconds(out, "saturating", np.array([125, 250, 375]), np.array([0.86, 1.02, 1.11]))
    row("The same on three readings of wear that has nearly stopped", f"{seconds:.1f} s", "15 s", seconds < 15)


def surfaces(out: Path) -> None:
    sys.path.append(str(Path(__file__).with_name("surrogate_benchmark")))
    from surrogate_benchmark import speed

    for measure, target, result, met in (*speed.draws(), *speed.gp_means()):
        row(measure, result, target, met)
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}

    def fit_seconds() -> float:
        return float(subprocess.check_output([sys.executable, "-c", BUSY_FIT], env=environment))

    quiet, others = fit_seconds(), [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(2)]
    try:
        busy = fit_seconds()
    finally:
        for other in others:
            other.kill()
            other.wait()
    result = f"{busy / quiet:.1f} times as long ({busy:.1f} s against {quiet:.1f} s)"
    row("`AutoSurrogate` alone, with both cores busy", result, "3 times", busy < 3 * quiet)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (missions, calibrations, surfaces, studies)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--runs", type=Path)
    options = parser.parse_args()
    heading()
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.parts or parts:
            parts[name](options.runs if name == "studies" and options.runs else Path(scratch))
