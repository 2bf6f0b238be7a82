"""What the model predicts for each thing that the wear tests showed."""

import copy
from dataclasses import replace

import numpy as np

from uqlife.arrays import Array, Index, Mask
from uqlife.calibration.predicted_test import PredictedTest
from uqlife.calibration.series import Series, series_of
from uqlife.errors import InputError
from uqlife.model import Model, Samples
from uqlife.sampling import normal_points, stream
from uqlife.study.definition import Definition

# A row at time zero is a baseline if the model gives it, at each of this many draws from the prior, to this share of
# the readings' range. That leaves room for a response surface's error, and none for a reading with noise in it.
_BASELINE_PROBES, _BASELINE_SLACK = 16, 1e-3
_FEWEST_TO_INFER_NOISE = 2  # readings: one to set the rate, and one to scatter about it
_INTEGRATOR_COST = 0.15  # microseconds, for the rates of one row


class Observations:
    def __init__(self, study: Definition, model: Model, left_out: Mask | None = None) -> None:
        """``left_out`` marks observations that are not to be used, among those of the same study with all of them."""
        # Steps of the model error that no test can reach are left out of `study`, and so of the sampler.
        self.all_inputs = study.inputs
        self.study = study = replace(
            study, inputs=study.inputs.without([name for drift in study.drifts for name in drift.untested])
        )
        self._tests = [PredictedTest(study, model, test) for test in study.tests]
        # A serial is the same hardware in every test; a unit without one belongs to its test.
        numbers: dict[str | int, int] = {}
        self._units = [
            np.array([numbers.setdefault(serial or place, len(numbers)) for serial in test.serials])
            for place, test in enumerate(study.tests)
        ]
        self.units, self.assessed_unit = len(numbers), numbers.get(study.serial or "")
        every = [one for test, units in zip(study.tests, self._units, strict=True) for one in series_of(test, units)]
        self._kept: Mask | slice = slice(None)
        baselines = self._baselines(every)
        if any(map(np.any, baselines)):
            self._kept = ~np.concatenate(baselines)
        # How many were left out, by test and quantity.
        self.baselines = {
            (one.test.name, one.quantity): int(rows.sum()) for one, rows in zip(every, baselines, strict=True)
        }
        self.series = [one.without(rows) for one, rows in zip(every, baselines, strict=True)]
        for series in self.series:
            _check_readings(series)
        self.series = [series for series in self.series if len(series.value)]
        self.slices = _slices(self.series)
        if left_out is not None:
            self.series = [
                replace(one, used=one.used & ~left_out[part])
                for one, part in zip(self.series, self.slices, strict=True)
            ]

    def on(self, model: Model) -> "Observations":
        """Return the same observations, predicted by another model."""
        other = copy.copy(self)
        other._tests = [PredictedTest(self.study, model, test) for test in self.study.tests]
        return other

    def _baselines(self, every: list[Series]) -> list[Mask]:
        """Mark the rows at time zero that only repeat what the model must give there, as a depth of 0 does.

        Taken as readings they would seem free of noise, and make the other rows look more precise than they are.
        """
        at_start = [
            one.test.data.time[one.rows] == 0
            if one.test.data and one.test.data.time.any() and not one.of_life
            else np.zeros(len(one.value), dtype=bool)
            for one in every
        ]
        if not any(map(np.any, at_start)):
            return at_start
        inputs, rng = self.study.inputs, stream(self.study.seed, "baselines")
        predicted = self.predict(
            rng.standard_normal((_BASELINE_PROBES, len(inputs.epistemic))),
            rng.standard_normal((_BASELINE_PROBES, self.units, len(inputs.aleatory))),
        )
        baselines = []
        for one, rows, part in zip(every, at_start, _slices(every), strict=True):
            furthest = np.fmax.reduce(np.abs(predicted[:, part] - one.value))
            baselines.append(rows & (furthest <= _BASELINE_SLACK * np.ptp(one.value) + 1e-12 * np.abs(one.value)))
        return baselines

    @property
    def work(self) -> float:
        """Roughly, the microseconds that its predictions have taken so far."""
        every = [equations for test in self._tests for equations in (test.wear, test.rough_wear, test.life)]
        return sum(one.model_cost + _INTEGRATOR_COST * one.rate_evaluations for one in every)

    def predict(
        self,
        epistemic: Array,
        aleatory: Array,
        error_draw: Index | None = None,
        *,
        held_out: bool = True,
        rng: np.random.Generator | None = None,
    ) -> Array:
        """Return predictions (points, observations) from scores (points, epistemic) and (points, units, aleatory).

        Without ``held_out``, wear is followed only as far and as finely as the readings that are used require.
        With ``rng``, the steps of the model error beyond the tests are drawn too.
        """
        columns = []
        for test, units in zip(self._tests, self._units, strict=True):
            samples = self.samples(epistemic, aleatory[:, units])
            samples = self._with_untested(samples, len(units), rng) if rng else samples
            if error_draw is not None:
                samples = samples.with_error_draw(np.repeat(error_draw, len(units)))
            columns += test.predict(samples, len(epistemic), held_out)
        return np.hstack(columns)[:, self._kept]

    def _with_untested(self, samples: Samples, units: int, rng: np.random.Generator) -> Samples:
        for name in [name for name in self.all_inputs.names if name not in samples.values]:
            law = self.all_inputs.uncertain[name]
            shared_by = units if law.epistemic else 1
            scores = np.repeat(rng.permutation(normal_points(samples.rows // shared_by, 1, rng)[:, 0]), shared_by)
            samples = samples.with_values({name: law.quantile(scores, samples.values)})
        return samples

    def samples(self, epistemic: Array, aleatory: Array) -> Samples:
        """Return the inputs of each unit at each point, the units of one point together."""
        points, units, width = aleatory.shape
        scores = np.hstack([np.repeat(epistemic, units, axis=0), aleatory.reshape(points * units, width)])
        return Samples(self.study.inputs.values(scores), len(scores))

    def visited(self, epistemic: Array, aleatory: Array, rng: np.random.Generator) -> list[Samples]:
        """Return, for each point, all that is known of some tested unit at some moment of its test."""
        visits = []
        for point in range(len(epistemic)):
            place = point % len(self._tests)
            test = self._tests[place]
            unit = int(rng.integers(len(test.test.serials)))
            samples = self.samples(epistemic[point, None], aleatory[point, None, self._units[place][unit], None])
            visits.append(test.visit(samples, unit, rng))
        return visits


def _slices(series: list[Series]) -> list[slice]:
    ends = np.cumsum([len(one.value) for one in series])
    return [slice(end - len(one.value), end) for end, one in zip(ends, series, strict=True)]


def _check_readings(series: Series) -> None:
    """Refuse what is left without the baseline rows, if its noise law cannot hold for it."""
    if series.of_life or series.test.data is None:
        return
    where, name = series.test.data.path, series.quantity
    if fault := series.noise.law.fault(series.value):
        raise InputError(f"{where}: {name}: {fault}")
    if series.infers_noise and series.used.sum() < _FEWEST_TO_INFER_NOISE:
        raise InputError(
            f"{where}: the noise of {name!r} cannot be inferred from so few readings, as a row that gives the "
            f"starting value at time zero is not one; give noise.{name}"
        )
