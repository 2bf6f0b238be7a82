"""Where to run the simulator: the axes of the response surface, and a design over them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqlife.arrays import Array
from uqlife.errors import Caveat
from uqlife.model import Axis, columns_of
from uqlife.runs.rounding import rounded
from uqlife.runs.store import Columns, RunStore
from uqlife.sampling import sobol_points, stream
from uqlife.simulators.base import Point
from uqlife.simulators.identity import digest
from uqlife.study.definition import Conditions, Definition
from uqlife.study.inputs import Inputs, Term
from uqlife.units import conversion

# The default design: the usual ten runs for each axis, and enough more for a few axes to be cross-validated.
_RUNS_PER_AXIS, _EXTRA_RUNS = 10, 20
_WIDE_RATIO = 20  # a condition or a state whose ends are further apart than this is spanned in its logarithm
_QUANTILE_STEP = 256  # among those of a tabulated law: one for each standard deviation
_ON_A_LEVEL = 0.6  # the share of runs made exactly at a level, where missions call the surface


def span(study: Definition, name: str) -> Axis:
    """Return the range that an input, a condition or a state can take. It may be a single value."""
    (low, high), law = study.extent(name), study.inputs.uncertain.get(name)
    if categories := study.categories(name):
        return Axis(name, low, high, categories=categories)
    return Axis(name, low, high, law.family.logarithmic if law else low > 0 and high > _WIDE_RATIO * low)


def spans(study: Definition) -> list[Axis]:
    """Return the range of each number that the model takes."""
    return [span(study, name) for name in study.arguments if name not in study.fixed_texts]


def axes(study: Definition) -> list[Axis]:
    """Return the arguments of the model that vary."""
    return [axis for axis in spans(study) if axis.high > axis.low]


def run_count(study: Definition) -> int:
    width = len(columns_of(axes(study)))
    return (study.surrogate.runs or _EXTRA_RUNS + _RUNS_PER_AXIS * width) if width else 1


@dataclass(frozen=True)
class Design:
    """Runs to be made, and the axes along which they differ."""

    axes: Sequence[Axis]
    points: Sequence[Point]
    earlier: int = 0  # how many of them were made for other designs

    @classmethod
    def at(cls, study: Definition, axes: Sequence[Axis], columns: Columns) -> "Design":
        """Return runs at these values of the axes, with every other argument at its one value."""
        count = min(map(len, columns.values()), default=1)
        start = study.nominal_start()
        lists = {name: columns.get(name, [start[name]] * count) for name in study.arguments}
        return cls(
            axes, [study.as_given({name: column[row] for name, column in lists.items()}) for row in range(count)]
        )


def space_filling(study: Definition, count: int, store: RunStore | None = None) -> Design:
    """Return the first ``count`` runs of an endless sequence, so that asking for more keeps those already made."""
    columns = read_or_draw(store, recipe(study, "design"), count, lambda: _sobol_design(study, count))
    return Design.at(study, axes(study), columns)


def read_or_draw(store: RunStore | None, recipe: str, count: int, draw: Callable[[], Columns]) -> Columns:
    """Return ``count`` rows of a design: those stored, and only for the rest those that ``draw`` gives.

    A drawn design depends on the releases of numpy and scipy, and on the processor. A stored one does not.
    """
    columns = (store.design(recipe) if store else None) or {}
    kept = min(map(len, columns.values()), default=0)
    if kept < count:
        columns = {name: columns.get(name, []) + drawn[kept:] for name, drawn in draw().items()}
        if store:
            store.keep_design(recipe, columns)
    return {name: column[:count] for name, column in columns.items()}


def recipe(study: Definition, purpose: str) -> str:
    """Return a hash of the seed and of what the study says of each axis. It holds no number's last digits."""
    inputs, names = study.inputs, [axis.name for axis in axes(study)]

    def of_term(term: Term) -> Any:
        return [term.scale, term.offset, term.name and of_input(term.name)]

    def of_input(name: str) -> Any:
        if categories := study.categories(name):
            return [name, categories]
        if law := inputs.uncertain.get(name):
            stated = [name, law.dist, {key: of_term(term) for key, term in law.parameters.items()}, law.sample]
            computed = [*(() if law.quantiles is None else law.quantiles[::_QUANTILE_STEP]), *(law.range or ())]
            return stated + [f"{value:.6g}" for value in computed]
        return [name, inputs.fixed[name].value, inputs.fixed[name].range] if name in inputs.fixed else [name]

    def of_axis(name: str) -> Any:
        state = study.states.get(name)
        return [name, state.range or of_term(state.initial)] if state else of_input(name)

    def of_table(table: Mapping[str, Conditions]) -> list[str]:
        rows = {digest({name: of_term(row[name]) for name in names if name in row}) for row in table.values()}
        return sorted(rows - {digest({})})

    return digest(purpose, study.seed, list(map(of_axis, names)), of_table(study.levels), of_table(study.environments))


