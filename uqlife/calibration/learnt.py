"""Turns chains into the distribution from which missions draw their inputs."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from uqlife.arrays import Array, Index
from uqlife.calibration.mcmc import Chains
from uqlife.calibration.reparametrisation import Reparametrisation
from uqlife.sampling import REPLICATES
from uqlife.study.input_distribution import InputDistribution, PosteriorDensity
from uqlife.study.inputs import REACH, Inputs

DRAWS = 2048  # for each replicate, which is about as many as are effectively independent in all
_UNFELT = 0.02  # a change of log-likelihood across a whole prior that would move no percentile


def thinned(count: int, kept: int) -> Index:
    return np.arange(kept) * count // kept


def distribution_of(density: Reparametrisation, chains: Chains, probes: Array, cost: float) -> InputDistribution:
    """Give each replicate the draws of walkers of its own. ``probes`` are a few of the chains' points.

    Inputs that the likelihood does not depend on keep their priors exactly. If a tested unit is assessed, those of its
    aleatory inputs that its evidence does depend on become epistemic: each has one value, which is partly known.
    """
    observations = density.likelihood.observations
    sampled, inputs = observations.study.inputs, observations.all_inputs
    of_unit = _felt_of_unit(density, probes) if observations.assessed_unit is not None else []
    inputs = inputs.with_laws({name: replace(inputs.uncertain[name], epistemic=True, of_unit=True) for name in of_unit})
    learnt, names = (*_felt(density, probes), *of_unit), (*sampled.epistemic, *of_unit)
    count = math.prod(chains.points.shape[:3]) // REPLICATES
    points = chains.points.transpose(0, 2, 1, 3).reshape(REPLICATES, count, density.width)[:, thinned(count, DRAWS)]
    scores = partial(_scores, density, [sampled.aleatory.index(name) for name in of_unit])
    draws = np.stack([scores(one)[:, [names.index(name) for name in learnt]] for one in points])
    effective = float(np.nan_to_num(chains.ess).min().clip(1, DRAWS * REPLICATES))
    whole = PosteriorDensity(points, density.shared, density.terms, cost, names, scores)
    return InputDistribution.posterior(inputs, learnt, draws, effective, whole)


def _scores(density: Reparametrisation, of_unit: list[int], points: Array) -> Array:
    """Return the epistemic scores, and then these aleatory ones of the assessed unit."""
    likelihood = density.likelihood
    epistemic = points[:, : likelihood.epistemic]
    if not of_unit:
        return epistemic
    return np.hstack([epistemic, density.unpack(points)[1][:, likelihood.observations.assessed_unit, of_unit]])


def _across_the_prior(count: int) -> Array:
    return np.linspace(-REACH, REACH, count)  # survival may rule out no more than a far tail


def _felt(density: Reparametrisation, points: Array) -> list[str]:
    inputs, before, felt = density.likelihood.observations.study.inputs, density.terms(points).sum(axis=1), set()
    for column, name in enumerate(inputs.epistemic):
        moved = points.copy()
        moved[:, column] = _across_the_prior(len(points))
        if not np.abs(density.terms(moved).sum(axis=1) - before).max() < _UNFELT:
            felt.add(name)
    return _with_correlated(inputs, felt)


def _felt_of_unit(density: Reparametrisation, points: Array) -> list[str]:
    likelihood, (shared, aleatory, _) = density.likelihood, density.unpack(points)
    inputs, unit = likelihood.observations.study.inputs, likelihood.observations.assessed_unit
    before, felt = likelihood.residuals(shared, aleatory)[1][:, unit], set()
    for column, name in enumerate(inputs.aleatory):
        moved = aleatory.copy()
        moved[:, unit, column] = _across_the_prior(len(points))
        if not np.abs(likelihood.residuals(shared, moved)[1][:, unit] - before).max() < _UNFELT:
            felt.add(name)
    return _with_correlated(inputs, felt)


def _with_correlated(inputs: Inputs, names: set[str]) -> list[str]:
    names = names | {name for group in inputs.groups if names & set(group) for name in group}
    return [name for name in inputs.names if name in names]
