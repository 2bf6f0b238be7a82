"""The commands that look after the simulator's runs."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

import uqlife
from uqlife.cli.life_data import Json
from uqlife.cli.options import Out, StudyName
from uqlife.cli.terminal import answer, columns, progress, quiet_output, wall_time

commands = typer.Typer()

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")]


@commands.command()
def status(folder: Folder, as_json: Json = False) -> None:
    """Count the runs, and show their failures and jobs."""
    answer(uqlife.run_status(folder), as_json, _status_text)


@commands.command()
def submit(
    study: StudyName,
    out: Out = None,
    rerun: Annotated[
        str | None, typer.Option(metavar="RUNS", help='Repeat runs: "failed", or numbers such as 3,17.')
    ] = None,
    as_json: Json = False,
) -> None:
    """Put the missing runs on the study's batch queue, and return."""
    words = [word.strip() for word in rerun.split(",")] if rerun else []
    with quiet_output(), progress() as show:
        document = uqlife.submit_runs(
            study, out, rerun=[int(word) if word.isdecimal() else word for word in words], progress=show
        )
    folder = shlex.quote(document["folder"])
    advice = f"Follow them with `uqlife status {folder}`. " * document["submitted"]
    advice += f"`uqlife run {shlex.quote(study)}{f' --out {folder}' if out else ''}` completes the study."
    answer(document, as_json, lambda _: f"{_status_text(document)}\n\n{advice}")


@commands.command()
def cancel(
    folder: Folder,
    let_finish: Annotated[bool, typer.Option("--let-finish", help="Let the runs in progress finish.")] = False,
    as_json: Json = False,
) -> None:
    """End a results folder's batch jobs. Finished runs are kept."""
    document = uqlife.cancel_runs(folder, let_finish=let_finish)
    text = f"Cancelled {len(document['cancelled'])} job(s). Finished runs are kept."
    if document["finishing"]:
        text += f" {document['finishing']} run(s) in progress will finish."
    answer(document, as_json, lambda _: text)


def _queue_text(queue: dict[str, Any]) -> list[str]:
    lines = []
    if queue["jobs"]:
        rows = [(job["id"], job["state"], str(job["run"] or ""), job["reason"] or "") for job in queue["jobs"]]
        heading = "{runs_in_progress} run(s) are in progress and {runs_waiting} wait, in {scheduler} jobs named {name}:"
        lines += [heading.format(**queue), columns([("Job", "State", "Run", "Reason"), *rows])]
    return lines + ([f"On the queue: {queue['problem']}"] if queue["problem"] else [])


def _status_text(document: dict[str, Any]) -> str:
    lines = ["{done} done, {failed} failed, {pending} pending, of {total} runs.".format(**document)]
    if document["seconds_per_run"] is not None:
        lines.append(f"A run takes {wall_time(document['seconds_per_run'])} on average.")
    queue = document["queue"]
    lines += _queue_text(queue) if queue else []
    if document["running"]:
        lines.append("A command is working in this folder.")
    elif document["pending"] and not (queue and queue["jobs"]):
        lines.append(
            "`uqlife run` resumes." if queue and queue["problem"] else "Nothing is running; `uqlife run` resumes."
        )
    for failure in document["failures"]:
        inputs = ", ".join(f"{name} = {value}" for name, value in failure["inputs"].items())
        log = [
            f"  | {line}" for line in failure["log"].splitlines() if line.strip() and not line.startswith("Traceback (")
        ][-4:]
        lines += ["", f"Run {failure['run']}: {failure['reason']}", f"  at {inputs}", *log]
        lines += [f"  files: {failure['folder']}"] if failure["folder"] else []
    return "\n".join(lines)
