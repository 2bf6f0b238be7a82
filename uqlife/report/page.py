"""``report.html``: one offline page, made from the summary and the arrays."""

import base64
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from uqlife.report import life_figures, model_figures, wording
from uqlife.report.style import MOST_PANELS, styled, to_svg

_FIGURES = (
    life_figures.reliability,
    life_figures.mission,
    life_figures.missions,
    life_figures.wear,
    life_figures.life,
    model_figures.sobol,
    model_figures.sobol_along,
    model_figures.posterior,
    model_figures.tests,
    model_figures.outputs,
    model_figures.surrogates,
)


def draw_figures(summary: wording.Summary, data: Any) -> dict[str, Figure]:
    with styled():
        return {draw.__name__: figure for draw in _FIGURES if (figure := draw(summary, data))}


def _unbroken(value: Any) -> Any:
    """Keep a number on one line with its unit."""
    return re.sub(r"(?<=\d) (?=%|h\b)", "\u00a0", value) if type(value) is str else value


def render(
    summary: wording.Summary, figures: Mapping[str, Figure], seconds: Mapping[str, float], template: str = "page.html"
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_unbroken,
    )
    environment.filters |= {
        name: getattr(wording, name) for name in ("number", "amount", "probability", "percent", "figure")
    }
    # As images, since inline SVGs would share their ids and styles with the page.
    images = {
        name: "data:image/svg+xml;base64," + base64.b64encode(to_svg(figure)).decode()
        for name, figure in figures.items()
    }
    return environment.get_template(template).render(
        s=summary,
        images=images,
        seconds=seconds,
        verdict=wording.verdict(summary),
        lines=wording.key_lines(summary),
        advice=wording.advice(summary),
        target=wording.main_target(summary),
        most_panels=MOST_PANELS,
    )
