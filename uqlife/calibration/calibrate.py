"""From wear tests to a posterior of the epistemic inputs."""

import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uqlife.arrays import Array
from uqlife.calibration import predictive_checks
from uqlife.calibration.likelihood import Likelihood
from uqlife.calibration.mcmc import ENOUGH, ENSEMBLES, Chains, diagnose, sample, temper
from uqlife.calibration.observations import Observations
from uqlife.calibration.reparametrisation import Reparametrisation
from uqlife.calibration.surrogate_likelihood import StandIn, around, matches
from uqlife.emulation.polynomial import training_size
from uqlife.emulation.response_surface import ResponseSurface
from uqlife.errors import Caveat
from uqlife.files import replacing
from uqlife.model import Model, Progress
from uqlife.reliability.assessment import extrapolation
from uqlife.sampling import REPLICATES, normal_points, stream
from uqlife.simulators.identity import digest, package_digest
from uqlife.statistics import distribution, finite
from uqlife.study.definition import Definition
from uqlife.study.input_distribution import InputDistribution

FILE = "chains.npz"
FORMAT = 1
_COSTLY = 10.0  # microseconds a prediction, above which a stand-in is tried
_DRAWS = 2048  # for each replicate
_CHECKED = 512  # draws behind the predictive bands


@dataclass(frozen=True)
class Posterior:
    belief: InputDistribution
    values: dict[str, Array]  # draws of each epistemic input
    comparisons: list[predictive_checks.Comparison]
    blocks: dict[str, Any]  # of the summary
    caveats: list[Caveat]
    evidence: Observations
    scores: tuple[Array, Array]  # a few draws of the epistemic scores, and of the tested units' aleatory ones

    def visits(self, count: int, rng: np.random.Generator) -> list[dict[str, Any]]:
        """Return the inputs, conditions and states of tested units at moments of their tests."""
        rows = np.arange(count) % len(self.scores[0])
        return self.evidence.visited(self.scores[0][rows], self.scores[1][rows], rng)


def calibrate(study: Definition, model: Model, progress: Progress, folder: Path | None = None) -> Posterior:
    """Sample the posterior. With a ``folder``, each round is kept there, and an interrupted calibration resumes."""
    progress("Calibration", 0, 0)
    likelihood = Likelihood(Observations(study, model))
    probes = normal_points(
        32, likelihood.shared + likelihood.evidence.units * likelihood.aleatory, stream(study.seed, "probe")
    )
    likelihood.residuals(*_split(likelihood, probes))
    known = study.fingerprint(
        "seed", "inputs", "levels", "environments", "states", "failures", "tests", "discrepancies", "calibration"
    )
    cost = likelihood.evidence.evaluations / len(probes) * (model.cost + 0.1)
    while True:
        target = _prepare(likelihood, model, study.seed, with_stand_in=cost > _COSTLY)
        identity = digest(
            FORMAT,
            model.identity,
            known,
            study.analysis.tolerance,
            package_digest("uqlife"),
            likelihood.stand_in is None,
        )
        chains = _load(folder / FILE, identity) if folder else None
        for chains in sample(target, _walkers(target, cost), study.seed, study.calibration.steps, chains):  # noqa: B020
            progress("Calibration", min(int(np.nan_to_num(chains.ess).min()), ENOUGH - 1), ENOUGH)
            if folder:
                with replacing(folder / FILE) as scratch, scratch.open("wb") as file:
                    np.savez(file, format=FORMAT, identity=identity, **vars(chains))
        assert chains
        if likelihood.stand_in is None or matches(
            likelihood, *target.unpack(chains.points[:, -1].reshape(-1, target.width))[:2]
        ):
            break
        likelihood, cost = Likelihood(likelihood.evidence), _COSTLY  # start again, on the model itself
    progress("Calibration", ENOUGH, ENOUGH)
    return _posterior(study, model, target, chains)


def _split(likelihood: Likelihood, points: Array) -> tuple[Array, Array]:
    shape = (len(points), likelihood.evidence.units, likelihood.aleatory)
    return points[:, : likelihood.shared], points[:, likelihood.shared :].reshape(shape)


def _prepare(likelihood: Likelihood, model: Model, seed: int, *, with_stand_in: bool) -> Reparametrisation:
    """Find roughly where the posterior lies; there, fit any stand-in and measure the surface's error."""
    evidence, rng = likelihood.evidence, stream(seed, "pilot")
    count = training_size(evidence.study.inputs)

    def pilot() -> tuple[Array, Array]:
        target = Reparametrisation(likelihood)
        return target.unpack(temper(target, max(128 if likelihood.stand_in else 64, 4 * target.shared), rng))[:2]

    shared, aleatory = _split(
        likelihood, normal_points(count, likelihood.shared + evidence.units * likelihood.aleatory, rng)
    )
    found = False
    for _ in range(3 if with_stand_in else 0):
        stand_in = StandIn(
            evidence, around(shared[:, : likelihood.epistemic], count, rng), around(aleatory, count, rng)
        )
        if not stand_in.usable:
            break
        likelihood.stand_in = stand_in
        shared, aleatory = pilot()
        if found := matches(likelihood, shared, aleatory):
            break
    if not found:
        likelihood.stand_in = None
    if isinstance(model, ResponseSurface):
        likelihood.add_surrogate_error(*((shared, aleatory) if found else pilot()))
    return Reparametrisation(likelihood)


def _walkers(target: Reparametrisation, cost: float) -> int:
    """Return an ensemble size that keeps a step quick."""
    cost = (1.0 if target.likelihood.stand_in else cost) * target.predictions + 0.1 * len(target.likelihood.observed)
    return int(2 ** np.ceil(np.log2(max(np.clip(3000 / cost, 64, 256), 8 * target.shared))))


