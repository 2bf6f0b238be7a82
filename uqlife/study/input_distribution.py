"""What is believed about the inputs: their stated distributions, or those after wear tests."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from uqlife.arrays import Array, Index
from uqlife.sampling import REPLICATES
from uqlife.study.inputs import Inputs

_KNOTS = np.r_[-32.5, np.linspace(-2.5, 2.5, 11), 32.5]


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
    smooth: bool = False  # use a continuous law fitted to the draws, whose tails go on where theirs end

    @classmethod
    def posterior(cls, inputs: Inputs, learnt: tuple[str, ...], draws: Array, effective: float) -> "InputDistribution":
        """Arrange draws of the learnt inputs' scores as k-d trees, so that evenly spread points pick evenly."""
        count, width = draws.shape[1:]
        for depth in range(count.bit_length() - 1 if width else 0):
            cells = draws.reshape(-1, count >> depth, width)
            order = np.argsort(cells[:, :, depth % width], axis=1, kind="stable")
            draws = np.take_along_axis(cells, order[:, :, None], axis=1).reshape(-1, count, width)
        return cls(inputs, learnt, draws, effective)

    @property
    def groups(self) -> list[list[str]]:
        """The inputs in the file's order, those that depend on each other together."""
        together = [name for name in self.inputs.uncertain if name in self.learnt]
        groups = [tuple(together if group[0] in together else group) for group in self.inputs.groups]
        return [list(group) for group in dict.fromkeys(groups)]

    @cached_property
    def _fitted(self) -> tuple[Array, Array, Array]:
        """The draws' mean and principal axes, and their quantiles along each, continued in straight lines."""
        draws = self.draws.reshape(-1, len(self.learnt))
        white, strengths, axes = np.linalg.svd(draws - draws.mean(axis=0), full_matrices=False)
        inner = np.quantile(white * np.sqrt(len(draws)), ndtr(_KNOTS[1:-1]), axis=0)
        slopes = np.array([inner[3] - inner[0], inner[-1] - inner[-4]]) / (_KNOTS[-2] - _KNOTS[-5])
        quantiles = np.vstack([inner[0] - 30 * slopes[0], inner, inner[-1] + 30 * slopes[1]])
        # Where the draws cannot be told from normal, that law places the tail better than the outermost of them do.
        normal = np.abs(inner - _KNOTS[1:-1, None]).max(axis=0) < 10 / np.sqrt(self.effective)
        return (
            draws.mean(axis=0),
            strengths[:, None] * axes / np.sqrt(len(draws)),
            np.where(normal, _KNOTS[:, None], quantiles).T,
        )

    def prior_scores(self, scores: Array, replicate: Index | int = 0) -> Array:
        """Return the scores that give the same inputs under the stated distributions."""
        if not self.learnt:
            return scores
        columns = [self.inputs.names.index(name) for name in self.learnt]
        scores = scores.copy()
        if self.smooth:
            centre, root, quantiles = self._fitted
            white = np.column_stack(
                [np.interp(scores[:, column], _KNOTS, known) for column, known in zip(columns, quantiles, strict=True)]
            )
            scores[:, columns] = centre + white @ root
            return scores
        digits = (np.minimum(ndtr(scores[:, columns]), 1 - 1e-9) * 2**30).astype(np.int64)
        leaf = np.zeros(len(scores), dtype=np.int64)
        for depth in range(self.draws.shape[1].bit_length() - 1):
            leaf = 2 * leaf + (digits[:, depth % len(columns)] >> (29 - depth // len(columns)) & 1)
        scores[:, columns] = self.draws[replicate, leaf]
        return scores

    def values(self, scores: Array, replicate: Index | int = 0) -> dict[str, Any]:
        return self.inputs.values(self.prior_scores(scores, replicate))
