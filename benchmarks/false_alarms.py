"""How often each check fires on sound simulated studies: python benchmarks/false_alarms.py [tests | runs | values]"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.stats import qmc
from timing import heading, row

import uqlife

ALLOWED = 0.02
SMALL = {"analysis": {"samples": 4096, "nested": [64, 256], "wider_priors": False}}


def lognormal(sigma, kind="aleatory"):
    return {"dist": "lognormal", "median": 1, "sigma": sigma, "kind": kind}


def codes(result) -> set[str]:
    return {warning["code"] for warning in result.summary["warnings"]}


def sound_test(seed: int, out: Path) -> set[str]:
    """One to four units of a straight or a bending law, with 3 to 30 readings each and any law of noise."""
    rng = np.random.default_rng([1, seed])
    units, count, power = rng.choice([1, 1, 2, 4]), rng.choice([3, 4, 6, 10, 30]), rng.choice([0, 0, 0.5])
    serial, time = np.repeat(np.arange(units), count), np.tile(np.linspace(0, 3000, count + 1)[1:], units)
    pace, exponent = np.exp(0.4 * rng.standard_normal() + 0.1 * rng.standard_normal(units)), 0.2 * rng.standard_normal()
    depth = 30 * pace[serial] * (time / 3000) ** np.exp(power * exponent)
    errors, kind = rng.standard_normal(len(time)), rng.choice(["inferred", "inferred", "stated", "factor", "student"])
    errors = rng.standard_t(4, len(time)) if kind == "student" else errors
    read = depth * 1.05**errors if kind == "factor" else depth + 0.4 * errors
    np.savetxt(out / "wear.csv", np.column_stack([serial, time, read]), header="serial t depth", fmt="%.3f")
    noise = {"stated": 0.4, "factor": {"factor": 1.05}, "student": {"student": 0.4}}
    study = uqlife.Study(
        folder=out,
        seed=seed,
        model={"python": lambda k, u, n, t: {"depth": 30 * k * u * (t / 3000) ** n**power}, "vectorized": True},
        inputs={"k": lognormal(0.4, "epistemic"), "n": lognormal(0.2, "epistemic"), "u": lognormal(0.1), "t": 3000},
        tests=[{"data": "wear.csv", "noise": {"depth": noise[kind]} if kind in noise else {}}],
        surrogate={"kind": "none"},
        calibration={"steps": 16},  # these checks need only a few draws
    )
    return codes(study.fit(out / "tests").calibrate().result())


def sound_table(seed: int, out: Path) -> set[str]:
    """A noiseless function of two to five inputs, smooth or with a kink, on a design that spans them."""
    rng = np.random.default_rng([2, seed])
    width, kind = int(rng.integers(2, 6)), rng.choice(["random", "latin", "grid"])
    count, weights, kink = int(rng.integers(8, 16)) * width, rng.uniform(0.2, 1, width), rng.random() < 0.3
    if kind == "grid" and width < 5:
        x = np.array(np.meshgrid(*[np.linspace(0, 1, 4 if width == 2 else 3)] * width)).reshape(width, -1).T
    else:
        x = qmc.LatinHypercube(width, rng=rng).random(count) if kind == "latin" else rng.random((count, width))
    y = np.exp(x @ weights) + 0.3 * np.sin(4 * x[:, 0] * x[:, 1]) + kink * np.abs(x[:, 0] - 0.4)
    names = [f"x{place}" for place in range(width)]
    np.savetxt(out / "runs.dat", np.column_stack([x, y]), header=" ".join([*names, "y"]))
    study = uqlife.Study(
        folder=out,
        seed=seed,
        model={"table": "runs.dat", "outputs": ["y"]},
        inputs={name: {"dist": "uniform", "low": 0, "high": 1} for name in names},
    )
    return codes(study.fit(out / "runs").result())


def sound_values(seed: int, out: Path) -> set[str]:
    """An empirical input with at least ten values for each failure that the requirement allows."""
    rng = np.random.default_rng([3, seed])
    allowed = 10 ** rng.uniform(-2, -1)
    values = np.exp(0.2 * rng.standard_normal(int(rng.uniform(10, 30) / allowed)))
    study = uqlife.Study(
        folder=out,
        seed=seed,
        model={"python": lambda k, u: {"load": k * u}, "vectorized": True},
        inputs={"k": lognormal(0.05, "epistemic"), "u": {"dist": "empirical", "values": values}},
        failures={"limit": {"quantity": "load", "above": np.quantile(values, 1 - allowed * rng.uniform(0.5, 1.5))}},
        requirement={"reliability": 1 - allowed} | ({"confidence": 0.9} if seed % 2 else {}),
        surrogate={"kind": "none"},
        **SMALL,
    )
    return codes(study.fit(out / "values").life())


PARTS = {
    "tests": (sound_test, 300, ("outlier", "residuals_correlated", "prior_data_conflict", "noise_overstated")),
    "runs": (sound_table, 100, ("sparse_runs", "noisy_simulator")),
    "values": (sound_values, 100, ("few_values", "no_aleatory_inputs")),
}

if __name__ == "__main__":
    heading()
    for name in sys.argv[1:] or PARTS:
        simulate, count, checks = PARTS[name]
        with tempfile.TemporaryDirectory() as folder:
            fired = Counter(code for seed in range(count) for code in simulate(seed, Path(folder)))
        for code in checks:
            row(f"`{code}`", f"{fired[code]} of {count}", f"{ALLOWED:.0%}", fired[code] <= ALLOWED * count)
