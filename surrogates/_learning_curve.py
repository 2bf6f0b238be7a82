"""How many runs a surface needs, from the way its error falls as runs are added."""

from collections.abc import Callable

import numpy as np

from surrogates._input_warp import Array, Scaling
from surrogates._output_transform import plain_link
from surrogates._predictors import Surface
from surrogates._selection.gp_search import ProcessSearch
from surrogates._selection.transformed_data import View

_FLAT = 0.3  # a slope of log error against log runs that cannot be told from none
_STEEPEST = 6.0
_MOST_GROWTH = 50


def _noise_floor(X: Array, y: Array) -> float:
    """The share of the variance of y (n,) that is noise, which no number of runs removes from Q2."""
    scaling = Scaling.padded(X)
    trial = ProcessSearch([View.of(plain_link(y), scaling, X, y)], scaling).trials[0]
    prior = trial.tuned.prior
    return prior.noise * prior.variance / trial.view.z.var() if trial.is_noisy() else 0.0


def _curve(X: Array, y: Array, fit: Callable[[Array, Array], Surface]) -> list[tuple[int, float]]:
    """Sizes of subsets, and 1 - Q2 on the other runs of a surface fitted to each."""
    n, scale, curve = len(y), np.abs(y).max(), []
    for third, size in enumerate((n // 3, n // 2, 2 * n // 3)):
        if size >= 5:
            used, unused = np.split(np.roll(np.arange(n), third * n // 3), [size])
            missed = np.minimum(np.abs(fit(X[used], y[used]).mean(X[unused]) - y[unused]) / scale, 1e100)
            curve.append((size, float(np.mean(missed**2) / np.mean((y / scale).var(axis=0)))))
    return curve


def runs_for(target: float, error: float, X: Array, y: Array, fit: Callable[[Array, Array], Surface]) -> int | None:
    """The runs at which 1 - Q2 = floor + c runs^-rate falls from `error` to `target`, or None if it will not."""
    n, d = X.shape
    if error <= target:
        return n
    # With few runs per input, learning may not have begun: neither noise nor a flat curve then means much.
    floor = 0.0 if n < 10 * d or y.ndim > 1 else min(_noise_floor(X, y), 0.9 * error)
    if floor >= target:
        return None
    sizes, errors = np.array([(n, error), *_curve(X, y, fit)]).T
    logs = np.log(np.maximum(np.minimum(errors, 1.0) - floor, 0.01 * min(error, 1.0)))
    rate = -np.polyfit(np.log(sizes), logs, 1)[0] if len(sizes) > 2 else 0.0
    growth = (logs[0] - np.log(target - floor)) / min(rate, _STEEPEST) if rate > _FLAT else np.inf
    if growth < np.log(_MOST_GROWTH):
        return max(n + 1, int(np.ceil(n * np.exp(growth))))
    return max(2 * n, 10 * d) if n < 20 * d else None
