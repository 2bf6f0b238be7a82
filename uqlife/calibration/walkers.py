"""Advances the walkers of several ensembles with emcee, in blocks that can be shared between cores."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from uqlife.arrays import Array
from uqlife.calibration.chart import Chart
from uqlife.calibration.likelihood import IMPOSSIBLE
from uqlife.calibration.mixture import Guide
from uqlife.workers import Workers

# Beside 1 for the shared move, where that leaves the units alone and where it moves them too.
_UNIT_STEP_WEIGHTS = (0.35, 0.1)
_MOST_GUIDED = 32  # coordinates; a mixture in more is too poor a fit for its draws to be accepted
_BLOCK_SECONDS, _FEWEST_IN_BLOCK = 0.02, 32  # of a step; in a smaller block Python's overhead would outweigh the rows
_LEAST_STEP_SECONDS = 2e-3  # that overhead


class Density(Protocol):
    """Standard normal, times the exponential of the sum of the terms."""

    shared: int
    width: int

    def terms(self, points: Array) -> Array: ...


def finite_terms(density: Density, points: Array) -> Array:
    return np.nan_to_num(density.terms(points), nan=-IMPOSSIBLE, neginf=-IMPOSSIBLE)


class States(NamedTuple):
    """Arrays begin (ensembles, states, walkers)."""

    points: Array
    log_likelihood: Array


class _Block(NamedTuple):
    points: Array
    log_likelihood: Array
    ensemble: Array
    rng: np.random.Generator


@dataclass(frozen=True)
class _Steps:
    density: Density
    guides: Sequence[Guide]
    beta: float
    fresh_share: float
    kept: int
    thin: int

    def _terms(self, points: Array) -> Array:
        return self.beta * finite_terms(self.density, points)

    def __call__(self, block: _Block) -> tuple[Array, Array, tuple[int, int]]:
        """Return the states, and how many fresh draws were accepted and tried."""
        import emcee

        from uqlife.calibration.moves import SharedStep, UnitStep

        shared, rng = self.density.shared, block.rng
        step = SharedStep(self.guides, block.ensemble.astype(np.intp), self.fresh_share, rng)
        weight = _UNIT_STEP_WEIGHTS[self.guides[0].cloud.shape[1] > shared] * (self.density.width > shared)
        moves = [(step, 1.0), (UnitStep(shared, self._terms, rng), weight)]
        sampler = emcee.EnsembleSampler(
            *block.points.shape, lambda points: self._terms(points).sum(axis=1), moves=moves, vectorize=True
        )
        sampler.log_prob_fn = sampler.log_prob_fn.f  # emcee's wrapper prints every walker and a traceback on Ctrl-C
        seed = np.random.RandomState(rng.integers(2**32)).get_state()  # emcee silently ignores any other way of seeding
        start = emcee.State(block.points.copy(), log_prob=self.beta * block.log_likelihood, random_state=seed)
        states, before, accepted, tried = [], block.points[:, 0], 0, 0
        steps = sampler.sample(start, iterations=self.kept * self.thin, store=False, skip_initial_state_check=True)
        for count, state in enumerate(steps, 1):
            accepted, tried = accepted + np.sum(step.fresh & (state.coords[:, 0] != before)), tried + step.fresh.sum()
            before, step.fresh[:] = state.coords[:, 0].copy(), False
            if count % self.thin == 0:
                states.append((state.coords.copy(), state.log_prob / self.beta))
        points, log_likelihood = map(np.array, zip(*states, strict=True))
        return points, log_likelihood, (accepted, tried)


@dataclass(frozen=True)
class Walkers:
    density: Density
    count: int  # in each ensemble
    cost: float  # microseconds, of the density at one point
    workers: Workers
    chart: Chart = field(default_factory=Chart)

    @property
    def guided(self) -> int:
        """How many leading coordinates are proposed together: the units' too if they are few, as they trade off."""
        return self.density.width if self.density.width <= _MOST_GUIDED else self.density.shared or _MOST_GUIDED

    @property
    def watched(self) -> int:
        """How many leading coordinates must converge: the shared ones, if there are any."""
        return self.density.shared or self.guided

    def step_seconds(self, ensembles: int) -> float:
        return _LEAST_STEP_SECONDS + 1e-6 * self.cost * self.count * ensembles

    def _blocks(self, rows: int) -> int:
        most = min(1e-6 * self.cost * rows / _BLOCK_SECONDS, rows / _FEWEST_IN_BLOCK)
        return 2 ** int(np.log2(max(most, 1)))

    def at(self, points: Array) -> States:
        """Return the states at points of shape (ensembles, states, walkers, coordinates)."""
        flat = points.reshape(-1, self.density.width)
        blocks, density = np.array_split(flat, self._blocks(len(flat))), self.density
        terms = self.workers.map(lambda block: finite_terms(density, block), blocks, 1e-6 * self.cost * len(flat))
        return States(points, np.concatenate(terms).sum(axis=1).reshape(points.shape[:3]))

    def advance(
        self,
        start: States,
        guides: Sequence[Guide],
        rng: np.random.Generator,
        *,
        beta: float,
        fresh_share: float,
        kept: int,
        thin: int = 1,
    ) -> tuple[States, float]:
        """Return ``kept`` states, ``thin`` apart, under the likelihood to the power ``beta``.

        Return also the share of fresh draws that were accepted.
        """
        ensembles = len(guides)
        flat = (start.points[:, -1].reshape(-1, self.density.width), start.log_likelihood[:, -1].ravel())
        count = self._blocks(len(flat[0]))
        parts = [np.array_split(part, count) for part in (*flat, np.repeat(np.arange(ensembles), self.count))]
        blocks = [_Block(*block) for block in zip(*parts, rng.spawn(count), strict=True)]
        steps = _Steps(self.density, guides, beta, fresh_share, kept, thin)
        found = self.workers.map(steps, blocks, kept * thin * self.step_seconds(ensembles))
        points, log_likelihood = (np.concatenate([one[part] for one in found], axis=1) for part in (0, 1))
        accepted, tried = np.sum([one[2] for one in found], axis=0)
        shape = (kept, ensembles, self.count)
        states = States(points.reshape(*shape, -1).swapaxes(0, 1), log_likelihood.reshape(shape).swapaxes(0, 1))
        return states, accepted / max(tried, 1)
