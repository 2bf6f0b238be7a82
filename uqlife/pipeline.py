"""A study from start to finish.

study -> design -> simulator runs -> response surface -> calibration -> mission Monte Carlo -> Sobol -> report
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from uqlife.calibration.calibrate import Posterior, calibrate
from uqlife.emulation.training import Workspace
from uqlife.model import Model
from uqlife.reliability.active_learning import propose, runs_at
from uqlife.reliability.assessment import assess
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.propagation import propagate, wear_bands
from uqlife.report.result import Result, result_of, write
from uqlife.report.study_results import StudyResults
from uqlife.sampling import stream
from uqlife.sensitivity.study_indices import analyse
from uqlife.sensitivity.value_of_information import rank_candidates
from uqlife.study.input_distribution import InputDistribution


def run_study(workspace: Workspace) -> Result:
    seconds: dict[str, float] = {}

    @contextmanager
    def stage(name: str) -> Iterator[None]:
        workspace.progress(name, 0, 0)
        start = time.perf_counter()
        yield
        seconds[name] = time.perf_counter() - start

    with stage("Simulator runs"):
        model = workspace.model()
    with stage("Calibration"):
        model, posterior = learn(workspace, model)
    findings = StudyResults(workspace.study, model, workspace.caveats, posterior)
    findings.prior = StudyResults(workspace.study, model) if posterior else None
    with stage("Missions"):
        add_life(findings)
    with stage("Sensitivity"):
        add_sensitivity(findings)
    with stage("Report"):
        result = result_of(findings, workspace.folder)
        write(result, workspace.folder, seconds)
    return result


def learn(workspace: Workspace, model: Model) -> tuple[Model, Posterior | None]:
    """Calibrate on the wear tests, and spend any further runs where the posterior and the verdict need them."""
    study = workspace.study

    def calibrated(model: Model) -> Posterior | None:
        return (
            calibrate(study, model, workspace.progress, workspace.folder)
            if study.tests and study.inputs.epistemic
            else None
        )

    posterior = calibrated(model)
    if posterior and study.calibration.runs:
        model = workspace.extended(
            "calibration",
            study.calibration.runs,
            partial(runs_at, model, posterior.visits(study.calibration.runs, stream(study.seed, "visits"))),
        )
        posterior = calibrated(model)
    for spent in range(0, study.surrogate.adaptive, study.surrogate.batch):
        flight = flight_of(StudyResults(study, model, posterior=posterior))
        count, stretch = (
            min(study.surrogate.batch, study.surrogate.adaptive - spent),
            study.requirement.factor if study.requirement else 1.0,
        )
        model = workspace.extended(
            "adaptive", count, partial(propose, flight, stretch, count, stream(study.seed, "adaptive", spent))
        )
    return model, calibrated(model) if study.surrogate.adaptive else posterior


def flight_of(findings: StudyResults) -> LifeModel:
    """Return one thruster on the study's mission, under what is believed of the inputs."""
    study = findings.study
    return LifeModel(
        study,
        findings.model,
        findings.posterior.belief if findings.posterior else InputDistribution(study.inputs),
        study.mission,
    )


def add_life(findings: StudyResults) -> None:
    study, model, flight = findings.study, findings.model, flight_of(findings)
    if study.analysis.samples is None and (samples := flight.affordable(10, 2**12, 2**17)) < study.samples:
        study = findings.study = replace(study, analysis=study.analysis.model_copy(update={"samples": samples}))
        flight = flight_of(findings)
    findings.outputs = propagate(flight)
    if not study.failures:
        return
    findings.assessment = assess(study, model, flight.belief, study.mission)
    findings.missions = {name: assess(study, model, flight.belief, mission) for name, mission in study.missions.items()}
    if study.mission and study.states:
        findings.wear = wear_bands(flight, findings.assessment.time[-1])
    if findings.prior:
        findings.prior.assessment = assess(study, model, InputDistribution(study.inputs), study.mission, brief=True)


def add_sensitivity(findings: StudyResults) -> None:
    study, flight = findings.study, flight_of(findings)
    findings.sensitivity = analyse(flight)
    if findings.prior:
        findings.prior.sensitivity = analyse(flight_of(findings.prior), brief=True)
    if study.candidates and study.inputs.epistemic:
        findings.next_test = rank_candidates(
            LifeModel(study, findings.model, flight.belief, study.mission, string=study.string)
        )
