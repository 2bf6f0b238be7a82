"""Calibration's correctness, and the ranking of tests: python benchmarks/calibration.py [ranking | ranks]"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy import stats
from timing import heading, row, timed

import uqlife
from uqlife.emulation.response_surface import run_coordinates

READING_NOISE = 0.3  # of a reading, in the simulation-based calibration
NAMES = [f"x{place}" for place in range(8)]
MIXING = np.eye(8) + 0.3 * np.random.default_rng(0).standard_normal((8, 8))
NOISE = 0.01


def eight_outputs(**inputs: float) -> dict[str, float]:
    mixed = MIXING @ [inputs[name] - 0.5 for name in NAMES]
    return {f"y{place}": value for place, value in enumerate(mixed + 0.2 * np.sin(mixed) ** 2)}


def default_emcee(model, observed: np.ndarray, start: np.ndarray) -> tuple[float, np.ndarray]:
    """Vectorised emcee with its defaults, over scikit-learn's regressor. It is given a start in the posterior."""
    import emcee
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    x, y = run_coordinates(model.axes, model.runs.good), np.column_stack([fit.observed for fit in model.fits.values()])
    with warnings.catch_warnings(action="ignore"):
        regressor = GaussianProcessRegressor(
            kernels.ConstantKernel() * kernels.RBF(np.ones(8)), normalize_y=True, alpha=1e-8
        ).fit(x, y)

    def log_density(points: np.ndarray) -> np.ndarray:
        misfit = np.sum((regressor.predict(points) - observed) ** 2, axis=1) / (2 * NOISE**2)
        return np.where((np.abs(points - 0.5) < 0.5).all(axis=1), -misfit, -np.inf)

    ensemble = emcee.EnsembleSampler(32, 8, log_density, vectorize=True)
    seconds, _ = timed(
        lambda: ensemble.run_mcmc(emcee.State(start, random_state=np.random.RandomState(0).get_state()), 6000)
    )
    return 32 * 6000 / ensemble.get_autocorr_time(tol=0).max() / seconds, ensemble.get_chain(flat=True)


def against_emcee(out: Path) -> None:
    observed = eight_outputs(**dict.fromkeys(NAMES, 0.55))
    (out / "data.csv").write_text(",".join(observed) + "\n" + ",".join(map(str, observed.values())))
    fitted = uqlife.Study(
        folder=out,
        model={"python": eight_outputs},
        inputs={name: {"dist": "uniform", "low": 0, "high": 1, "kind": "epistemic"} for name in NAMES},
        tests=[{"data": "data.csv", "noise": dict.fromkeys(observed, NOISE)}],
        surrogate={"runs": 200, "kind": "gp"},
    ).fit(out / "eight")
    fitted.calibrate()  # loads the libraries
    seconds, calibrated = timed(fitted.calibrate)
    result = calibrated.result()
    ours = min(block["ess"] for block in result.summary["posterior"].values()) / seconds
    draws = np.column_stack([result.data[f"posterior_{name}"] for name in NAMES])
    theirs, chain = default_emcee(fitted._fitted.model, np.array(list(observed.values())), draws[:32])
    agreement = np.abs(draws.std(axis=0) / chain.std(axis=0) - 1).max()
    result = f"{ours / theirs:.0f} times ({ours:,.0f} against {theirs:.0f}); spreads agree within {agreement:.0%}"
    row(
        "Effective draws a second against emcee's default, finding our own start",
        result,
        "40 times",
        ours > 40 * theirs,
    )


def ranking(out: Path) -> None:
    study = uqlife.load_study("nstar-accel-grid")
    tests = [
        {"name": f"{hours} h", "environment": "facility", "duration": hours, "measure": {"mass_lost": "1 g"}}
        for hours in range(1000, 7000, 1000)
    ]
    ranked = study.replace(candidates=study.tables["candidates"] + tests).fit(out / "nstar").calibrate()
    seconds, found = timed(ranked.sensitivity)
    count = len(found.summary["next_test"]["candidates"])
    row(f"{count} candidate tests ranked, with the Sobol indices", f"{seconds:.1f} s", "30 s", seconds < 30)


