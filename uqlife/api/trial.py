"""The one run with which ``check`` tries a model."""

from pathlib import Path

from uqlife.emulation.training import plan_design
from uqlife.model import no_progress
from uqlife.runs.executors import worker_count
from uqlife.runs.results_folder import Execution, make_runs, open_campaign
from uqlife.runs.single import nominal_point, run_once
from uqlife.simulators.base import Run
from uqlife.simulators.binding import BoundStudy


def trial_run(bound: BoundStudy, out: Path | None) -> tuple[BoundStudy, Run | None]:
    """Return the study as checked against one run, and that run. With ``out`` it is the design's first, and is kept."""
    study = bound.study
    if not bound.simulator.makes_runs:
        return bound, None
    if out is None or study.surrogate.kind == "none":
        return run_once(bound, nominal_point(study, None, None, {}))
    with open_campaign(out, Execution(), study.cluster, no_progress) as campaign:
        bound, runs = make_runs(bound, plan_design(bound, campaign.store), campaign, most=1)
    return bound, runs.all[0]


def runs_at_a_time(bound: BoundStudy, jobs: int | None) -> int:
    return bound.study.cluster.jobs if bound.study.cluster else worker_count(bound.simulator, jobs)
