"""Fits a response surface to a history.

The wear at common times serves any history. One that runs away is far simpler as the time to common wears, so a history
that keeps one direction is fitted both ways, and the held-out runs choose.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from uqlife.arrays import Array, Mask
from uqlife.emulation.history_shapes import direction_of, shape_caveats
from uqlife.emulation.history_tables import Marched, filled, grid_for, resampled
from uqlife.emulation.response_surface import OutputFit, coordinates, run_coordinates
from uqlife.emulation.targets import Fitter, Target
from uqlife.errors import Caveat, RunError
from uqlife.model import Axis, Samples
from uqlife.simulators.base import Run
from uqlife.study.definition import Definition, Limit
from uqlife.study.history import AsSimulated, Emulated

_SAME_START = 1e-5  # of the usual wear
_PROBES = np.linspace(0.1, 1, 10)  # shares of a run's length, at which a held-out prediction is scored
_SAME_MISS = 1e-3  # about the score's own error, which comes of joining points by straight lines
_RUNS_NEARBY = 3  # the longest of which says how far a part of the design was simulated


class FittedHistory(NamedTuple):
    form: Emulated
    fits: dict[str, OutputFit]
    caveats: list[Caveat]


def fit_history(
    form: AsSimulated, axes: Sequence[Axis], runs: Sequence[Run], cheap_runs: Sequence[Run], fit: Fitter
) -> FittedHistory:
    study, name, x = fit.study, form.name, run_coordinates(axes, runs)
    marched = [Marched.of(run, form) for run in runs]
    if np.mean([one.start == 0 for one in marched]) >= 0.5:
        marched = [one.starting_at(0.0) for one in marched]
    if (times := grid_for([one.times for one in marched])) is None:
        raise RunError(f"too few runs follow {name!r} past time zero for a surface to be fitted")
    starts, reached = np.array([one.start for one in marched]), np.array([np.abs(one.wear).max() for one in marched])
    start = float(np.median(starts)) if np.ptp(starts) <= _SAME_START * np.median(reached) else None
    guessed = bool(np.mean([one.guessed for one in marched]) > 0.5)
    run_length = _RunLength.of(axes, x, marched, _stopped_at_a_limit(study, runs))
    forms = [Emulated(name, False, times, start, guessed, float(reached.max()), float(times[-1]), run_length)]
    direction = direction_of(marched)
    wears = grid_for([one.inverted(direction)[0] for one in marched]) if direction else None
    if (
        wears is not None
        and len(runs) > 1
        and all(far >= wears[0] or len(one.times) == 1 for far, one in zip(reached, marched, strict=True))
    ):
        longest = float(max(one.times[-1] for one in marched))
        forms.append(replace(forms[0], by_wear=True, grid=direction * wears, longest_time=longest))
    cheap = [Marched.of(run, form).starting_at(start) for run in cheap_runs if name in run.outputs]
    cheap_x = run_coordinates(axes, cheap_runs)

    def target(one: Emulated) -> Target:
        table = tabulated(one, marched)
        low = {"X_cheap": cheap_x, "y_cheap": filled(tabulated(one, cheap), np.abs(one.grid), cheap_x)} if cheap else {}
        return Target(name, x, filled(table, np.abs(one.grid), x), low, known=~np.isnan(table))

    of_start = [Target(forms[0].start_output, x, starts, keep_sign=False)] if start is None else []
    fits = fit([*map(target, forms), *of_start])
    misses = [_held_out_miss(one, own, marched, forms) for one, own in zip(forms, fits, strict=False)]
    best = int(misses[-1] < misses[0] - _SAME_MISS)
    chosen = dict(zip(forms[best].outputs, [fits[best], *fits[len(forms) :]], strict=True))
    return FittedHistory(forms[best], chosen, shape_caveats(study, name, marched))


def tabulated(form: Emulated, marched: Sequence[Marched]) -> Array:
    """Return what a surface of this form is fitted to, (runs, points), with NaN past each run's end."""
    if form.by_wear:
        return np.array([resampled(*one.inverted(np.sign(form.grid[0])), np.abs(form.grid)) for one in marched])
    return np.array([resampled(one.times, one.wear, form.grid) for one in marched])