def _exact_ranks(time: np.ndarray, depth: np.ndarray, pace: float, spread: float) -> list[float]:
    """By sums over grids of the pace, the spread and each unit's own score."""
    paces, spreads = np.linspace(0.5, 2, 401), np.linspace(0.02, 0.15, 101)
    paces, spreads, scores = (paces[1:] + paces[:-1]) / 2, (spreads[1:] + spreads[:-1]) / 2, np.linspace(-5, 5, 41)
    rates, weights = 1e-3 * paces[:, None, None] * np.exp(spreads[:, None] * scores), 1.0
    for times, depths in zip(time.reshape(3, 2), depth.reshape(3, 2), strict=True):
        misfit = np.sum((rates[..., None] * times - depths) ** 2, axis=-1) / READING_NOISE**2
        weights = weights * np.exp(-(misfit + scores**2) / 2).sum(axis=2)
    return [weights[paces < pace].sum() / weights.sum(), weights[:, spreads < spread].sum() / weights.sum()]


def _ranks(out: Path, count: int, gain: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the truth's ranks in our posteriors and in exact ones. The model's rate is ``gain`` times the truth."""
    time, serial = np.tile([1000.0, 3000.0], 3), np.repeat(np.arange(3), 2)
    rng, found, exact = np.random.default_rng(0), [], []
    for seed in range(count):
        pace, spread = rng.uniform(0.5, 2), rng.uniform(0.02, 0.15)
        depth = 1e-3 * pace * np.exp(spread * rng.standard_normal(3))[
            serial
        ] * time + READING_NOISE * rng.standard_normal(6)
        np.savetxt(out / "wear.csv", np.column_stack([serial, time, depth]), header="serial time depth")
        study = uqlife.Study(
            folder=out,
            seed=seed,
            model={"python": lambda pace, unit: {"rate": 1e-3 * gain * pace * unit}, "vectorized": True},
            inputs={
                "pace": {"dist": "uniform", "low": 0.5, "high": 2, "kind": "epistemic"},
                "spread": {"dist": "uniform", "low": 0.02, "high": 0.15, "kind": "epistemic"},
                "unit": {"dist": "lognormal", "median": 1, "sigma": "spread"},
            },
            states={"depth": {"rate": "rate"}},
            tests=[{"data": "wear.csv", "noise": {"depth": READING_NOISE}}],
            surrogate={"kind": "none"},
        )
        data = study.fit(out / "ranks").calibrate().result().data
        found.append([(data["posterior_pace"] < pace).mean(), (data["posterior_spread"] < spread).mean()])
        exact.append(_exact_ranks(time, depth, pace, spread))
    return np.array(found), np.array(exact)


def ranks(out: Path) -> None:
    """Simulation-based calibration: the truth's rank in the posterior is uniform only if the whole chain is right."""

    def chance(found: np.ndarray) -> float:
        return min(1.0, 2 * stats.kstest(found, "uniform").pvalue.min())  # of either input's being so uneven

    found, exact = _ranks(out, 200, gain=1.0)
    result = f"p = {chance(found):.2g}; by quadrature {chance(exact):.2g}"
    row("uniform ranks in 200 calibrations", result, "above 0.01", chance(found) > 0.01)
    furthest = np.abs(found - exact).max()
    row("the furthest of those ranks from quadrature's", f"{furthest:.3f}", "0.05", furthest < 0.05)
    control = chance(_ranks(out, 40, gain=1.1)[0])
    row("the same in 40, with a rate 10 % too high (control)", f"p = {control:.1g}", "below 0.01", control < 0.01)


if __name__ == "__main__":
    heading()
    with tempfile.TemporaryDirectory() as folder:
        for part in (ranking, ranks):
            if part.__name__ in (sys.argv[1:] or [part.__name__]):
                part(Path(folder))
