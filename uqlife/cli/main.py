"""The ``uqlife`` command."""

import contextlib
import gc
import signal
import sys
from typing import Annotated, Any

import typer

import uqlife
from uqlife.cli import campaign, life_data, studies
from uqlife.cli.terminal import say
from uqlife.errors import InputError, RunError

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False, no_args_is_help=True)

# Python's default of 700 searches freshly imported modules for garbage. This saves about 0.02 s of a command's start.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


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


app.add_typer(studies.commands)
app.add_typer(campaign.commands)
app.add_typer(life_data.commands)


def _interrupt(*_: Any) -> None:
    raise KeyboardInterrupt


def _notes(error: BaseException | None) -> list[str]:
    """Return what the interrupted work said is still running."""
    return [*getattr(error, "__notes__", ()), *_notes(error.__context__)] if error else []


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    signal.signal(signal.SIGTERM, _interrupt)  # a batch queue's way of asking for what Ctrl-C asks
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, _interrupt)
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
        with contextlib.suppress(OSError):  # the terminal may be what has gone
            say(
                "\n".join(["\nStopped. Finished runs are kept; the same command resumes.", *_notes(leaving)]),
                error=True,
            )
        sys.exit(1)
