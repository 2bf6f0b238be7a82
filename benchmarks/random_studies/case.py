"""One study of a family in which a depth grows as pace x exposure x shape(depth), so that quadrature can answer it."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

LEVELS = {"high": 1.6, "mid": 1.0, "low": 0.4}  # exposure per hour
RATE = 1e-4  # depth per unit of exposure, at a pace of one
WALL = 1.0  # the median depth at which a unit fails


@dataclass(frozen=True)
class Case:
    """A spread is that of a logarithm. A feature whose size is None or zero is absent."""

    seed: int
    k_spread: float  # epistemic
    u_spread: float  # between units; the median of it, if it is learnt
    segments: tuple[tuple[str, float, float], ...]  # level, hours, cycles
    spread_doubt: float = 0.0
    second_epistemic: tuple[float, float] | None = None  # its spread, and its rank correlation with k
    second_aleatory: tuple[float, float] | None = None  # the same with u
    wall_spread: float = 0.0
    feedback: float = 0.0  # the rate grows as exp(feedback x depth)
    burst: tuple[float, float, float] | None = None  # of the rate: its depth, width and height
    peak: tuple[float, float, float] | None = None  # of an output: its depth, its width, and the limit on it
    hours_per_cycle: float = 0.0  # the exposure of one on-off cycle
    heater: float | None = None  # the median life in cycles
    weld: float | None = None  # the strength, in standard deviations; a weld that fails does so at once
    string: tuple[int, int] = (1, 1)  # units, and how many are active
    elapsed: float | None = None
    factor: float = 1.0
    reliability: float = 0.99
    confidence: float | None = None
    readings: tuple[tuple[int, float, float], ...] = field(default=())  # unit, hours at level "mid", depth
    noise: float = 1.05  # a factor
    survived: tuple[int, float] | None = None  # other units, and their hours at level "mid"

    def shape(self, depth):
        rate = np.exp(self.feedback * np.minimum(depth, 3 * WALL))
        if self.burst:
            centre, width, height = self.burst
            rate = rate * (1 + height * np.exp(-0.5 * ((depth - centre) / width) ** 2))
        return rate

    def resonance(self, depth):
        centre, width, _ = self.peak
        return np.exp(-0.5 * ((depth - centre) / width) ** 2)

    @property
    def features(self) -> list[str]:
        optional = ("spread_doubt", "second_epistemic", "second_aleatory", "wall_spread", "feedback", "burst", "peak")
        optional += ("hours_per_cycle", "heater", "weld", "elapsed", "confidence", "readings", "survived")
        present = {name: getattr(self, name) for name in optional}
        present |= {"string": self.string != (1, 1), "factor": self.factor != 1, "levels": len(self.segments) > 1}
        return [name for name, value in present.items() if value]


AMPLITUDE_SPREAD, HEATER_SPREAD = 0.1, 0.25


def _lognormal(median, sigma, kind="aleatory"):
    return {"dist": "lognormal", "median": median, "sigma": sigma, "kind": kind}


def _model(case: Case):
    def outputs(k, c, u, w, a, v, depth):
        rate = RATE * k * c * u * w * case.shape(depth)
        return {
            "rate": rate * v,
            "start": rate * case.hours_per_cycle,
            "amplitude": a * case.resonance(depth) if case.peak else 0 * a,
        }

    if case.feedback or case.burst or case.peak:
        return outputs
    return lambda k, c, u, w, a, v: outputs(k, c, u, w, a, v, 0.0)  # wear that the exact solver can follow


def as_study(case: Case, folder: Path, **sizes):
    """Return the same case as uqlife is given it."""
    import uqlife

    inputs = {"k": _lognormal(1, case.k_spread, "epistemic"), "u": _lognormal(1, case.u_spread), "c": 1, "w": 1, "a": 1}
    failures, correlations, tables = {"wall": {"quantity": "depth", "above": WALL}}, [], {}
    if case.spread_doubt:
        inputs |= {"spread": _lognormal(case.u_spread, case.spread_doubt, "epistemic"), "u": _lognormal(1, "spread")}
    for second, name, first, kind in (
        (case.second_epistemic, "c", "k", "epistemic"),
        (case.second_aleatory, "w", "u", "aleatory"),
    ):
        if second:
            inputs[name] = _lognormal(1, second[0], kind)
            correlations.append({"inputs": [first, name], "rank": second[1]})
    if case.wall_spread:
        inputs["thickness"] = _lognormal(WALL, case.wall_spread)
        failures["wall"]["above"] = "thickness"
    if case.peak:
        inputs["a"] = _lognormal(1, AMPLITUDE_SPREAD)
        failures["shake"] = {"quantity": "amplitude", "above": case.peak[2]}
    if case.heater:
        inputs["starts"] = _lognormal(case.heater, HEATER_SPREAD)
        failures["heater"] = {"cycles": "starts"}
    if case.weld:
        inputs["strength"] = {"dist": "normal", "mean": case.weld, "std": 1}
        failures["weld"] = {"quantity": "strength", "below": 0}
    if case.string != (1, 1):
        tables["string"] = {"units": case.string[0], "active": case.string[1]}
    segments = [dict(zip(("level", "duration", "cycles"), one, strict=True)) for one in case.segments]
    requirement = {"reliability": case.reliability, "factor": case.factor}
    requirement["waive"] = {"no_model_error": "the oracle wears by the same law"}  # or no verdict could be "met"
    return uqlife.Study(
        folder=folder,
        seed=case.seed,
        model={"python": _model(case), "vectorized": True},
        inputs=inputs,
        correlations=correlations,
        levels={name: {"v": value} for name, value in LEVELS.items()},
        states={"depth": {"rate": "rate"} | ({"per_cycle": "start"} if case.hours_per_cycle else {})},
        failures=failures,
        mission={"segments": segments} | ({"elapsed": case.elapsed} if case.elapsed else {}),
        requirement=requirement | ({"confidence": case.confidence} if case.confidence else {}),
        tests=_tests(case, folder),
        surrogate={"kind": "none"},
        analysis=sizes,
        **tables,
    )


def _tests(case: Case, folder: Path) -> list[dict]:
    tests = []
    if case.readings:
        np.savetxt(
            folder / "wear.csv", case.readings, delimiter=",", header="serial,time,depth", comments="", fmt="%.17g"
        )
        tests.append({"data": "wear.csv", "level": "mid", "noise": {"depth": {"factor": case.noise}}})
    if case.survived:
        units, hours = case.survived
        tests.append({"segments": [{"level": "mid", "duration": hours}], "survived": [f"s{n}" for n in range(units)]})
    return tests
