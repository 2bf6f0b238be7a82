"""Draws a case, with its test data from its own prior and its requirement near its true reliability."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from random_studies.case import AMPLITUDE_SPREAD, HEATER_SPREAD, LEVELS, WALL, Case
from random_studies.oracle import Oracle, combined, dose_of_depths


def draw_case(seed: int) -> Oracle:
    """Return the oracle of a new case, which holds the case."""
    rng = np.random.default_rng([13, seed])

    def sometimes(share, value, otherwise=None):
        return value if rng.random() < share else otherwise

    def rare():
        """Return how many standard deviations away a failure lies, for a risk between 1e-7 and 0.03."""
        return float(-ndtri(10 ** rng.uniform(-7, -1.5)))

    case = Case(
        seed,
        k_spread=rng.uniform(0.03, 0.25),
        u_spread=rng.uniform(0.04, 0.15),
        segments=(),
        spread_doubt=sometimes(0.3, rng.uniform(0.15, 0.4), 0.0),
        second_epistemic=sometimes(0.25, (rng.uniform(0.03, 0.1), rng.uniform(-0.6, 0.8))),
        second_aleatory=sometimes(0.25, (rng.uniform(0.03, 0.1), rng.uniform(-0.5, 0.8))),
        wall_spread=sometimes(0.4, rng.uniform(0.02, 0.08), 0.0),
        feedback=sometimes(0.3, rng.uniform(-1, 1), 0.0),
        burst=sometimes(0.12, (rng.uniform(0.2, 0.8), rng.uniform(0.01, 0.04), rng.uniform(1, 4))),
        peak=sometimes(0.2, (rng.uniform(0.2, 0.7), rng.uniform(0.03, 0.2), np.exp(AMPLITUDE_SPREAD * rare()))),
        hours_per_cycle=sometimes(0.25, rng.uniform(1, 10), 0.0),
        weld=sometimes(0.25, rare()),
        string=sometimes(0.2, [(2, 1), (2, 1), (3, 3)][rng.integers(3)], (1, 1)),
        factor=sometimes(0.4, float(rng.choice([1.2, 1.5])), 1.0),
        confidence=sometimes(0.6, float(rng.choice([0.8, 0.9, 0.95]))),
    )
    if case.burst:  # it takes so many steps that with wear tests or spares one study would run for minutes
        case = replace(case, string=(1, 1))
    else:
        case = _with_tests(case, rng, readings=rng.random() < 0.35, survival=rng.random() < 0.15)
    oracle = Oracle(case)
    case = _with_mission(oracle, rng, rare(), heater=sometimes(0.2, rare()))
    case = replace(case, elapsed=sometimes(0.25, rng.uniform(0.2, 0.9) * sum(one[1] for one in case.segments)))
    risk = oracle.on_mission(case).judged(case.factor) * 10 ** rng.uniform(-0.3, 0.3)
    return oracle.on_mission(replace(case, reliability=1 - float(np.clip(risk, 1e-8, 0.5))))


def _with_tests(case: Case, rng: np.random.Generator, *, readings: bool, survival: bool) -> Case:
    depths, doses = dose_of_depths(case)
    mean = combined(case.k_spread, case.second_epistemic) * rng.standard_normal()
    spread = combined(case.u_spread * np.exp(case.spread_doubt * rng.standard_normal()), case.second_aleatory)
    life = float(np.interp(WALL, depths, doses)) / LEVELS["mid"] / np.exp(mean)
    if readings:
        noise, rows = rng.uniform(1.02, 1.1), []
        times = np.round(life * rng.uniform(0.1, 0.4) * np.arange(1, rng.integers(2, 5)) / 3)
        for unit in range(rng.integers(1, 6)):
            worn = np.interp(np.exp(mean + spread * rng.standard_normal()) * times * LEVELS["mid"], doses, depths)
            read = worn * noise ** rng.standard_normal(len(times))
            rows += [(unit, *pair) for pair in zip(times, read, strict=True)]
        case = replace(case, readings=tuple(rows), noise=noise)
    return replace(case, survived=(int(rng.integers(1, 4)), life * rng.uniform(0.7, 0.95))) if survival else case


def _with_mission(oracle: Oracle, rng: np.random.Generator, distance: float, heater: float | None) -> Case:
    """Choose segments, and scale them so that the wall is about ``distance`` standard deviations from failing."""
    case, count = (
        oracle.case,
        int(rng.choice([1, 1, 2, 4, 4 if oracle.case.burst or oracle.case.string != (1, 1) else 60])),
    )
    levels, hours = rng.choice(list(LEVELS), count), rng.uniform(0.2, 1, count)
    cycles = hours * rng.uniform(0.01, 0.05, count) * bool(case.hours_per_cycle or heater)
    mean = np.sum(oracle.weights * oracle.means)
    variance = np.sum(oracle.weights * ((oracle.means - mean) ** 2 + oracle.spreads[:, None] ** 2))
    depths, doses = dose_of_depths(case)
    dose = np.interp(WALL, depths, doses) * np.exp(-mean - distance * np.sqrt(variance + case.wall_spread**2))
    dose *= 1.8 if case.string == (2, 1) else 1
    exposure = sum(LEVELS[level] * length for level, length in zip(levels, hours, strict=True))
    scale = dose / case.factor / (exposure + case.hours_per_cycle * cycles.sum())
    segments = tuple(zip(levels.tolist(), (scale * hours).tolist(), (scale * cycles).tolist(), strict=True))
    starts = heater and case.factor * scale * cycles.sum() * np.exp(HEATER_SPREAD * heater)
    return replace(case, segments=segments, heater=starts)
