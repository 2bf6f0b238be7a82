"""Missions against peers, and adaptive runs: python benchmarks/missions.py [peers | adaptive]"""

import importlib.util
import json
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from timing import heading, measured, row, timed

import uqlife
from uqlife.emulation.response_surface import coordinates, run_coordinates
from uqlife.model import Samples, no_progress
from uqlife.reliability.distillation import distilled
from uqlife.reliability.monte_carlo import MonteCarloSample
from uqlife.runs.results_folder import Execution, open_workers
from uqlife.threads import one_thread

STATES = ("x", "y", "z")
LEVELS = {f"level{place}": {"v": v} for place, v in enumerate((1.0, 0.8, 0.6, 0.45, 0.3))}


def wear(a: float, b: float, c: float, v: float, x: float, y: float, z: float) -> dict[str, float]:
    return {
        "x_rate": 5e-5 * a * v**1.5 * (1 + 0.5 * y) / (1 + x * v),
        "y_rate": 3e-5 * b * (v + 0.3 * np.sin(2 * x)) * (1.5 - y * z / 2),
        "z_rate": 2e-5 * c * np.exp(v * (x - z) / 2),
    }


def life_model(out: Path, many_segments: bool = False, kind: str = "gp"):
    """Three coupled states on Gaussian processes of 200 runs."""
    rng = np.random.default_rng(0)
    pairs = zip(rng.choice(list(LEVELS), 5000), rng.uniform(1, 9, 5000), strict=True)
    pairs = pairs if many_segments else [("level0", 10000), ("level2", 15000)]
    study = uqlife.Study(
        model={"python": wear, "vectorized": True},
        inputs={name: {"dist": "lognormal", "median": 1, "sigma": 0.15} for name in "abc"},
        levels=LEVELS,
        states={name: {"rate": f"{name}_rate", "range": [0, 1.1]} for name in STATES},
        failures={name: {"quantity": name, "above": 1} for name in STATES},
        mission={"segments": [{"level": str(level), "duration": float(hours)} for level, hours in pairs]},
        surrogate={"kind": kind} | ({} if kind == "none" else {"runs": 200}),
    )
    return study.fit(out)._life_model()


def follow_missions(out: str, count: str, kind: str) -> None:
    """Run in a process of its own, for its peak memory. The time includes the distillation and starting a helper."""
    one = life_model(Path(out), kind == "segments")
    with open_workers(Execution(), no_progress) as workers:
        one = replace(one, workers=workers)
        preparing, one = timed(lambda: one if kind == "exact" else distilled(one))
        seconds, lives = timed(lambda: MonteCarloSample.pooled(one, int(count)).lives)
    print(json.dumps([preparing + seconds, preparing, float(np.median(lives.life))]))


def timed_missions(out: Path, count: int, kind: str = "distilled") -> tuple[float, float, float]:
    """Return the seconds in all, those of the distillation, and the main process's peak memory in MB."""
    _, memory, printed = measured(__file__, "follow_missions", str(out), str(count), kind)
    return *json.loads(printed)[:2], memory


def life_by_scipy(rates, values: dict, place: int, tolerance: float) -> float:
    def event(time: float, state: np.ndarray) -> float:
        return 1 - state.max()

    event.terminal = True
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


def scikit_learn_lives(one, values: dict) -> tuple[float, np.ndarray]:
    """The usual script: scikit-learn's regressor inside solve_ivp, one unit at a time. Return its seconds too."""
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

    return timed(lambda: np.array([life_by_scipy(emulated, values, place, 1e-3) for place in range(len(values["a"]))]))


def true_lives(values: dict) -> np.ndarray:
    units = range(len(values["a"]))
    return np.array([life_by_scipy(lambda unit: list(wear(**unit).values()), values, place, 1e-10) for place in units])


def progpy_lives(values: dict) -> np.ndarray:
    """NASA's ProgPy on the function itself, with Runge-Kutta steps of 50 h. It places a failure only to a step."""
    from progpy import PrognosticsModel

    class Wear(PrognosticsModel):
        inputs, states, outputs, events = ["v"], list(STATES), ["x"], ["worn"]
        default_parameters = {"x0": dict.fromkeys(STATES, 0.0), "integration_method": "rk4"}  # noqa: RUF012

        def dx(self, x, u):
            rates = wear(
                **{name: self.parameters[name] for name in "abc"}, v=u["v"], **{name: x[name] for name in STATES}
            )
            return self.StateContainer(np.array([[rate] for rate in rates.values()]))

        def output(self, x):
            return self.OutputContainer({"x": x["x"]})

        def event_state(self, x):
            return {"worn": 1 - max(x[name] for name in STATES)}

    def life(place: int) -> float:
        model = Wear(**{name: values[name][place] for name in "abc"})

        def loading(time, x=None):
            return model.InputContainer({"v": 1.0 if time % 25000 < 10000 else 0.6})

        return model.simulate_to_threshold(loading, dt=50, save_freq=1e9, horizon=250000).times[-1]

    return np.array([life(place) for place in range(len(values["a"]))])


def peers(out: Path) -> None:
    one, scores = life_model(out), np.random.default_rng(1).standard_normal((32, 3))
    values, fast = one.samples(scores).values, distilled(one)
    direct = life_model(out / "direct", kind="none")

    def compare(name: str, ours, theirs_seconds: float, theirs: np.ndarray, target: int) -> None:
        seconds, _ = timed(lambda: MonteCarloSample.pooled(ours, 2**15).lives)
        gain, truth = theirs_seconds / len(scores) / (seconds / 2**15), true_lives(values)
        errors = [
            np.sqrt(np.mean((lives / truth - 1) ** 2))
            for lives in (ours.lives(scores, until=ours.horizon).life, theirs)
        ]
        result = f"{gain:,.0f} times, at an error of {errors[0]:.0e} against {errors[1]:.0e}"
        row(
            f"Speed on one core against {name}",
            result,
            f"{target} times, as accurate",
            gain > target and errors[0] <= errors[1],
        )

    with one_thread():
        compare("scikit-learn with `solve_ivp`", fast, *scikit_learn_lives(one, values), 30)
        if importlib.util.find_spec("progpy"):
            progpy_lives({name: values[name][:1] for name in "abc"})  # loads it
            compare("ProgPy, both on the function itself", direct, *timed(lambda: progpy_lives(values)), 30)
        else:
            print("| ProgPy is not installed; it is in the `peers` extra | | | |")
    seconds = timed_missions(out, 4096, "segments")[0]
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
            for part in (peers, adaptive):
                if part.__name__ in (sys.argv[1:] or [part.__name__]):
                    part(Path(folder))