def as_fitted(study: Definition, form: Emulated, runs: Sequence[Run], predicted: Array) -> dict[str, Array]:
    """Return further runs as the surface's outputs. Past a run's end, its last miss of ``predicted`` goes on."""
    simulated = AsSimulated(form.name, study.model.time or "", study.hours_per_time)
    marched = [Marched.of(run, simulated).starting_at(form.start) for run in runs]
    table, rows = tabulated(form, marched), np.arange(len(runs))
    last = np.maximum(np.sum(~np.isnan(table), axis=1) - 1, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.nan_to_num(table[rows, last] / predicted[rows, last], nan=1.0, posinf=1.0, neginf=1.0)
    table = np.where(np.isnan(table), predicted * ratio[:, None], table)
    return {form.name: table, form.start_output: np.array([one.start for one in marched])}


def _held_out_miss(form: Emulated, fit: OutputFit, marched: Sequence[Marched], forms: Sequence[Emulated]) -> float:
    """Return how far held-out predictions pass from the runs: in wear or in time, whichever share is less."""
    if len(forms) == 1:
        return 0.0
    predicted = fit.estimator.validation_.predicted[: len(marched)]
    curves = form.curves({form.name: predicted, form.start_output: np.zeros(len(marched))})
    direction, misses = np.sign(forms[1].grid[0]), []
    for run, times, wear in zip(
        marched, curves.times, np.maximum.accumulate(direction * curves.wear, axis=1), strict=True
    ):
        if len(run.times) > 1:
            at = _PROBES * min(run.times[-1], forms[0].grid[-1])
            real = np.minimum(direction * resampled(run.times, run.wear, at), abs(forms[1].grid[-1]))
            in_wear = np.abs(np.interp(at, times, wear) - real) / real.max()
            in_time = np.abs(np.interp(real, wear, times, right=np.inf) - at) / at[-1]
            misses.append(min(1.0, np.sqrt(np.mean(np.minimum(in_wear, in_time) ** 2))))
    return float(np.mean(misses))


def _stopped_at_a_limit(study: Definition, runs: Sequence[Run]) -> Mask:
    """Return the runs whose last step passed a limit: one of the study's, or one that no run got further than."""
    stopped, nominal = np.zeros(len(runs), dtype=bool), study.nominal_start()
    for name in study.histories:
        before, last = np.array([np.atleast_1d(run.outputs[name])[-2:][[0, -1]] for run in runs]).T
        for sign in (1.0, -1.0):
            passed = (sign * last >= np.max(sign * before)) & (sign * last > sign * before)
            stopped |= passed & (passed.sum() >= _RUNS_NEARBY)
        for failure in study.failures.values():
            if isinstance(failure, Limit) and failure.quantity == name:
                limits = np.array([failure.limit({**nominal, **run.inputs, **run.outputs}) for run in runs])
                stopped |= failure.sign * (last - limits) >= -1e-6 * np.abs(limits)
    return stopped


@dataclass(frozen=True)
class _RunLength:
    """A regression tree divides the design by the runs' lengths, so that a level simulated more briefly shows."""

    axes: Sequence[Axis]
    tree: Any
    longest: Array  # by leaf

    @classmethod
    def of(cls, axes: Sequence[Axis], x: Array, marched: Sequence[Marched], stopped: Mask) -> "_RunLength | None":
        from sklearn.tree import DecisionTreeRegressor

        ends = np.array([one.times[-1] for one in marched])
        timed = ~stopped & (ends > 0)
        if timed.sum() < _RUNS_NEARBY or np.allclose(ends[timed], ends.max()):
            return None
        tree = DecisionTreeRegressor(min_samples_leaf=_RUNS_NEARBY, random_state=0).fit(x[timed], np.log(ends[timed]))
        longest = np.zeros(tree.tree_.node_count)
        np.maximum.at(longest, tree.apply(x), ends)
        return cls(axes, tree, longest)

    def __call__(self, samples: Samples) -> Array:
        x = np.ascontiguousarray(np.clip(np.nan_to_num(coordinates(self.axes, samples)), -1, 2), dtype=np.float32)
        return self.longest[self.tree.apply(x, check_input=False)]
