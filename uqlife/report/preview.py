"""What ``check`` and ``simulate`` say of a study before it is run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from uqlife.errors import Caveat, InputError
from uqlife.physics.builtin import load_builtin
from uqlife.report.study_results import describe_inputs, describe_mission
from uqlife.runs import design
from uqlife.runs.single import nominal_point, run_once
from uqlife.simulators.base import Run
from uqlife.simulators.python.worker import FunctionSimulator
from uqlife.simulators.registry import Binding
from uqlife.simulators.run_table import TableSimulator
from uqlife.statistics import plain
from uqlife.study.definition import Definition
from uqlife.study.schema import BuiltinModel


def _with_units(study: Definition, values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: {"value": value, "unit": study.units.get(name)} for name, value in values.items()}


def _warnings(caveats: list[Caveat]) -> list[dict[str, str]]:
    return [vars(caveat) for caveat in dict.fromkeys(caveats)]


def simulate(
    binding: Binding,
    level: str | None,
    environment: str | None,
    values: Mapping[str, Any],
    out: Path | None,
    plot: Path | None,
) -> dict[str, Any]:
    point, table = nominal_point(binding.study, level, environment, values), binding.study.model
    draw = load_builtin(table.builtin).plot if isinstance(table, BuiltinModel) else None
    if plot:
        from uqlife.report.style import check_figure_path

        check_figure_path(plot)
        if draw is None:
            raise InputError(f"{binding.study.source}: this model has no figure to draw; the bundled solvers have")
    run, caveats = run_once(binding, point, out)
    if plot and draw and isinstance(binding.simulator, FunctionSimulator):
        draw(**binding.simulator.model.keywords(point)).savefig(plot, dpi=150)
    study = binding.study
    return {
        "outputs": _with_units(study, run.outputs),
        "inputs": _with_units(study, run.inputs),
        "folder": run.folder,
        "warnings": _warnings(caveats),
    }


def check(binding: Binding, run: Run | None, workers: int) -> dict[str, Any]:
    """Describe the study, and what it will cost if every run takes as long as ``run``."""
    study = binding.study
    caveats = [*study.caveats, *design.outside_validity(study, design.spans(study))]
    axes, runs = design.axes(study), design.run_count(study) + study.surrogate.adaptive + study.calibration.runs
    if study.surrogate.kind == "none":
        axes, runs = [], 0
    elif isinstance(binding.simulator, TableSimulator) and study.interface.spans_itself:
        _, axes, more = binding.simulator.finished_runs(study, study.arguments)
        caveats, runs = caveats + more, 0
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
            "axes": {axis.name: {"low": axis.low, "high": axis.high, "unit": study.units[axis.name]} for axis in axes},
            **({"mission": describe_mission(study.mission)} if study.mission else {}),
            "tests": {
                test.name: {
                    "units": len(test.serials),
                    "rows": len(test.data.time) if test.data else 0,
                    "measured": list(test.data.values) if test.data else [],
                }
                for test in study.tests
            },
            "outputs": _with_units(study, run.outputs if run else {}),
            "cost": cost,
            "warnings": _warnings(caveats),
        }
    )
