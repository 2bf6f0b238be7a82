"""Where to run the simulator: the axes of the response surface, and a design over them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from uqlife.arrays import Array, Mask, sobol_points, stream
from uqlife.errors import Caveat
from uqlife.simulators.model import Point
from uqlife.study.definition import Conditions, Definition
from uqlife.study.inputs import Inputs, Term
from uqlife.study.units import conversion

_SLACK = 0.02  # of an axis; a step this far past its end is not called extrapolation
_ON_A_LEVEL = 0.6  # the share of runs made exactly at a level, where missions call the surface


@dataclass(frozen=True)
class Axis:
    name: str
    low: float
    high: float
    logarithmic: bool = False

    def coordinate(self, value: Array) -> Array:
        """Return where values lie along the axis: 0 at its low end and 1 at its high end."""
        if self.logarithmic:
            return np.log(np.maximum(value, 1e-300) / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def excludes(self, value: Array) -> Mask:
        return np.abs(self.coordinate(value) - 0.5) > 0.5 + _SLACK

    def value(self, coordinate: Array) -> Array:
        if self.logarithmic:
            return self.low * (self.high / self.low) ** coordinate
        return self.low + (self.high - self.low) * coordinate


def span(study: Definition, name: str) -> Axis:
    """Return the range that an input, a condition or a state can take. It may be a single value."""
    (low, high), law = study.extent(name), study.inputs.uncertain.get(name)
    return Axis(name, low, high, law.family.logarithmic if law else low > 0 and high > 20 * low)


def spans(study: Definition) -> list[Axis]:
    """Return the range of each number that the model takes."""
    texts = [name for name, fixed in study.inputs.fixed.items() if isinstance(fixed.value, str)]
    return [span(study, name) for name in study.arguments if name not in texts]


def axes(study: Definition) -> list[Axis]:
    """Return the arguments of the model that vary."""
    return [axis for axis in spans(study) if axis.high > axis.low]


def run_count(study: Definition) -> int:
    width = len(axes(study))
    return (study.surrogate.runs or 20 + 10 * width) if width else 1


def design(study: Definition, count: int) -> list[Point]:
    """Return the first ``count`` runs of an endless sequence, so that asking for more keeps those already made."""
    varying = axes(study)
    cube = sobol_points(count, len(varying) + 2, stream(study.seed, "design"))
    shares = {axis.name: cube[:, column] for column, axis in enumerate(varying)}
    columns = {
        axis.name: _into_the_tails(study.inputs, axis, shares[axis.name])
        if axis.name in study.inputs.uncertain
        else axis.value(shares[axis.name])
        for axis in varying
    }
    columns = {axis.name: rounded(axis, columns[axis.name]) for axis in varying}
    for table, choice in ((study.levels, cube[:, -2]), (study.environments, cube[:, -1])):
        # Ordered by content, so that renaming or reordering levels repeats no run.
        rows = sorted({repr([row.get(name) for name in columns]): row for row in table.values()}.items())
        chosen = np.floor(choice / _ON_A_LEVEL * len(rows))
        for axis in [axis for axis in varying if _sets(table, axis.name)]:
            for place, (_, row) in enumerate(rows):
                at_level = _on_level(study, axis, row.get(axis.name, Term(axis.name)), shares[axis.name], columns)
                columns[axis.name] = np.where(chosen == place, at_level, columns[axis.name])
    return points(study, columns, count)


def points(study: Definition, columns: Mapping[str, Array], count: int) -> list[Point]:
    """Return runs at these values of the axes, with every other argument at its one value."""
    start = study.at_start(study.inputs.nominal(), *study.first_point)
    lists = {name: columns[name].tolist() if name in columns else [start[name]] * count for name in study.arguments}
    return [{name: column[row] for name, column in lists.items()} for row in range(count)]


def outside_validity(study: Definition, ranges: list[Axis]) -> list[Caveat]:
    """Warn of each argument that leaves the range in which a builtin model holds."""
    caveats = []
    for axis in ranges:
        argument = study.interface.arguments.get(axis.name)
        if argument is None or argument.valid is None:
            continue
        scale, offset = conversion(study.units[axis.name], argument.unit)
        low, high = argument.valid
        for end in (axis.low * scale + offset, axis.high * scale + offset):
            if not low - 1e-9 * (high - low) <= end <= high + 1e-9 * (high - low):
                unit = f" {argument.unit}".rstrip()
                message = f"{axis.name} reaches {end:.4g}{unit}; the model holds from {low:g} to {high:g}{unit}."
                caveats.append(Caveat("outside_validity", message))
    return list(dict.fromkeys(caveats))


def _sets(table: Mapping[str, Conditions], name: str) -> bool:
    return any(name in row for row in table.values())


def _into_the_tails(inputs: Inputs, axis: Axis, share: Array) -> Array:
    """Follow the input's own law near its median, and bend outwards to reach the ends of the axis."""
    own = axis.coordinate(inputs.marginal(axis.name, share))
    median = axis.coordinate(inputs.marginal(axis.name, np.array([0.5])))[0]
    straight = np.interp(share, [0, 0.5, 1], [0, median, 1])
    return axis.value(own + (straight - own) * np.abs(2 * share - 1) ** 3)


def _on_level(study: Definition, axis: Axis, term: Term, share: Array, columns: Mapping[str, Array]) -> Array:
    if term.name is None or term.name not in study.inputs.uncertain:
        return term(study.inputs.nominal())
    if term.name in columns:
        return term(columns)
    return rounded(axis, term({term.name: _into_the_tails(study.inputs, span(study, term.name), share)}))


def rounded(axis: Axis, values: Array) -> Array:
    """Round to about 1e-9 of the axis, so that the last bits of another machine's arithmetic change no run."""
    width = math.log(axis.high / axis.low) if axis.logarithmic else 1.0
    step = (
        max(0, 8 - math.floor(math.log10(width)))
        if axis.logarithmic
        else 9 - math.floor(math.log10(axis.high - axis.low))
    )
    rounded = [float(f"{value:.{step}e}") if axis.logarithmic else round(value, step) for value in values.tolist()]
    return np.array(rounded)
