"""The Python face of a study. The command line calls nothing else."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from uqlife import pipeline
from uqlife.arrays import Array
from uqlife.calibration.calibrate import calibrate
from uqlife.emulation.training import Execution, Workspace, open_workspace
from uqlife.errors import InputError, suggest
from uqlife.model import Progress
from uqlife.reliability.propagation import trajectories
from uqlife.report import preview
from uqlife.report.result import Result, result_of
from uqlife.report.study_results import StudyResults
from uqlife.resources import find_study
from uqlife.runs import design
from uqlife.runs.executors import worker_count
from uqlife.runs.single import nominal_point, run_once
from uqlife.sensitivity.morris import screen
from uqlife.simulators.registry import Binding
from uqlife.simulators.run_table import TableSimulator
from uqlife.statistics import plain
from uqlife.study.reading.mission import choose
from uqlife.study.reading.study import read_toml

if TYPE_CHECKING:
    import xarray


def _quiet(stage: str, done: int, total: int) -> None:
    pass


def load_study(study: str | Path) -> "Study":
    """Read and check a study: a file, a folder holding ``study.toml``, or the name of a bundled one."""
    file = find_study(study)
    name = file.absolute().parent.name if file.stem == "study" else file.stem
    return Study._of(read_toml(file), str(file), name, file.parent)


class Study:
    """A checked study. Build one with `load_study`, or from keywords that are the tables of a study file.

    ``model={"python": function}`` takes a function as it is. Paths start at ``folder``, and ``name`` gives the
    default results folder, ``results/<name>``. Any mistake raises `InputError`, which lists them all.
    """

    def __init__(self, *, name: str = "study", folder: str | Path = ".", **tables: Any) -> None:
        self._open({"format": 1, **tables}, name, name, Path(folder))

    @classmethod
    def _of(cls, tables: dict[str, Any], source: str, name: str, folder: Path) -> "Study":
        study = cls.__new__(cls)
        study._open(tables, source, name, folder)
        return study

    def _open(self, tables: dict[str, Any], source: str, name: str, folder: Path) -> None:
        self.name, self._tables, self._source, self._folder = name, _copied(tables), source, folder
        self._here = Path.cwd()
        self._bind()

    def _bind(self) -> Binding:
        folder = self._folder if Path.cwd() == self._here else self._here / self._folder
        return Binding(self._tables, self._source, self.name, folder)

    def __repr__(self) -> str:
        return f"<Study {self.name!r}>"

    @property
    def tables(self) -> dict[str, Any]:
        """A copy of the study's tables, as written."""
        return _copied(self._tables)

    def replace(self, **tables: Any) -> "Study":
        """Return the study with these tables in place of its own; None removes one."""
        merged = {key: table for key, table in (self._tables | tables).items() if table is not None}
        return Study._of(merged, self._source, self.name, self._here / self._folder)

    @contextmanager
    def _workspace(
        self, out: str | Path | None, execution: Execution, progress: Progress | None
    ) -> Iterator[Workspace]:
        folder = Path("results") / self.name if out is None else Path(out)
        with open_workspace(self._bind(), folder, execution, progress or _quiet) as workspace, _one_thread():
            yield workspace

    def run(
        self,
        out: str | Path | None = None,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        rerun: Collection[int | str] = (),
        reread: bool = False,
        progress: Progress | None = None,
    ) -> Result:
        """Do the whole analysis and write its files to ``out``. Called again, it resumes.

        ``jobs`` runs are made at once (by default, as many as there are cores), or on the dask ``scheduler``.
        ``rerun`` repeats runs by number, or those that "failed"; ``reread`` reads kept files again.
        ``progress(stage, done, total)`` is called as the work goes on.
        """
        with self._workspace(
            out, Execution(jobs, scheduler, [rerun] if isinstance(rerun, str) else rerun, reread), progress
        ) as workspace:
            return pipeline.run_study(workspace)

    def check(self, *, run: bool = True, out: str | Path | None = None, jobs: int | None = None) -> dict[str, Any]:
        """Echo the inputs, run the model once and estimate the cost. With ``out``, that run is kept for `run`."""
        binding, once = self._bind(), None
        study, simulator = binding.study, binding.simulator
        if run and not isinstance(simulator, TableSimulator):
            if out is None or study.surrogate.kind == "none":
                once = run_once(binding, nominal_point(study, None, None, {}))[0]
            else:
                with open_workspace(binding, Path(out), Execution(), _quiet) as workspace:
                    once = workspace.run(
                        design.space_filling(study, design.run_count(study), workspace.store), most=1
                    ).all[0]
        return preview.check(binding, once, study.cluster.jobs if study.cluster else worker_count(simulator, jobs))

    def simulate(
        self,
        level: str | None = None,
        environment: str | None = None,
        values: Mapping[str, Any] | None = None,
        *,
        out: str | Path | None = None,
        plot: str | Path | None = None,
    ) -> dict[str, Any]:
        """Run the model once, at the inputs' medians but for ``values``. ``out`` keeps a command's files."""
        return preview.simulate(
            self._bind(), level, environment, values or {}, Path(out) if out else None, Path(plot) if plot else None
        )

    def design(self) -> dict[str, Any]:
        """Return the ``runs`` to be made, the ``outputs`` wanted of them, and the ``units`` of both."""
        binding = self._bind()
        study = binding.study
        if study.surrogate.kind == "none":
            raise InputError(
                f'{self._source}: surrogate.kind is "none", so the model is called directly and has no design'
            )
        runs = [
            dict(binding.simulator.as_written(point))
            for point in design.space_filling(study, design.run_count(study)).points
        ]
        return {
            "runs": runs,
            "outputs": list(study.outputs),
            "units": {name: study.units.get(name) for name in (*study.arguments, *study.outputs)},
        }

    def screen(
        self,
        out: str | Path | None = None,
        *,
        trajectories: int = 10,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> dict[str, Any]:
        """Rank the inputs by Morris's method on the simulator itself, in ``trajectories`` x (inputs + 1) runs."""
        with self._workspace(out, Execution(jobs, scheduler), progress) as workspace:
            return plain(screen(workspace.study, trajectories, workspace.store, workspace.run))

    def fit(
        self,
        out: str | Path | None = None,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> "FittedStudy":
        """Make the design's runs and fit the response surfaces. The later steps can then be called one by one."""
        with self._workspace(out, Execution(jobs, scheduler), progress) as workspace:
            model = workspace.model()
            return FittedStudy(StudyResults(workspace.study, model, workspace.caveats))


class FittedStudy:
    """A study with its model ready. It makes no simulator run, and writes no file."""

    def __init__(self, findings: StudyResults) -> None:
        self._findings = findings

    def _fresh(self) -> StudyResults:
        known = self._findings
        return StudyResults(known.study, known.model, known.caveats, known.posterior)

    def calibrate(self) -> "FittedStudy":
        """Return the study updated by its wear tests."""
        findings = self._fresh()
        if not findings.study.tests or not findings.study.inputs.epistemic:
            raise InputError(f"{findings.study.source}: calibration needs [[tests]] and an epistemic input")
        with _one_thread():
            findings.posterior = calibrate(findings.study, findings.model, _quiet)
        return FittedStudy(findings)

    def result(self) -> Result:
        """Return what is known so far: the surfaces' validation, and any posterior."""
        return result_of(self._fresh())

    def life(self) -> Result:
        """Return the outputs' distributions, the life, the reliability and the verdict."""
        findings = self._fresh()
        with _one_thread():
            pipeline.add_life(findings)
        return result_of(findings)

    def sensitivity(self) -> Result:
        """Return the Sobol indices, and the ranking of any candidate tests."""
        findings = self._fresh()
        with _one_thread():
            pipeline.add_sensitivity(findings)
        return result_of(findings)

    def predict(
        self, values: Mapping[str, Any] | None = None, level: str | None = None, environment: str | None = None
    ) -> dict[str, Array]:
        """Evaluate the model on arrays of ``values``, each in its declared unit; the rest are at their medians."""
        study = self._findings.study
        level, environment = (
            choose(level or study.first_point[0], study.levels, "level"),
            choose(environment or study.first_point[1], study.environments, "environment"),
        )
        nominal = study.inputs.nominal()
        known = study.at_start(nominal, level, environment)
        if wrong := [name for name in values or () if name not in known]:
            raise InputError(f"{wrong[0]!r} is not an input, a condition or a state; {suggest(wrong[0], known)}")
        try:
            given = dict(
                zip(
                    values or (),
                    np.broadcast_arrays(*(np.array(v, dtype=float).ravel() for v in (values or {}).values())),
                    strict=True,
                )
            )
        except (TypeError, ValueError) as error:
            raise InputError(f"values must be numbers, or arrays of one length ({error})") from None
        return self._findings.model(study.at_start(nominal | given, level, environment) | given, study.outputs)

    def follow(
        self, times: Sequence[float] | Array, mission: str | None = None, samples: int = 1024
    ) -> "xarray.Dataset":
        """Return every state and output of sampled units at these hours of the mission, or of one in ``[missions]``.

        Failures do not stop them, so this can be compared with a test that ran on.
        """
        import xarray

        study = self._findings.study
        profile = study.mission if mission is None else study.missions[choose(mission, study.missions, "mission") or ""]
        hours = np.asarray(times, dtype=float)
        if (
            profile is None
            or hours.ndim != 1
            or not hours.size
            or not (np.diff(np.r_[0, hours]) >= 0).all()
            or not 0 < samples <= 2**20
        ):
            raise InputError(
                "following units needs a mission, times in rising order from zero, and up to 2 ** 20 samples"
            )
        with _one_thread():
            found = trajectories(
                study, self._findings.model, pipeline.flight_of(self._findings).belief, profile, hours, samples
            )
        variables = {
            name: (("sample", "time", f"point_{name}")[: value.ndim], value, {"units": study.units.get(name) or "1"})
            for name, value in found.items()
        }
        return xarray.Dataset(variables, coords={"time": ("time", hours, {"units": "h"})})


def _copied(tables: Any) -> Any:
    if isinstance(tables, Mapping):
        return {key: _copied(value) for key, value in tables.items()}
    if isinstance(tables, list | tuple):
        return [_copied(value) for value in tables]
    return (
        str(tables)
        if isinstance(tables, Path)
        else tables.tolist()
        if isinstance(tables, np.ndarray | np.generic)
        else tables
    )


@contextmanager
def _one_thread() -> Iterator[None]:
    """The matrices here are small, so threads would only slow them, and change the last digits with the machine."""
    import scipy.linalg  # noqa: F401  a library is limited only if it is already loaded
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield
