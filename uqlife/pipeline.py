"""A study from start to finish. Each stage takes what earlier ones gave, and changes none of it.

design -> run -> refine -> fit -> calibrate -> distil -> assess -> sensitivity -> report
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial

from uqlife.calibration.calibrate import calibrate
from uqlife.calibration.posterior import Posterior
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
from uqlife.study.input_distribution import InputDistribution
from uqlife.workers import Workers


def run_study(bound: BoundStudy, campaign: Campaign, workers: Workers) -> Result:
    folder, stage = campaign.folder, _Stopwatch(campaign.progress)
    with stage("Design"):
        design = plan_design(bound, campaign.store)
    with stage("Simulator runs"):
        training = run_design(bound, design, campaign)
    with stage("Further runs"):
        training = refine(training, campaign, workers)
    stored = StoredResult(training, folder)
    if unchanged := stored.load():
        return unchanged
    with stage("Response surfaces"):
        fitted = fit_model(training, folder, workers)
    with stage("Calibration"):
        posterior = _calibrate_if_tested(fitted, campaign, workers)
    with stage("Distillation"):
        thruster = distilled(life_model_of(fitted, posterior, workers))
    prior = life_model_of(fitted, None, workers) if posterior else None
    ranked = workers.later(partial(analyse_sensitivity, thruster, prior), usual_seconds(thruster, prior))
    with stage("Missions"):
        assessments = assess_missions(thruster, prior, doubts_of(fitted, posterior))
    with stage("Sensitivity"):
        sensitivity = ranked()
    with stage("Report"):
        from uqlife.report.summary import result_of  # which imports matplotlib

        result = result_of(StudyResults(fitted, posterior, assessments, sensitivity), folder)
        stored.save(result, stage.seconds, workers)
    return result


def refine(training: TrainingSet, campaign: Campaign, workers: Workers) -> TrainingSet:
    """Spend any further runs: first where the posterior lies, and then where the verdict is in doubt.

    Placing them takes surfaces and a posterior of the runs so far, which are found only if no placing is stored.
    """
    study = training.study

    def posterior_given(training: TrainingSet) -> Posterior | None:
        if not study.is_calibrated:
            return None
        return _calibrate_if_tested(fit_model(training, campaign.folder, workers), campaign, workers)

    def at_the_posterior(training: TrainingSet, count: int) -> Columns:
        posterior = posterior_given(training)
        assert posterior
        return runs_at(training.axes, posterior.visits(count, stream(study.seed, "visits")))

    def where_in_doubt(training: TrainingSet, count: int, spent: int) -> Columns:
        life_model = life_model_of(fit_model(training, campaign.folder, workers), posterior(), workers)
        return propose(life_model, count, stream(study.seed, "adaptive", spent))

    if study.is_calibrated and (count := study.calibration.runs):
        training = run_further(training, campaign, "calibration", count, partial(at_the_posterior, training, count))
    posterior = cache(partial(posterior_given, training))
    for spent in range(0, study.surrogate.adaptive, study.surrogate.batch):
        count = min(study.surrogate.batch, study.surrogate.adaptive - spent)
        training = run_further(training, campaign, "adaptive", count, partial(where_in_doubt, training, count, spent))
    return training


def life_model_of(fitted: FittedModel, posterior: Posterior | None, workers: Workers) -> LifeModel:
    """Return the life of one thruster on the study's mission, under the posterior if there is one."""
    study = fitted.study
    distribution = posterior.distribution if posterior else InputDistribution(study.inputs)
    return LifeModel(study, fitted.model, distribution, study.mission, workers=workers)


def doubts_of(fitted: FittedModel, posterior: Posterior | None) -> EarlierDoubts:
    """Return the warnings so far, which a verdict must take into account."""
    if posterior is None:
        return EarlierDoubts(fitted.all_caveats())
    return EarlierDoubts(fitted.all_caveats(), posterior.caveats, posterior.without_outliers)


def _calibrate_if_tested(fitted: FittedModel, campaign: Campaign, workers: Workers) -> Posterior | None:
    study = fitted.study
    return calibrate(study, fitted.model, workers, campaign.folder) if study.is_calibrated else None


class _Stopwatch:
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
