"""Simulation-based calibration (Talts and others, 2018): over data drawn from the prior, the truth's rank in its
posterior is uniform. `benchmarks/calibration.py` does the same with more replications."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

from uqlife.calibration import mcmc
from uqlife.calibration.likelihood import Likelihood
from uqlife.calibration.mixture import Mixture
from uqlife.calibration.observations import Observations
from uqlife.calibration.reparametrisation import Reparametrisation
from uqlife.calibration.walkers import Walkers
from uqlife.study.noise import Noise
from uqlife.workers import Workers

INPUTS = {
    "a": {"dist": "uniform", "low": 0.5, "high": 2, "kind": "epistemic"},
    "b": {"dist": "lognormal", "median": 1, "sigma": 0.5, "kind": "epistemic"},
    "u": {"dist": "lognormal", "median": 1, "sigma": 0.1},
    "x": 1,
}
X = np.array([0.5, 2.0, 0.5, 2.0])


def model(a, b, u, x):
    return {"y": a * u * x / (b + x)}


@pytest.mark.parametrize(
    ("stated", "uniform"), [(0.02, True), (0.005, False)], ids=["right likelihood", "noise understated"]
)
def test_the_truths_rank_is_uniform_only_under_the_right_likelihood(fit, write, stated, uniform):
    write("wear.csv", "serial,x,y\n1,0.5,1\n1,2,1\n2,0.5,1\n2,2,1\n")
    known = fit(model, INPUTS, tests=[{"data": "wear.csv", "noise": {"y": 0.02}}])._fitted
    rng, ranks, (test,) = np.random.default_rng(0), [], known.study.tests
    for _ in range(16):
        truth = rng.standard_normal(2)
        own = np.repeat(np.exp(0.1 * rng.standard_normal(2)), 2)
        y = model(0.5 + 1.5 * stats.norm.cdf(truth[0]), np.exp(0.5 * truth[1]), own, X)[
            "y"
        ] + 0.02 * rng.standard_normal(4)
        drawn = dataclasses.replace(
            test, data=dataclasses.replace(test.data, values={"y": y}), noise={"y": Noise("absolute", stated)}
        )
        target = Reparametrisation(
            Likelihood(Observations(dataclasses.replace(known.study, tests=(drawn,)), known.model))
        )
        points = mcmc.temper(Walkers(target, 128, 1.0, Workers()), 1, rng).points[0, -1]
        ranks.append((np.sum(points[..., 1] < truth[1]) + 0.5) / 129)
    spread = stats.chi2.sf(np.sum(stats.norm.ppf(ranks) ** 2), len(ranks))
    assert (0.005 < spread < 0.995 and stats.kstest(ranks, "uniform").pvalue > 0.005) == uniform


class Ridge:
    """Three shared parameters and two of a unit, under a normal likelihood with strong correlations."""

    shared, width = 3, 5
    rows = np.array([[3.0, 3, 0, 1, 0], [0, 1, -2, 0, 1], [0.5, 0, 0, 0.5, 0.5]])

    def terms(self, points):
        return -np.sum((points @ self.rows.T - 1) ** 2, axis=1, keepdims=True) / 2


def test_the_moves_together_sample_a_known_normal():
    *_, chains = mcmc.sample(Walkers(Ridge(), 128, 1.0, Workers()), 0, 4096)
    covariance = np.linalg.inv(np.eye(5) + Ridge.rows.T @ Ridge.rows)
    points = chains.points.reshape(-1, 5)
    np.testing.assert_allclose(points.mean(axis=0), covariance @ Ridge.rows.sum(axis=0), atol=0.06)
    np.testing.assert_allclose(np.cov(points.T), covariance, atol=0.06)
    assert (chains.ess.min() > 2000, chains.unconverged) == (True, [])


def test_ensembles_that_disagree_and_walkers_that_are_stuck_are_seen():
    points = np.random.default_rng(0).standard_normal((2, 64, 600, 3))
    points[1, ..., 1] += 1
    points[..., 2] = points[:, :1, :, 2]
    assert mcmc.Chains(points, 64, *mcmc.diagnose(points)).unconverged == [1, 2]


def test_a_mixture_s_steps_keep_its_own_law_whatever_their_length():
    rng = np.random.default_rng(0)
    along = rng.standard_normal(2000)
    mixture = Mixture.fit(np.column_stack([along, along**2, -along]) + 0.05 * rng.standard_normal((2000, 3)), rng)
    assert len(mixture.shares) > 2
    fresh = mixture.step(np.zeros((20000, 3)), np.ones(20000), rng)[0]
    moved, there = mixture.step(fresh, np.full(20000, 0.6), rng)
    for column in range(3):
        assert stats.ks_2samp(fresh[:10000, column], moved[10000:, column]).pvalue > 0.001
    assert np.mean(there > 0) == pytest.approx(0.5, abs=0.015)  # a reversible step goes up as often as down


def test_stopping_a_calibration_prints_nothing(capfd):
    class Stopped(Ridge):
        calls = 0

        def terms(self, points):
            self.calls += 1
            if self.calls > 3:
                raise KeyboardInterrupt
            return super().terms(points)

    with pytest.raises(KeyboardInterrupt):
        next(mcmc.sample(Walkers(Stopped(), 32, 1.0, Workers()), 0, 64))
    assert capfd.readouterr() == ("", "")
