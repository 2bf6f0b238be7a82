"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="A study file, its folder, or a bundled study's name.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The results folder. [default: results/<study name>]")]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Processes that work at a time. [default: all cores]")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Do the work on this dask scheduler.")]
