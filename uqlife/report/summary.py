"""``summary.json`` and ``results.nc``, gathered from the sections."""

from pathlib import Path
from typing import TYPE_CHECKING

from uqlife.reliability.assessment import Assessment
from uqlife.report.dataset import DatasetBuilder
from uqlife.report.json_values import Document, plain, warning_keys
from uqlife.report.result import FORMAT, Result
from uqlife.report.sections import SECTIONS
from uqlife.report.study_results import StudyResults
from uqlife.study.definition import Definition

if TYPE_CHECKING:
    import xarray


def result_of(results: StudyResults, folder: Path | None = None) -> Result:
    return Result(_summary(results), _dataset(results), folder)


def _summary(results: StudyResults) -> Document:
    study, assessments = results.study, results.assessments
    summary: Document = {"format": FORMAT, "title": study.title}
    summary |= assessment_keys(study, results.assessment) if results.assessment else {}
    if assessments and assessments.other_missions:
        summary["missions"] = {name: assessment_keys(study, one) for name, one in assessments.other_missions.items()}
    if assessments and assessments.prior:
        summary["prior"] = assessment_keys(study, assessments.prior)
    for section in SECTIONS:
        for key, value in section.keys(results).items():
            summary[key] = summary[key] | value if key in summary else value  # sections may add to one block
    return plain(summary | warning_keys(results.caveats()))


def assessment_keys(study: Definition, assessment: Assessment) -> Document:
    keys = {key: value for section in SECTIONS for key, value in section.mission_keys(assessment).items()}
    if study.string and assessment.one_thruster:
        keys["string"] = {**study.string.model_dump(), "unit": assessment_keys(study, assessment.one_thruster)}
    return keys


def _dataset(results: StudyResults) -> "xarray.Dataset":
    data = DatasetBuilder(results.study.units, results.study.texts)
    for section in SECTIONS:
        section.arrays(results, data)
    return data.build({"format": FORMAT, "title": results.study.title, "seed": results.study.seed})
