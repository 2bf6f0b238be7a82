"""A results folder in use: makes the runs that a study needs, and turns them into a model."""

import contextlib
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from uqlife.emulation.fitting import consistent, fit_surface
from uqlife.errors import Caveat, InputError, RunError
from uqlife.model import Axis, Model, Progress
from uqlife.runs.campaign import Campaign, Runs, describe_failure
from uqlife.runs.design import Design, axes, outside_validity, recipe, run_count, space_filling, spans
from uqlife.runs.executors import Executor, LocalExecutor
from uqlife.runs.store import LOCK, Columns, RunStore
from uqlife.simulators.base import Failed, Run, Simulator
from uqlife.simulators.identity import digest
from uqlife.simulators.python.function import explain
from uqlife.simulators.python.worker import FunctionSimulator
from uqlife.simulators.registry import Binding
from uqlife.simulators.run_table import TableSimulator
from uqlife.study.definition import Definition

_AIMING = ("inputs", "states", "failures", "mission", "requirement", "tests", "discrepancies", "calibration")


@dataclass(frozen=True)
class Execution:
    """How runs are made. None of it changes a number."""

    jobs: int | None = None
    scheduler: str | None = None
    rerun: Collection[int | str] = ()
    reread: bool = False


@contextlib.contextmanager
def open_workspace(binding: Binding, folder: Path, execution: Execution, progress: Progress) -> Iterator["Workspace"]:
    """Take the folder for this command alone; a second command on it waits, and then finds the runs made."""
    from filelock import FileLock, Timeout

    if execution.jobs is not None and execution.jobs < 1:
        raise InputError(f"jobs must be at least 1; got {execution.jobs}")
    if wrong := [which for which in execution.rerun if which != "failed" and not isinstance(which, int)]:
        raise InputError(f'rerun takes run numbers, or "failed"; got {wrong[0]!r}')
    with contextlib.ExitStack() as resources:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = FileLock(folder / LOCK)
            try:
                resources.enter_context(lock.acquire(timeout=0))
            except Timeout:
                progress("Waiting for another command on this folder", 0, 0)
                resources.enter_context(lock.acquire())
        except OSError as error:
            raise InputError(f"{folder}: cannot be used as the results folder ({error.strerror})") from None
        executor: Executor = LocalExecutor(execution.jobs)
        if where := execution.scheduler or binding.study.cluster:
            from uqlife.runs.cluster import ClusterExecutor

            executor = ClusterExecutor(where, resources)
        store = resources.enter_context(RunStore(folder))
        if unknown := [
            which for which in execution.rerun if isinstance(which, int) and not 0 < which <= len(store.planned())
        ]:
            raise InputError(f"{folder}: has no run {unknown[0]} to repeat")
        yield Workspace(binding, Campaign(store, executor, progress, execution.rerun, execution.reread))


class Workspace:
    def __init__(self, binding: Binding, campaign: Campaign) -> None:
        self._binding, self._campaign = binding, campaign
        self.folder, self.progress = campaign.store.folder, campaign.progress
        self.store = campaign.store
        self.caveats: list[Caveat] = []
        self._axes: list[Axis] = []
        self._runs, self._cheap = Runs(), Runs()

    @property
    def study(self) -> Definition:
        return self._binding.study

    def run(self, design: Design, most: int | None = None) -> Runs:
        if isinstance(self._binding.simulator, TableSimulator):
            raise InputError(f"{self.study.source}: its model is a table of finished runs, which cannot make new ones")
        return self._campaign.run(self._binding.simulator, design, self._binding.learn_outputs, most)

    def model(self) -> Model:
        """Return the model that the analyses call: a response surface, or the function itself."""
        simulator, study = self._binding.simulator, self.study
        self.caveats = outside_validity(study, spans(study))
        if study.surrogate.kind == "none":
            assert isinstance(simulator, FunctionSimulator)
            start = study.at_start(study.inputs.nominal(), *study.first_point)
            point = {name: start[name] for name in study.arguments}
            try:
                self._binding.learn_outputs(simulator.model.once(point, finite=False))
            except InputError:
                raise
            except (Exception, SystemExit) as error:
                reason = str(error) if isinstance(error, Failed) else explain(error)
                raise RunError(
                    f"the model fails at its nominal inputs: {describe_failure(Run(point, reason=reason))}"
                ) from error
            return simulator.model
        if isinstance(simulator, TableSimulator):
            self._runs, self._axes, self.caveats = simulator.finished_runs(study, study.arguments)
        else:
            self._axes = axes(study)
            self._runs = self.run(space_filling(study, run_count(study), self.store))
        if study.cheap:
            self._cheap = self._cheap_runs()
        return self._fit()

    def extended(self, purpose: str, count: int, choose: Callable[[], Columns]) -> Model:
        """Make further runs where they were chosen before, or else where ``choose`` says; fit all runs so far."""
        study, names = self.study, [axis.name for axis in self._axes]
        so_far = [[[run.inputs[name] for name in names], run.outputs] for run in self._runs.all]
        aimed_by = [study.fingerprint(*_AIMING), study.surrogate.kind, study.analysis.horizon]
        key = digest(recipe(study, purpose), count, aimed_by, so_far)
        if (columns := self.store.design(key)) is None:
            earlier = self.store.take_format_1_runs(self._binding.simulator.identity, count)
            columns = {name: [float(point[name]) for point in earlier] for name in names} if earlier else choose()
            self.store.keep_design(key, columns)
        self._runs += self.run(Design.at(study, self._axes, columns))
        return self._fit()

    def _fit(self) -> Model:
        self._runs = consistent(self._runs)
        if self._runs.good and (missing := set(self.study.outputs) - set(self._runs.good[0].outputs)):
            raise RunError(f"the model gives {', '.join(sorted(missing))} in only some of its runs")
        return fit_surface(self.study, self._axes, self._runs, self.folder, self.progress, self._cheap)

    def _cheap_runs(self) -> Runs:
        study, cheap = self.study, self.study.cheap
        assert cheap
        declared = [*study.inputs.fixed, *study.inputs.uncertain, *study.states, *sorted(study.condition_names)]
        taken = [
            name
            for name in declared
            if name[0] != "#" and (cheap.interface.takes_any or name in cheap.interface.arguments)
        ]
        arguments = sorted({*taken, *cheap.settings})
        simulator: Simulator = self._binding.open(cheap.model).simulator(study, arguments)
        if isinstance(simulator, TableSimulator):
            runs = simulator.finished_runs(study, [axis.name for axis in self._axes])[0]
        else:
            start = study.at_start(study.inputs.nominal(), *study.first_point)
            full = [
                {**start, **point}
                for point in space_filling(study, cheap.runs or min(5 * len(self._runs.all), 1000), self.store).points
            ]
            points = [{name: (point | dict(cheap.settings))[name] for name in arguments} for point in full]
            made = self._campaign.run(simulator, Design(self._axes, points), lambda outputs: None)
            runs = replace(made, all=[replace(run, inputs=point) for run, point in zip(made.all, full, strict=True)])
        runs = consistent(runs)
        if not runs.good or not set(runs.good[0].outputs) & set(study.outputs):
            raise RunError(f"{study.source}: surrogate.cheap: no run gave any of {', '.join(study.outputs)}")
        return runs
