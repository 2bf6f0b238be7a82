"""A fixed sample of missions, and which of them fail when every segment is made longer by a factor."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from uqlife.arrays import Array, Index, Mask
from uqlife.model import ERROR_DRAWS, Samples
from uqlife.reliability.life_model import LifeModel, Lives
from uqlife.reliability.rare_events import Proposal
from uqlife.sampling import REPLICATES, ROWS_AT_ONCE, normal_points, stream
from uqlife.wear.timeline import JUST_BEFORE

# A block of missions is what one core follows at a time. With fewer rows, Python's overhead would outweigh them.
_BLOCK_SECONDS, _FEWEST_ROWS = 0.4, 1024
_LONGEST_LIFE, _SHORTEST_SHARE = 1e9, 1e-6  # hours, and a share of 1,000 h: bounds that keep a mean logarithm finite


class _Missions(NamedTuple):
    """A sample's points without its results, which is all that another process needs of it."""

    outer: Array
    inner: Array
    with_error: bool

    def scores(self, rows: Index) -> tuple[Array, Index, Index | None]:
        replicate, outer, inner = np.unravel_index(rows, (REPLICATES, self.outer.shape[1], self.inner.shape[1]))
        scores = np.hstack([self.outer[replicate, outer], self.inner[replicate, inner]], dtype=float)
        # Neighbouring rows share a draw, which is how draws are quick to evaluate.
        count = REPLICATES * self.outer.shape[1]
        draw = (replicate * self.outer.shape[1] + outer) * min(ERROR_DRAWS, count) // count
        return scores, replicate, draw if self.with_error else None


def _follow_block(
    life_model: LifeModel, missions: _Missions, duration_factor: float, until: float, rows: Index
) -> Lives:
    lives = life_model.lives(*missions.scores(rows), until=until, duration_factor=duration_factor)
    return replace(
        lives, least=np.empty((0, 0)), outside={name: left for name, left in lives.outside.items() if left.any()}
    )


