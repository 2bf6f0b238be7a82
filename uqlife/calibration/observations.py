"""What the model predicts for each thing that the wear tests showed."""

from dataclasses import dataclass, replace

import numpy as np

from uqlife.arrays import Array, Index, Mask
from uqlife.errors import InputError
from uqlife.model import Model, Samples
from uqlife.sampling import stream
from uqlife.study.definition import Definition, WearTest
from uqlife.study.noise import Noise
from uqlife.wear.equations import WearEquations
from uqlife.wear.integrate import follow
from uqlife.wear.timeline import Timeline

_FAILURE_TIME_ERROR = 0.01  # relative; a likelihood needs some width, and a time of failure is rarely known better
_SURVIVAL_EDGE = 0.001  # survival is a step in the likelihood, rounded off over this share of the test's length
# Lives are followed to these multiples of a survived and of a failed test, so that the likelihood leads back to it.
_PAST_SURVIVAL, _PAST_FAILURE = 2, 20
_SHORTEST_LIFE = 1e-6  # of the test's length, so that a life of zero has a logarithm
# A row at time zero is a baseline if the model gives it, at each of this many draws from the prior, to this share of
# the readings' range. That leaves room for a response surface's error, and none for a reading with noise in it.
_BASELINE_PROBES, _BASELINE_SLACK = 16, 1e-3
_FEWEST_TO_INFER_NOISE = 2  # readings: one to set the rate, and one to scatter about it
_INTEGRATOR_COST = 0.15  # microseconds, for the rates of one row
# While sampling, wear is integrated to this share of the least noise of a reading, but never more loosely than this.
_SHARE_OF_NOISE, _LOOSEST = 0.03, 1e-4
_POSITION_SLACK = 1e-6  # of a profile's length, for a position written with fewer digits than the model's


@dataclass(frozen=True)
class Series:
    """One quantity of one test. Arrays have one entry per observation."""

    test: WearTest
    quantity: str
    rows: Index  # in the test's data
    unit: Index  # counted over all tests
    value: Array
    noise: Noise
    used: Mask  # False where held out
    of_life: bool = False  # survival or failure, rather than readings; the values are then logarithms of the life
    at_least: bool = False

    @property
    def infers_noise(self) -> bool:
        return self.noise.size is None

    @property
    def least_noise(self) -> float:
        """The standard deviation of rounding the readings as they were."""
        return self.test.data.rounding.get(self.quantity, 0.0) / np.sqrt(12) if self.test.data else 0.0

    def without(self, dropped: Mask) -> "Series":
        size, kept = self.noise.size, ~dropped
        noise = Noise(self.noise.kind, size[kept] if isinstance(size, np.ndarray) else size)
        return replace(
            self, rows=self.rows[kept], unit=self.unit[kept], value=self.value[kept], noise=noise, used=self.used[kept]
        )


class Observations:
    def __init__(self, study: Definition, model: Model, left_out: Mask | None = None) -> None:
        """``left_out`` marks observations that are not to be used, among those of the same study with all of them."""
        self.study = study
        self._tests = [_Test(study, model, test) for test in study.tests]
        # A serial is the same hardware in every test; a unit without one belongs to its test.
        numbers: dict[str | int, int] = {}
        self._units = [
            np.array([numbers.setdefault(serial or place, len(numbers)) for serial in test.serials])
            for place, test in enumerate(study.tests)
        ]
        self.units = len(numbers)
        every = [one for test, units in zip(study.tests, self._units, strict=True) for one in _series(test, units)]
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
        self, epistemic: Array, aleatory: Array, error_draw: Index | None = None, *, held_out: bool = True
    ) -> Array:
        """Return predictions (points, observations) from scores (points, epistemic) and (points, units, aleatory).

        Without ``held_out``, wear is followed only as far and as finely as the readings that are used require.
        """
        columns = []
        for test, units in zip(self._tests, self._units, strict=True):
            samples = self.samples(epistemic, aleatory[:, units])
            if error_draw is not None:
                samples = samples.with_error_draw(np.repeat(error_draw, len(units)))
            columns += test.predict(samples, len(epistemic), held_out)
        return np.hstack(columns)[:, self._kept]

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