def _load(file: Path, identity: str) -> Chains | None:
    try:
        with file.open("rb") as opened, np.load(opened, allow_pickle=False) as stored:
            if str(stored["identity"]) == identity:
                return Chains(stored["points"], int(stored["steps"]), stored["ess"], stored["rhat"])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        pass  # missing or damaged: sample afresh
    return None


def _posterior(study: Definition, model: Model, target: Reparametrisation, chains: Chains) -> Posterior:
    inputs, likelihood, rng = study.inputs, target.likelihood, stream(study.seed, "posterior")
    count = len(inputs.epistemic)
    everything = chains.points.reshape(-1, target.width)
    few = everything[rng.choice(len(everything), _CHECKED)]
    shared, aleatory, _ = target.unpack(few)

    learnt = _learnt(study, target, few[:64])
    by_walker = chains.points[..., [inputs.names.index(name) for name in learnt]].transpose(0, 2, 1, 3)
    groups = by_walker.reshape(REPLICATES, len(everything) // REPLICATES, len(learnt))
    belief = InputDistribution.posterior(
        inputs,
        learnt,
        groups[:, np.arange(_DRAWS) * groups.shape[1] // _DRAWS],
        float(np.nan_to_num(chains.ess).min().clip(1, _DRAWS * REPLICATES)),
    )

    scores = np.hstack([everything[:, :count], np.zeros((len(everything), len(inputs.aleatory)))])
    values, scores = inputs.values(scores), (scores @ inputs.copula.T)[:, :count]
    ess, rhat = diagnose(scores.reshape(*chains.points.shape[:3], count)) if inputs.ranks else (chains.ess, chains.rhat)
    informed = _informed(scores)
    shown = {name: inputs.names.index(name) for name in inputs.uncertain if name in inputs.epistemic and name[0] != "#"}
    posterior = {
        name: distribution(values[name], study.units[name])
        | {"ess": finite(ess[column]), "rhat": finite(rhat[column]), "informed": informed[column]}
        for name, column in shown.items()
    }
    comparisons = predictive_checks.compare(likelihood, shared, aleatory, rng)
    tests: dict[str, Any] = {test.name: {} for test in study.tests}
    for comparison in comparisons:
        tests[comparison.series.test.name][comparison.series.quantity] = comparison.summary
    calibration = {
        "walkers": ENSEMBLES * chains.points.shape[2],
        "steps": chains.steps,
        "units": target.units,
        "stand_in": likelihood.stand_in is not None,
        "tests": tests,
    }
    caveats = _unconverged(study, likelihood, chains) + predictive_checks.caveats(
        likelihood, comparisons, shared, aleatory
    )
    if isinstance(model, ResponseSurface):
        visits = likelihood.evidence.visited(shared[:40, :count], aleatory[:40], rng)
        outside = {axis.name: [axis.excludes(np.ravel(visit[axis.name])[0]) for visit in visits] for axis in model.axes}
        caveats += extrapolation(
            study, model, {name: left for name, left in outside.items() if np.mean(left) > 0.1}, "tested"
        )
    draws = {name: values[name][np.arange(4 * _DRAWS) * len(everything) // (4 * _DRAWS)] for name in shown}
    blocks = {"posterior": posterior, "calibration": calibration}
    return Posterior(belief, draws, comparisons, blocks, caveats, likelihood.evidence, (shared[:, :count], aleatory))


def _learnt(study: Definition, target: Reparametrisation, points: Array) -> tuple[str, ...]:
    """Return the epistemic inputs that the likelihood depends on. The others keep their priors exactly."""
    before, felt = target.terms(points).sum(axis=1), set()
    for column, name in enumerate(study.inputs.epistemic):
        moved = points.copy()
        moved[:, column] = np.linspace(-5, 5, len(points))  # survival may rule out no more than a far tail
        if not np.abs(target.terms(moved).sum(axis=1) - before).max() < 0.02:
            felt.add(name)
    felt |= {name for group in study.inputs.groups if felt & set(group) for name in group}
    return tuple(sorted(felt))


def _informed(scores: Array) -> list[str]:
    """Say of each input whether the data informed it: "yes", "no", or only "in combination" with others."""
    covariance = np.atleast_2d(np.cov(scores.T)) + 1e-30 * np.eye(scores.shape[1])
    alone, given_others = np.sqrt(np.diag(covariance)), np.diag(np.linalg.pinv(covariance, rcond=0)) ** -0.5
    return [
        "in combination"
        if spread > 0.4 and pinned < 0.5 * spread
        else "no"
        if spread > 0.93 and abs(shift) < 0.2
        else "yes"
        for spread, pinned, shift in zip(alone, given_others, scores.mean(axis=0), strict=True)
    ]


def _unconverged(study: Definition, likelihood: Likelihood, chains: Chains) -> list[Caveat]:
    noises = [f"the noise of {likelihood.evidence.series[place].quantity}" for place in likelihood.inferred]
    names = [*(name.lstrip("#") for name in study.inputs.epistemic), *noises]
    listed = [
        f"{names[column]} (effective samples {chains.ess[column]:.0f}, R-hat {chains.rhat[column]:.3f})"
        for column in chains.unconverged
        if column < len(names)
    ]
    message = (
        f"The chains did not converge in {chains.steps} steps for {', '.join(listed)}, so all that follows from the "
        "posterior is in doubt. Raise calibration.steps, or look for two separate sets of inputs that fit the data."
    )
    return [Caveat("not_converged", message)] if listed else []
