"""A bounded Newton search for objectives that come with an approximate, positive definite curvature.

A likelihood's average information costs little beyond its gradient. With it a fit takes about a third of the
factorisations that SciPy's L-BFGS-B needs, and SciPy's bounded methods cannot use it without far greater overhead.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from surrogates._input_warp import Array

# Ratios of a step's gain to its promise, at which the trust region shrinks and grows.
_POOR_GAIN, _GOOD_GAIN = 0.25, 0.6
_LARGEST_REACH = 2.0  # strides
_DAMPING = 0.2  # Powell's: the least share of the expected curvature that an update keeps


@dataclass(frozen=True)
class Evaluation:
    """An objective at one point. `derivatives` gives the gradient and the curvature, and may be called once."""

    value: float
    derivatives: Callable[[], tuple[Array, Array]]
    extra: float


def _step(gradient: Array, curvature: Array, lower: Array, upper: Array) -> Array:
    """A Newton step within a box about zero. Parameters that would leave it are held at its faces."""
    step, held = np.zeros(len(gradient)), np.where(gradient > 0, lower, upper) == 0
    system, right = curvature.copy(), -gradient
    system[held], right[held] = 0, 0
    system[held, held] = 1
    for _ in range(len(step)):
        change = lapack.dgesv(system, right)[2] - step
        change[held] = 0
        usage = np.abs(change) / (np.abs(np.where(change > 0, upper, lower) - step) + 1e-200)
        first = usage.argmax()
        if usage[first] <= 1:
            return step + change
        step += change / usage[first]
        system[first] = 0
        system[first, first], right[first], held[first] = 1, step[first], True
    return step


def _corrected(curvature: Array, step: Array, change: Array) -> Array:
    """One damped BFGS update (Powell), so that the curvature agrees with the last change of the gradient."""
    image = curvature @ step
    expected = step @ image
    if not expected > 0:
        return curvature
    if step @ change < _DAMPING * expected:
        change = image + (1 - _DAMPING) * expected / (expected - step @ change) * (change - image)
    return curvature - np.outer(image, image) / expected + np.outer(change, change) / (step @ change)


def minimise(
    objective: Callable[[Array], Evaluation],
    point: Array,
    bounds: tuple[Array, Array],
    stride: Array,
    steps: int,
    tolerance: float,
) -> tuple[Array, Evaluation]:
    """Take steps of about `stride` at most, until one promises less than `tolerance`. Returns the best point."""
    best, reach, moved = objective(point), 1.0, True
    step = gradient = np.zeros(len(point))
    for _ in range(steps if len(point) else 0):
        if moved:
            before, (gradient, curvature) = gradient, best.derivatives()
            curvature = _corrected(curvature, step, gradient - before)
            curvature += np.diag(1e-10 * np.abs(curvature.diagonal()) + 1e-12)
        lower, upper = np.maximum(bounds[0] - point, -reach * stride), np.minimum(bounds[1] - point, reach * stride)
        step = _step(gradient, curvature, lower, upper)
        promised = -step @ (gradient + curvature @ step / 2)
        if not promised > tolerance:
            break
        target = np.clip(point + step, *bounds)
        trial = objective(target)
        gain = best.value - trial.value
        if not gain > _POOR_GAIN * promised:
            reach = np.abs(step / stride).max() / (2 if gain > 0 else 3)
        elif gain > _GOOD_GAIN * promised:
            reach = min(2 * reach, _LARGEST_REACH)
        if moved := gain > 0:
            point, best = target, trial
    return point, best