def _series(test: WearTest, numbers: Index) -> list[Series]:
    series = []
    data = test.data
    for name, column in data.values.items() if data else ():
        assert data
        rows = np.flatnonzero(~np.isnan(column))
        noise = test.noise.get(name, Noise("absolute", None))
        if isinstance(noise.size, np.ndarray):
            noise = Noise(noise.kind, noise.size[rows])
        used = test.uses(data.time[rows])
        series.append(Series(test, name, rows, numbers[data.unit[rows]], column[rows], noise, used))
    for failed, units in _by_outcome(test).items():
        time = np.array([test.outcomes[test.serials[unit]].hours for unit in units])
        noise = Noise("absolute", _FAILURE_TIME_ERROR if failed else _SURVIVAL_EDGE)
        series.append(
            Series(
                test,
                "life",
                units,
                numbers[units],
                np.log(time),
                noise,
                test.uses(time),
                of_life=True,
                at_least=not failed,
            )
        )
    return series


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


def _by_outcome(test: WearTest) -> dict[bool, Index]:
    """Return the places among the test's serials of the units that failed, and of those that survived."""
    places: dict[bool, list[int]] = {}
    for serial, outcome in test.outcomes.items():
        places.setdefault(outcome.failed, []).append(test.serials.index(serial))
    return {failed: np.array(units) for failed, units in places.items()}


def _tolerance_for(test: WearTest) -> float:
    """Return a tolerance of integration whose error no reading could show."""
    shares = [_LOOSEST / _SHARE_OF_NOISE]
    for series in _series(test, np.arange(len(test.serials))):
        if not series.of_life and series.value.any():
            size, law = series.noise.size, series.noise.law
            with np.errstate(all="ignore"):
                scaled = law.to_scale(series.value)
                noise = series.least_noise if size is None else size * law.magnitude(scaled)
                shares.append(
                    np.nanmin(np.abs(law.from_scale(scaled + noise) - series.value)) / np.abs(series.value).max()
                )
    return float(_SHARE_OF_NOISE * min(shares))


