"""Follows the states that the model gives as histories, and joins them with those that have rates."""

from collections.abc import Collection

import numpy as np

from uqlife.arrays import Array, Index
from uqlife.model import Model, Samples
from uqlife.study.definition import Limit
from uqlife.study.history import Curves, HistoryForm
from uqlife.study.model_error import KNOTS, ONSET
from uqlife.wear.equations import NO_FAILURE, History, WearEquations
from uqlife.wear.timeline import Timeline

_CURVES_AT_ONCE = 16384  # of 64 points each, which is 16 MB
_SLOWEST_AGEING = 1e-11  # per hour; the model's hours are found by dividing by it
_CURVE_COST, _SEGMENT_COST = 0.5, 0.3  # microseconds, for each unit


def curves_of(equations: WearEquations, name: str, samples: Samples) -> Curves:
    """Return a history of new units, whose ``samples`` hold their conditions."""
    form, model = equations.study.histories[name], equations.model
    equations.model_cost += samples.rows * (model.cost(form.outputs) + _CURVE_COST)
    return form.curves(model(samples, form.outputs))


def values_at(form: HistoryForm, model: Model, samples: Samples, hours: Array) -> Array:
    """Return a history of each row, at its own conditions and time."""
    from uqlife.wear.equivalent_age import wear_at_ages

    curves = form.curves(model(samples, form.outputs))
    return curves.start + wear_at_ages(np.array(curves.times), np.array(curves.wear), curves.points, np.array(hours))


def mean_rates(equations: WearEquations, name: str, samples: Samples, wear: float) -> Array:
    """Return the mean rates at which new units reach this wear. A history's own first rate may be zero or infinite."""
    from uqlife.wear.equivalent_age import ages_at

    curves = curves_of(equations, name, samples)
    times, worn = (np.array(one) for one in (curves.times, curves.wear))
    return wear / ages_at(times, worn, curves.points, wear) if wear else np.zeros(samples.rows)


def add_histories(
    history: History,
    equations: WearEquations,
    samples: Samples,
    timeline: Timeline,
    start: Array,
    end: float,
    times: Array,
    pinned: Collection[str],
) -> None:
    """Enter each history's values and failures in ``history``, which holds those of everything else."""
    history.critical_factor, history.leaves_runs = None, np.full(samples.rows, np.inf)
    blocks = np.array_split(np.arange(samples.rows), -(-samples.rows * len(timeline.levels) // _CURVES_AT_ONCE) or 1)
    for name in equations.study.histories:
        limits = {
            place: one
            for place, one in enumerate(equations.failures)
            if isinstance(one, Limit) and one.quantity == name
        }
        for rows in (rows for rows in blocks if len(rows) and (limits or len(times))):
            life, mode, least, values, left = _follow(
                equations, name, list(limits.values()), samples.take(rows), timeline, start[rows], end, times, pinned
            )
            history.states[rows, :, equations.columns[name].start] = values
            history.leaves_runs[rows] = np.minimum(history.leaves_runs[rows], left)
            if limits:
                modes = np.array([*limits, NO_FAILURE])  # where a mode of -1 points
                history.least[rows[:, None], modes[:-1]] = least
                sooner = (life < history.life[rows]) | np.isnan(life)
                history.life[rows[sooner]] = life[sooner]
                history.mode[rows[sooner]] = modes[mode[sooner]]


def _follow(
    equations: WearEquations,
    name: str,
    limits: list[Limit],
    samples: Samples,
    timeline: Timeline,
    start: Array,
    end: float,
    times: Array,
    pinned: Collection[str],
) -> tuple[Array, Index, Array, Array, Array]:
    from uqlife.wear.equivalent_age import Levels, Segments, Walks, follow_units

    rows, form = samples.rows, equations.study.histories[name]
    drift = next((one for one in equations.drifts if one.drift.quantities == (name,)), None)
    outputs = [limit.limit.name for limit in limits if limit.limit.name in equations.limited_outputs]
    parts, furthest = [], np.inf
    for level in range(len(timeline.levels)):
        here = equations.at_level(samples, timeline, level, pinned)
        curves, known = curves_of(equations, name, here), equations.evaluate(here, equations.initial(here), outputs)
        hours, furthest = form.simulated(here, curves)
        values = np.array([np.broadcast_to(limit.limit(known.values), rows) for limit in limits]).reshape(-1, rows).T
        ageing = np.maximum(here.values[drift.ageing[0]], _SLOWEST_AGEING) if drift else 1.0
        parts.append((*curves, hours, values, np.broadcast_to(ageing, rows)))
    starts, ages, wears, *others = zip(*parts, strict=True)
    widest = max(one.shape[1] for one in ages)
    tables = (np.array([np.pad(one, [(0, 0), (0, widest - one.shape[1])]) for one in each]) for each in (ages, wears))
    levels = Levels(np.array(starts), *tables, *map(np.array, others))
    warp = drift.warp(samples, np.ones((rows, 1))) if drift else None
    walk = (warp.growth, warp.scale, warp.totals) if warp else np.empty((3, 0, len(KNOTS)))
    found = follow_units(
        Levels._make(map(np.ascontiguousarray, levels)),
        Segments(timeline.level, timeline.edges),
        Walks._make([*map(np.ascontiguousarray, walk), KNOTS, float(ONSET)]),
        np.array([limit.sign for limit in limits]),
        float(furthest),
        np.ascontiguousarray(start, dtype=float),
        float(end),
        np.ascontiguousarray(times, dtype=float),
    )
    crossed = timeline.segment_at(np.fmin(found[0], end)) - timeline.segment_at(start) + 1 + len(times)
    equations.model_cost += _SEGMENT_COST * float(np.maximum(crossed, 0).sum())
    return found
