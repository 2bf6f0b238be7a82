"""What ``status`` and ``screen`` answer."""

import statistics
from typing import TYPE_CHECKING

from uqlife.report.json_values import Document, plain, run_counts, warning_keys
from uqlife.runs.batch.view import QueueView
from uqlife.runs.status import Status

if TYPE_CHECKING:  # `status` should answer at once
    from uqlife.sensitivity.morris import Screening


def status_document(status: Status) -> Document:
    finished = [run for run in status.planned if run]
    failures = [
        {"run": number, "reason": run.reason, "inputs": run.inputs, "folder": run.folder, "log": run.log}
        for number, run in enumerate(status.planned, 1)
        if run and run.reason
    ]
    return {
        "total": len(status.planned),
        "done": len(finished) - len(failures),
        "failed": len(failures),
        "pending": len(status.planned) - len(finished),
        "running": status.running,
        "seconds_per_run": statistics.fmean(run.seconds for run in finished) if finished else None,
        "failures": failures,
        "queue": status.queue and _queue_keys(status.queue),
    }


def _queue_keys(queue: QueueView) -> Document:
    jobs = [
        {"id": job.id, "state": job.state, "reason": job.reason or None, "run": queue.runs_by_job.get(job.id)}
        for job in queue.jobs
    ]
    return {
        "scheduler": queue.scheduler,
        "name": queue.name,
        "jobs": jobs,
        "runs_in_progress": sum(job["run"] is not None for job in jobs),
        "runs_waiting": queue.waiting,
        "problem": queue.problem,
    }


def screening_document(screening: "Screening") -> Document:
    effects = {
        output: {
            name: {
                "mu_star": one.mean_absolute,
                "mu_star_conf": one.mean_absolute_error,
                "mu": one.mean,
                "sigma": one.std,
            }
            for name, one in by_axis.items()
        }
        for output, by_axis in screening.effects.items()
    }
    counts = {"runs": run_counts(screening.runs), "trajectories": screening.trajectories}
    return plain(counts | {"morris": effects} | warning_keys(screening.runs.caveats()))
