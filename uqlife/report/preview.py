"""What ``check``, ``design`` and ``simulate`` say of a study before it is run."""

from collections.abc import Mapping, Sequence
from typing import Any

from uqlife.errors import Caveat
from uqlife.model import Axis
from uqlife.report.json_values import Document, plain, warning_keys
from uqlife.runs.design import Design, axes, outside_validity, run_count, spans
from uqlife.simulators.base import Run
from uqlife.simulators.binding import BoundStudy
from uqlife.study.definition import Definition


def _with_units(study: Definition, values: Mapping[str, Any]) -> Document:
    return {name: {"value": value, "unit": study.units.get(name)} for name, value in values.items()}


def simulation_document(study: Definition, run: Run) -> Document:
    ranges = [Axis(name, value, value) for name, value in run.inputs.items() if not isinstance(value, str)]
    values = {"outputs": _with_units(study, run.outputs), "inputs": _with_units(study, run.inputs)}
    return plain(values) | {"folder": run.folder} | warning_keys(outside_validity(study, ranges))


def design_document(bound: BoundStudy, design: Design) -> Document:
    study = bound.study
    return {
        "runs": [dict(bound.simulator.as_written(point)) for point in design.points],
        "outputs": list(study.outputs),
        "units": {name: study.units.get(name) for name in (*study.arguments, *study.outputs)},
    }


def check_document(bound: BoundStudy, run: Run | None, workers: int, found: Sequence[Caveat]) -> Document:
    """Describe the study, and what it will cost if every run takes as long as ``run``."""
    from uqlife.report.sections.inputs import describe_inputs
    from uqlife.report.sections.mission import describe_mission

    study = bound.study
    caveats = [*study.caveats, *found, *outside_validity(study, spans(study))]
    spanned: Sequence[Axis] = axes(study)
    runs = run_count(study) + study.surrogate.adaptive + study.calibration.runs
    if study.surrogate.kind == "none":
        spanned, runs = [], 0
    elif study.interface.spans_itself:
        spanned, doubts = bound.simulator.survey(study, study.arguments)
        runs, caveats = 0, [*caveats, *doubts]
    cost = {
        "runs": runs,
        "jobs": workers,
        "seconds_per_run": run and run.seconds,
        "seconds": run and run.seconds * -(-runs // workers),
    }
    return plain(
        {
            "title": study.title,
            "inputs": describe_inputs(study),
            "axes": {
                axis.name: {"low": axis.low, "high": axis.high, "unit": study.units[axis.name]}
                | ({"values": axis.categories} if axis.categories else {})
                for axis in spanned
            },
            **({"mission": describe_mission(study.mission)} if study.mission else {}),
            "histories": list(study.histories),
            "tests": {
                test.name: {
                    "units": len(test.serials),
                    "rows": len(test.data.time) if test.data else 0,
                    "measured": list(test.data.values) if test.data else [],
                }
                for test in study.tests
            },
            "files": [record.document() for record in (*study.files, *(run.files if run else ()))],
            "outputs": _with_units(study, run.outputs if run else {}),
            "cost": cost,
            **warning_keys(caveats),
        }
    )
