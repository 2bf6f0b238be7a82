"""A study from start to finish. Each stage takes what earlier ones gave, and changes none of it.

design -> run -> refine -> fit -> calibrate -> check -> distil -> assess -> sensitivity -> report
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from uqlife.calibration.back_tests import back_test_caveats, back_tests
from uqlife.calibration.calibrate import calibrate
from uqlife.calibration.checks import CalibrationChecks
from uqlife.calibration.posterior import Posterior
from uqlife.calibration.surface_check import SurfaceCheck, check_run_count, check_surface
from uqlife.emulation.fitting import FittedModel, fit_model
from uqlife.emulation.training import TrainingSet, plan_design, run_design, run_further
from uqlife.model import Progress
from uqlife.reliability.active_learning import propose, runs_at
from uqlife.reliability.distillation import distilled
from uqlife.reliability.doubts import EarlierDoubts
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.missions import assess_missions
from uqlife.report.result import Result
from uqlife.report.stored import StoredResult
from uqlife.report.study_results import StudyResults
from uqlife.runs.campaign import Campaign
from uqlife.runs.store import Columns
from uqlife.sampling import stream
from uqlife.sensitivity.analysis import analyse_sensitivity, usual_seconds
from uqlife.simulators.binding import BoundStudy
from uqlife.study.definition import Definition
from uqlife.study.input_distribution import InputDistribution
from uqlife.wear.ageing import with_reference_age
from uqlife.workers import Workers


class Calibrated(NamedTuple):
    """All that is known of the model before any mission is flown."""

    fitted: FittedModel
    posterior: Posterior | None
    checks: CalibrationChecks


def train(bound: BoundStudy, campaign: Campaign, workers: Workers, stage: "Stopwatch") -> TrainingSet:
    with stage("Design"):
        design = plan_design(bound, campaign.store)
    with stage("Simulator runs"):
        training = run_design(bound, design, campaign)
    with stage("Further runs"):
        return refine(training, campaign, workers)


def fit_and_calibrate(training: TrainingSet, campaign: Campaign, workers: Workers, stage: "Stopwatch") -> Calibrated:
    with stage("Response surfaces"):
        fitted = fit(training, campaign.folder, workers)
    with stage("Calibration"):
        posterior = _calibrate_if_tested(fitted, campaign, workers)
    with stage("Check runs"):
        surface_check = _check_surface(training, fitted, posterior, campaign)
    with stage("Back-tests"):
        return Calibrated(
            fitted, posterior, check_calibration(fitted, posterior, workers, campaign.folder, surface_check)
        )


def run_study(bound: BoundStudy, campaign: Campaign, workers: Workers) -> Result:
    folder, stage = campaign.folder, Stopwatch(campaign.progress)
    training = train(bound, campaign, workers, stage)
    stored = StoredResult(training, folder)
    if unchanged := stored.load():
        return unchanged
    fitted, posterior, checks = fit_and_calibrate(training, campaign, workers, stage)
    with stage("Distillation"):
        thruster = distilled(life_model_of(fitted, posterior, workers))
    prior = life_model_of(fitted, None, workers) if posterior else None
    ranked = workers.later(partial(analyse_sensitivity, thruster, prior), usual_seconds(thruster, prior))
    with stage("Missions"):
        assessments = assess_missions(thruster, prior, doubts_of(fitted, posterior, checks))
    with stage("Sensitivity"):
        sensitivity = ranked()
    with stage("Report"):
        from uqlife.report.summary import result_of  # which imports matplotlib

        result = result_of(StudyResults(fitted, posterior, assessments, sensitivity, checks), folder)
        stored.save(result, stage.seconds, workers)
    return result


def fit(training: TrainingSet, folder: Path, workers: Workers) -> FittedModel:
    """Return the model, with its study completed by what only the model can tell."""
    fitted = fit_model(training, folder, workers)
    return replace(fitted, study=with_reference_age(fitted.study, fitted.model))


def refine(training: TrainingSet, campaign: Campaign, workers: Workers) -> TrainingSet:
    """Spend any further runs: first where the posterior lies, and then where the verdict is in doubt.

    Placing them takes surfaces and a posterior of the runs so far, which are found only if no placing is stored.
    """
    study = training.study

    def posterior_given(training: TrainingSet) -> Posterior | None:
        if not study.is_calibrated:
            return None
        return _calibrate_if_tested(fit(training, campaign.folder, workers), campaign, workers)

    def at_the_posterior(training: TrainingSet, count: int) -> Columns:
        posterior = posterior_given(training)
        assert posterior
        return runs_at(training.axes, posterior.visits(count, stream(study.seed, "visits")))

    def where_in_doubt(training: TrainingSet, count: int, spent: int) -> Columns:
        life_model = life_model_of(fit(training, campaign.folder, workers), posterior(), workers)
        return propose(life_model, count, stream(study.seed, "adaptive", spent))

    if study.is_calibrated and (count := study.calibration.runs):
        training = run_further(training, campaign, "calibration", count, partial(at_the_posterior, training, count))
    posterior = cache(partial(posterior_given, training))
    for spent in range(0, study.surrogate.adaptive, study.surrogate.batch):
        count = min(study.surrogate.batch, study.surrogate.adaptive - spent)
        training = run_further(training, campaign, "adaptive", count, partial(where_in_doubt, training, count, spent))
    return training


def _check_surface(
    training: TrainingSet, fitted: FittedModel, posterior: Posterior | None, campaign: Campaign
) -> SurfaceCheck | None:
    """The runs of the check are stored, but no surface is fitted to them."""
    if posterior is None or fitted.surface is None or not (count := check_run_count(fitted.study, fitted.surface)):
        return None

    def at_the_posterior() -> Columns:
        return runs_at(training.axes, posterior.visits(count, stream(fitted.study.seed, "check")))

    made = run_further(training, campaign, "check", count, at_the_posterior).runs.all[len(training.runs.all) :]
    good = [run for run in made if run.reason is None]
    return check_surface(fitted.surface, posterior, good) if good else None


def check_calibration(
    fitted: FittedModel,
    posterior: Posterior | None,
    workers: Workers,
    folder: Path | None = None,
    surface: SurfaceCheck | None = None,
) -> CalibrationChecks:
    found = back_tests(fitted.study, fitted.model, workers, folder) if posterior else []
    caveats = back_test_caveats(fitted.study, found) + (surface.caveats() if surface else [])
    return CalibrationChecks(found, surface, caveats)


def life_model_of(fitted: FittedModel, posterior: Posterior | None, workers: Workers) -> LifeModel:
    """Return the life of one thruster on the study's mission, under the posterior if there is one."""
    study = fitted.study
    prior = LifeModel(study, fitted.model, InputDistribution(study.inputs), study.mission, workers=workers)
    return prior.under(_as_flown(study, posterior.distribution if posterior else prior.distribution))


def _as_flown(study: Definition, distribution: InputDistribution) -> InputDistribution:
    return replace(distribution, inputs=distribution.inputs.changed(study.changes))


def doubts_of(fitted: FittedModel, posterior: Posterior | None, checks: CalibrationChecks) -> EarlierDoubts:
    """Return the warnings so far, which a verdict must take into account."""
    if posterior is None:
        return EarlierDoubts(fitted.all_caveats())
    if_true = {code: _as_flown(fitted.study, one) for code, one in posterior.if_true.items()}
    return EarlierDoubts(fitted.all_caveats(), [*posterior.caveats, *checks.caveats], if_true)


def _calibrate_if_tested(fitted: FittedModel, campaign: Campaign, workers: Workers) -> Posterior | None:
    study = fitted.study
    return calibrate(study, fitted.model, workers, campaign.folder) if study.is_calibrated else None


class Stopwatch:
    """Announces each stage, and notes how long it takes."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self.seconds: dict[str, float] = {}

    @contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        self._progress(stage, 0, 0)
        start = time.perf_counter()
        yield
        self.seconds[stage] = time.perf_counter() - start
