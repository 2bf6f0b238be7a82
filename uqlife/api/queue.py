"""Submitting a study's runs to a batch queue without waiting for them, and cancelling them."""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uqlife.api.status import run_status
from uqlife.errors import InputError
from uqlife.model import Progress
from uqlife.runs.batch.queue import Queue
from uqlife.runs.store import FILE

if TYPE_CHECKING:  # `cancel` should act at once
    from uqlife.api.study import Study


def submit_runs(
    study: "Study | str | Path",
    out: str | Path | None = None,
    *,
    rerun: Collection[int | str] = (),
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Put the design's missing runs on the study's ``[cluster]``, and return at once. `Study.run` collects them.

    The answer is that of `run_status`, with the results ``folder``, and whether anything was left to be ``submitted``.
    """
    from uqlife.api.study import Study, load_study
    from uqlife.emulation.training import plan_design, run_design
    from uqlife.runs.batch.executor import Submitted
    from uqlife.runs.results_folder import Execution

    study = study if isinstance(study, Study) else load_study(study)
    bound = study._bind()
    if bound.study.cluster is None:
        raise InputError(f"{bound.study.source}: cluster: is required, to say which queue takes the runs")
    if bound.study.surrogate.kind == "none":
        raise InputError(f'{bound.study.source}: surrogate.kind is "none", so there are no runs to submit')
    execution = Execution(rerun=[rerun] if isinstance(rerun, str) else rerun, wait=False)
    with study._campaign(out, execution, progress) as (bound, campaign):
        try:
            run_design(bound, plan_design(bound, campaign.store), campaign)
            submitted = False
        except Submitted:
            submitted = True
    return run_status(campaign.folder) | {"folder": str(campaign.folder), "submitted": submitted}


def cancel_runs(folder: str | Path, *, let_finish: bool = False) -> dict[str, Any]:
    """End a results folder's batch jobs; with ``let_finish``, each after its present run. Finished runs are kept.

    The answer gives the ids of the jobs that were ``cancelled``, and the number of runs that are ``finishing``.
    """
    if not (Path(folder) / FILE).is_file():
        raise InputError(f"{folder}: holds no run store; give the results folder of `uqlife run`")
    if (queue := Queue.of(Path(folder))) is None:
        raise InputError(f"{folder}: has used no batch queue; runs on this machine end with their command")
    cancelled = queue.cancel(running=not let_finish)
    return {"cancelled": cancelled, "finishing": len(queue.board.running()) if let_finish else 0}
