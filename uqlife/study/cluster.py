"""The ``[cluster]`` table: the batch queue on which runs are made."""

from typing import Literal

from pydantic import Field

from uqlife.study.fields import Seconds, Section, Whole


class Cluster(Section):
    scheduler: Literal["slurm", "pbs", "lsf"]
    jobs: Whole = Field(ge=1, le=10_000)
    walltime: Seconds
    memory: str = "4 GB"
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    setup: list[str] = []
    directives: list[str] = []
