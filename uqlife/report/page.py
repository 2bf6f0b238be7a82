"""``report.html``: one offline page, made from the summary and the arrays."""

import base64
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from uqlife.report import wording
from uqlife.report.json_values import Document
from uqlife.report.sections import SECTIONS
from uqlife.report.style import styled, to_svg

_TEMPLATES = Path(__file__).parent / "templates"


def draw_figures(summary: Document, data: Any) -> dict[str, Figure]:
    drawers = {name: draw for section in SECTIONS for name, draw in section.figures.items()}
    with styled():
        return {name: figure for name, draw in drawers.items() if (figure := draw(summary, data))}


def _unbroken(value: Any) -> Any:
    """Keep a number on one line with its unit."""
    return re.sub(r"(?<=\d) (?=%|h\b)", "\u00a0", value) if type(value) is str else value


def render(
    summary: Document, figures: Mapping[str, Figure], seconds: Mapping[str, float], *, brief: bool = False
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_unbroken,
    )
    environment.filters |= {
        name: getattr(wording, name)
        for name in ("number", "amount", "probability", "percent", "figure", "statistic", "chance", "outcome")
    }
    # As images, since inline SVGs would share their ids and styles with the page.
    images = {
        name: "data:image/svg+xml;base64," + base64.b64encode(to_svg(figure)).decode()
        for name, figure in figures.items()
    }
    context = {
        "s": summary,
        "images": images,
        "seconds": seconds,
        "verdict": wording.verdict(summary),
        "lines": wording.key_lines(summary),
        "advice": wording.advice(summary),
        "target": wording.main_target(summary),
    }
    if brief:
        return environment.get_template("brief.html").render(context)
    macros = (_TEMPLATES / "macros.html").read_text(encoding="utf-8")
    sections = [environment.from_string(macros + section.html).render(context) for section in SECTIONS]
    return environment.get_template("page.html").render(context, sections=sections)
