"""Moves for emcee. Its snooker move is left out, as version 3.1.6 samples the wrong distribution with it."""

from collections.abc import Callable
from typing import Any

import emcee
import numpy as np
from scipy.special import gammaln

from uqlife.arrays import Array

# The degrees of freedom of the fitted Student's t, and how often each is drawn from. The first has tails somewhat
# heavier than a normal posterior's. The second frees walkers from the far tails that an inferred noise gives.
_FREEDOMS, _FREEDOM_SHARES = np.array([12, 1]), np.array([0.88, 0.12])
_FURTHEST = 8  # standard deviations of the prior, beyond the walkers' centre
_SHRINKAGE = 0.9  # of the walkers' covariance, which those tails widen again
_OPTIMAL_SCALE = 2.38  # of a random walk on a normal law (Gelman, Roberts and Gilks, 1996)
# Each move draws its length from these, so that it follows both wide and thin parts without being tuned.
_SHARED_LENGTHS, _UNIT_LENGTHS = (1.0, 1.0, 1.0, 0.3, 0.1, 0.03), (1.0, 1.0, 0.5, 0.15)


class SharedStep(emcee.moves.DEMove):
    """Differential evolution in the shared parameters, at several lengths so that a curved ridge can be followed."""

    def __init__(self, shared: int) -> None:
        super().__init__(gamma0=_OPTIMAL_SCALE / np.sqrt(2 * shared), live_dangerously=True)
        self._shared = shared

    def get_proposal(self, s: Array, c: list[Array], random: np.random.RandomState) -> tuple[Array, Array]:
        proposal, factors = super().get_proposal(s, c, random)
        # The whole difference between two walkers leads from one separate solution to another.
        lengths = [*_SHARED_LENGTHS, 1 / self.gamma0]
        step = (proposal - s) * random.choice(lengths, size=(len(s), 1))
        step[:, self._shared :] = 0
        return s + step, factors


class SharedJump(emcee.moves.RedBlueMove):
    """Draws the shared parameters afresh from a Student's t fitted to the other walkers.

    Where the posterior is anywhere near normal, one accepted jump is an independent sample.
    """

    def __init__(self, shared: int) -> None:
        super().__init__(live_dangerously=True)
        self._shared = shared

    def get_proposal(self, s: Array, c: list[Array], random: np.random.RandomState) -> tuple[Array, Array]:
        count, others = self._shared, np.concatenate(c)[:, : self._shared]
        centre, covariance = others.mean(axis=0), _SHRINKAGE * np.atleast_2d(np.cov(others.T))
        root = np.linalg.cholesky(covariance + np.diag(1e-12 * np.diag(covariance) + 1e-24))
        freedom = random.choice(_FREEDOMS, size=(len(s), 1), p=_FREEDOM_SHARES)
        new = random.standard_normal((len(s), count)) / np.sqrt(random.chisquare(freedom) / freedom)
        old = np.linalg.solve(root, (s[:, :count] - centre).T).T
        trial = centre + new @ root.T
        # A walker stays where it is rather than ask the model about inputs that no prior or other walker comes near.
        wild = (np.abs(trial) > _FURTHEST + np.abs(centre)).any(axis=1)
        trial[wild] = s[wild, :count]
        return np.hstack([trial, s[:, count:]]), np.where(wild, -np.inf, _log_student(old) - _log_student(new))


def _log_student(points: Array) -> Array:
    count, squares = points.shape[1], np.sum(points**2, axis=1, keepdims=True)
    constants = gammaln((_FREEDOMS + count) / 2) - gammaln(_FREEDOMS / 2) - count / 2 * np.log(_FREEDOMS)
    each = np.log(_FREEDOM_SHARES) + constants - (_FREEDOMS + count) / 2 * np.log1p(squares / _FREEDOMS)
    return np.logaddexp.reduce(each, axis=1)


class UnitStep(emcee.moves.Move):
    """Moves all tested units at once, and accepts each on its own: given the shared parameters they are independent."""

    def __init__(self, shared: int, terms: Callable[[Array], Array]) -> None:
        self._shared, self._terms = shared, terms

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, Array]:
        old, random = state.coords, model.random
        before = self._terms(old)
        own = old[:, self._shared :].reshape(*before.shape, -1)
        size = random.choice(_UNIT_LENGTHS, size=(*before.shape, 1))
        # A preconditioned Crank-Nicolson step, which keeps the normal prior.
        trial = np.sqrt(1 - size**2) * own + size * random.standard_normal(own.shape)
        after = self._terms(np.hstack([old[:, : self._shared], trial.reshape(len(old), -1)]))
        accept = np.log(random.random(before.shape)) < after - before
        old[:, self._shared :] = np.where(accept[..., None], trial, own).reshape(len(old), -1)
        state.log_prob = np.where(accept, after, before).sum(axis=1) - np.sum(old**2, axis=1) / 2
        return state, accept.any(axis=1)
