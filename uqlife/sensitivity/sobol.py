"""Sobol indices of any function of independent standard normal scores, by SALib's estimators."""

import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqlife.arrays import Array, Index
from uqlife.sampling import REPLICATES, ROWS_AT_ONCE, STUDENT, normal_points, standard_error, stream
from uqlife.workers import Workers

# scores, replicate and draw of surrogate error (or None) to named targets; NaN where a target has no value
Targets = Callable[[Array, int, Index | None], Mapping[Any, Array]]
_ROUND_OFF = 1e-11  # a relative spread below this is no spread
_ERROR_DIVISOR, _FEWEST_FOR_ERROR = 8, 32  # an eighth of the base points shows what the surface's error does, in pairs
_FEWEST_WHOLE = 8  # base points with a value in every column, below which no variance is estimated
_KNOTS = 12  # of a broken line: enough for a hump, and few beside the hundreds of points behind it


@dataclass(frozen=True)
class Indices:
    """Estimates and the half-widths of their 95 % intervals, by order: "first", "total", "second", "alone"."""

    value: dict[str, Array]
    width: dict[str, Array]
    dropped: float  # the share of the sample left out for want of a value


def is_constant(sample: Array) -> bool:
    sample = sample[np.isfinite(sample)]
    return sample.size == 0 or np.ptp(sample) <= _ROUND_OFF * np.abs(sample).max()


def estimate(
    targets: Targets,
    factors: Sequence[Sequence[int]],
    width: int,
    count: int,
    seed: int,
    *,
    second_order: bool = False,
    with_error: bool = False,
    regressors: Callable[[Array, int], Sequence[Array]] = lambda scores, replicate: (),
    workers: Workers | None = None,
    cost: float = 0.0,
) -> dict[Any, Indices | None]:
    """Return the indices of each target for the ``factors``, which are sets of columns; None for a constant target.

    Each replicate uses ``count`` base points. The intervals come from the spread of the replicates: a bootstrap
    would treat quasi-random points as random, and overstate them. ``regressors`` gives inputs that depend on others,
    whose first-order index ("alone") is found by regression. ``cost`` is the microseconds of the targets of one row.
    """
    results: dict[Hashable, list[dict[str, Array] | None]] = {}
    errors: dict[Hashable, list[dict[str, Array]]] = {}
    dropped: dict[Hashable, float] = {}

    def of_replicate(replicate: int) -> dict[Hashable, tuple[dict[str, Array] | None, dict[str, Array] | None, float]]:
        """Return each target's indices, what the surface's error adds to them, and the share left out."""
        base = normal_points(count, 2 * width, stream(seed, "sobol", replicate))
        sample = _cross(base[:, :width], base[:, width:], factors, second_order)
        given = regressors(np.vstack([sample[:, 0], sample[:, -1]]), replicate)
        few = sample[: max(count // _ERROR_DIVISOR, _FEWEST_FOR_ERROR)]
        perturbed, found = _evaluate(targets, few, replicate, replicate) if with_error else {}, {}
        for name, value in _evaluate(targets, sample, replicate, None).items():
            shift = None
            if name in perturbed:
                pair = [_analyse(one, len(factors), second_order, ()) for one in (perturbed[name], value[: len(few)])]
                if pair[0] and pair[1]:
                    shift = {order: pair[0][order] - pair[1][order] for order in pair[0]}
            found[name] = _analyse(value, len(factors), second_order, given), shift, np.isnan(value).any(axis=1).mean()
        return found

    seconds = 1e-6 * cost * REPLICATES * count * (len(factors) * (1 + second_order) + 2)
    for found in (workers or Workers()).map(of_replicate, range(REPLICATES), seconds):
        for name, (indices, shift, left_out) in found.items():
            results.setdefault(name, []).append(indices)
            errors.setdefault(name, []).extend([shift] if shift else [])
            dropped[name] = dropped.get(name, 0.0) + left_out / REPLICATES
    return {name: _combine(found, errors.get(name, []), dropped[name]) for name, found in results.items()}


def _cross(a: Array, b: Array, factors: Sequence[Sequence[int]], second_order: bool) -> Array:
    """Return Saltelli's sample in SALib's order, (base points, A then each AB then each BA then B, columns).

    SALib's own sampler builds it row by row in Python, which took longer than the missions themselves.
    """
    masks = [np.isin(np.arange(a.shape[1]), columns) for columns in factors]
    crossed = [np.where(mask, b, a) for mask in masks] + [np.where(mask, a, b) for mask in masks if second_order]
    return np.stack([a, *crossed, b], axis=1)


def _evaluate(targets: Targets, sample: Array, replicate: int, draw: int | None) -> dict[Hashable, Array]:
    rows = sample.reshape(-1, sample.shape[2])
    chunks = [rows[first : first + ROWS_AT_ONCE] for first in range(0, len(rows), ROWS_AT_ONCE)]
    parts = [targets(chunk, replicate, None if draw is None else np.full(len(chunk), draw)) for chunk in chunks]
    return {name: np.concatenate([part[name] for part in parts]).reshape(sample.shape[:2]) for name in parts[0]}


def _analyse(values: Array, factors: int, second_order: bool, given: Sequence[Array]) -> dict[str, Array] | None:
    from SALib.analyze import sobol

    # SALib answers zero for every index if one value is NaN, and standardises round-off into large indices.
    whole = np.isfinite(values).all(axis=1)
    if whole.sum() < _FEWEST_WHOLE or is_constant(values[whole][:, [0, -1]]):
        return None
    kept = values[whole] - np.median(values[whole])
    kept /= np.abs(kept).max()
    problem = {"num_vars": factors, "names": [f"x{place}" for place in range(factors)]}
    with warnings.catch_warnings(action="ignore"):  # about its bootstrap, which is not used
        found = sobol.analyze(problem, kept.ravel(), second_order, num_resamples=2, seed=np.random.default_rng(0))
    indices = {"first": found["S1"], "total": found["ST"]} | ({"second": found["S2"]} if second_order else {})
    if given:
        indices["alone"] = np.array([_explained(x[np.r_[whole, whole]], np.r_[kept[:, 0], kept[:, -1]]) for x in given])
    return indices


def _explained(x: Array, y: Array) -> float:
    """Return Var(E[y | x]) / Var(y), from a broken line in the normal score of x, corrected for overfitting."""
    from scipy.special import ndtri
    from scipy.stats import rankdata

    score = ndtri((rankdata(x) - 0.5) / len(x))
    knots = ndtri(np.arange(1, _KNOTS) / _KNOTS)
    basis = np.column_stack([np.ones(len(x)), score, np.maximum(score[:, None] - knots, 0)])
    left = y - basis @ np.linalg.lstsq(basis, y, rcond=None)[0]
    return float(1 - np.sum(left**2) / max(len(y) - basis.shape[1], 1) / np.var(y, ddof=1))


def _combine(found: list[dict[str, Array] | None], errors: list[dict[str, Array]], dropped: float) -> Indices | None:
    replicates = [one for one in found if one]
    if len(replicates) < REPLICATES:
        return None
    value, width = {}, {}
    for order in replicates[0]:
        estimates = np.array([one[order] for one in replicates])
        shifts = np.array([one.get(order, np.abs(one["first"]).max()) for one in errors] or [0.0])
        value[order] = estimates.mean(axis=0)
        width[order] = STUDENT * np.sqrt(standard_error(estimates) ** 2 + np.mean(shifts**2, axis=0))
    return Indices(value, width, dropped)