def _sobol_design(study: Definition, count: int) -> Columns:
    """A scrambled Sobol sequence over the axes. Two more columns put some runs on a level and in an environment."""
    varying = axes(study)
    cube = sobol_points(count, len(varying) + 2, stream(study.seed, "design"))
    shares = {axis.name: cube[:, column] for column, axis in enumerate(varying)}
    columns = {
        axis.name: _into_the_tails(study.inputs, axis, shares[axis.name])
        if axis.name in study.inputs.uncertain
        else axis.spread(shares[axis.name])
        for axis in varying
    }
    columns = {axis.name: np.array(rounded(axis, columns[axis.name])) for axis in varying}
    for table, choice in ((study.levels, cube[:, -2]), (study.environments, cube[:, -1])):
        # Ordered by content, so that renaming or reordering levels repeats no run.
        rows = sorted({repr([row.get(name) for name in columns]): row for row in table.values()}.items())
        chosen = np.floor(choice / _ON_A_LEVEL * len(rows))
        for axis in [axis for axis in varying if _sets(table, axis.name)]:
            for place, (_, row) in enumerate(rows):
                at_level = _on_level(study, axis, row.get(axis.name, Term(axis.name)), shares[axis.name], columns)
                columns[axis.name] = np.where(chosen == place, at_level, columns[axis.name])
    return {name: column.tolist() for name, column in columns.items()}


def valid_range(study: Definition, name: str) -> tuple[float, float] | None:
    """Return where a declared model holds for one of its arguments, in the study's unit and widened by round-off."""
    argument = study.interface.arguments.get(name)
    if argument is None or argument.valid is None:
        return None
    scale, offset = conversion(study.units[name], argument.unit)
    low, high = argument.valid
    round_off = 1e-9 * max((abs(end) for end in (low, high) if math.isfinite(end)), default=0.0)
    return (low - round_off - offset) / scale, (high + round_off - offset) / scale


def outside_validity(study: Definition, ranges: list[Axis]) -> list[Caveat]:
    """Warn of each argument that leaves the range in which a declared model holds."""
    caveats = []
    for axis in ranges:
        valid = valid_range(study, axis.name)
        for end in (end for end in (axis.low, axis.high) if valid and not valid[0] <= end <= valid[1]):
            argument = study.interface.arguments[axis.name]
            assert argument.valid
            (low, high), (scale, offset) = argument.valid, conversion(study.units[axis.name], argument.unit)
            unit = f" {argument.unit}".rstrip()
            message = (
                f"{axis.name} reaches {end * scale + offset:.4g}{unit}; the model holds from {low:g} to {high:g}{unit}."
            )
            caveats.append(Caveat("outside_validity", message))
    return list(dict.fromkeys(caveats))


def _sets(table: Mapping[str, Conditions], name: str) -> bool:
    return any(name in row for row in table.values())


def _into_the_tails(inputs: Inputs, axis: Axis, share: Array) -> Array:
    """Follow the input's own law near its median, and bend outwards to reach the ends of the axis."""
    # A test may make the least likely category the only one, and a design question may move a law all over its range.
    if axis.categories or inputs.uncertain[axis.name].range:
        return axis.spread(share)
    own = axis.coordinate(inputs.marginal(axis.name, share))
    median = axis.coordinate(inputs.marginal(axis.name, np.array([0.5])))[0]
    straight = np.interp(share, [0, 0.5, 1], [0, median, 1])
    return axis.value(own + (straight - own) * np.abs(2 * share - 1) ** 3)


def _on_level(study: Definition, axis: Axis, term: Term, share: Array, columns: Mapping[str, Array]) -> Array:
    if term.name is None or term.name not in study.inputs.uncertain:
        return term(study.inputs.nominal())
    if term.name in columns:
        return term(columns)
    return np.array(rounded(axis, term({term.name: _into_the_tails(study.inputs, span(study, term.name), share)})))
