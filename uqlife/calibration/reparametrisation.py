"""The posterior in coordinates that a sampler can move in.

Precise data pin each unit's aleatory draw to a thin, curved ridge that shifts with the epistemic inputs, and twenty
such ridges stop any ensemble. So along the directions that the data pin, a unit's parameter is its distance from
the ridge, in ridge widths; a few Gauss-Newton steps find the ridge. Where a unit's data have several solutions, each
is sought from a start of its own, and one more parameter chooses among them. The density is corrected by that of the
points so produced, so it is exact however well the steps converge.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_softmax, logsumexp, ndtr

from uqlife.arrays import Array, Mask
from uqlife.calibration.likelihood import Likelihood
from uqlife.sampling import normal_points, stream

# Of the finite differences, in standard deviations. It is downwards, as a step up from the median of two equally likely
# categories would change from one to the other.
_STEP = -1e-3
_MOST_PINNED = 4  # directions of a unit; each costs a prediction in every step
_ITERATIONS = 10  # Gauss-Newton steps; the map is exact however few are taken
# Finding a ridge takes several predictions, which pays only if its curvature is this many times the prior's, and if
# that of all units together is this many.
_THIN, _THIN_TOGETHER = 3, 30
_LONGEST_STEP, _FURTHEST = 2, 12  # standard deviations of the prior: of one step, and of a ridge worth seeking
_CONVERGED = 1.0  # the Newton decrement within one ridge width of the ridge
_LARGEST_RESIDUAL = 1e12  # beyond which a finite difference has no digits left
# The median unit can sit where the model turns, and show no slope. The curvature is then taken from a unit this far
# from it, if it is this many times as large there.
_OFF_CENTRE, _FLAT_CENTRE = 0.7, 100
# Several solutions are looked for at this many draws from the prior, from these places along each pinned direction.
_TRIALS, _STARTS = 16, (-4.0, 4.0, 0.0, -2.0, 2.0, -1.0, 1.0)
_MOST_STARTS = 6  # each takes a search of its own in every step
_APART = 4  # ridge widths, beyond which a sampler would not find one solution from another
_LEAST_SHARE = 1e-4  # of a unit's posterior, for a solution to count


class Ridge(NamedTuple):
    """A normal approximation to one solution, along the pinned directions. Arrays begin (points, units)."""

    centre: Array
    root: Array  # the Cholesky factor of the curvature
    log_mass: Array  # by Laplace's approximation, up to a constant
    converged: Mask

    def distance(self, place: Array) -> Array:
        """Return how many ridge widths lie between it and these places."""
        return np.linalg.norm(np.einsum("...ij,...i->...j", self.root, place - self.centre), axis=-1)


class Reparametrisation:
    """A point is the shared parameters, then each unit's. Its density is standard normal times exp(``terms``)."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        self.shared, self.units, self._aleatory = likelihood.shared, likelihood.observations.units, likelihood.aleatory
        self._smooth = likelihood.membership * ~likelihood.at_least[:, None]
        self._rotation = np.tile(np.eye(self._aleatory), (self.units, 1, 1))
        self._pinned = self._aleatory
        if self._aleatory:
            self._choose_directions()
        self._starts = self._choose_starts() if self._pinned else np.zeros((1, 0))
        self._per_unit = self._aleatory + (len(self._starts) > 1)
        self.width = self.shared + self.units * self._per_unit

    @property
    def predictions(self) -> int:
        """About how many predictions one density takes."""
        return 3 * (self._pinned + 1) * len(self._starts) + 1 if self._pinned else 1

    def _choose_directions(self) -> None:
        places = np.zeros((2, self.units, self._aleatory))
        places[1] = _OFF_CENTRE
        median, aside = self._local_fit(np.tile(self.likelihood.typical(), (2, 1)), places)[2]
        slopes = [np.trace(one, axis1=1, axis2=2) - self._aleatory for one in (median, aside)]
        curvature = np.where((slopes[1] > _FLAT_CENTRE * slopes[0])[:, None, None], aside, median)
        curvatures, directions = np.linalg.eigh(curvature)
        self._rotation = directions[:, :, ::-1]
        thin = curvatures > max(_THIN, _THIN_TOGETHER / self.units)
        self._pinned = min(_MOST_PINNED, int(np.max(np.sum(thin, axis=1))))

    def _choose_starts(self) -> Array:
        """Return starts that between them reach every solution that counts; the median alone if there is but one."""
        rng = stream(self.likelihood.observations.study.seed, "solutions")
        shared = normal_points(_TRIALS, self.shared, rng)
        rotated = rng.standard_normal((_TRIALS, self.units, self._aleatory))
        starts = np.vstack([place * np.eye(self._pinned)[: None if place else 1] for place in _STARTS])
        ridges = self._ridges(shared, rotated, starts)
        counts = ridges.converged & (log_softmax(ridges.log_mass, axis=0) > np.log(_LEAST_SHARE))
        each = [Ridge(*(part[start] for part in ridges)) for start in range(len(starts))]
        same = np.array([one.distance(ridges.centre) < _APART for one in each]) & ridges.converged[:, None]
        same |= same.swapaxes(0, 1)
        if not (counts[:, None] & counts[None] & ~same).any():
            return np.zeros((1, self._pinned))
        chosen: list[int] = []
        while counts.any() and len(chosen) < _MOST_STARTS:  # a greedy cover
            chosen.append(int(np.sum(same & counts, axis=(1, 2, 3)).argmax()))
            counts = counts & ~same[chosen[-1]]
        return starts[chosen]

    def _scores(self, rotated: Array) -> Array:
        return np.einsum("uij,puj->pui", self._rotation, rotated)

    def _local_fit(self, shared: Array, rotated: Array) -> tuple[Array, Array, Array]:
        """Return each unit's misfit, and its gradient and Gauss-Newton curvature along the pinned directions."""
        count, own = self._pinned, rotated[:, :, : self._pinned]
        shifts = np.vstack([np.zeros(self._aleatory), _STEP * np.eye(self._aleatory)[:count]])
        shifted = (rotated[None] + shifts[:, None, None, :]).reshape(-1, self.units, self._aleatory)
        residuals, log_likelihood = self.likelihood.residuals(np.tile(shared, (count + 1, 1)), self._scores(shifted))
        residuals = residuals.reshape(count + 1, len(shared), -1)
        residuals = np.where((np.abs(residuals) < _LARGEST_RESIDUAL).all(axis=0), residuals, 0.0)
        slopes = (residuals[1:] - residuals[0]) / _STEP
        gradient = np.moveaxis((slopes * residuals[0]) @ self._smooth, 0, -1) + own
        curvature = np.moveaxis((slopes[:, None] * slopes[None]) @ self._smooth, (0, 1), (-2, -1))
        misfit = np.sum(own**2, axis=2) / 2 - log_likelihood[: len(shared)]
        return misfit, gradient, curvature * (1 + 1e-12 * np.eye(count)) + np.eye(count)

    def _ridges(self, shared: Array, rotated: Array, starts: Array) -> Ridge:
        """Return the ridge that each start leads to, along a new first axis."""
        count, points = self._pinned, len(shared)
        shared, rotated = np.tile(shared, (len(starts), 1)), np.tile(rotated, (len(starts), 1, 1))
        rotated[:, :, :count] = np.repeat(starts, points, axis=0)[:, None]
        curvature, least = np.empty((len(shared), self.units, count, count)), np.empty((len(shared), self.units))
        # Each unit stops by its own test, so that its map depends on nothing but its own and the shared parameters.
        moving, converged = np.ones(least.shape, dtype=bool), np.zeros(least.shape, dtype=bool)
        for _ in range(_ITERATIONS):
            rows = np.flatnonzero(moving.any(axis=1))
            if not rows.size:
                break
            misfit, gradient, local = self._local_fit(shared[rows], rotated[rows])
            step = -np.linalg.solve(local, gradient[..., None])[..., 0]
            decrement = -np.sum(step * gradient, axis=2)
            curvature[rows] = np.where(moving[rows, :, None, None], local, curvature[rows])
            least[rows] = np.where(moving[rows], misfit, least[rows])
            damping = np.maximum(1, np.linalg.norm(step, axis=2, keepdims=True) / _LONGEST_STEP)
            rotated[rows, :, :count] += moving[rows, :, None] * step / damping
            converged[rows] |= moving[rows] & (decrement <= _CONVERGED)
            moving[rows] &= ~converged[rows] & (np.abs(rotated[rows, :, :count]).max(axis=2) < _FURTHEST)
        root = np.asarray(np.linalg.cholesky(curvature), dtype=float)
        parts: tuple[Any, ...] = (rotated[:, :, :count], root, -least - _log_determinant(root), converged)
        return Ridge(*(part.reshape(len(starts), points, *part.shape[1:]) for part in parts))

    def unpack(self, points: Array) -> tuple[Array, Array, Array]:
        """Return the shared parameters, the units' aleatory scores, and each unit's log ratio of prior densities."""
        shared, count = points[:, : self.shared], self._pinned
        own = points[:, self.shared :].reshape(len(points), self.units, self._per_unit)
        rotated = own[:, :, : self._aleatory].copy()
        if count == 0:
            return shared, self._scores(rotated), np.zeros((len(points), self.units))
        ridges = self._ridges(shared, rotated, self._starts)
        log_shares = log_softmax(ridges.log_mass, axis=0)
        start = np.sum(np.cumsum(np.exp(log_shares), axis=0)[:-1] < ndtr(own[:, :, -1]), axis=0)
        chosen = (start, *np.indices(start.shape))
        offset = np.linalg.solve(np.swapaxes(ridges.root[chosen], -1, -2), own[:, :, :count, None])[..., 0]
        rotated[:, :, :count] = place = ridges.centre[chosen] + offset
        # The density of such places is that of the mixture, since two starts may lead to one ridge.
        by_ridge = log_shares - ridges.distance(place) ** 2 / 2 + _log_determinant(ridges.root)
        produced = by_ridge[0] if len(by_ridge) == 1 else logsumexp(by_ridge, axis=0)
        return shared, self._scores(rotated), -np.sum(place**2, axis=2) / 2 - produced

    def terms(self, points: Array) -> Array:
        """Return each unit's term of the log density, of shape (points, units)."""
        shared, aleatory, log_ratio = self.unpack(points)
        return self.likelihood.residuals(shared, aleatory)[1] + log_ratio


def _log_determinant(root: Array) -> Array:
    return np.sum(np.log(np.diagonal(root, 0, -2, -1)), axis=-1)
