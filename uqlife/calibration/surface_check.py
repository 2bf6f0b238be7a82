"""Checks the response surface where the posterior lies, against a few real runs there.

Cross-validation speaks of the whole design. A precise test leans on one small part of it, which may be its worst.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from uqlife.arrays import Array
from uqlife.calibration.likelihood import Likelihood
from uqlife.calibration.posterior import Posterior
from uqlife.emulation.censored_lives import censored_runs
from uqlife.emulation.histories import as_fitted
from uqlife.emulation.response_surface import ResponseSurface, coordinates, run_samples
from uqlife.errors import Caveat
from uqlife.model import ERROR_DRAWS, Model, Samples
from uqlife.simulators.base import Run
from uqlife.study.definition import Definition
from uqlife.study.history import Emulated

_DEFAULT_RUNS, _CHEAP_SECONDS = 6, 60.0  # they are made by default where a run takes no longer than this
_DRAWS = 64  # of the posterior, at which the tests are predicted
_NEARNESS = 4  # the power of the distance by which a run's miss is weighted, so that the nearest run leads
_SURPRISE = 2.5  # times its stated error, by which a sound surface misses about once in 100


@dataclass(frozen=True)
class Miss:
    """Of one quantity of one test, in widths of its noise."""

    test: str
    quantity: str
    found: float  # by the runs
    stated: float  # by the surface's own error


@dataclass(frozen=True)
class SurfaceCheck:
    runs: int
    misses: Sequence[Miss]

    def caveats(self) -> list[Caveat]:
        surprises = [miss for miss in self.misses if miss.found > max(1.0, _SURPRISE * miss.stated)]
        if not surprises:
            return []
        worst = max(surprises, key=lambda miss: miss.found)
        message = (
            f"{self.runs} simulator runs where the posterior lies show that the response surface misses "
            f"{worst.quantity} in {worst.test!r} by {worst.found:.2g} times its noise, where the surface's own error "
            f"allows for {worst.stated:.2g}. The posterior is off by as much. Set calibration.runs to add runs there."
        )
        return [Caveat("surface_missed", message)]


def check_run_count(study: Definition, surface: ResponseSurface) -> int:
    if study.interface.spans_itself or not surface.axes:
        return 0
    if study.calibration.check_runs is not None:
        return study.calibration.check_runs
    cheap = not study.cluster and np.median([run.seconds for run in surface.runs.good]) <= _CHEAP_SECONDS
    return _DEFAULT_RUNS if cheap else 0


def check_surface(surface: ResponseSurface, posterior: Posterior, runs: Sequence[Run]) -> SurfaceCheck:
    """Predict the tests again on the surface as these runs correct it."""
    likelihood, (epistemic, aleatory) = Likelihood(posterior.observations), (part[:_DRAWS] for part in posterior.scores)
    corrected = posterior.observations.on(_CorrectedSurface(posterior.observations.study, surface, runs))
    mean, *others = (
        likelihood.by_law(lambda law: law.to_scale, predicted)
        for predicted in (
            posterior.observations.predict(epistemic, aleatory),
            corrected.predict(epistemic, aleatory),
            posterior.observations.predict(
                epistemic, aleatory, np.arange(len(epistemic)) * ERROR_DRAWS // len(epistemic)
            ),
        )
    )
    shifts = [np.nan_to_num((other - mean) / posterior.noise, posinf=0.0, neginf=0.0) for other in others]
    misses = []
    for series, part in zip(posterior.observations.series, posterior.observations.slices, strict=True):
        # Survival has no noise to compare with.
        if series.used.any() and not series.at_least:
            found, stated = (float(np.sqrt(np.mean(shift[:, part][:, series.used] ** 2))) for shift in shifts)
            misses.append(Miss(series.test.name, series.quantity, found, stated))
    return SurfaceCheck(len(runs), misses)


class _CorrectedSurface(Model):
    """The surface, plus its misses at the nearest runs; as factors, for an output that keeps its sign."""

    emulated = True

    def __init__(self, study: Definition, surface: ResponseSurface, runs: Sequence[Run]) -> None:
        self._surface, self.axes, self.identity = surface, surface.axes, surface.identity
        samples = run_samples(surface.axes, runs)
        self._x, self._predicted = coordinates(surface.axes, samples), surface(samples, surface.fits)
        self._real = {name: np.array([run.outputs[name] for run in runs]) for name in study.outputs}
        for name, failure in study.life_outputs.items():  # a run that did not fail says too little to correct by
            unknown = censored_runs(failure, runs)[0] | np.isinf(self._predicted[name]).reshape(len(runs), -1).any(
                axis=1
            )
            self._real[name][unknown] = self._predicted[name][unknown] = 1.0
        for form in study.histories.values():
            assert isinstance(form, Emulated)
            self._real |= as_fitted(study, form, runs, self._predicted[form.name])

    def cost(self, outputs: Collection[str]) -> float:
        return self._surface.cost(outputs)

    def error(self, outputs: Collection[str]) -> float:
        return self._surface.error(outputs)

    def __call__(self, samples: Samples, outputs: Collection[str]) -> dict[str, Array]:
        squares = np.sum((self._surface.points(samples)[0][:, None] - self._x) ** 2, axis=2)
        weights = (squares + 1e-12) ** (-_NEARNESS / 2)
        weights /= weights.sum(axis=1, keepdims=True)
        answers = self._surface(samples, outputs)
        for name in outputs:
            real, predicted = self._real[name], self._predicted[name]
            if (real * predicted > 0).all() and np.ptp(np.sign(self._surface.fits[name].observed)) == 0:
                answers[name] = answers[name] * np.exp(weights @ np.log(real / predicted))
            else:
                answers[name] = answers[name] + weights @ (real - predicted)
        return answers
