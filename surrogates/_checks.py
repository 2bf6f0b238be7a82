"""Checks on the caller's arrays, and the one order in which runs are fitted."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from surrogates._input_warp import Array, InputWarp, varies
from surrogates._validation import sites

MAX_INPUTS = 100  # more cannot be learnt from a few thousand runs
MAX_GP_RUNS = 5_000  # a correlation matrix is then 200 MB
MAX_RUNS = 20_000  # of a polynomial, whose memory grows only in proportion
_FEWEST_POINTS = 4  # three to fit a parabola, and one to hold out
_SAME = 1e-7  # of each column's range


def require_finite(name: str, values: Array) -> None:
    """Raise a ValueError that points to the first NaN or infinity."""
    if np.isfinite(values).all():
        return
    places = np.argwhere(~np.isfinite(values))
    value = values[tuple(places[0])]
    where = ", ".join(f"{axis} {i}" for axis, i in zip(("row", "column"), places[0], strict=False))
    raise ValueError(
        f"{name} has {'NaN' if np.isnan(value) else value} at {where} (counting from 0; {len(places)} such in all); "
        "every value must be finite, so leave out failed runs"
    )


def require_size(X: Array, most: int, name: str = "X") -> None:
    """Refuse a table that is too large, before any work is done on it."""
    if X.shape[1] > MAX_INPUTS:
        raise ValueError(f"{name} has {X.shape[1]} inputs, and the limit is {MAX_INPUTS}; screen out idle ones first")
    if len(X) > most:
        advice = f"use a subset, or polynomial chaos, which takes {MAX_RUNS}" if most < MAX_RUNS else "use a subset"
        raise ValueError(f"{name} has {len(X)} runs, and the limit is {most}; {advice}")


def require_choice(name: str, value: Any, choices: tuple[Any, ...]) -> None:
    """Raise a ValueError unless a setting is one of its choices."""
    if value not in choices:
        raise ValueError(f"{name} is {value!r}; it must be one of {', '.join(map(repr, choices))}")


def distinct_runs(X: Array, y: Array, seed: int) -> tuple[Array, Array]:
    """The rows to fit, and for each of the caller's rows its position among them.

    Repeats of a run are dropped, since each would predict the other perfectly in validation. Rows are sorted and
    then shuffled, so that the caller's order does not matter and any leading rows are a random subset.
    """
    table = np.column_stack([X, y.reshape(len(y), -1)])
    _, order, position = np.unique(table, axis=0, return_index=True, return_inverse=True)
    unit = InputWarp.of(table).unit(table[order])
    twin = np.arange(len(order))
    keys = np.column_stack([unit[:, : X.shape[1]], unit[:, X.shape[1] :].mean(axis=1)])
    for first, second in sorted(KDTree(keys).query_pairs(_SAME, p=np.inf)):
        if np.abs(unit[first] - unit[second]).max() < 10 * _SAME:
            twin[second] = min(twin[second], twin[first])
    kept = np.random.default_rng(seed).permutation(np.unique(twin))
    rank = np.empty(len(order), dtype=np.intp)
    rank[kept] = np.arange(len(kept))
    return order[kept], rank[twin][position.ravel()]


def require_enough(X: Array, per_input: bool = True) -> None:
    """Refuse distinct runs that are too few to fit and validate a surface."""
    inputs, points = int(varies(X).sum()), int(sites(X).max()) + 1
    if len(X) > 1 and not inputs:
        raise ValueError(f"all {len(X)} runs have the same inputs but different outputs; at least one input must vary")
    if points < (needed := max(_FEWEST_POINTS, inputs + 1 if per_input else 0)):
        raise ValueError(
            f"received {points} sample{'s' * (points != 1)} (runs at distinct points) with {inputs} varying inputs; "
            f"at least {needed} are needed, and about 10 per input is usual"
        )
