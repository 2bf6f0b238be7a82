"""A response surface over named variables: a model that stands in for the simulator."""

import threading
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uqlife.arrays import Array, Values
from uqlife.emulation.failed_region import FailedRegion
from uqlife.errors import Caveat
from uqlife.model import DRAW, DRAWS, Axis, row_count
from uqlife.runs.campaign import Runs
from uqlife.sampling import stream
from uqlife.simulators.base import Run

# An extra output: 1 where runs are expected to fail, so that nothing is known; else 0.
UNKNOWN = "#unknown"
MOST_RUNS = 5000
POOR_Q2 = 0.95
_GOOD_Q2 = 0.99


@dataclass(frozen=True)
class OutputFit:
    """One output's estimator, and the runs' values of it."""

    estimator: Any
    observed: Array


@dataclass
class ResponseSurface:
    identity: str
    axes: Sequence[Axis]
    fits: Mapping[str, OutputFit]
    runs: Runs
    seed: int
    states: Collection[str] = ()
    failed_region: FailedRegion | None = None
    _draws: dict[str, Any] = field(default_factory=dict, init=False, repr=False)
    _lock: Any = field(default_factory=threading.Lock, init=False, repr=False)

    @property
    def cost(self) -> float:
        kernels = [fit.estimator.kind_ not in ("pce", "constant") for fit in self.fits.values()]
        return 0.3 + 0.012 * min(len(self.runs.all), 2000) * sum(kernels) / max(len(kernels), 1)

    def __call__(self, values: Values, outputs: Collection[str]) -> dict[str, Array]:
        x = coordinates(self.axes, values)
        for column, axis in enumerate(self.axes):
            if axis.name in self.states:  # a polynomial followed far past its range would run away with the integrator
                np.clip(x[:, column], -0.1, 1.1, out=x[:, column])
        usable = np.isfinite(x).all(axis=1)
        x[~usable] = 0.5
        answers = {}
        for name in outputs:
            if name == UNKNOWN:
                answers[name] = (self.failed_region.contains(x) if self.failed_region else ~usable).astype(float)
            elif DRAW in values:
                answers[name] = self._functions(name)(x, values[DRAW])
            else:
                answers[name] = self.fits[name].estimator.predict(x)
            answers[name][~usable] = np.nan
        return answers

    def error(self, outputs: Collection[str]) -> float:
        """Return the largest cross-validated error of these outputs, as a share of their spread."""
        misses = [1 - self.fits[name].estimator.validation_.q2 for name in outputs if name in self.fits]
        return float(np.sqrt(max([1e-30, *misses])))

    def caveats(self) -> list[Caveat]:
        caveats = self.runs.caveats()
        used = len(next(iter(self.fits.values())).observed) if self.fits else 0
        if used == MOST_RUNS:
            caveats.append(
                Caveat("unused_runs", f"A response surface is fitted to the first {used:,} good runs at most.")
            )
        if self.failed_region:
            message = (
                f"Failed runs cluster where {self.failed_region.description}. The response surface is a guess there, "
                "so any reliability is also given with that region counted as failed, and as safe."
            )
            caveats.append(Caveat("clustered_failures", message))
        for name, fit in self.fits.items():
            q2 = fit.estimator.validation_.q2
            if not q2 >= POOR_Q2:
                needed = fit.estimator.runs_needed(_GOOD_Q2)
                advice = (
                    f"About {max(needed - len(fit.observed), 1)} more runs are likely to bring it to {_GOOD_Q2}: "
                    "raise surrogate.runs, and only the extra ones are made."
                    if needed
                    else "More runs alone are unlikely to mend it; look for noise or a jump in the simulator's output."
                )
                caveats.append(Caveat("poor_surrogate", f"The surface for {name} has a Q2 of only {q2:.3f}. {advice}"))
        return caveats

    def _functions(self, name: str) -> Any:
        with self._lock:
            if name not in self._draws:
                self._draws[name] = self.fits[name].estimator.sample_functions(DRAWS, stream(self.seed, "draws", name))
            return self._draws[name]


def coordinates(axes: Sequence[Axis], values: Values) -> Array:
    """Return the surface's inputs, of shape (rows, axes); with no axis, one idle column."""
    x = np.zeros((row_count(values), max(len(axes), 1)))
    for column, axis in enumerate(axes):
        x[:, column] = axis.coordinate(values[axis.name])
    return x


def run_coordinates(axes: Sequence[Axis], runs: Sequence[Run]) -> Array:
    columns = {axis.name: np.array([run.inputs[axis.name] for run in runs], dtype=float) for axis in axes}
    return coordinates(axes, {"": np.empty(len(runs)), **columns})
