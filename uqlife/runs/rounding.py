"""Rounding of a design, so that the last bits of another machine's arithmetic neither change a run nor repeat it."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from uqlife.arrays import Array
from uqlife.model import Axis
from uqlife.simulators.base import Point

_DIGITS = 9  # of an axis's length
# A length such as 1 or 0.1 is a power of ten but for its last bit, which must not decide the number of digits.
_NUDGE = 1e-9
# Rounding moves a value by at most 5e-9 of its axis, so two roundings of one value lie within this of each other.
_SAME = 2e-8


def rounded(axis: Axis, values: Array) -> list[float]:
    """Round to about 1e-9 of the axis, or to the nearest of its categories."""
    if axis.categories:
        return axis.numbers[np.abs(values[:, None] - axis.numbers).argmin(axis=1)].tolist()
    length = math.log(axis.high / axis.low) if axis.logarithmic else axis.high - axis.low
    decimals = _DIGITS - math.floor(math.log10(length) + _NUDGE)
    if axis.logarithmic:
        return [float(f"{value:.{max(0, decimals - 1)}e}") for value in values.tolist()]
    return [round(value, decimals) for value in values.tolist()]


def rounded_otherwise(wanted: Mapping[str, Point], stored: Mapping[str, Point], axes: Sequence[Axis]) -> dict[str, str]:
    """Return, by key, the stored run that differs from a wanted one only in how its values on the axes were rounded."""
    from scipy.spatial import KDTree

    axes = [axis for axis in axes if not axis.categories]
    names = {axis.name for axis in axes}

    def by_other_arguments(points: Mapping[str, Point]) -> dict[str, list[str]]:
        groups = defaultdict(list)
        for key, point in points.items():
            others = {name: None if name in names else value for name, value in point.items()}
            groups[json.dumps(others, sort_keys=True)].append(key)
        return groups

    def coordinates(points: list[Point]) -> Array:
        columns = [
            axis.coordinate(np.array([point[axis.name] for point in points])) for axis in axes if axis.name in points[0]
        ]
        return np.column_stack([np.zeros(len(points)), *columns])

    candidates = by_other_arguments(stored)
    matches: dict[str, str] = {}
    for others, keys in by_other_arguments(wanted).items():
        if known := candidates.get(others):
            tree = KDTree(coordinates([stored[key] for key in known]))
            gaps, nearest = tree.query(coordinates([wanted[key] for key in keys]), p=np.inf, distance_upper_bound=_SAME)
            matches |= {key: known[at] for key, gap, at in zip(keys, gaps, nearest, strict=True) if np.isfinite(gap)}
    return matches
