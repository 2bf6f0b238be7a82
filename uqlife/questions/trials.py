"""Assesses a fitted study at other values of one input, all on the same random numbers."""

from dataclasses import dataclass, replace
from functools import cached_property

from uqlife.calibration.calibrate import calibrate
from uqlife.pipeline import Calibrated, check_calibration, doubts_of, life_model_of
from uqlife.questions.judged_risk import JudgedRisk, judged_risk
from uqlife.reliability.assessment import assess
from uqlife.reliability.distillation import distilled
from uqlife.reliability.estimates import RiskEstimator
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.missions import Assessments
from uqlife.reliability.propagation import Propagation, propagate
from uqlife.reliability.sample_sizes import SampleSizes
from uqlife.report.study_results import StudyResults
from uqlife.study.definition import Definition
from uqlife.workers import Workers

# Inner points of a search's nested sample. A risk is so steep in a design value that the outer points set the error.
_INNER = 128


@dataclass(frozen=True)
class Trials:
    calibrated: Calibrated
    name: str  # of the fixed input or the parameter
    workers: Workers

    @property
    def study(self) -> Definition:
        return self.calibrated.fitted.study

    @cached_property
    def _sizes(self) -> SampleSizes:
        return SampleSizes.of(life_model_of(self.calibrated.fitted, self.calibrated.posterior, self.workers))

    def _at(self, value: float) -> tuple[Calibrated, LifeModel]:
        """Only a change to a prior needs another calibration."""
        fitted, posterior, checks = self.calibrated
        study = self.study.changed({self.name: value})
        study = replace(study, analysis=study.analysis.model_copy(update={"wider_priors": False}))
        fitted = replace(fitted, study=study)
        if posterior and study.inputs is not self.study.inputs:
            posterior = calibrate(study, fitted.model, self.workers)
            checks = check_calibration(fitted, posterior, self.workers, surface=checks.surface)
        thruster = distilled(life_model_of(fitted, posterior, self.workers))
        return Calibrated(fitted, posterior, checks), thruster

    def risk(self, value: float) -> JudgedRisk:
        system = replace(self._at(value)[1], string=self.study.string)
        if system.epistemic and system.aleatory and not self.study.analysis.nested:
            nested = [max(self._sizes.nested(system) // _INNER, _INNER), _INNER]
            analysis = system.study.analysis.model_copy(update={"nested": nested})
            system = replace(system, study=replace(system.study, analysis=analysis))
        with self.workers.stage("Missions", self._sizes.usual_seconds(system)):
            return judged_risk(RiskEstimator(system, self.study.requirement, replace(self._sizes, grows=False)))

    def results(self, value: float) -> StudyResults:
        """Return the assessment of the study's own mission; or, if it defines no failure, its outputs."""
        (fitted, posterior, checks), thruster = self._at(value)
        system = replace(thruster, string=self.study.string)
        with self.workers.stage("Missions", self._sizes.usual_seconds(system)):
            if self.study.failures:
                assessment = assess(system, self._sizes, doubts_of(fitted, posterior, checks))
                assessments = Assessments(Propagation({}, {}, ()), assessment)
            else:
                assessments = Assessments(propagate(thruster, self._sizes))
        return StudyResults(fitted, posterior, assessments, checks=checks)
