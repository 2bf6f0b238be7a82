"""Mission Monte Carlo and adaptive runs: python benchmarks/missions.py [speed | adaptive]"""

import json
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from threadpoolctl import threadpool_limits
from timing import heading, measured, row, timed

import uqlife
from uqlife.emulation.response_surface import coordinates, run_coordinates
from uqlife.model import Samples
from uqlife.reliability.monte_carlo import MonteCarloSample

STATES = ("x", "y", "z")
LEVELS = {f"level{place}": {"v": v} for place, v in enumerate((1.0, 0.8, 0.6, 0.45, 0.3))}


def wear(a: float, b: float, c: float, v: float, x: float, y: float, z: float) -> dict[str, float]:
    return {
        "x_rate": 5e-5 * a * v**1.5 * (1 + 0.5 * y) / (1 + x * v),
        "y_rate": 3e-5 * b * (v + 0.3 * np.sin(2 * x)) * (1.5 - y * z / 2),
        "z_rate": 2e-5 * c * np.exp(v * (x - z) / 2),
    }


def life_model(out: Path, many_segments: bool = False):
    """Three coupled states on Gaussian processes of 200 runs."""
    rng = np.random.default_rng(0)
    pairs = zip(rng.choice(list(LEVELS), 5000), rng.uniform(1, 9, 5000), strict=True)
    pairs = pairs if many_segments else [("level0", 10000), ("level2", 15000)]
    study = uqlife.Study(
        model={"python": wear},
        inputs={name: {"dist": "lognormal", "median": 1, "sigma": 0.15} for name in "abc"},
        levels=LEVELS,
        states={name: {"rate": f"{name}_rate", "range": [0, 1.1]} for name in STATES},
        failures={name: {"quantity": name, "above": 1} for name in STATES},
        mission={"segments": [{"level": str(level), "duration": float(hours)} for level, hours in pairs]},
        surrogate={"runs": 200, "kind": "gp"},
    )
    return study.fit(out)._life_model()


def follow_missions(out: str, count: str, kind: str) -> None:
    """Run in a process of its own, for its peak memory."""
    one = life_model(Path(out), kind == "segments")
    sample = replace(MonteCarloSample.pooled(one, int(count)), with_error=kind == "draws")
    with threadpool_limits(1):  # as in a study
        seconds, lives = timed(lambda: sample.lives)
    print(json.dumps([seconds, float(np.median(lives.life))]))


def peer(one, values) -> tuple[float, np.ndarray, np.ndarray]:
    """The usual script: scikit-learn's regressor inside solve_ivp, one unit at a time."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    axes, fits = one.model.axes, one.model.fits
    x = run_coordinates(axes, one.model.runs.good)
    with warnings.catch_warnings(action="ignore"):
        kernel = kernels.ConstantKernel() * kernels.RBF(np.ones(x.shape[1]))
        regressors = [
            GaussianProcessRegressor(kernel, normalize_y=True, alpha=1e-8).fit(x, fits[f"{name}_rate"].observed)
            for name in STATES
        ]

    def emulated(unit: dict[str, float]) -> list[float]:
        point = coordinates(axes, Samples(unit))
        return [regressor.predict(point)[0] for regressor in regressors]

    def event(time: float, state: np.ndarray) -> float:
        return 1 - state.max()

    event.terminal = True

    def life(rates, place: int, tolerance: float) -> float:
        time, state, unit = 0.0, np.zeros(3), {name: values[name][place] for name in "abc"}
        while True:
            for v, hours in ((1.0, 10000), (0.6, 15000)):
                found = solve_ivp(
                    lambda t, s, v=v: rates(unit | {"v": v} | dict(zip(STATES, s, strict=True))),
                    (0, hours),
                    state,
                    events=event,
                    rtol=tolerance,
                    atol=tolerance / 100,
                )
                if found.t_events[0].size:
                    return time + found.t_events[0][0]
                time, state = time + hours, found.y[:, -1]

    units = range(len(values["a"]))
    seconds, lives = timed(lambda: np.array([life(emulated, place, 1e-3) for place in units]))
    return (
        seconds / len(units),
        lives,
        np.array([life(lambda unit: list(wear(**unit).values()), place, 1e-10) for place in units]),
    )


def speed(out: Path) -> None:
    one = life_model(out)
    runs = {count: measured(__file__, "follow_missions", str(out), str(count), "mean") for count in (10**5, 10**6)}
    (small, _), (large, _) = (json.loads(run[2]) for run in runs.values())
    memory = [run[1] for run in runs.values()]
    row(
        "1e5 missions, three states, 200-run surfaces",
        f"{small:.1f} s, {memory[0]:.0f} MB",
        "10 s, 1 GB",
        small < 10 and memory[0] < 1000,
    )
    growth = f"{large / small:.1f} x the time, {memory[1] / memory[0]:.2f} x the memory"
    row("1e6 of them", growth, "linear, flat", large < 12 * small and memory[1] < 1.3 * memory[0])

    seconds, _ = json.loads(measured(__file__, "follow_missions", str(out), "100000", "draws")[2])
    row("1e5 of them, each on a draw of the surfaces' error", f"{seconds:.1f} s", "10 s", seconds < 10)

    scores = np.random.default_rng(1).standard_normal((32, 3))
    each, theirs, exact = peer(one, one.samples(scores).values)
    ours = one.lives(scores, until=one.horizon).life
    errors = [np.sqrt(np.mean((lives / exact - 1) ** 2)) for lives in (ours, theirs)]
    result = f"{each * 1e5 / small:.0f} x; error in life {errors[0]:.0e} against {errors[1]:.0e}"
    row(
        "against scikit-learn with `solve_ivp`",
        result,
        "30 x, as accurate",
        each * 1e5 > 30 * small and errors[0] <= errors[1],
    )

    seconds, _ = json.loads(measured(__file__, "follow_missions", str(out), "4096", "segments")[2])
    row("4,096 missions of 5,000 segments", f"{seconds:.1f} s", "60 s", seconds < 60)


def four_branch(x: float, y: float) -> dict[str, float]:
    """The series system of Waarts (2000) with k = 6, whose probability of failure is 4.457e-3."""
    return {"g": min(3 + 0.1 * (x - y) ** 2 - abs(x + y) / 2**0.5, 6 / 2**0.5 - abs(x - y))}


def adaptive(out: Path) -> None:
    errors = []
    for seed in range(3):
        study = uqlife.Study(
            seed=seed,
            model={"python": four_branch},
            inputs={name: {"dist": "normal", "mean": 0, "std": 1} for name in "xy"},
            failures={"system": {"quantity": "g", "below": 0}},
            surrogate={"runs": 36, "adaptive": 64, "batch": 8},
        )
        errors.append(study.run(out / str(seed)).summary["reliability"]["failure_probability"] / 4.457e-3 - 1)
    row(
        "four-branch problem in 100 runs, three seeds",
        ", ".join(f"{error:+.1%}" for error in errors),
        "5 %",
        np.abs(errors).max() < 0.05,
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["follow_missions"]:
        follow_missions(*sys.argv[2:])
    else:
        heading()
        with tempfile.TemporaryDirectory() as folder:
            for part in (speed, adaptive):
                if part.__name__ in (sys.argv[1:] or [part.__name__]):
                    part(Path(folder))
