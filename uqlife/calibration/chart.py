"""Coordinates in which a sampler's proposals are made, where the scores' own would bend the posterior.

Precise readings pin sums of a walk's steps and of the inputs' values. Those sums are straight lines in the values, and
thin curves in the scores: a step is its score times the walk's size, and a uniform input is a bent function of its own.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from uqlife.arrays import Array
from uqlife.study.definition import Definition
from uqlife.study.inputs import Uncertain

_FLAT = ("uniform", "loguniform")  # whose value, or its logarithm, is in proportion to its probability


@dataclass(frozen=True)
class Chart:
    """With no columns it is the scores themselves."""

    flat: tuple[int, ...] = ()  # columns that become probabilities
    walks: tuple[tuple[int, Uncertain, list[int]], ...] = ()  # the column and the law of a size, and its steps' columns

    @classmethod
    def of(cls, study: Definition) -> "Chart":
        names, laws = study.inputs.epistemic, study.inputs.uncertain
        walks = tuple(
            (names.index(size), laws[size], [column for column, name in enumerate(names) if size in laws[name].parents])
            for size in (drift.size for drift in study.drifts)
            if size in names
        )
        flat = tuple(column for column, name in enumerate(names) if laws[name].dist in _FLAT)
        return cls(flat, walks) if walks else cls()

    def forward(self, scores: Array) -> Array:
        points = scores.copy()
        points[:, self.flat] = ndtr(scores[:, self.flat])
        for size, law, steps in self.walks:
            points[:, steps] *= law.quantile(scores[:, [size]], {})
        return points

    def inverse(self, points: Array) -> Array:
        """Return the scores; they are not finite for a point outside the priors."""
        scores = points.copy()
        scores[:, self.flat] = ndtri(points[:, self.flat])
        for size, law, steps in self.walks:
            scores[:, steps] /= law.quantile(points[:, [size]], {})
        return scores

    def log_stretch(self, scores: Array) -> Array:
        """Return the logarithm of the determinant of `forward`, up to a constant."""
        of_walks = sum(len(steps) * np.log(law.quantile(scores[:, size], {})) for size, law, steps in self.walks)
        return of_walks - np.sum(scores[:, self.flat] ** 2, axis=1) / 2
