"""One run of a study's model, at its nominal inputs unless told otherwise."""

import contextlib
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from uqlife.errors import Caveat, InputError, RunError, suggest
from uqlife.model import Axis
from uqlife.runs.campaign import describe_failure
from uqlife.runs.design import outside_validity
from uqlife.runs.executors import attempt
from uqlife.simulators.base import Point, Run
from uqlife.simulators.registry import Binding
from uqlife.simulators.run_table import TableSimulator
from uqlife.study.definition import Definition
from uqlife.study.reading.mission import choose
from uqlife.units import parse_quantity


def nominal_point(study: Definition, level: str | None, environment: str | None, settings: Mapping[str, Any]) -> Point:
    level = choose(level or study.first_point[0], study.levels, "level")
    environment = choose(environment or study.first_point[1], study.environments, "environment")
    nominal = study.inputs.nominal()
    start, changed = study.at_start(nominal, level, environment), {}
    for name, value in settings.items():
        try:
            if name not in start:
                raise InputError(f"is not an input, a condition or a state; {suggest(name, start)}")
            choices = getattr(study.interface.arguments.get(name), "choices", ())
            if choices and value not in choices:
                raise InputError(f"must be one of {', '.join(choices)}")
            changed[name] = str(value) if isinstance(start[name], str) else parse_quantity(value).to(study.units[name])
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    start = study.at_start(nominal | changed, level, environment) | changed
    return {name: start[name] for name in study.arguments}


def run_once(binding: Binding, point: Point, keep_in: Path | None = None) -> tuple[Run, list[Caveat]]:
    simulator = binding.simulator
    if isinstance(simulator, TableSimulator):
        raise InputError(f"{binding.study.source}: its model is a table of finished runs, which cannot make a new one")
    point = simulator.as_written(point)
    with tempfile.TemporaryDirectory() as scratch, contextlib.closing(simulator.open_slot()) as slot:
        root = keep_in or Path(scratch)
        root.mkdir(parents=True, exist_ok=True)
        run = attempt(simulator, slot, (simulator.key(point), point), root)
    run.folder = str(keep_in / run.folder) if keep_in and run.folder else None
    if run.reason:
        raise RunError(f"the run failed: {describe_failure(run, lines=20)}")
    binding.learn_outputs(run.outputs)
    ranges = [Axis(name, value, value) for name, value in point.items() if not isinstance(value, str)]
    return run, outside_validity(binding.study, ranges)
