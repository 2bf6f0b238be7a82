"""The joint distribution of the inputs: as the study states it, or after wear tests."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtr

from uqlife.arrays import Array, Index
from uqlife.sampling import REPLICATES
from uqlife.study.inputs import Inputs

_BITS = 30  # of a probability, from which the way down a k-d tree is read


@dataclass(frozen=True)
class PosteriorDensity:
    """The posterior in its sampler's coordinates."""

    points: Array  # (replicates, draws, coordinates)
    shared: int  # how many coordinates come before those of the tested units
    terms: Callable[[Array], Array]  # the density is standard normal times the exponential of their sum
    cost: float  # microseconds, at one point
    names: tuple[str, ...]  # of the inputs that a point sets
    scores: Callable[[Array], Array]  # theirs, at points of shape (rows, coordinates)


@dataclass(frozen=True)
class InputDistribution:
    """Maps independent standard normal scores to inputs.

    After calibration the scores of the ``learnt`` inputs pick a posterior draw. Each replicate has draws of its
    own, from other walkers, so that sampling errors include the chain's.
    """

    inputs: Inputs
    learnt: tuple[str, ...] = ()
    draws: Array = field(default_factory=lambda: np.empty((REPLICATES, 1, 0)))  # (replicates, 2 ** depth, learnt)
    effective: float = np.inf  # independent draws that these are worth
    density: PosteriorDensity | None = None  # to sample the tails, where the draws end

    @classmethod
    def posterior(
        cls,
        inputs: Inputs,
        learnt: tuple[str, ...],
        draws: Array,
        effective: float = np.inf,
        density: PosteriorDensity | None = None,
    ) -> "InputDistribution":
        """Arrange draws of the learnt inputs' scores as k-d trees, so that evenly spread points pick evenly."""
        count, width = draws.shape[1:]
        for depth in range(count.bit_length() - 1 if width else 0):
            cells = draws.reshape(-1, count >> depth, width)
            order = np.argsort(cells[:, :, depth % width], axis=1, kind="stable")
            draws = np.take_along_axis(cells, order[:, :, None], axis=1).reshape(-1, count, width)
        return cls(inputs, learnt, draws, effective, density)

    @property
    def groups(self) -> list[list[str]]:
        """The inputs in the file's order, those that depend on each other together."""
        together = [name for name in self.inputs.uncertain if name in self.learnt]
        groups = [tuple(together if group[0] in together else group) for group in self.inputs.groups]
        return [list(group) for group in dict.fromkeys(groups)]

    def draw_of(self, scores: Array, replicate: Index | int = 0) -> Index:
        """Return the posterior draw that each row of scores picks, counted over all replicates."""
        columns = [self.inputs.names.index(name) for name in self.learnt]
        digits = (np.minimum(ndtr(scores[:, columns]), 1 - 1e-9) * 2**_BITS).astype(np.int64)
        leaf = np.zeros(len(scores), dtype=np.int64)
        for depth in range(self.draws.shape[1].bit_length() - 1):
            leaf = 2 * leaf + (digits[:, depth % len(columns)] >> (_BITS - 1 - depth // len(columns)) & 1)
        return replicate * self.draws.shape[1] + leaf

    def prior_scores(self, scores: Array, replicate: Index | int = 0) -> Array:
        """Return the scores that give the same inputs under the stated distributions."""
        if not self.learnt:
            return scores
        picked = self.draws.reshape(-1, len(self.learnt))[self.draw_of(scores, replicate)]
        scores = scores.copy()
        scores[:, [self.inputs.names.index(name) for name in self.learnt]] = picked
        return scores

    def values(self, scores: Array, replicate: Index | int = 0) -> dict[str, Any]:
        return self.inputs.values(self.prior_scores(scores, replicate))
