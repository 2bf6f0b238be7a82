"""A study, as Python and the command line meet it."""

import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from uqlife.api.trial import check_cluster, runs_at_a_time, trial_run
from uqlife.emulation.training import plan_design, run_design
from uqlife.errors import InputError
from uqlife.model import Progress, no_progress
from uqlife.rehearsal import rehearse, rehearse_table
from uqlife.report.documents import screening_document
from uqlife.report.preview import check_document, design_document, simulation_document
from uqlife.report.result import Result
from uqlife.resources import find_study
from uqlife.runs.campaign import Campaign
from uqlife.runs.design import run_count, space_filling
from uqlife.runs.results_folder import Execution, make_runs, open_campaign, open_workers
from uqlife.runs.reuse import with_spanned_ranges
from uqlife.runs.single import nominal_point, run_once
from uqlife.sensitivity.morris import screen
from uqlife.simulators.binding import BoundStudy, StudyTables
from uqlife.study.reading.study import read_toml
from uqlife.tables.frames import is_frame
from uqlife.threads import one_thread

if TYPE_CHECKING:  # the analyses and the figures are imported when first used, so that one run starts at once
    from uqlife.api.fitted import FittedStudy
    from uqlife.report.answer import Answer

Out = str | Path | Literal[False] | None  # a results folder; None for ``results/<name>``, and False to keep no file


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

    def _bind(self, cases: Sequence[Mapping[str, Any]] = ()) -> BoundStudy:
        folder = self._folder if Path.cwd() == self._here else self._here / self._folder
        return BoundStudy.read(StudyTables(self._tables, self._source, self.name, folder, cases))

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
    def _campaign(
        self, out: Out, execution: Execution, progress: Progress | None, cases: Sequence[Mapping[str, Any]] = ()
    ) -> Iterator[tuple[BoundStudy, Campaign]]:
        bound = self._bind(cases)
        if out is False and bound.study.cluster:
            raise InputError(f"{self._source}: cluster: its jobs need a results folder, so out cannot be False")
        with ExitStack() as resources:
            if out is False:
                out = resources.enter_context(tempfile.TemporaryDirectory(prefix="uqlife-"))
            folder = Path("results") / self.name if out is None else Path(out)
            opened = open_campaign(folder, execution, bound.study.cluster, progress or no_progress)
            campaign = resources.enter_context(opened)
            if changed := {name.partition(".")[0] for case in cases for name in case}:
                bound = with_spanned_ranges(bound, changed, campaign.store)
            with one_thread():
                yield bound, campaign

    def run(
        self,
        out: Out = None,
        *,
        changes: Mapping[str, Any] | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
        rerun: Collection[int | str] = (),
        reread: bool = False,
        progress: Progress | None = None,
    ) -> Result:
        """Do the whole analysis and write its files to ``out``. Called again, it resumes.

        ``changes`` gives the units that fly other values of fixed inputs, or of parameters such as "gap.mean".
        The runs and the analysis use ``jobs`` processes (by default, one for each core), or the dask ``scheduler``.
        ``rerun`` repeats runs by number, or those that "failed"; ``reread`` reads kept files again.
        ``progress(stage, done, total)`` is called as the work goes on.
        """
        from uqlife.pipeline import run_study

        execution = Execution(jobs, scheduler, [rerun] if isinstance(rerun, str) else rerun, reread)
        with (
            self._campaign(out, execution, progress, [changes or {}]) as (bound, campaign),
            open_workers(execution, campaign.progress) as workers,
        ):
            result = run_study(bound, campaign, workers)
        return replace(result, folder=None) if out is False else result

    def sweep(
        self,
        name: str,
        start: float | str,
        stop: float | str,
        *,
        points: int = 7,
        logarithmic: bool = False,
        out: Out = None,
        changes: Mapping[str, Any] | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> "Answer":
        """Assess the mission at evenly spaced values of a fixed input, or of a parameter such as "gap.mean"."""
        from uqlife.api.questions import Question, sweep

        question = Question(self, name, (start, stop), changes or {}, out, Execution(jobs, scheduler), progress)
        return sweep(question, points, logarithmic)

    def solve(
        self,
        name: str,
        start: float | str,
        stop: float | str,
        *,
        out: Out = None,
        changes: Mapping[str, Any] | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> "Answer":
        """Find the value between ``start`` and ``stop`` at which the requirement is just met."""
        from uqlife.api.questions import Question, solve

        return solve(Question(self, name, (start, stop), changes or {}, out, Execution(jobs, scheduler), progress))

    def check(
        self,
        *,
        run: bool = True,
        out: str | Path | None = None,
        jobs: int | None = None,
        progress: Progress | None = None,
    ) -> dict[str, Any]:
        """Echo the inputs, run the model once and estimate the cost. With ``out``, that run is kept for `run`."""
        bound = self._bind()
        check_cluster(bound)
        bound, once = trial_run(bound, None if out is None else Path(out), progress) if run else (bound, None)
        caveats = rehearse(bound.study, once.outputs) if once else []
        if bound.study.interface.spans_itself:
            bound, caveats = rehearse_table(bound)
        return check_document(bound, once, runs_at_a_time(bound, jobs), caveats)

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
        bound = self._bind()
        point, draw = nominal_point(bound.study, level, environment, values or {}), bound.simulator.plot
        if plot:
            from uqlife.report.style import check_figure_path

            check_figure_path(Path(plot))
            if draw is None:
                raise InputError(f"{self._source}: this model has no figure to draw; the bundled solvers have")
        bound, run = run_once(bound, point, Path(out) if out else None)
        if plot and draw:
            draw(point).savefig(plot, dpi=150)
        return simulation_document(bound.study, run)

    def design(self) -> dict[str, Any]:
        """Return the ``runs`` to be made, the ``outputs`` wanted of them, and the ``units`` of both."""
        bound = self._bind()
        study = bound.study
        if study.surrogate.kind == "none":
            raise InputError(
                f'{self._source}: surrogate.kind is "none", so the model is called directly and has no design'
            )
        return design_document(bound, space_filling(study, run_count(study)))

    def screen(
        self,
        out: Out = None,
        *,
        trajectories: int = 10,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> dict[str, Any]:
        """Rank the inputs by Morris's method on the simulator itself, in ``trajectories`` x (inputs + 1) runs."""
        with self._campaign(out, Execution(jobs, scheduler), progress) as (bound, campaign):
            screening = screen(
                bound.study, trajectories, campaign.store, lambda design: make_runs(bound, design, campaign)[1]
            )
        return screening_document(screening)

    def fit(
        self,
        out: Out = None,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> "FittedStudy":
        """Make the design's runs and fit the response surfaces. The later steps can then be called one by one."""
        from uqlife.api.fitted import FittedStudy
        from uqlife.pipeline import fit

        execution = Execution(jobs, scheduler)
        with self._campaign(out, execution, progress) as (bound, campaign):
            training = run_design(bound, plan_design(bound, campaign.store), campaign)
            opened = partial(open_workers, execution, campaign.progress)
            with opened() as workers:
                return FittedStudy(fit(training, campaign.folder, workers), opened)


def _copied(tables: Any) -> Any:
    if isinstance(tables, Mapping):
        return {key: _copied(value) for key, value in tables.items()}
    if isinstance(tables, list | tuple):
        return [_copied(value) for value in tables]
    if isinstance(tables, np.ndarray | np.generic):
        return tables.tolist()
    if is_frame(tables):
        return tables.copy()
    return str(tables) if isinstance(tables, Path) else tables
