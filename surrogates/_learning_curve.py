"""How many runs a surface needs, from the way its error falls as runs are added."""

from collections.abc import Callable

import numpy as np

from surrogates._input_warp import Array, InputWarp
from surrogates._output_transform import plain_transform
from surrogates._predictors import Predictor
from surrogates._selection.gp_search import ProcessSearch
from surrogates._selection.transformed_data import TransformedData

_FLAT = 0.3  # a slope of log error against log runs that cannot be told from none
_STEEPEST = 6.0  # a steeper fall is luck, and would promise too much
_MOST_GROWTH = 50  # times the runs, beyond which the power law says nothing
_FEWEST_RUNS = 5  # in a subset, for it to be fitted
_LEARNING_BEGINS = 10  # runs for each input, the usual rule; with under twice that, doubling is still worth advising
_MOST_NOISE = 0.9  # of the error that is put down to noise, so that some is left to extrapolate


def _noise_floor(X: Array, y: Array) -> float:
    """The share of the variance of y (n,) that is noise, which no number of runs removes from Q2."""
    input_warp = InputWarp.padded(X)
    trial = ProcessSearch([TransformedData.of(plain_transform(y), input_warp, X, y)], input_warp).trials[0]
    prior = trial.tuned.prior
    return prior.noise * prior.variance / trial.data.z.var() if trial.is_noisy() else 0.0


def _curve(X: Array, y: Array, fit: Callable[[Array, Array], Predictor]) -> list[tuple[int, float]]:
    """Sizes of subsets, and 1 - Q2 on the other runs of a surface fitted to each."""
    n, scale, curve = len(y), np.abs(y).max(), []
    for third, size in enumerate((n // 3, n // 2, 2 * n // 3)):
        if size >= _FEWEST_RUNS:
            used, unused = np.split(np.roll(np.arange(n), third * n // 3), [size])
            missed = np.minimum(np.abs(fit(X[used], y[used]).mean(X[unused]) - y[unused]) / scale, 1e100)
            curve.append((size, float(np.mean(missed**2) / np.mean((y / scale).var(axis=0)))))
    return curve


def runs_for(target: float, error: float, X: Array, y: Array, fit: Callable[[Array, Array], Predictor]) -> int | None:
    """The runs at which 1 - Q2 = floor + c runs^-rate falls from `error` to `target`, or None if it will not."""
    n, d = X.shape
    if error <= target:
        return n
    # With few runs per input, learning may not have begun: neither noise nor a flat curve then means much.
    floor = 0.0 if n < _LEARNING_BEGINS * d or y.ndim > 1 else min(_noise_floor(X, y), _MOST_NOISE * error)
    if floor >= target:
        return None
    sizes, errors = np.array([(n, error), *_curve(X, y, fit)]).T
    logs = np.log(np.maximum(np.minimum(errors, 1.0) - floor, 0.01 * min(error, 1.0)))
    rate = -np.polyfit(np.log(sizes), logs, 1)[0] if len(sizes) > 2 else 0.0
    growth = (logs[0] - np.log(target - floor)) / min(rate, _STEEPEST) if rate > _FLAT else np.inf
    if growth < np.log(_MOST_GROWTH):
        return max(n + 1, int(np.ceil(n * np.exp(growth))))
    return max(2 * n, _LEARNING_BEGINS * d) if n < 2 * _LEARNING_BEGINS * d else None
