"""One run of a study's model, at its nominal inputs unless told otherwise."""

import contextlib
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from uqlife.errors import InputError, RunError, suggest
from uqlife.runs.campaign import describe_failure
from uqlife.runs.executors import attempt
from uqlife.simulators.base import Point, Run
from uqlife.simulators.binding import BoundStudy
from uqlife.study.definition import Definition
from uqlife.study.reading.profile_file import choose
from uqlife.units import parse_quantity


def nominal_point(study: Definition, level: str | None, environment: str | None, settings: Mapping[str, Any]) -> Point:
    level = choose(level or study.first_point[0], study.levels, "level")
    environment = choose(environment or study.first_point[1], study.environments, "environment")
    nominal = study.inputs.nominal()
    start = study.at_start(nominal, level, environment)
    changed: dict[str, float | str] = {}
    for name, value in settings.items():
        try:
            if name not in start:
                raise InputError(f"is not an input, a condition or a state; {suggest(name, start)}")
            choices = getattr(study.interface.arguments.get(name), "choices", ())
            if choices and value not in choices:
                raise InputError(f"must be one of {', '.join(choices)}")
            if name in study.texts:
                changed[name] = study.place_of(name, value)
            else:
                changed[name] = (
                    str(value) if isinstance(start[name], str) else parse_quantity(value).to(study.units[name])
                )
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    start = study.at_start(nominal | changed, level, environment) | changed
    return study.as_given({name: start[name] for name in study.arguments})


def run_once(bound: BoundStudy, point: Point, keep_in: Path | None = None) -> tuple[BoundStudy, Run]:
    """Return the study as checked against the run, and the run."""
    simulator = bound.simulator
    if not simulator.makes_runs:
        raise InputError(f"{bound.study.source}: its model is a table of finished runs, which cannot make a new one")
    point = simulator.as_written(point)
    with tempfile.TemporaryDirectory() as scratch, contextlib.closing(simulator.open_slot()) as slot:
        root = keep_in or Path(scratch)
        root.mkdir(parents=True, exist_ok=True)
        run = attempt(simulator, slot, (simulator.key(point), point), root)
        with simulator.storing(run, root):
            pass
    run.folder = str(keep_in / run.folder) if keep_in and run.folder else None
    if run.reason:
        raise RunError(f"the run failed: {describe_failure(run, lines=20)}")
    return bound.with_outputs(run.outputs), run