@dataclass
class MonteCarloSample:
    """Every outer point of a replicate is combined with every inner point of it.

    Outer points hold the leading columns of the scores, and inner points the rest. Weights are those of importance
    sampling, and have a mean of one.
    """

    life_model: LifeModel
    outer: Array  # (replicates, outer points, columns)
    inner: Array  # (replicates, inner points, columns)
    weights: Array  # broadcasts to ``shape``
    with_error: bool = True  # use draws of the surface's error, rather than on its mean

    def __post_init__(self) -> None:
        self.shape = (REPLICATES, self.outer.shape[1], self.inner.shape[1])
        self.size = int(np.prod(self.shape))
        self._missions = _Missions(self.outer, self.inner, self.with_error)
        self._lives: Lives | None = None
        self._survives_to = np.zeros(
            self.size, dtype=np.float32
        )  # duration factors that bracket each mission's own limit
        self._fails_from = np.full(self.size, np.inf, dtype=np.float32)
        self._known: dict[float, Mask] = {}

    @classmethod
    def pooled(cls, life_model: LifeModel, count: int, proposal: Proposal | None = None) -> "MonteCarloSample":
        """Draw everything uncertain afresh for each mission."""
        points, weights = _points(life_model, -(-count // REPLICATES), life_model.width, "flat", proposal)
        return cls(life_model, points, np.empty((REPLICATES, 1, 0)), weights[:, :, None])

    @classmethod
    def nested(
        cls, life_model: LifeModel, outer: int, inner: int, proposal: Proposal | None = None
    ) -> "MonteCarloSample":
        """Draw epistemic inputs and surrogate error outside, and aleatory inputs inside."""
        epistemic, _ = _points(life_model, -(-outer // REPLICATES), life_model.epistemic, "outer", None)
        aleatory, weights = _points(
            life_model, inner if life_model.aleatory else 1, life_model.aleatory, "inner", proposal
        )
        return cls(life_model, epistemic, aleatory, weights[:, None, :])

    def scores(self, rows: Index) -> tuple[Array, Index, Index | None]:
        """Return these missions' scores, replicates and draws of surrogate error."""
        return self._missions.scores(rows)

    def samples(self, rows: Index) -> Samples:
        return self.life_model.samples(*self.scores(rows))

    def _follow(self, rows: Index, duration_factor: float, until: float) -> Iterator[tuple[Index, Lives]]:
        seconds = 1e-6 * self.life_model.cost * len(rows)
        size = int(np.clip(1e6 * _BLOCK_SECONDS / self.life_model.cost, _FEWEST_ROWS, ROWS_AT_ONCE))
        blocks = np.array_split(rows, 2 ** int(np.ceil(np.log2(len(rows) / size))) if len(rows) > size else 1)
        follow_block = partial(_follow_block, self.life_model, self._missions, duration_factor, until)
        for place, lives in self.life_model.workers.unordered(follow_block, blocks if rows.size else [], seconds):
            yield blocks[place], lives

    @property
    def lives(self) -> Lives:
        """The lives on the mission as written, followed to the horizon."""
        if self._lives is None:
            life = np.empty(self.size)
            mode: Any = np.empty(self.size, dtype=np.int16)  # a nested sample can have 67 million rows
            outside: dict[str, Mask] = {}
            factors: Array | None = np.empty(self.size)  # no page of it is touched unless it is filled
            for rows, found in self._follow(np.arange(self.size), 1.0, self.life_model.horizon):
                life[rows], mode[rows] = found.life, found.mode
                if factors is not None and found.critical_factor is not None:
                    factors[rows] = found.critical_factor
                else:
                    factors = None
                for name, left in found.outside.items():
                    outside.setdefault(name, np.zeros(self.size, dtype=bool))[rows] = left
            self._lives = Lives(life, mode, np.empty((0, 0)), dict(sorted(outside.items())), factors)
        return self._lives

    def failed(self, duration_factor: float, *, assume_monotone: bool = False) -> Mask:
        """Return which missions fail with every segment this many times as long.

        If more wear can be assumed to follow from a longer mission, only those still in doubt are followed again.
        """
        duration = duration_factor * self.life_model.duration
        if self.life_model.timeline.uniform:
            return self.lives.failed_by(duration).reshape(self.shape)
        if self.life_model.equations.constant and (factors := self.lives.critical_factor) is not None:
            return (factors < duration_factor * JUST_BEFORE).reshape(self.shape)
        if duration_factor in self._known:
            return self._known[duration_factor]
        level = np.float32(duration_factor)
        failed = self.lives.failed_by(duration) if duration_factor == 1 else self._fails_from <= level
        doubtful = (self._survives_to < level) & ~failed if assume_monotone else np.ones(self.size, dtype=bool)
        for rows, found in self._follow(np.flatnonzero(doubtful & (duration_factor != 1)), duration_factor, duration):
            failed[rows] = found.failed_by(duration)
        np.minimum(self._fails_from, level, out=self._fails_from, where=failed)
        np.maximum(self._survives_to, level, out=self._survives_to, where=~failed)
        if not assume_monotone:
            self._known[duration_factor] = failed.reshape(self.shape)
        return failed.reshape(self.shape)

    def failing_draws(self, duration_factor: float) -> float:
        """Return among how many independent draws of the posterior the failures are spread, by Kish's measure."""
        distribution, rows = self.life_model.distribution, np.flatnonzero(self.failed(duration_factor))
        weights = np.broadcast_to(self.weights, self.shape).ravel()[rows]
        scores, replicate, _ = self.scores(rows)
        by_draw = np.bincount(distribution.draw_of(scores, replicate), weights)
        # Pairs of different missions, so that the size of this sample does not pass for that of the posterior's.
        same_draw, any_draw = np.sum(by_draw**2) - np.sum(weights**2), weights.sum() ** 2 - np.sum(weights**2)
        draws = REPLICATES * distribution.draws.shape[1]
        return float(distribution.effective * any_draw / max(draws * same_draw, any_draw, 1e-300))

    def mean_log_life(self) -> Array:
        """Return the fleet's mean log life for each outer point. Its spread is the epistemic uncertainty."""
        return self.log_lives().mean(axis=1)

    def log_lives(self) -> Array:
        """Return the logarithms of the lives, of shape (outer points, inner points)."""
        longest = min(self.life_model.horizon, _LONGEST_LIFE) or 1.0
        life = np.clip(np.nan_to_num(self.lives.life, nan=0.0), _SHORTEST_SHARE * min(longest, 1e3), longest)
        return np.log(life).reshape(-1, self.shape[2])

    def risks(self, failed: Mask) -> Array:
        """Return the failure probability over the inner points, for each replicate and outer point."""
        return np.mean(failed * self.weights if self.weights.size > 1 else failed, axis=2)


def _points(
    life_model: LifeModel, count: int, width: int, purpose: str, proposal: Proposal | None
) -> tuple[Array, Array]:
    rngs = [stream(life_model.study.seed, purpose, replicate) for replicate in range(REPLICATES)]
    if proposal is None or width == 0:
        return np.stack([normal_points(count, width, rng).astype(np.float32) for rng in rngs]), np.ones((1, 1))
    points, weights = zip(*(proposal.sample(count, rng) for rng in rngs), strict=True)
    return np.stack(points), np.stack(weights)
