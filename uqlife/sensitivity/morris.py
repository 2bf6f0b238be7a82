"""Morris screening on the simulator itself: which of many inputs are worth keeping uncertain."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqlife.arrays import Array
from uqlife.errors import InputError, RunError
from uqlife.model import Axis
from uqlife.runs.campaign import Runs
from uqlife.runs.design import Design, axes, read_or_draw, recipe
from uqlife.runs.rounding import rounded
from uqlife.runs.store import Columns, RunStore
from uqlife.sampling import stream
from uqlife.simulators.base import Run
from uqlife.simulators.histories import histories_among
from uqlife.study.definition import Definition

_LEVELS = 4  # of Morris's grid: his own choice, and the usual one
_TAIL = 0.02  # the grid runs between these quantiles, as the ends of an unbounded law are infinite


@dataclass(frozen=True)
class ElementaryEffects:
    """Of one axis on one output, in the output's unit, for a change across the whole axis."""

    mean_absolute: float
    mean_absolute_error: float  # at 95 %
    mean: float
    std: float


@dataclass(frozen=True)
class Screening:
    runs: Runs
    trajectories: int  # without a failed run
    effects: Mapping[str, Mapping[str, ElementaryEffects]]  # by output, then by axis from the largest down


def screen(study: Definition, trajectories: int, store: RunStore, run: Callable[[Design], Runs]) -> Screening:
    """Return each output's elementary effects, for every axis that a response surface would have.

    More trajectories reuse the earlier ones.
    """
    from SALib.analyze import morris as analysis
    from SALib.sample import morris as sampling

    varying = axes(study)
    if len(varying) < 2 or trajectories < 2:
        raise InputError("screening needs at least two things that vary, and two trajectories")

    def problem() -> dict[str, Any]:  # SALib writes into it
        return {"num_vars": len(varying), "names": [axis.name for axis in varying], "bounds": [[0, 1]] * len(varying)}

    def draw() -> Columns:
        paths = [
            sampling.sample(problem(), 1, _LEVELS, seed=stream(study.seed, "morris", path))
            for path in range(trajectories)
        ]
        return {axis.name: share.tolist() for axis, share in zip(varying, np.vstack(paths).T, strict=True)}

    def values(axis: Axis, share: Array) -> list[float]:
        if axis.categories or axis.name not in study.inputs.uncertain:
            return rounded(axis, axis.spread(share))
        return rounded(axis, study.inputs.marginal(axis.name, _TAIL + (1 - 2 * _TAIL) * share))

    shares = read_or_draw(store, recipe(study, "morris"), trajectories * (len(varying) + 1), draw)
    paths = np.column_stack([shares[axis.name] for axis in varying]).reshape(trajectories, -1, len(varying))
    runs = run(Design.at(study, varying, {axis.name: values(axis, np.array(shares[axis.name])) for axis in varying}))
    whole = np.array([one.reason is None for one in runs.all]).reshape(trajectories, -1).all(axis=1)
    if whole.sum() < 2:
        raise RunError("fewer than two trajectories were free of failed runs; `uqlife status` shows why they failed")
    kept = [one for one, good in zip(runs.all, np.repeat(whole, len(varying) + 1), strict=True) if good]
    effects = {}
    for output, y in _screened_values(study, kept).items():
        found = analysis.analyze(
            problem(), paths[whole].reshape(len(y), -1), y, num_levels=_LEVELS, seed=stream(study.seed, "morris")
        )
        ranked = np.argsort(-np.asarray(found["mu_star"]), kind="stable")
        effects[output] = {
            varying[place].name: ElementaryEffects(
                *(float(found[key][place]) for key in ("mu_star", "mu_star_conf", "mu", "sigma"))
            )
            for place in ranked
        }
    return Screening(runs, int(whole.sum()), effects)


def _screened_values(study: Definition, runs: list[Run]) -> dict[str, Array]:
    """A profile counts at its peak, a history at the last time that all runs reach, and no life beyond the longest."""
    outputs, time = [run.outputs for run in runs], study.model.time or ""
    histories = histories_among(outputs, time) or ()
    values = {}
    for name in [name for name in outputs[0] if name != time]:
        if name in histories:
            last = min(np.max(one[time]) for one in outputs)
            values[name] = np.array([np.interp(last, np.ravel(one[time]), np.ravel(one[name])) for one in outputs])
        else:
            peaks = np.array([np.max(one[name]) for one in outputs])
            values[name] = np.where(np.isinf(peaks), peaks[np.isfinite(peaks)].max(initial=0.0), peaks)
    return values
