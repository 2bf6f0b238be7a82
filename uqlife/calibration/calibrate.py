"""From wear tests to a posterior of the epistemic inputs."""

import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from uqlife.arrays import Array
from uqlife.calibration.likelihood import Likelihood
from uqlife.calibration.mcmc import ENOUGH, Chains, sample, temper
from uqlife.calibration.observations import Observations
from uqlife.calibration.posterior import Posterior, outlier_caveat, posterior_of
from uqlife.calibration.reparametrisation import Reparametrisation
from uqlife.calibration.surrogate_likelihood import PredictionSurrogate, around, matches
from uqlife.emulation.polynomial import training_size
from uqlife.files import replacing
from uqlife.model import Model, Progress
from uqlife.sampling import normal_points, stream
from uqlife.simulators.identity import digest, package_digest
from uqlife.study.definition import Definition

FILE = "chains.npz"
FORMAT = 1
# Microseconds a prediction, above which a polynomial is tried. A sampler makes several times as many calls as a Sobol
# analysis, so this is lower than the limit for missions.
_COSTLY = 10.0
_PROBES = 32  # predictions on which the work of one is counted
_INTEGRATOR_COST, _POLYNOMIAL_COST, _ROW_COST = 0.1, 1.0, 0.1  # microseconds: for an output, a prediction, a residual
_REFITS = 3  # of the polynomial, each on a narrower cloud
_PILOT_WALKERS, _PILOT_WALKERS_PER_PARAMETER = 64, 4  # twice as many on a polynomial, where they cost little
# An ensemble is as large as makes a step take this many microseconds, which hides emcee's own overhead; but the
# independence jump needs several walkers for each parameter, to estimate their covariance.
_STEP_COST, _WALKERS, _WALKERS_PER_PARAMETER = 3000, (64, 256), 8
_DEPENDS_ON = (
    "seed",
    "inputs",
    "levels",
    "environments",
    "states",
    "failures",
    "tests",
    "discrepancies",
    "calibration",
)


def calibrate(study: Definition, model: Model, progress: Progress, folder: Path | None = None) -> Posterior:
    """Sample the posterior. With a ``folder``, each round is kept there, and an interrupted calibration resumes."""
    posterior = _posterior(Observations(study, model), model, progress, folder)
    if not posterior.outliers:
        return posterior
    left_out = np.isin(np.arange(posterior.observations.slices[-1].stop), list(posterior.outliers))
    without = _posterior(Observations(study, model, left_out), model, progress, None)
    caveats = [*posterior.caveats, outlier_caveat(posterior, without)]
    return replace(posterior, caveats=caveats, without_outliers=without.distribution)


def _posterior(observations: Observations, model: Model, progress: Progress, folder: Path | None) -> Posterior:
    progress("Calibration", 0, 0)
    likelihood, earlier = Likelihood(observations), observations.evaluations
    likelihood.residuals(*_from_prior(likelihood, _PROBES, stream(observations.study.seed, "probe")))
    cost = (observations.evaluations - earlier) / _PROBES * (model.cost + _INTEGRATOR_COST)
    density = _prepare(likelihood, model, with_surrogate=cost > _COSTLY)
    chains = _sample(density, model, cost, progress, folder)
    last = chains.points[:, -1].reshape(-1, density.width)
    if density.likelihood.surrogate and not matches(density.likelihood, *density.unpack(last)[:2]):
        density = _prepare(likelihood, model, with_surrogate=False)
        chains = _sample(density, model, _COSTLY, progress, folder)
    progress("Calibration", ENOUGH, ENOUGH)
    return posterior_of(model, density, chains, _density_cost(density, cost))


def _sample(density: Reparametrisation, model: Model, cost: float, progress: Progress, folder: Path | None) -> Chains:
    study, exact = density.likelihood.observations.study, density.likelihood.surrogate is None
    # Chains are in coordinates that this code defines, so those of another release must not be continued.
    code = package_digest("uqlife")
    identity = digest(FORMAT, model.identity, study.fingerprint(*_DEPENDS_ON), study.analysis.tolerance, code, exact)
    chains = _load(folder / FILE, identity) if folder else None
    for chains in sample(density, _walkers(density, cost), study.seed, study.calibration.steps, chains):  # noqa: B020
        progress("Calibration", min(int(np.nan_to_num(chains.ess).min()), ENOUGH - 1), ENOUGH)
        if folder:
            with replacing(folder / FILE) as scratch, scratch.open("wb") as file:
                np.savez(file, format=FORMAT, identity=identity, **vars(chains))
    assert chains
    return chains


def _from_prior(likelihood: Likelihood, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return draws of the shared parameters, and of each unit's aleatory scores."""
    units = likelihood.observations.units
    points = normal_points(count, likelihood.shared + units * likelihood.aleatory, rng)
    return points[:, : likelihood.shared], points[:, likelihood.shared :].reshape(count, units, likelihood.aleatory)


def _prepare(likelihood: Likelihood, model: Model, *, with_surrogate: bool) -> Reparametrisation:
    """Find roughly where the posterior lies; there, fit any polynomial and measure the surface's error."""
    observations = likelihood.observations
    count, rng = training_size(observations.study.inputs), stream(observations.study.seed, "pilot")

    def pilot(likelihood: Likelihood) -> tuple[Array, Array]:
        density, usual = Reparametrisation(likelihood), _PILOT_WALKERS * (2 if likelihood.surrogate else 1)
        return density.unpack(temper(density, max(usual, _PILOT_WALKERS_PER_PARAMETER * density.shared), rng))[:2]

    shared, aleatory = _from_prior(likelihood, count, rng)
    for _ in range(_REFITS if with_surrogate else 0):
        epistemic = around(shared[:, : likelihood.epistemic], count, rng)
        surrogate = PredictionSurrogate.fit(observations, epistemic, around(aleatory, count, rng))
        if surrogate is None:
            break
        approximated = replace(likelihood, surrogate=surrogate)
        shared, aleatory = pilot(approximated)
        if matches(approximated, shared, aleatory):
            return Reparametrisation(
                approximated.with_surface_error(shared, aleatory) if model.emulated else approximated
            )
    return Reparametrisation(likelihood.with_surface_error(*pilot(likelihood)) if model.emulated else likelihood)


def _density_cost(density: Reparametrisation, prediction_cost: float) -> float:
    likelihood = density.likelihood
    each = _POLYNOMIAL_COST if likelihood.surrogate else prediction_cost
    return each * density.predictions + _ROW_COST * len(likelihood.observed)


def _walkers(density: Reparametrisation, cost: float) -> int:
    walkers = max(
        np.clip(_STEP_COST / _density_cost(density, cost), *_WALKERS), _WALKERS_PER_PARAMETER * density.shared
    )
    return int(2 ** np.ceil(np.log2(walkers)))


def _load(file: Path, identity: str) -> Chains | None:
    try:
        with file.open("rb") as opened, np.load(opened, allow_pickle=False) as stored:
            if str(stored["identity"]) == identity:
                return Chains(stored["points"], int(stored["steps"]), stored["ess"], stored["rhat"])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        pass  # missing or damaged: sample afresh
    return None
