"""Simulated fleets whose true wear law is not the model's: python benchmarks/fleets.py [COUNT [JOBS]]

The model wears at a constant rate. Each fleet bends away from that in one of four ways, none of which is the walk
that [model_error] assumes. One or two of its units are tested for a quarter to an eighth of the mission.
"""

import sys
import tempfile
from pathlib import Path

import joblib
import numpy as np
from scipy.special import ndtr
from timing import heading, row

import uqlife

TEST, SPREAD, NOISE, CONFIDENCE = 2000.0, 0.15, 1.02, 0.9


def true_law(kind: int, rng: np.random.Generator):
    """Return a name, and the wear against time in test lengths."""
    power, growth = rng.uniform(0.75, 1.35), rng.uniform(-0.1, 0.2)
    onset, factor, break_in = rng.uniform(1, 3), np.exp(rng.uniform(-0.4, 0.8)), rng.uniform(0.05, 0.4)
    return [
        ("a power of time", lambda t: t**power),
        ("an exponential rate", lambda t: np.expm1(growth * t) / growth),
        ("a new rate after the test", lambda t: t + (factor - 1) * np.maximum(t - onset, 0)),
        ("a break-in", lambda t: t - break_in * np.expm1(-t / 0.15)),
    ][kind]


def one_fleet(seed: int) -> tuple[str, float, list[dict]]:
    """Return the law's name, the true reliability, and the summaries without and with model error."""
    rng = np.random.default_rng([16, seed])
    name, law = true_law(seed % 4, rng)
    pace, length, distance = np.exp(0.3 * rng.standard_normal()), rng.uniform(4, 8), rng.uniform(0.5, 3)
    limit = pace * law(length) * np.exp(SPREAD * distance)
    units, times = rng.choice([1, 1, 2]), np.arange(1, 7) / 6
    worn = pace * np.outer(np.exp(SPREAD * rng.standard_normal(units)), law(times))
    rows = [
        np.repeat(np.arange(units), 6),
        np.tile(TEST * times, units),
        worn.ravel() * NOISE ** rng.standard_normal(worn.size),
    ]
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "wear.csv"), np.column_stack(rows), header="serial time depth")
        study = uqlife.Study(
            folder=folder,
            seed=seed,
            model={"python": lambda k, u: {"rate": k * u / TEST}, "vectorized": True},
            inputs={
                "k": {"dist": "lognormal", "median": 1, "sigma": 0.3, "kind": "epistemic"},
                "u": {"dist": "lognormal", "median": 1, "sigma": SPREAD},
            },
            states={"depth": {"rate": "rate"}},
            failures={"wall": {"quantity": "depth", "above": limit}},
            mission={"segments": [{"duration": length * TEST}]},
            requirement={"reliability": 0.5, "confidence": CONFIDENCE},
            tests=[{"data": "wear.csv", "noise": {"depth": {"factor": NOISE}}}],
            surrogate={"kind": "none"},
            calibration={"steps": 64},
            analysis={"samples": 4096, "nested": [512, 128], "wider_priors": False},
        )
        found = [
            one.fit(Path(folder, "out"), jobs=1).calibrate().life().summary
            for one in (study, study.replace(model_error={}))
        ]
    return name, float(ndtr(distance)), found


def main(count: int = 100, jobs: int = 1) -> None:
    names, truths, summaries = zip(*joblib.Parallel(jobs)(map(joblib.delayed(one_fleet), range(count))), strict=True)
    heading()
    for place, label in enumerate(("without", "with")):
        bounds = np.array([pair[place]["requirement"]["lower_bound"] for pair in summaries])
        under = bounds <= truths
        by_law = ", ".join(f"{name} {np.sum(under[np.array(names) == name])}" for name in dict.fromkeys(names))
        result = (
            f"{under.sum()} of {count} ({by_law}); median bound {np.median(bounds):.2f} against {np.median(truths):.2f}"
        )
        row(
            f"The 90 % bound lies under the true reliability, {label} model error", result, "85 %", under.mean() >= 0.85
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
