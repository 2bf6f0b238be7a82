"""A response surface over named variables: the model that takes the simulator's place."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from uqlife.arrays import Array, Index, Mask
from uqlife.emulation.failed_region import FailedRegion
from uqlife.emulation.scatter import find_scatter, scatter_caveat
from uqlife.emulation.sparse_runs import UnresolvedEffects
from uqlife.errors import Caveat
from uqlife.model import Axis, Model, Samples, Scatter, columns_of
from uqlife.runs.campaign import Runs
from uqlife.sampling import stream
from uqlife.simulators.base import Run
from uqlife.study.definition import Definition

MOST_RUNS = 5000  # a Gaussian process through more takes minutes and gigabytes
POOR_Q2 = 0.95  # the surface's error is then over a fifth of the output's spread
_GOOD_Q2 = 0.99  # a tenth
_STATE_OVERRUN = 0.1  # of its axis; a polynomial followed further past its range would run away with the integrator
_Z95, _LEAST_SPREAD = 1.959963984540054, 1e-6
_CALL_COST = 0.1  # microseconds a row, beside the estimators' own


@dataclass(frozen=True)
class OutputFit:
    """One output's estimator, and the runs' values of it."""

    estimator: Any
    observed: Array
    draws: Callable[[Array, Index | None], Array]  # ERROR_DRAWS functions that scatter by its error
    file: str  # in which the estimator is kept
    known: Mask | None = None  # the values that runs gave, if others have been filled in
    is_reciprocal: bool = False  # the estimator gives one over the output
    cap: float = np.inf  # above which the output never goes
    cut_off: float = np.inf  # above which it is infinite

    @property
    def is_plain(self) -> bool:
        return not self.is_reciprocal and self.cap == self.cut_off == np.inf

    def as_output(self, fitted: Array) -> Array:
        if self.is_plain:
            return fitted
        if not self.is_reciprocal:
            return np.where(fitted > self.cut_off, np.inf, np.minimum(fitted, self.cap))
        with np.errstate(divide="ignore"):
            return 1 / np.maximum(fitted, 0.0)

    @cached_property
    def scores(self) -> tuple[float, float]:
        """Q2, and the coverage of the 95 % band, over the values that runs gave."""
        validation = self.estimator.validation_
        if self.known is None or self.known.all():
            return validation.q2, validation.coverage
        real = np.ma.masked_array(self.observed, ~self.known)
        missed, scale = np.abs(real - validation.predicted[: len(real)]), np.abs(real).max() or 1.0
        variance = max(np.ma.sum((real - real.mean(axis=0)) ** 2), real.count() * (_LEAST_SPREAD * scale) ** 2)
        covered = missed <= _Z95 * validation.std[: len(real)] + 1e-13 * scale
        return float(1 - np.ma.sum(missed**2) / variance), float(covered.mean())

    @property
    def q2(self) -> float:
        return self.scores[0]


class ResponseSurface(Model):
    emulated = is_large = True

    def __init__(
        self,
        identity: str,
        axes: Sequence[Axis],
        fits: Mapping[str, OutputFit],
        runs: Runs,
        study: Definition,
        failed_region: FailedRegion | None,
        unresolved: UnresolvedEffects | None,
    ) -> None:
        self.identity, self.axes, self.fits, self.runs = identity, axes, fits, runs
        self._study, self._failed_region, self.unresolved = study, failed_region, unresolved
        self.has_failed_region = failed_region is not None
        self._overrun = np.array(
            [_STATE_OVERRUN if axis.name in study.states else np.inf for axis in columns_of(axes)] or [np.inf]
        )
        self._costs = {name: fit.estimator.cost_ for name, fit in fits.items()}

    def cost(self, outputs: Collection[str]) -> float:
        return _CALL_COST + sum(self._costs[name] for name in outputs)

    def points(self, samples: Samples) -> tuple[Array, Any]:
        """Return coordinates that are all finite, and which rows' were."""
        x = coordinates(self.axes, samples)
        np.minimum(np.maximum(x, -self._overrun, out=x), 1 + self._overrun, out=x)
        usable = np.isfinite(x).all(axis=1)
        if not usable.all():
            x[~usable] = 0.5
        return x, usable

    def __call__(self, samples: Samples, outputs: Collection[str]) -> dict[str, Array]:
        x, usable = self.points(samples)
        x, unusable, answers = np.ascontiguousarray(x), np.flatnonzero(~usable), {}
        for name in outputs:
            if samples.error_draw is None:
                answers[name] = self.fits[name].estimator.predict(x)
            else:
                answers[name] = self.fits[name].draws(x, samples.error_draw)
                if self.unresolved:
                    answers[name] = self.unresolved.added(
                        answers[name], x, samples.error_draw, self.fits[name].observed
                    )
            answers[name] = self.fits[name].as_output(answers[name])
            answers[name][unusable] = np.nan
        return answers

    def in_failed_region(self, samples: Samples) -> Array:
        x, usable = self.points(samples)
        return np.where(usable, self._failed_region.contains(x) if self._failed_region else 0.0, np.nan)

    def error(self, outputs: Collection[str]) -> float:
        misses = [1 - self.fits[name].q2 for name in outputs if name in self.fits]
        return float(np.sqrt(max([1e-30, *misses])))

    @cached_property
    def scatter(self) -> dict[str, Scatter]:
        found = {}
        for name, fit in self.fits.items():
            x = run_coordinates(self.axes, self.runs.good[: len(fit.observed)])
            rng = stream(self._study.seed, "scatter")
            if scatter := find_scatter(fit.estimator, fit.draws, x, fit.observed, rng):
                is_usable = scatter.relative or not fit.is_reciprocal
                found[name] = scatter if is_usable else Scatter(scatter.size / fit.observed.mean(), relative=True)
        return found

    def caveats(self) -> list[Caveat]:
        return list(self._caveats)

    @cached_property
    def _caveats(self) -> list[Caveat]:
        caveats = self.runs.caveats()
        used = len(next(iter(self.fits.values())).observed) if self.fits else 0
        if used == MOST_RUNS:
            caveats.append(
                Caveat("unused_runs", f"A response surface is fitted to the first {used:,} good runs at most.")
            )
        if self._failed_region:
            message = (
                f"Failed runs cluster where {self._failed_region.description}. The response surface is a guess there, "
                "so any reliability is also given with that region counted as failed, and as safe."
            )
            caveats.append(Caveat("clustered_failures", message))
        for name, fit in self.fits.items():
            q2 = fit.q2
            if not q2 >= POOR_Q2:
                needed = fit.estimator.runs_needed(_GOOD_Q2)
                advice = (
                    f"About {max(needed - len(fit.observed), 1)} more runs are likely to bring it to {_GOOD_Q2}: "
                    "raise surrogate.runs, and only the extra ones are made."
                    if needed
                    else "More runs alone are unlikely to mend it; look for noise or a jump in the simulator's output."
                )
                caveats.append(Caveat("poor_surrogate", f"The surface for {name} has a Q2 of only {q2:.3f}. {advice}"))
        if self.unresolved:
            caveats.append(self.unresolved.caveat(str(getattr(self._study.model, "table", "the table"))))
        return caveats + [scatter_caveat(name, one, self._study.units.get(name)) for name, one in self.scatter.items()]


def coordinates(axes: Sequence[Axis], samples: Samples) -> Array:
    """Return the surface's inputs, of shape (rows, columns); with no axis, one idle column."""
    columns = columns_of(axes)
    x = np.zeros((samples.rows, max(len(columns), 1)), order="F")
    for column, axis in enumerate(columns):
        x[:, column] = axis.coordinate(samples.values[axis.name])
    return x


def run_samples(axes: Sequence[Axis], runs: Sequence[Run]) -> Samples:
    return Samples(
        {axis.name: np.array([axis.number(run.inputs[axis.name]) for run in runs], dtype=float) for axis in axes},
        len(runs),
    )


def run_coordinates(axes: Sequence[Axis], runs: Sequence[Run]) -> Array:
    return np.ascontiguousarray(coordinates(axes, run_samples(axes, runs)))
