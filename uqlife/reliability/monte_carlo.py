"""A fixed sample of missions, and which of them fail when the mission is stretched."""

from collections.abc import Iterator
from dataclasses import dataclass

import joblib
import numpy as np

from uqlife.arrays import Array, Index, Mask
from uqlife.model import DRAWS
from uqlife.reliability.life_model import LifeModel, Lives
from uqlife.reliability.rare_events import Proposal
from uqlife.sampling import REPLICATES, normal_points, stream

CHUNK = 16384


@dataclass
class MonteCarloSample:
    """Every outer point of a replicate is flown with every inner point of it.

    Outer points hold the leading columns of the scores, and inner points the rest. Weights are those of importance
    sampling, and have a mean of one.
    """

    flight: LifeModel
    outer: Array  # (replicates, outer points, columns)
    inner: Array  # (replicates, inner points, columns)
    weights: Array  # broadcasts to ``shape``
    with_error: bool = True  # fly on draws of the surface's error, rather than on its mean

    def __post_init__(self) -> None:
        self.shape = (REPLICATES, self.outer.shape[1], self.inner.shape[1])
        self.size = int(np.prod(self.shape))
        self._lives: Lives | None = None
        self._survives_to = np.zeros(self.size, dtype=np.float32)  # stretches that bracket each mission's own limit
        self._fails_from = np.full(self.size, np.inf, dtype=np.float32)
        self._known: dict[float, Mask] = {}

    @classmethod
    def flat(cls, flight: LifeModel, count: int, proposal: Proposal | None = None) -> "MonteCarloSample":
        """Draw everything uncertain afresh for each mission."""
        points, weights = _points(flight, -(-count // REPLICATES), flight.width, "flat", proposal)
        return cls(flight, points, np.empty((REPLICATES, 1, 0)), weights[:, :, None])

    @classmethod
    def nested(cls, flight: LifeModel, outer: int, inner: int, proposal: Proposal | None = None) -> "MonteCarloSample":
        """Draw epistemic inputs and surrogate error outside, and aleatory inputs inside."""
        epistemic, _ = _points(flight, -(-outer // REPLICATES), flight.epistemic, "outer", None)
        aleatory, weights = _points(flight, inner if flight.aleatory else 1, flight.aleatory, "inner", proposal)
        return cls(flight, epistemic, aleatory, weights[:, None, :])

    def scores(self, rows: Index) -> tuple[Array, Index, Index | None]:
        """Return these missions' scores, replicates and draws of surrogate error."""
        replicate, outer, inner = np.unravel_index(rows, self.shape)
        scores = np.hstack([self.outer[replicate, outer], self.inner[replicate, inner]], dtype=float)
        # Neighbouring rows share a draw, which is how draws are quick to evaluate.
        count = REPLICATES * self.shape[1]
        draw = (replicate * self.shape[1] + outer) * min(DRAWS, count) // count
        return scores, replicate, draw if self.with_error else None

    def _fly(self, rows: Index, stretch: float, end: float) -> Iterator[tuple[Index, Lives]]:
        size = int(np.clip(-(-len(rows) // 4), 1024, CHUNK))
        chunks = [rows[first : first + size] for first in range(0, len(rows), size)]

        def fly(chunk: Index) -> tuple[Index, Lives]:
            return chunk, self.flight.fly(*self.scores(chunk), stretch, end)

        # A surface spends its time in numpy, outside the interpreter's lock. A user's function may not bear threads.
        if self.flight.emulated and len(chunks) > 1:
            threads = joblib.Parallel(min(joblib.cpu_count(), 4), backend="threading", return_as="generator")
            return threads(map(joblib.delayed(fly), chunks))
        return map(fly, chunks)

    @property
    def lives(self) -> Lives:
        """The lives on the mission as written, followed to the horizon."""
        if self._lives is None:
            lives = Lives(np.empty(self.size), np.empty(self.size, dtype=np.int16), np.empty((0, 0)), {})
            for rows, flown in self._fly(np.arange(self.size), 1.0, self.flight.horizon):
                lives.life[rows], lives.mode[rows] = flown.life, flown.mode
                for name, outside in flown.outside.items():
                    if outside.any():
                        lives.outside.setdefault(name, np.zeros(self.size, dtype=bool))[rows] = outside
            self._lives = lives
        return self._lives

    def failed(self, stretch: float, *, assume_monotone: bool = False) -> Mask:
        """Return which missions fail with every segment stretched.

        If more wear can be assumed to follow from more stretch, only missions still in doubt are flown again.
        """
        duration = stretch * self.flight.duration
        if self.flight.timeline.uniform:
            return self.lives.failed_by(duration).reshape(self.shape)
        if stretch in self._known:
            return self._known[stretch]
        level = np.float32(stretch)
        failed = self.lives.failed_by(duration) if stretch == 1 else self._fails_from <= level
        doubtful = (self._survives_to < level) & ~failed if assume_monotone else np.ones(self.size, dtype=bool)
        for rows, flown in self._fly(np.flatnonzero(doubtful & (stretch != 1)), stretch, duration):
            failed[rows] = flown.failed_by(duration)
        np.minimum(self._fails_from, level, out=self._fails_from, where=failed)
        np.maximum(self._survives_to, level, out=self._survives_to, where=~failed)
        if not assume_monotone:
            self._known[stretch] = failed.reshape(self.shape)
        return failed.reshape(self.shape)

    def risks(self, failed: Mask) -> Array:
        """Return the failure probability over the inner points, for each replicate and outer point."""
        return np.mean(failed * self.weights if self.weights.size > 1 else failed, axis=2)


def _points(flight: LifeModel, count: int, width: int, purpose: str, proposal: Proposal | None) -> tuple[Array, Array]:
    rngs = [stream(flight.study.seed, purpose, replicate) for replicate in range(REPLICATES)]
    if proposal is None or width == 0:
        return np.stack([normal_points(count, width, rng).astype(np.float32) for rng in rngs]), np.ones((1, 1))
    points, weights = zip(*(proposal.sample(count, rng) for rng in rngs), strict=True)
    return np.stack(points), np.stack(weights)
