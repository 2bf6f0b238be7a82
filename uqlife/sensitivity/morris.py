"""Morris screening on the simulator itself: which of many inputs are worth keeping uncertain."""

from collections.abc import Callable
from typing import Any

import numpy as np

from uqlife.arrays import stream
from uqlife.errors import InputError, RunError
from uqlife.simulators.campaign import Runs
from uqlife.simulators.design import axes, points, rounded
from uqlife.simulators.model import Point
from uqlife.study.definition import Definition

_LEVELS = 4
_TAIL = 0.02  # the grid runs between these quantiles, as the ends of an unbounded law are infinite


def screen(study: Definition, trajectories: int, run: Callable[[list[Point]], Runs]) -> dict[str, Any]:
    """Return each output's elementary effects, for every axis that a response surface would have.

    Effects are in the output's unit, for a change across the whole axis. More trajectories reuse the earlier ones.
    """
    from SALib.analyze import morris as analysis
    from SALib.sample import morris as sampling

    varying = axes(study)
    if len(varying) < 2 or trajectories < 2:
        raise InputError("screening needs at least two things that vary, and two trajectories")

    def problem() -> dict[str, Any]:  # SALib writes into it
        return {"num_vars": len(varying), "names": [axis.name for axis in varying], "bounds": [[0, 1]] * len(varying)}

    paths = np.stack(
        [
            sampling.sample(problem(), 1, _LEVELS, seed=stream(study.seed, "morris", path))
            for path in range(trajectories)
        ]
    )
    columns = {}
    for share, axis in zip(paths.reshape(-1, len(varying)).T, varying, strict=True):
        uncertain = axis.name in study.inputs.uncertain
        values = study.inputs.marginal(axis.name, _TAIL + (1 - 2 * _TAIL) * share) if uncertain else axis.value(share)
        columns[axis.name] = rounded(axis, values)
    runs = run(points(study, columns, trajectories * (len(varying) + 1)))
    whole = np.array([one.reason is None for one in runs.all]).reshape(trajectories, -1).all(axis=1)
    if whole.sum() < 2:
        raise RunError("fewer than two trajectories were free of failed runs; `uqlife status` shows why they failed")
    kept = [one for one, good in zip(runs.all, np.repeat(whole, len(varying) + 1), strict=True) if good]
    effects = {}
    for output in kept[0].outputs:
        y = np.array([np.max(one.outputs[output]) for one in kept])
        found = analysis.analyze(
            problem(), paths[whole].reshape(len(y), -1), y, num_levels=_LEVELS, seed=stream(study.seed, "morris")
        )
        ranked = np.argsort(-np.asarray(found["mu_star"]), kind="stable")
        effects[output] = {
            varying[place].name: {key: float(found[key][place]) for key in ("mu_star", "mu_star_conf", "mu", "sigma")}
            for place in ranked
        }
    warnings = [vars(caveat) for caveat in runs.caveats()]
    return {"runs": runs.counts(), "trajectories": int(whole.sum()), "morris": effects, "warnings": warnings}
