"""What a noise law declares."""

from typing import Any

import numpy as np

from uqlife.arrays import Array


class NoiseLaw:
    """On the law's scale, reading = prediction + size * magnitude(prediction) * error.

    As it stands this is a normal error of constant size. A law overrides what differs from that.
    """

    stated_as: Any = None  # the type of its value in a study file; None if it has no key of its own
    vanishes_at_zero = False  # a prediction of zero allows no other reading
    heavy_tailed = False  # a wild reading is expected now and then, and is not called an outlier

    def size(self, stated: Any, unit: str | None) -> float | None:
        """Return the size that a study states for a quantity in this unit; None if it is to be inferred."""
        return stated

    def fault(self, readings: Array) -> str | None:
        """Say why the law cannot hold for these readings."""
        return None

    def to_scale(self, values: Array) -> Array:
        """Return values on the scale on which the error is added."""
        return values

    def from_scale(self, values: Array) -> Array:
        return values

    def magnitude(self, predicted: Array) -> Array:
        return np.ones_like(predicted)

    def deviance_residual(self, errors: Array) -> Array:
        """Return r, of each error's sign, such that its density is that at zero times exp(-r ** 2 / 2)."""
        return errors

    def from_score(self, scores: Array) -> Array:
        """Return the errors at these standard normal scores."""
        return scores

    def to_score(self, errors: Array) -> Array:
        return errors