class _Test:
    def __init__(self, study: Definition, model: Model, test: WearTest) -> None:
        self.study, self.test, self.timeline = study, test, Timeline.of(test.profile)
        self.wear, self.life = WearEquations(study, model), WearEquations(study, model, study.failures.values())
        self.rough_wear = WearEquations(study, model, tolerance=_tolerance_for(test))
        data = test.data
        self._settings = dict(data.settings) if data else {}
        if data is None:
            return
        self._outputs = [name for name in data.values if name not in study.states]
        self._has_history = data.time.any() and bool(set(study.states) & {*data.values, *study.model_states})
        self._times, time = np.unique(data.time, return_inverse=True)
        # Rows that differ only in where along a profile they were measured share one call of the model.
        cases = np.column_stack([data.unit, time, *data.settings.values()])
        _, self._case_rows, self._case = np.unique(cases, axis=0, return_index=True, return_inverse=True)
        self._case_time = time[self._case_rows]
        self._first_rows = np.unique(data.unit, return_index=True)[1]
        self._place = self._places()
        if model.emulated:
            self._check_trained(model)

    def predict(self, samples: Samples, points: int, held_out: bool) -> list[Array]:
        test, units = self.test, len(self.test.serials)
        samples = samples.with_values(
            {name: np.tile(column[self._first_rows], points) for name, column in self._settings.items()}
        )
        columns = self._measured(samples, points, held_out) if test.data else []
        for failed, places in _by_outcome(test).items():
            time = max(outcome.hours for outcome in test.outcomes.values() if outcome.failed == failed)
            end, rows = (
                time * (_PAST_FAILURE if failed else _PAST_SURVIVAL),
                units * np.arange(points)[:, None] + places,
            )
            life = follow(self.life, samples.take(rows.ravel()), self.timeline, end, pinned=self._settings).life
            columns.append(np.log(np.clip(life, _SHORTEST_LIFE * time, end)).reshape(rows.shape))
        return columns

    def _measured(self, samples: Samples, points: int, held_out: bool) -> list[Array]:
        data = self.test.data
        assert data
        rows = (len(self.test.serials) * np.arange(points)[:, None] + data.unit[self._case_rows]).ravel()
        if self._has_history:
            times = self._times if held_out else self._times[: max(1, np.sum(self.test.uses(self._times)))]
            wear = self.wear if held_out else self.rough_wear
            history = follow(wear, samples, self.timeline, times[-1], times=times, pinned=self._settings)
            x = history.states[rows, np.tile(np.minimum(self._case_time, len(times) - 1), points)]
        else:
            x = self.wear.initial(samples)[rows]
        if self._outputs:
            settings = {name: np.tile(column[self._case_rows], points) for name, column in self._settings.items()}
            here, times = samples.take(rows).with_values(settings), np.tile(data.time[self._case_rows], points)
            known = self.wear.observe(here, self.timeline, times, x, self._outputs, self._settings).values
        else:
            known = self.wear.evaluate(Samples({}, len(x)), x, ()).values
        columns = []
        for name, column in data.values.items():
            observed = ~np.isnan(column)
            predicted = known[name].reshape(points, len(self._case_rows), -1)
            place = self._place[observed] if predicted.shape[2] > 1 else np.zeros(observed.sum())
            left = np.minimum(place.astype(int), max(predicted.shape[2] - 2, 0))
            right, case = np.minimum(left + 1, predicted.shape[2] - 1), self._case[observed]
            columns.append(predicted[:, case, left] * (1 - place + left) + predicted[:, case, right] * (place - left))
        return columns

    def visit(self, samples: Samples, unit: int, rng: np.random.Generator) -> Samples:
        time = rng.uniform(0, self.test.profile.duration, 1)
        if self._settings and self.test.data:
            row = rng.choice(np.flatnonzero(self.test.data.unit == unit))
            samples = samples.with_values({name: column[row, None] for name, column in self._settings.items()})
        x = follow(self.wear, samples, self.timeline, time[0], times=time, pinned=self._settings).states[:, 0]
        return self.wear.observe(samples, self.timeline, time, x, (), self._settings)

    def _places(self) -> Array:
        """Return where each row lies along a profile, in points from its first."""
        study, test, data = self.study, self.test, self.test.data
        assert data
        start = Samples(
            study.at_start(study.inputs.nominal(), test.profile.segments[0].level, test.profile.environment)
        )
        known = self.wear.evaluate(
            start, self.wear.initial(start), [*self._outputs, *filter(None, [test.along])]
        ).values
        lengths = {name: known[name].shape[1] for name in data.values if np.ndim(known[name]) == 2}
        if not lengths:
            return np.zeros(len(data.time))
        name, length = next(iter(lengths.items()))
        if data.position is None:
            raise InputError(
                f"{data.path}: {name!r} is a profile; give each row a 'point' column, or name its coordinate in 'along'"
            )
        grid = np.ravel(known[test.along]) if test.along else np.arange(1.0, length + 1)
        if set(lengths.values()) != {len(grid)} or (np.diff(grid) <= 0).any():
            raise InputError(f"{study.source}: {test.name}: 'along' must name a rising profile as long as {name!r}")
        measured = np.any([~np.isnan(data.values[name]) for name in lengths], axis=0)
        slack = _POSITION_SLACK * (grid[-1] - grid[0])
        if (outside := measured & ~((data.position >= grid[0] - slack) & (data.position <= grid[-1] + slack))).any():
            raise InputError(
                f"{data.path}, line {data.lines[outside.argmax()]}: needs a position from {grid[0]:g} to {grid[-1]:g}"
            )
        return np.interp(np.nan_to_num(data.position), grid, np.arange(length))

    def _check_trained(self, surface: Model) -> None:
        data = self.test.data
        assert data
        axes = {axis.name: axis for axis in surface.axes}
        for name, column in data.settings.items():
            for argument, term in self.study.set_by(name, self.test.profile):
                value, axis = term({name: column}), axes.get(argument)
                low, high = (axis.low, axis.high) if axis else self.study.extent(argument)
                if (outside := axis.excludes(value) if axis else ~np.isclose(value, low, rtol=1e-6, atol=0)).any():
                    raise InputError(
                        f"{data.path}, line {data.lines[outside.argmax()]}: {argument} lies outside the runs behind "
                        f"the response surface, {low:g} to {high:g}; add runs that reach it"
                    )
