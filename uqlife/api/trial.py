"""How ``check`` tries a model, with one run, and a batch queue."""

import contextlib
import shutil
import tempfile
from pathlib import Path

from uqlife.emulation.training import plan_design
from uqlife.errors import InputError, RunError
from uqlife.model import Progress, no_progress
from uqlife.runs.batch.executor import request_for
from uqlife.runs.batch.queue import SCHEDULERS, Queue
from uqlife.runs.batch.scheduler import QueueError, Scheduler
from uqlife.runs.design import Design
from uqlife.runs.executors import worker_count
from uqlife.runs.results_folder import Execution, make_runs, open_campaign
from uqlife.runs.single import nominal_point, run_once
from uqlife.runs.wall_time import wall_time
from uqlife.simulators.base import Run
from uqlife.simulators.binding import BoundStudy


def _scheduler(bound: BoundStudy) -> Scheduler | None:
    """Return the study's batch queue, if it makes runs there and this machine is one of its login nodes."""
    cluster = bound.study.cluster
    if cluster is None or not bound.simulator.makes_runs or bound.study.surrogate.kind == "none":
        return None
    scheduler = SCHEDULERS[cluster.scheduler](request_for(cluster, bound.simulator), "uqlife-check")
    return scheduler if scheduler.is_installed else None


def check_cluster(bound: BoundStudy) -> None:
    """Refuse a ``[cluster]`` table that cannot work, without submitting a job."""
    study, timeout = bound.study, bound.simulator.timeout
    if study.cluster and timeout and timeout > study.cluster.walltime:
        raise InputError(
            f"{study.source}: model.timeout: {wall_time(timeout)} is longer than cluster.walltime, "
            f"{wall_time(study.cluster.walltime)}, so no job could hold such a run; change one of them"
        )
    if (scheduler := _scheduler(bound)) and (objection := scheduler.objection()):
        raise InputError(f"{study.source}: cluster: the queue would not start such a job: {objection}")


def trial_run(bound: BoundStudy, out: Path | None, progress: Progress | None = None) -> tuple[BoundStudy, Run | None]:
    """Return the study as checked against one run, and that run. With ``out`` it is the design's first, and is kept."""
    study, progress = bound.study, progress or no_progress
    if not bound.simulator.makes_runs:
        return bound, None
    cluster = study.cluster if _scheduler(bound) else None
    if out is None or study.surrogate.kind == "none":
        return _in_a_job(bound, progress) if cluster else run_once(bound, nominal_point(study, None, None, {}))
    with open_campaign(out, Execution(), cluster, progress) as campaign:
        bound, runs = make_runs(bound, plan_design(bound, campaign.store), campaign, most=1)
    return bound, runs.all[0]


def _in_a_job(bound: BoundStudy, progress: Progress) -> tuple[BoundStudy, Run]:
    """The nodes cannot see this machine's temporary files, so the run's folder stands beside the results."""
    design = Design((), [nominal_point(bound.study, None, None, {})])
    try:
        folder = Path(tempfile.mkdtemp(prefix="uqlife-check-", dir=Path.cwd()))
    except OSError as error:
        raise InputError(f"{Path.cwd()}: cannot hold the trial run ({error.strerror}); give --out") from None
    progress("Waiting for a batch job to make the trial run, which --no-run leaves out", 0, 0)
    try:
        with open_campaign(folder, Execution(), bound.study.cluster, progress) as campaign:
            bound, runs = make_runs(bound, design, campaign)
    except RunError as error:
        raise RunError(f"{error}\nThe trial's files are kept in {folder}.") from None
    except BaseException as error:
        error.__notes__ = ["The job of the trial run was cancelled."] if _remove_trial(folder) else []
        raise
    bound.simulator.read(runs.all[0], folder)  # for the account of the tables that it wrote
    _remove_trial(folder)
    return bound, runs.all[0]


def _remove_trial(folder: Path) -> bool:
    """Return whether there was a job to cancel."""
    cancelled = []
    if queue := Queue.of(folder):
        with contextlib.suppress(QueueError):
            cancelled = queue.cancel(running=True)
    shutil.rmtree(folder, ignore_errors=True)
    return bool(cancelled)


def runs_at_a_time(bound: BoundStudy, jobs: int | None) -> int:
    return bound.study.cluster.jobs if bound.study.cluster else worker_count(bound.simulator, jobs)
