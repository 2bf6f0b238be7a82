"""The joint distribution of the inputs: as the study states it, or after wear tests."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from uqlife.arrays import Array, Index
from uqlife.sampling import REPLICATES
from uqlife.study.inputs import Inputs

# The smooth law follows the draws' quantiles out to 2.5 standard deviations, beyond which too few of them lie.
_FITTED_SCORES = np.linspace(-2.5, 2.5, 11)
_TAIL_LENGTH = 30  # standard deviations for which it then goes on straight: further than any sample reaches
_TAIL_KNOTS = 3  # intervals at each end over which that line's slope is taken, to steady it
_KNOTS = np.r_[_FITTED_SCORES[0] - _TAIL_LENGTH, _FITTED_SCORES, _FITTED_SCORES[-1] + _TAIL_LENGTH]
# The quantile at 2.5 has a standard error of 4.5 / sqrt(draws), so a gap of under two of those shows nothing.
_AS_IF_NORMAL = 10
_BITS = 30  # of a probability, from which the way down a k-d tree is read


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
    def _smooth_law(self) -> tuple[Array, Array, Array]:
        """The draws' mean and principal axes, and their quantiles along each, continued in straight lines."""
        draws = self.draws.reshape(-1, len(self.learnt))
        whitened, singular_values, axes = np.linalg.svd(draws - draws.mean(axis=0), full_matrices=False)
        inner = np.quantile(whitened * np.sqrt(len(draws)), ndtr(_FITTED_SCORES), axis=0)
        rises = np.array([inner[_TAIL_KNOTS] - inner[0], inner[-1] - inner[-1 - _TAIL_KNOTS]])
        slopes = rises / (_FITTED_SCORES[_TAIL_KNOTS] - _FITTED_SCORES[0])
        quantiles = np.vstack([inner[0] - _TAIL_LENGTH * slopes[0], inner, inner[-1] + _TAIL_LENGTH * slopes[1]])
        # Where the draws cannot be told from normal, that law places the tail better than the outermost of them do.
        normal = np.abs(inner - _FITTED_SCORES[:, None]).max(axis=0) < _AS_IF_NORMAL / np.sqrt(self.effective)
        root = singular_values[:, None] * axes / np.sqrt(len(draws))
        return draws.mean(axis=0), root, np.where(normal, _KNOTS[:, None], quantiles).T

    def prior_scores(self, scores: Array, replicate: Index | int = 0) -> Array:
        """Return the scores that give the same inputs under the stated distributions."""
        if not self.learnt:
            return scores
        columns = [self.inputs.names.index(name) for name in self.learnt]
        scores = scores.copy()
        if self.smooth:
            centre, root, quantiles = self._smooth_law
            white = np.column_stack(
                [np.interp(scores[:, column], _KNOTS, known) for column, known in zip(columns, quantiles, strict=True)]
            )
            scores[:, columns] = centre + white @ root
            return scores
        digits = (np.minimum(ndtr(scores[:, columns]), 1 - 1e-9) * 2**_BITS).astype(np.int64)
        leaf = np.zeros(len(scores), dtype=np.int64)
        for depth in range(self.draws.shape[1].bit_length() - 1):
            leaf = 2 * leaf + (digits[:, depth % len(columns)] >> (_BITS - 1 - depth // len(columns)) & 1)
        scores[:, columns] = self.draws[replicate, leaf]
        return scores

    def values(self, scores: Array, replicate: Index | int = 0) -> dict[str, Any]:
        return self.inputs.values(self.prior_scores(scores, replicate))
