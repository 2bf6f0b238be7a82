"""Risks that lie beyond the last draws of a posterior: subset simulation on the posterior density itself.

Chains walk from the posterior's draws towards failure, in levels that each hold an eighth of the one before. Every
level is kept, with its probability as its weight, so one sample also serves missions a little longer or shorter.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from uqlife.arrays import Array, Mask
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.monte_carlo import MonteCarloSample
from uqlife.reliability.rare_events import FIRST_JUMP, FLOOR, KEPT, adapted
from uqlife.reliability.sample_sizes import COSTLY_TAIL
from uqlife.sampling import REPLICATES, normal_points, stream
from uqlife.study.input_distribution import InputDistribution, PosteriorDensity

_STALLED = 0.9  # a level that keeps this share of its points has met a flat margin
# Chains that move too little between levels understate a risk severalfold. So each state that is kept is this many
# steps from the last, or fewer where steps are costly.
_THINNING, _COSTLY_THINNING = 4, 2
# Steps keep a Student's t of this freedom. A normal law would starve a level's exponential tail, which holds the next.
_FREEDOM = 4
_POINTS_PER_COORDINATE = 6  # behind a covariance


class PosteriorTail(NamedTuple):
    sample: MonteCarloSample
    bound: float  # on the risk, if no mission of the sample fails


def sample_tail(
    life_model: LifeModel, duration_factor: float, particles: int, allowed: float, floor: float
) -> PosteriorTail:
    """Go on until missions fail and a level is less likely than ``allowed``, or until one is less so than ``floor``."""
    density = life_model.distribution.density
    assert density
    unlearnt = replace(life_model, distribution=InputDistribution(life_model.study.inputs))
    ways = [unlearnt] if life_model.string else unlearnt.each_failure()
    walks = [_Walk(way.for_searching(), density, duration_factor) for way in ways]
    found = [walk.levels(particles // REPLICATES, allowed, max(floor, FLOOR)) for walk in walks]
    scores, weights = (np.concatenate([one[part] for one in found], axis=1) for part in (0, 1))
    sample = MonteCarloSample(unlearnt, scores, np.empty((REPLICATES, 1, 0)), scores.shape[1] * weights[:, :, None])
    if len(ways) > 1:
        # Each walk covers every mission, so each counts only those that fail first in its own way.
        way = np.concatenate([np.full(one[1].shape[1], place) for place, one in enumerate(found)])
        sample.weights *= np.maximum(sample.lives.mode, 0).reshape(sample.shape) == way[:, None]
    return PosteriorTail(sample, sum(one[2] for one in found))


class _Particles(NamedTuple):
    """Arrays begin (replicates, particles)."""

    points: Array  # a point of the posterior, and then the scores of the inputs that it does not set
    log_density: Array
    spare: Array  # the least margin; for a mission that fails, minus the hours by which it falls short


@dataclass
class _Walk:
    """Towards one way of failing."""

    life_model: LifeModel  # under the prior, whose scores the posterior's coordinates are
    density: PosteriorDensity
    duration_factor: float

    def __post_init__(self) -> None:
        self._rng = stream(self.life_model.study.seed, "posterior tail")
        self._width, self._jumps = self.density.points.shape[2], [FIRST_JUMP, FIRST_JUMP]
        names = self.life_model.study.inputs.names
        self._set = [names.index(name) for name in self.density.names]
        self._free = np.setdiff1d(np.arange(self.life_model.width), self._set)
        costly = self.life_model.model.emulated and self.life_model.cost + self.density.cost > COSTLY_TAIL
        self._thinning = _COSTLY_THINNING if costly else _THINNING

    def _fit_scale(self, points: Array) -> None:
        """Fit the law that the Crank-Nicolson steps keep to a level's points. Many tested units are taken as apart."""
        count, width = points.shape
        covariance = np.atleast_2d(np.cov(points.T))
        if count < _POINTS_PER_COORDINATE * width:
            units = (np.arange(width) >= self.density.shared) & (np.arange(width) < self._width)
            covariance[(units[:, None] | units) & ~np.eye(width, dtype=bool)] = 0.0
        covariance += np.diag(1e-6 * covariance.diagonal() + 1e-24)
        self._centre, self._root = points.mean(axis=0), np.linalg.cholesky(covariance)

    def levels(self, count: int, allowed: float, floor: float) -> tuple[Array, Array, float]:
        """Return scores and weights by replicate, and the probability of the last level."""
        draws = self.density.points
        own = np.stack([normal_points(count, len(self._free), self._rng) for _ in range(REPLICATES)])
        points = np.concatenate([draws[:, np.arange(count) * draws.shape[1] // count], own], axis=2)
        particles = _Particles(points, np.full(points.shape[:2], np.nan), self._spare(points))
        probability, scores, weights = np.ones((REPLICATES, 1)), [], []
        while True:
            level = float(np.quantile(particles.spare, 1 / KEPT, method="lower"))
            inside = particles.spare <= level
            arrived = level <= 0 and probability.mean() / KEPT <= allowed
            stalled = inside.mean() > _STALLED or not inside.any(axis=1).all()
            last = arrived or stalled or probability.mean() <= floor
            scores.append(self._scores(particles.points))
            weights.append(probability / count * (last | ~inside))
            if last:
                # A margin that no input moves says as little here as it did on the posterior's draws.
                bound = 0.0 if stalled and len(scores) == 1 else max(float(probability.mean()), floor)
                return np.concatenate(scores, axis=1), np.concatenate(weights, axis=1), bound
            probability = probability * inside.mean(axis=1, keepdims=True)
            particles = self._spread_out(particles, inside, level)

    def _scores(self, points: Array) -> Array:
        flat = points.reshape(-1, points.shape[-1])
        scores = np.empty((len(flat), self.life_model.width))
        scores[:, self._set], scores[:, self._free] = (
            self.density.scores(flat[:, : self._width]),
            flat[:, self._width :],
        )
        return scores.reshape(*points.shape[:-1], -1)

    def _spare(self, points: Array) -> Array:
        life_model, scores = self.life_model, self._scores(points)
        duration = self.duration_factor * life_model.duration
        until = life_model.horizon if life_model.string else duration
        lives = life_model.lives(
            scores.reshape(-1, life_model.width), until=until, duration_factor=self.duration_factor
        )
        short = np.nan_to_num(lives.life, nan=0.0) - duration
        return np.where(lives.failed_by(duration), short, lives.least.min(axis=1)).reshape(scores.shape[:-1])

    def _log_density(self, points: Array) -> Array:
        return self.density.terms(points[:, : self._width]).sum(axis=1) - np.sum(points**2, axis=1) / 2

    def _spread_out(self, particles: _Particles, inside: Mask, level: float) -> _Particles:
        """Grow chains from the particles inside a level, until there are as many as before."""
        chains = inside.shape[1] // KEPT
        chosen = [np.flatnonzero(row) for row in inside]
        seeds = np.array(
            [rows[((np.arange(chains) + self._rng.random()) * len(rows) / chains).astype(int)] for rows in chosen]
        )
        points, log_density, spare = (
            part[np.arange(REPLICATES)[:, None], seeds].reshape(REPLICATES * chains, *part.shape[2:])
            for part in particles
        )
        if np.isnan(log_density).any():
            log_density = self._log_density(points)
        others, states = points.copy(), []
        self._fit_scale(particles.points[inside])
        for step in range(KEPT * self._thinning):
            walks = step % 2 == 1
            trial, correction = self._difference(points, others) if walks else self._crank_nicolson(points)
            trial_spare, trial_density = self._spare(trial), np.full(len(trial), -np.inf)
            if (within := trial_spare <= level).any():
                trial_density[within] = self._log_density(trial[within])
            accepted = np.log(self._rng.random(len(trial))) < trial_density - log_density + correction
            points, log_density = (
                np.where(accepted[:, None], trial, points),
                np.where(accepted, trial_density, log_density),
            )
            spare = np.where(accepted, trial_spare, spare)
            self._jumps[walks] = adapted(self._jumps[walks], accepted)
            if (step + 1) % self._thinning == 0:
                states.append(
                    [part.reshape(REPLICATES, chains, *part.shape[1:]) for part in (points, log_density, spare)]
                )
        return _Particles(*(np.concatenate(parts, axis=1) for parts in zip(*states, strict=True)))

    def _crank_nicolson(self, points: Array) -> tuple[Array, Array]:
        """Return trial points and the log ratio of the proposal's densities. This serves any number of inputs."""
        jump, old = self._jumps[0], np.linalg.solve(self._root, (points - self._centre).T).T
        freedom, before = _FREEDOM + old.shape[1], _FREEDOM + np.sum(old**2, axis=1)
        scale = np.sqrt(before / self._rng.chisquare(freedom, len(old)))[:, None]
        new = np.sqrt(1 - jump**2) * old + jump * scale * self._rng.standard_normal(old.shape)
        return self._centre + new @ self._root.T, freedom / 2 * np.log((_FREEDOM + np.sum(new**2, axis=1)) / before)

    def _difference(self, points: Array, others: Array) -> tuple[Array, Array]:
        """The same by differential evolution, which follows a posterior that has turned away from its bulk."""
        first, second = self._rng.integers(len(others), size=(2, len(points)))
        return points + self._jumps[1] * (others[first] - others[second]), np.zeros(len(points))
