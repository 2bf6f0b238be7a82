"""The commands that need no study: ``weibull``, ``plan`` and ``extrapolate``."""

from pathlib import Path
from typing import Annotated

import typer

import uqlife
from uqlife.cli import text
from uqlife.cli.terminal import answer

commands = typer.Typer()

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document on standard output.")]
File = Annotated[Path, typer.Argument(metavar="FILE", help="A table: CSV, TSV, white space or xlsx.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw a figure: .png, .svg or .pdf.")]
Confidence = Annotated[float, typer.Option(metavar="C")]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help='"." or ",", where the file leaves it unclear.')]
Time = Annotated[str | None, typer.Option(metavar="COL", help="[default: time]")]


@commands.command()
def weibull(
    file: File,
    time: Time = None,
    event: Annotated[
        str | None, typer.Option(metavar="COL", help="failed or 1, censored or 0, left, interval.")
    ] = None,
    count: Annotated[str | None, typer.Option(metavar="COL", help="Units in each row.")] = None,
    upper: Annotated[
        str | None, typer.Option(metavar="COL", help="The end of the interval that --time starts.")
    ] = None,
    failed: Annotated[
        list[str] | None, typer.Option(metavar="EVENT", help="Count only this event as a failure.")
    ] = None,
    codes: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose codes the events are: r or surpyval; or modes.")
    ] = None,
    three_parameter: Annotated[bool, typer.Option("--three-parameter", help="Fit a threshold too.")] = False,
    shape: Annotated[float | None, typer.Option(metavar="B", help="Take the shape as known.")] = None,
    confidence: Confidence = 0.95,
    decimal: Decimal = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Fit a Weibull law to censored life data."""
    document = uqlife.fit_weibull(
        file,
        time=time,
        event=event,
        count=count,
        upper=upper,
        failed=failed or (),
        codes=codes,
        three_parameter=three_parameter,
        shape=shape,
        confidence=confidence,
        decimal=decimal,
        plot=plot,
    )
    answer(document, as_json, text.weibull)


@commands.command()
def plan(
    shape: Annotated[float, typer.Option(metavar="B", help="The Weibull shape.")],
    reliability: Annotated[float | None, typer.Option(metavar="R", help="Over one mission.")] = None,
    confidence: Confidence = 0.95,
    units: Annotated[int | None, typer.Option(metavar="N", help="Tested without a failure.")] = None,
    test_factor: Annotated[float | None, typer.Option(metavar="F", help="The test's length in missions.")] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Size a life test: give two of --reliability, --units and --test-factor."""
    document = uqlife.plan_test(
        shape=shape, confidence=confidence, reliability=reliability, units=units, test_factor=test_factor, plot=plot
    )
    answer(document, as_json, text.plan)


@commands.command()
def extrapolate(
    file: File,
    limit: Annotated[str, typer.Option(metavar="VALUE", help="The wear at which a unit fails.")],
    time: Time = None,
    wear: Annotated[str | None, typer.Option(metavar="COL", help="[default: the only other column]")] = None,
    serial: Annotated[str | None, typer.Option(metavar="COL", help="Tells units apart; each is fitted alone.")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Fit only the points up to here.")] = None,
    initial: Annotated[
        str | None, typer.Option(metavar="VALUE", help="The value at time zero, if known exactly.")
    ] = None,
    confidence: Confidence = 0.95,
    decimal: Decimal = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Extrapolate early wear data to a limit."""
    document = uqlife.extrapolate(
        file,
        limit=limit,
        time=time,
        wear=wear,
        serial=serial,
        until=until,
        initial=initial,
        confidence=confidence,
        decimal=decimal,
        plot=plot,
    )
    answer(document, as_json, text.extrapolation)
