"""A mixture of Student's t laws fitted to a cloud of points, from which a sampler draws its proposals.

It is fitted a few dozen times in a calibration of a second or two, which scikit-learn's mixtures would double.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from uqlife.arrays import Array, Index
from uqlife.calibration.chart import Chart

# The degrees of freedom of each component, and their shares. The first is nearly normal. The second frees walkers from
# the far tails that an inferred noise gives.
_FREEDOMS, _FREEDOM_SHARES = np.array([30.0, 3.0]), np.array([0.8, 0.2])
_MOST_COMPONENTS = 16  # which follow a curved ridge, or several solutions
_POINTS_PER_COORDINATE = 6  # distinct ones, behind a component
_ITERATIONS = 4  # of expectation-maximisation after each split; a proposal need not be the best
_MOST_POINTS = 1024  # to which it is fitted, and this many more for each entry of a covariance
_POINTS_PER_ENTRY = 8


def _log_sum(logs: Array) -> Array:
    """Along the first axis. scipy's logsumexp has ten times the overhead."""
    top = logs.max(axis=0)
    return top + np.log(np.exp(logs - top).sum(axis=0))


@dataclass(frozen=True)
class Mixture:
    centres: Array  # (components, coordinates)
    roots: Array  # the Cholesky factors of the components' scales
    shares: Array

    @classmethod
    def fit(cls, cloud: Array, rng: np.random.Generator) -> "Mixture":
        """Split each component in two for as long as that improves the Bayesian information criterion."""
        width = cloud.shape[1]
        cloud = rng.permutation(cloud)[: _MOST_POINTS + _POINTS_PER_ENTRY * width**2]
        distinct = len(np.unique(cloud[:, 0]))
        fewest = _POINTS_PER_COORDINATE * (width + 1) * len(cloud) / distinct
        best, best_score, misses = None, -np.inf, 0
        memberships = np.ones((1, len(cloud)))
        while misses < 2:  # a ridge can gain little from its first split
            for _ in range(_ITERATIONS if best else 1):
                large = memberships.sum(axis=1) >= min(fewest, memberships.sum(axis=1).max())
                mixture = cls._of(cloud, memberships[large], distinct)
                logs = mixture._log_scales()[:, None] - mixture._squares(cloud) / 2
                memberships = np.exp(logs - (densities := _log_sum(logs)))
            parameters = len(mixture.shares) * (width + 1) * (width + 2) / 2
            score = distinct * densities.mean() - parameters * np.log(distinct) / 2
            best, best_score, misses = (
                (mixture, score, 0) if not score <= best_score else (best, best_score, misses + 1)
            )
            if 2 * len(mixture.shares) > _MOST_COMPONENTS or len(cloud) < 2 * fewest * len(mixture.shares):
                break
            memberships = mixture._split(cloud, memberships)
        assert best
        return best

    @classmethod
    def _of(cls, cloud: Array, memberships: Array, distinct: int) -> "Mixture":
        sizes, width = memberships.sum(axis=1), cloud.shape[1]
        centres = memberships @ cloud / sizes[:, None]
        offsets = cloud - centres[:, None]
        covariances = (offsets * memberships[:, :, None]).swapaxes(1, 2) @ offsets / sizes[:, None, None]
        covariances *= 1 + width / (sizes * distinct / len(cloud))[:, None, None]  # few points understate a spread
        covariances += np.diag(1e-12 * cloud.var(axis=0) + 1e-24)
        return cls(centres, np.asarray(np.linalg.cholesky(covariances), dtype=float), sizes / sizes.sum())

    def _split(self, cloud: Array, memberships: Array) -> Array:
        """Cut each component across its longest axis."""
        longest = np.linalg.svd(self.roots)[0][:, :, 0]
        side = np.einsum("kpi,ki->kp", cloud - self.centres[:, None], longest) > 0
        return np.vstack([memberships * side, memberships * ~side])

    def _log_scales(self) -> Array:
        return np.log(self.shares) - np.sum(np.log(np.diagonal(self.roots, 0, 1, 2)), axis=1)

    def _squares(self, points: Array) -> Array:
        """Return the squared distances from each component, in its own scale: (components, points)."""
        scaled = (points - self.centres[:, None]) @ np.linalg.inv(self.roots).swapaxes(1, 2)
        return np.einsum("kpi,kpi->kp", scaled, scaled)

    def _log_parts(self, squares: Array) -> Array:
        """Return the density of each component with each freedom, of shape (freedoms * components, points)."""
        width, freedom = self.centres.shape[1], _FREEDOMS[:, None, None]
        constant = gammaln((freedom + width) / 2) - gammaln(freedom / 2) - width / 2 * np.log(freedom)
        constant = constant + np.log(_FREEDOM_SHARES)[:, None, None] + self._log_scales()[:, None]
        return np.concatenate(constant - (freedom + width) / 2 * np.log1p(squares / freedom))

    def step(self, points: Array, lengths: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return points that keep this law, and the log ratio of its density at the old ones to that at the new.

        A length of 1 gives an independent draw. A shorter one gives a preconditioned Crank-Nicolson step within a
        component, and at a scale, that are drawn given the point.
        """
        (count, width), squares, fresh = points.shape, self._squares(points), lengths == 1
        parts = self._log_parts(squares)
        before = _log_sum(parts)
        chances = np.where(fresh, np.outer(_FREEDOM_SHARES, self.shares).reshape(-1, 1), np.exp(parts - before))
        tails, component = np.divmod(_chosen(chances, rng), len(self.shares))
        freedom = _FREEDOMS[tails]
        square = np.where(fresh, 0, squares[component, np.arange(count)])
        scale = np.sqrt((freedom + square) / rng.chisquare(freedom + width * ~fresh))
        noise = np.einsum("pij,pj->pi", self.roots[component], rng.standard_normal(points.shape))
        centre, kept = self.centres[component], np.sqrt(1 - lengths**2)
        trial = centre + kept[:, None] * (points - centre) + (lengths * scale)[:, None] * noise
        return trial, before - _log_sum(self._log_parts(self._squares(trial)))


def _chosen(chances: Array, rng: np.random.Generator) -> Index:
    return np.sum(np.cumsum(chances, axis=0)[:-1] < rng.random(chances.shape[1]), axis=0)


@dataclass(frozen=True)
class Guide:
    """Earlier states of one ensemble's shared parameters, and the mixture fitted to them, both on a chart."""

    cloud: Array
    mixture: Mixture
    chart: Chart
    reach: Array  # the largest size of each score at the mixture's centres

    @classmethod
    def of(cls, scores: Array, chart: Chart, rng: np.random.Generator) -> "Guide":
        cloud = chart.forward(scores)
        mixture = Mixture.fit(cloud, rng)
        return cls(cloud, mixture, chart, np.abs(chart.inverse(mixture.centres)).max(axis=0))
