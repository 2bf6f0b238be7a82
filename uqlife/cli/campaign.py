"""The commands that look after the simulator's runs."""

from pathlib import Path
from typing import Annotated, Any

import typer

import uqlife
from uqlife.cli.life_data import Json
from uqlife.cli.terminal import answer, wall_time

commands = typer.Typer()


@commands.command()
def status(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")], as_json: Json = False
) -> None:
    """Count done, failed and pending runs, and say why runs failed."""
    answer(uqlife.run_status(folder), as_json, _status_text)


def _status_text(document: dict[str, Any]) -> str:
    lines = ["{done} done, {failed} failed, {pending} pending, of {total} runs.".format(**document)]
    if document["seconds_per_run"] is not None:
        lines.append(f"A run takes {wall_time(document['seconds_per_run'])} on average.")
    if document["running"] or document["pending"]:
        lines.append(
            "A command is working in this folder."
            if document["running"]
            else "Nothing is running; `uqlife run` resumes."
        )
    for failure in document["failures"]:
        inputs = ", ".join(f"{name} = {value}" for name, value in failure["inputs"].items())
        log = [
            f"  | {line}" for line in failure["log"].splitlines() if line.strip() and not line.startswith("Traceback (")
        ][-4:]
        lines += ["", f"Run {failure['run']}: {failure['reason']}", f"  at {inputs}", *log]
        lines += [f"  files: {failure['folder']}"] if failure["folder"] else []
    return "\n".join(lines)
