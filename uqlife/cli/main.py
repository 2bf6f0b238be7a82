"""The ``uqlife`` command."""

import signal
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import uqlife
from uqlife.cli import life_data, text
from uqlife.cli.life_data import Json
from uqlife.cli.terminal import answer, columns, progress, quiet_output, say
from uqlife.errors import InputError, RunError

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False, no_args_is_help=True)

_NOT_MET = 3  # the exit status of a strict run; 1 and 2 are for work that failed and for bad input

StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="A study file, its folder, or a bundled study's name.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The results folder. [default: results/<study name>]")]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Processes that work at a time. [default: all cores]")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Do the work on this dask scheduler.")]


def _version(asked: bool) -> None:
    if asked:
        say(f"uqlife {uqlife.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Reliability of electric thrusters from wear simulators, wear tests and a throttle profile.

    Try: uqlife run nstar-accel-grid
    """


@app.command()
def run(
    study: StudyName,
    out: Out = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    rerun: Annotated[
        str | None, typer.Option(metavar="RUNS", help='Repeat runs: "failed", or numbers such as 3,17.')
    ] = None,
    reread: Annotated[bool, typer.Option("--reread", help="Read the outputs again from the runs' kept files.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help='Exit with status 3 unless the verdict is "met".')] = False,
    as_json: Json = False,
) -> None:
    """Do the whole analysis. Run again, it resumes."""
    words = [word.strip() for word in rerun.split(",")] if rerun else []
    chosen = [int(word) if word.isdecimal() else word for word in words]
    with quiet_output(), progress() as show:
        result = uqlife.load_study(study).run(
            out, jobs=jobs, scheduler=scheduler, rerun=chosen, reread=reread, progress=show
        )
    assert result.folder
    answer(result.summary, as_json, lambda _: f"{result}\n\nReport: {result.folder}/report.html")
    if strict and result.summary.get("requirement", {}).get("verdict") != "met":
        raise typer.Exit(_NOT_MET)


@app.command()
def check(
    study: StudyName,
    run: Annotated[bool, typer.Option(help="Run the model once.")] = True,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Make that run the design's first, and keep it here.")
    ] = None,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Validate a study, echo its inputs and estimate its cost."""
    with quiet_output():
        document = uqlife.load_study(study).check(run=run, out=out, jobs=jobs)
    answer(document, as_json, text.check)


@app.command()
def simulate(
    study: Annotated[str, typer.Argument(metavar="STUDY_OR_BUILTIN", help="A study, or a builtin model's name.")],
    level: Annotated[str | None, typer.Option(metavar="L", help="[default: the mission's first]")] = None,
    environment: Annotated[str | None, typer.Option(metavar="E", help="[default: the mission's]")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help='As in --set "gap=0.4 mm".')
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw a bundled solver's solution.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep a command's files here.")] = None,
    as_json: Json = False,
) -> None:
    """Run the model once, at nominal inputs."""
    from uqlife.physics.builtin import NAMES

    if wrong := [setting for setting in settings or () if "=" not in setting]:
        raise InputError(f"--set needs NAME=VALUE; got {wrong[0]!r}")
    values = {name.strip(): value.strip() for name, _, value in (setting.partition("=") for setting in settings or ())}
    with quiet_output():
        is_builtin = study in NAMES and not Path(study).is_file() and not Path(study, "study.toml").is_file()
        loaded = (
            uqlife.Study(name=study, model={"builtin": study}, inputs={}) if is_builtin else uqlife.load_study(study)
        )
        document = loaded.simulate(level, environment, values, out=out, plot=plot)
    answer(document, as_json, text.simulation)


@app.command()
def studies(as_json: Json = False) -> None:
    """List the bundled studies and models."""
    from uqlife.physics.builtin import NAMES, load_builtin

    document = {"studies": uqlife.list_studies(), "builtins": {name: load_builtin(name).summary for name in NAMES}}
    answer(
        document,
        as_json,
        lambda _: "\n\n".join(f"{key.title()}:\n{columns(part.items())}" for key, part in document.items()),
    )


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder.")],
    source: Annotated[
        str, typer.Option("--from", metavar="NAME", help="The bundled study to copy.")
    ] = "nstar-accel-grid",
    as_json: Json = False,
) -> None:
    """Copy a bundled study, to edit."""
    file = uqlife.init_study(folder, source)
    answer({"study": str(file)}, as_json, lambda _: f"Edit {file}, then: uqlife check {folder}")


@app.command()
def design(study: StudyName, as_json: Json = False) -> None:
    """Print the runs to be made, as CSV."""
    with quiet_output():
        document = uqlife.load_study(study).design()
    answer(document, as_json, text.design)


@app.command()
def status(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")], as_json: Json = False
) -> None:
    """Count done, failed and pending runs, and say why runs failed."""
    answer(uqlife.run_status(folder), as_json, text.status)


@app.command()
def screen(
    study: StudyName,
    trajectories: Annotated[
        int, typer.Option(metavar="N", min=2, max=1000, help="Each takes one run per input, and one more.")
    ] = 10,
    out: Out = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Rank many inputs by Morris screening on the simulator."""
    with quiet_output(), progress() as show:
        document = uqlife.load_study(study).screen(
            out, trajectories=trajectories, jobs=jobs, scheduler=scheduler, progress=show
        )
    answer(document, as_json, text.screening)


@app.command()
def schema(as_json: Json = True) -> None:
    """Print the JSON Schema of a study file, for editors."""
    from uqlife.simulators.registry import model_tables
    from uqlife.study.reading.json_schema import study_schema

    answer(study_schema(model_tables()), as_json, str)


app.add_typer(life_data.commands)


def _interrupt(*_: Any) -> None:
    raise KeyboardInterrupt


def main() -> None:
    signal.signal(signal.SIGTERM, _interrupt)  # a batch queue's way of asking for what Ctrl-C asks
    try:
        app(prog_name="uqlife")
    except InputError as error:
        say(f"error: {error}" if "\n" not in str(error) else f"error:\n{error}", error=True)
        sys.exit(2)
    except (RunError, OSError, MemoryError) as error:
        say(f"error: {error or 'out of memory'}", error=True)
        sys.exit(1)
    except SystemExit as leaving:
        if leaving.code != 130:
            raise
        say("\nStopped. Finished runs are kept; the same command resumes.", error=True)
        sys.exit(1)
