"""Lets stored runs of the same model count towards a design, so that new runs only fill the gaps."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from uqlife.arrays import Array, Index
from uqlife.model import Axis, columns_of
from uqlife.runs.design import Design, axes, recipe, space_filling
from uqlife.runs.store import Columns, RunStore
from uqlife.simulators.base import Point, Simulator
from uqlife.simulators.binding import BoundStudy
from uqlife.simulators.identity import digest
from uqlife.study.definition import Definition
from uqlife.study.inputs import Term

_SAME = 1e-3  # of each axis, within which a stored run is a planned one, as a deck has rounded it
_BEYOND = 0.05  # of an axis; a planned run that far past all the stored ones lies in a gap
_FAR = 0.95  # so does one that is further from them than this share of the planned runs are from their own nearest
_MOST_TIMES, _ALWAYS_FITTED = 4, 500  # stored runs are used up to so many times the design, or to this number
_COUNTS = "counts of earlier runs"  # a column beside the axes, whose names hold no space


def design_with_stored_runs(
    study: Definition,
    count: int,
    store: RunStore,
    simulator: Simulator,
    as_run: Callable[[Point], Point] = lambda point: point,
) -> Design:
    """Return at least ``count`` runs. ``as_run`` gives the simulator's own arguments at a point of the design."""
    varying = axes(study)
    if not varying or not study.surrogate.reuse:
        return space_filling(study, count, store)
    names = {axis.name for axis in varying}
    example = Design.at(study, varying, {}).points[0]
    if any(as_run(example).get(name) != example[name] for name in names):
        return space_filling(study, count, store)

    def written(point: Point) -> Point:
        return simulator.as_written(as_run(point))

    others = {name: value for name, value in written(example).items() if name not in names}
    key = digest(recipe(study, "gaps"), count, simulator.key(others))
    if (columns := store.design(key)) is None:
        stored = _stored_runs(store, simulator, varying, others)[: max(_MOST_TIMES * count, _ALWAYS_FITTED)]
        columns = _filled(study, count, store, stored, written) if stored else {}
        store.keep_design(key, columns)  # also if it is empty, so that resuming compares no runs
    if not columns:
        return space_filling(study, count, store)
    earlier = int(sum(columns.pop(_COUNTS)))
    return Design(varying, Design.at(study, varying, columns).points, earlier)


def with_spanned_ranges(bound: BoundStudy, names: Collection[str], store: RunStore) -> BoundStudy:
    """Let a design question use the surface of an earlier one, where that spans the inputs that it changes."""
    study, key = bound.study, digest("ranges of design questions", bound.simulator.identity)
    if study.surrogate.kind == "none" or not (study.surrogate.reuse and bound.simulator.makes_runs):
        return bound
    stored, inputs, usable = store.design(key) or {}, study.inputs, {}
    for name in sorted(set(names) - study.fixed_texts):
        (low, high), (first, last) = inputs.extent(Term(name)), stored.get(name, (np.inf, -np.inf))
        if first <= low and high <= last:
            usable[name] = first, last
        elif (inputs.fixed.get(name) or inputs.uncertain[name]).range:
            stored[name] = [low, high]
    store.keep_design(key, stored)
    return bound.spanning(usable) if usable else bound


def _stored_runs(store: RunStore, simulator: Simulator, varying: Sequence[Axis], others: Point) -> list[Point]:
    """Return those that lie within the axes, and agree with the study in every other argument."""
    store.rename_format_1_runs(simulator)
    points = [{**simulator.defaults, **point} for point in store.inputs_of(simulator.identity)]
    wanted, names = {**simulator.defaults, **others}, {axis.name for axis in varying}

    def fits(point: Point) -> bool:
        rest = {name: value for name, value in point.items() if name not in names}
        return rest == {name: value for name, value in wanted.items() if name not in names} and all(
            _spans(axis, point.get(axis.name)) for axis in varying
        )

    return list(filter(fits, points))


def _spans(axis: Axis, value: float | str | None) -> bool:
    if axis.categories:
        return value in axis.categories
    return isinstance(value, int | float) and not axis.excludes(np.array(value))


def _filled(
    study: Definition, count: int, store: RunStore, stored: Sequence[Point], written: Callable[[Point], Point]
) -> Columns:
    """Return the stored runs and the planned ones that they leave a need for; nothing if they are the plan's own."""
    from scipy.spatial import KDTree

    drawn = len(next(iter((store.design(recipe(study, "design")) or {}).values()), ()))
    varying, planned = axes(study), list(map(written, space_filling(study, count, store if drawn else None).points))
    old, new = _coordinates(varying, stored), _coordinates(varying, planned)
    tree = KDTree(old)
    made = np.sum(tree.query(new, p=np.inf)[0] < _SAME)
    # A store of format 1 holds runs, and not the design that they were drawn for.
    if 2 * made >= min(drawn, count, len(old)) if drawn else made >= min(count, len(old)):
        return {}
    distance = tree.query(new)[0]
    outside = ((new < old.min(axis=0) - _BEYOND) | (new > old.max(axis=0) + _BEYOND)).any(axis=1)
    in_gaps = outside | (distance > np.quantile(KDTree(new).query(new, k=2)[0][:, 1], _FAR))
    chosen = _furthest(new, distance, np.flatnonzero(in_gaps), count - len(old))
    points = [*stored, *(planned[row] for row in chosen)]
    columns = {axis.name: [axis.number(point[axis.name]) for point in points] for axis in varying}
    return columns | {_COUNTS: [float(len(stored))]}


def _coordinates(varying: Sequence[Axis], points: Sequence[Point]) -> Array:
    values = {axis.name: np.array([axis.number(point[axis.name]) for point in points]) for axis in varying}
    return np.column_stack([axis.coordinate(values[axis.name]) for axis in columns_of(varying)])


def _furthest(points: Array, distance: Array, first: Index, count: int) -> list[int]:
    """Return the ``first`` rows, and then up to ``count`` in all, each the furthest from every run so far."""
    chosen, distance = first.tolist(), distance.copy()
    for place in range(max(count, len(chosen))):
        if place == len(chosen):
            chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(points - points[chosen[place]], axis=1))
    return sorted(set(chosen))
