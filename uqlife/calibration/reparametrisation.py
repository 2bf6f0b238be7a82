"""The posterior in coordinates that a sampler can move in.

Precise data pin each unit's aleatory draw to a thin, curved ridge that shifts with the epistemic inputs, and twenty
such ridges stop any ensemble. So along the directions that the data pin, a unit's parameter is its distance from
the ridge, in ridge widths; a few Gauss-Newton steps find the ridge. This is a change of variables with a known
Jacobian, so it is exact however well those steps converge.
"""

import numpy as np

from uqlife.arrays import Array
from uqlife.calibration.likelihood import Likelihood

_STEP = 1e-3  # of the finite differences, in standard deviations
_MOST_PINNED = 4  # directions of a unit; each costs a prediction in every step
_ITERATIONS = 10  # Gauss-Newton steps; the map is exact however few are taken
# Finding a ridge takes several predictions, which pays only if its curvature is this many times the prior's, and if
# that of all units together is this many.
_THIN, _THIN_TOGETHER = 3, 30
_LONGEST_STEP, _FURTHEST = 2, 12  # standard deviations of the prior: of one step, and of a ridge worth seeking
_CONVERGED = 1.0  # the Newton decrement within one ridge width of the ridge
_LARGEST_RESIDUAL = 1e12  # beyond which a finite difference has no digits left


class Reparametrisation:
    """A point is the shared parameters, then each unit's. Its density is standard normal times exp(``terms``)."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        self.shared, self.units, self.per_unit = likelihood.shared, likelihood.observations.units, likelihood.aleatory
        self.width = self.shared + self.units * self.per_unit
        self._smooth = likelihood.membership * ~likelihood.at_least[:, None]
        self._rotation = np.tile(np.eye(self.per_unit), (self.units, 1, 1))
        self._pinned = self.per_unit
        if self.per_unit:
            _, curvature = self._local_fit(np.zeros((1, self.shared)), np.zeros((1, self.units, self.per_unit)))
            curvatures, directions = np.linalg.eigh(curvature[0])
            self._rotation = directions[:, :, ::-1]
            thin = curvatures > max(_THIN, _THIN_TOGETHER / self.units)
            self._pinned = min(_MOST_PINNED, int(np.max(np.sum(thin, axis=1))))

    @property
    def predictions(self) -> int:
        """About how many predictions one density takes."""
        return 3 * self._pinned + 4 if self._pinned else 1

    def _scores(self, rotated: Array) -> Array:
        return np.einsum("uij,puj->pui", self._rotation, rotated)

    def _local_fit(self, shared: Array, rotated: Array) -> tuple[Array, Array]:
        """Return the gradient and Gauss-Newton curvature of each unit's misfit along the pinned directions."""
        count = self._pinned
        shifts = np.vstack([np.zeros(self.per_unit), _STEP * np.eye(self.per_unit)[:count]])
        shifted = (rotated[None] + shifts[:, None, None, :]).reshape(-1, self.units, self.per_unit)
        residuals = self.likelihood.residuals(np.tile(shared, (count + 1, 1)), self._scores(shifted))[0]
        residuals = residuals.reshape(count + 1, len(shared), -1)
        residuals = np.where((np.abs(residuals) < _LARGEST_RESIDUAL).all(axis=0), residuals, 0.0)
        slopes = (residuals[1:] - residuals[0]) / _STEP
        gradient = np.moveaxis((slopes * residuals[0]) @ self._smooth, 0, -1) + rotated[:, :, :count]
        curvature = np.moveaxis((slopes[:, None] * slopes[None]) @ self._smooth, (0, 1), (-2, -1))
        return gradient, curvature * (1 + 1e-12 * np.eye(count)) + np.eye(count)

    def unpack(self, points: Array) -> tuple[Array, Array, Array]:
        """Return the shared parameters, the units' aleatory scores, and each unit's log ratio of prior densities."""
        shared, count = points[:, : self.shared], self._pinned
        rotated = points[:, self.shared :].reshape(len(points), self.units, self.per_unit).copy()
        if count == 0:
            return shared, self._scores(rotated), np.zeros((len(points), self.units))
        distance = rotated[:, :, :count].copy()
        rotated[:, :, :count] = 0.0
        curvature = np.empty((len(points), self.units, count, count))
        # Each unit stops by its own test, so that its map depends on nothing but its own and the shared parameters.
        moving = np.ones((len(points), self.units), dtype=bool)
        for _ in range(_ITERATIONS):
            rows = np.flatnonzero(moving.any(axis=1))
            if not rows.size:
                break
            gradient, local = self._local_fit(shared[rows], rotated[rows])
            step = -np.linalg.solve(local, gradient[..., None])[..., 0]
            curvature[rows] = np.where(moving[rows, :, None, None], local, curvature[rows])
            damping = np.maximum(1, np.linalg.norm(step, axis=2, keepdims=True) / _LONGEST_STEP)
            rotated[rows, :, :count] += moving[rows, :, None] * step / damping
            decrement, distance_gone = -np.sum(step * gradient, axis=2), np.abs(rotated[rows, :, :count]).max(axis=2)
            moving[rows] &= (decrement > _CONVERGED) & (distance_gone < _FURTHEST)
        root = np.linalg.cholesky(curvature)
        rotated[:, :, :count] += np.linalg.solve(np.swapaxes(root, -1, -2), distance[..., None])[..., 0]
        log_ratio = np.sum(
            (distance**2 - rotated[:, :, :count] ** 2) / 2 - np.log(np.diagonal(root, 0, -2, -1)), axis=2
        )
        return shared, self._scores(rotated), log_ratio

    def terms(self, points: Array) -> Array:
        """Return each unit's term of the log density, of shape (points, units)."""
        shared, aleatory, log_ratio = self.unpack(points)
        return self.likelihood.residuals(shared, aleatory)[1] + log_ratio
