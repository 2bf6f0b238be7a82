"""A study from start to finish. Each stage takes what earlier ones gave, and changes none of it.

design -> run -> fit -> calibrate -> refine -> assess -> sensitivity -> report
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from uqlife.calibration.calibrate import calibrate
from uqlife.calibration.posterior import Posterior
from uqlife.emulation.fitting import FittedModel, fit_model
from uqlife.emulation.training import TrainingSet, plan_design, run_design, run_further
from uqlife.model import Progress
from uqlife.reliability.active_learning import propose, runs_at
from uqlife.reliability.doubts import EarlierDoubts
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.missions import assess_missions
from uqlife.report.result import Result, write_result
from uqlife.report.study_results import StudyResults
from uqlife.report.summary import result_of
from uqlife.runs.campaign import Campaign
from uqlife.sampling import stream
from uqlife.sensitivity.analysis import analyse_sensitivity
from uqlife.simulators.binding import BoundStudy
from uqlife.study.input_distribution import InputDistribution


def run_study(bound: BoundStudy, campaign: Campaign) -> Result:
    folder, progress = campaign.folder, campaign.progress
    stage = _Stopwatch(progress)
    with stage("Design"):
        design = plan_design(bound, campaign.store)
    with stage("Simulator runs"):
        training = run_design(bound, design, campaign)
    with stage("Response surfaces"):
        fitted = fit_model(training, folder, progress)
    with stage("Calibration"):
        posterior = _calibrate_if_tested(fitted, campaign)
    with stage("Further runs"):
        fitted, posterior = refine(training, fitted, posterior, campaign)
    thruster = life_model_of(fitted, posterior)
    prior = InputDistribution(fitted.study.inputs) if posterior else None
    with stage("Missions"):
        assessments = assess_missions(thruster, prior, doubts_of(fitted, posterior))
    with stage("Sensitivity"):
        sensitivity = analyse_sensitivity(thruster, prior)
    with stage("Report"):
        result = result_of(StudyResults(fitted, posterior, assessments, sensitivity), folder)
        write_result(result, folder, stage.seconds)
    return result


def refine(
    training: TrainingSet, fitted: FittedModel, posterior: Posterior | None, campaign: Campaign
) -> tuple[FittedModel, Posterior | None]:
    """Spend any further runs: first where the posterior lies, and then where the verdict is in doubt."""
    study = fitted.study
    if posterior and (count := study.calibration.runs):
        visits = posterior.visits(count, stream(study.seed, "visits"))
        training = run_further(training, campaign, "calibration", count, partial(runs_at, training.axes, visits))
        fitted = fit_model(training, campaign.folder, campaign.progress)
        posterior = _calibrate_if_tested(fitted, campaign)
    for spent in range(0, study.surrogate.adaptive, study.surrogate.batch):
        count = min(study.surrogate.batch, study.surrogate.adaptive - spent)
        choose = partial(propose, life_model_of(fitted, posterior), count, stream(study.seed, "adaptive", spent))
        training = run_further(training, campaign, "adaptive", count, choose)
        fitted = fit_model(training, campaign.folder, campaign.progress)
    return fitted, _calibrate_if_tested(fitted, campaign) if study.surrogate.adaptive else posterior


def life_model_of(fitted: FittedModel, posterior: Posterior | None) -> LifeModel:
    """Return the life of one thruster on the study's mission, under the posterior if there is one."""
    study = fitted.study
    distribution = posterior.distribution if posterior else InputDistribution(study.inputs)
    return LifeModel(study, fitted.model, distribution, study.mission)


def doubts_of(fitted: FittedModel, posterior: Posterior | None) -> EarlierDoubts:
    """Return the warnings so far, which a verdict must take into account."""
    if posterior is None:
        return EarlierDoubts(fitted.all_caveats())
    return EarlierDoubts(fitted.all_caveats(), posterior.caveats, posterior.without_outliers)


def _calibrate_if_tested(fitted: FittedModel, campaign: Campaign) -> Posterior | None:
    study = fitted.study
    if not study.tests or not study.inputs.epistemic:
        return None
    return calibrate(study, fitted.model, campaign.progress, campaign.folder)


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
