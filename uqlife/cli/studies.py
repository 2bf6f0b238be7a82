"""The commands that read a study."""

from pathlib import Path
from typing import Annotated

import typer

import uqlife
from uqlife.cli import text
from uqlife.cli.life_data import Json
from uqlife.cli.options import Jobs, Out, Scheduler, StudyName
from uqlife.cli.terminal import answer, columns, progress, quiet_output
from uqlife.errors import InputError

commands = typer.Typer()

_NOT_MET = 3  # the exit status of a strict run; 1 and 2 are for work that failed and for bad input

_NAME = "A fixed input, or a parameter such as thickness.mean."
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help=f'{_NAME} As in --set "gap=0.4 mm".')
]
Name = Annotated[str, typer.Argument(metavar="NAME", help=_NAME)]
Start = Annotated[str, typer.Option("--from", metavar="A", help='One end of the range, as in 2 or "2 mm".')]
Stop = Annotated[str, typer.Option("--to", metavar="B", help="Its other end.")]
Reuse = Annotated[bool, typer.Option(help="Let stored runs of other designs count towards this one.")]


def _values(settings: list[str] | None) -> dict[str, str]:
    if wrong := [setting for setting in settings or () if "=" not in setting]:
        raise InputError(f"--set needs NAME=VALUE; got {wrong[0]!r}")
    return {name.strip(): value.strip() for name, _, value in (setting.partition("=") for setting in settings or ())}


def _loaded(study: str, reuse: bool) -> "uqlife.Study":
    loaded = uqlife.load_study(study)
    return loaded if reuse else loaded.replace(surrogate=loaded.tables.get("surrogate", {}) | {"reuse": False})


@commands.command()
def run(
    study: StudyName,
    out: Out = None,
    settings: Settings = None,
    reuse: Reuse = True,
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
        result = _loaded(study, reuse).run(
            out, changes=_values(settings), jobs=jobs, scheduler=scheduler, rerun=chosen, reread=reread, progress=show
        )
    assert result.folder
    answer(result.summary, as_json, lambda _: f"{result}\n\nReport: {result.folder}/report.html")
    if strict and result.summary.get("requirement", {}).get("verdict") != "met":
        raise typer.Exit(_NOT_MET)


@commands.command()
def sweep(
    study: StudyName,
    name: Name,
    start: Start,
    stop: Stop,
    points: Annotated[int, typer.Option(metavar="N", help="Values, from A to B.")] = 7,
    log: Annotated[bool, typer.Option("--log", help="Space them evenly in the logarithm.")] = False,
    out: Out = None,
    settings: Settings = None,
    reuse: Reuse = True,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Give the life and the verdict at several values of one input."""
    with quiet_output(), progress() as show:
        found = _loaded(study, reuse).sweep(
            name,
            start,
            stop,
            points=points,
            logarithmic=log,
            out=out,
            changes=_values(settings),
            jobs=jobs,
            scheduler=scheduler,
            progress=show,
        )
    answer(found.summary, as_json, lambda _: f"{found}\n\nFigure: {found.folder}/sweep.png")


@commands.command()
def solve(
    study: StudyName,
    name: Name,
    start: Start,
    stop: Stop,
    out: Out = None,
    settings: Settings = None,
    reuse: Reuse = True,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Find the value of one input at which the requirement is just met."""
    with quiet_output(), progress() as show:
        found = _loaded(study, reuse).solve(
            name, start, stop, out=out, changes=_values(settings), jobs=jobs, scheduler=scheduler, progress=show
        )
    answer(found.summary, as_json, lambda _: f"{found}\n\nFigure: {found.folder}/solve.png")


@commands.command()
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
    with quiet_output(), progress() as show:
        document = uqlife.load_study(study).check(run=run, out=out, jobs=jobs, progress=show)
    answer(document, as_json, text.check)


@commands.command()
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

    values = _values(settings)
    with quiet_output():
        is_builtin = study in NAMES and not Path(study).is_file() and not Path(study, "study.toml").is_file()
        loaded = (
            uqlife.Study(name=study, model={"builtin": study}, inputs={}) if is_builtin else uqlife.load_study(study)
        )
        document = loaded.simulate(level, environment, values, out=out, plot=plot)
    answer(document, as_json, text.simulation)


@commands.command()
def studies(as_json: Json = False) -> None:
    """List the bundled studies and models."""
    from uqlife.physics.builtin import NAMES, load_builtin

    document = {"studies": uqlife.list_studies(), "builtins": {name: load_builtin(name).summary for name in NAMES}}
    answer(
        document,
        as_json,
        lambda _: "\n\n".join(f"{key.title()}:\n{columns(part.items())}" for key, part in document.items()),
    )


@commands.command()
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


@commands.command()
def design(study: StudyName, as_json: Json = False) -> None:
    """Print the runs to be made, as CSV."""
    with quiet_output():
        document = uqlife.load_study(study).design()
    answer(document, as_json, text.design)


@commands.command()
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


@commands.command()
def schema(as_json: Json = True) -> None:
    """Print the JSON Schema of a study file, for editors."""
    from uqlife.simulators.registry import model_tables
    from uqlife.study.reading.json_schema import study_schema

    answer(study_schema(model_tables()), as_json, str)
