"""Moves for emcee. Each proposes for all walkers at once, so that a step is one call of the model.

The log probability that emcee sees is the likelihood's alone; the moves themselves allow for the standard normal prior.
emcee's own moves take two calls a step, and its snooker move samples the wrong distribution in version 3.1.6.
"""

from collections.abc import Callable, Sequence
from typing import Any

import emcee
import numpy as np

from uqlife.arrays import Array, Index
from uqlife.calibration.mixture import Guide

_FURTHEST = 8  # standard deviations of the prior, beyond the walkers' centre
_OPTIMAL_SCALE = 2.38  # of a random walk on a normal law (Gelman, Roberts and Gilks, 1996)
# Each move draws its length from these, so that it follows both wide and thin parts without being tuned.
_WALK_LENGTHS, _LOCAL_LENGTHS, _UNIT_LENGTHS = (1.0, 1.0, 0.3, 0.1, 0.03), (0.7, 0.5, 0.3), (1.0, 1.0, 0.5, 0.15)
_WALK_SHARE = 0.4  # of the proposals that are not independent draws


class SharedStep(emcee.moves.MHMove):
    """Moves the shared parameters: by a fresh draw from a mixture, a step within it, or differential evolution.

    Where the mixture is anywhere near the posterior, one accepted draw is an independent sample. ``guide_of`` gives
    each walker's place among the ``guides``, which stay fixed, so that walkers do not depend on each other.
    """

    def __init__(self, guides: Sequence[Guide], guide_of: Index, fresh_share: float, rng: np.random.Generator) -> None:
        super().__init__(self._propose)
        self._guides, self._guide_of, self._fresh_share, self._rng = guides, guide_of, fresh_share, rng
        self.fresh = np.zeros(len(guide_of), dtype=bool)  # the latest proposal was a fresh draw

    def _propose(self, points: Array, _: Any) -> tuple[Array, Array]:
        trial, factors = points.copy(), np.empty(len(points))
        for place, guide in enumerate(self._guides):
            if (rows := np.flatnonzero(self._guide_of == place)).size:
                shared = guide.cloud.shape[1]
                trial[rows, :shared], factors[rows], self.fresh[rows] = self._trial(guide, points[rows, :shared])
        return trial, factors + (np.sum(points**2, axis=1) - np.sum(trial**2, axis=1)) / 2

    def _trial(self, guide: Guide, scores: Array) -> tuple[Array, Array, Any]:
        rng, (count, width), points = self._rng, scores.shape, guide.chart.forward(scores)
        fresh = rng.random(count) < self._fresh_share
        trial, factors = guide.mixture.step(points, np.where(fresh, 1.0, rng.choice(_LOCAL_LENGTHS, count)), rng)
        walks = np.flatnonzero(~fresh & (rng.random(count) < _WALK_SHARE))
        first, second = guide.cloud[rng.integers(len(guide.cloud), size=(2, len(walks)))]
        # The whole difference between two points leads from one separate solution to another.
        lengths = rng.choice([*np.multiply(_WALK_LENGTHS, _OPTIMAL_SCALE / np.sqrt(2 * width)), 1.0], (len(walks), 1))
        trial[walks], factors[walks] = points[walks] + lengths * (first - second), 0.0
        # A walker stays where it is rather than ask the model about inputs that no prior or other walker comes near.
        trial = guide.chart.inverse(trial)
        wild = ~(np.abs(trial) <= _FURTHEST + guide.reach).all(axis=1)
        trial[wild], factors[wild] = scores[wild], -np.inf
        return trial, factors + guide.chart.log_stretch(scores) - guide.chart.log_stretch(trial), fresh


class UnitStep(emcee.moves.Move):
    """Moves all tested units at once, and accepts each on its own: given the shared parameters they are independent."""

    def __init__(self, shared: int, terms: Callable[[Array], Array], rng: np.random.Generator) -> None:
        self._shared, self._terms, self._rng = shared, terms, rng

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, Any]:
        old, rng = state.coords, self._rng
        before = self._terms(old)
        own = old[:, self._shared :].reshape(*before.shape, -1)
        size = rng.choice(_UNIT_LENGTHS, size=(*before.shape, 1))
        # A preconditioned Crank-Nicolson step, which keeps the normal prior.
        trial = np.sqrt(1 - size**2) * own + size * rng.standard_normal(own.shape)
        after = self._terms(np.hstack([old[:, : self._shared], trial.reshape(len(old), -1)]))
        accept = np.log(rng.random(before.shape)) < after - before
        old[:, self._shared :] = np.where(accept[..., None], trial, own).reshape(len(old), -1)
        state.log_prob = np.where(accept, after, before).sum(axis=1)
        return state, accept.any(axis=1)
