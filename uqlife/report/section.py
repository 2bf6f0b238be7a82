"""What a section of the report declares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure

from uqlife.reliability.assessment import Assessment
from uqlife.report.dataset import DatasetBuilder
from uqlife.report.json_values import Document
from uqlife.report.study_results import StudyResults


@dataclass(frozen=True)
class ReportSection:
    """One subject's keys of the summary, its arrays, its figures and its part of the page.

    Figures and the page are made from the summary and the arrays alone, so that stored results can draw them.
    """

    # Jinja, with the summary as ``s``, the figures as ``images``, and the macros of templates/macros.html.
    html: str
    keys: Callable[[StudyResults], Document] = lambda results: {}
    # Keys that stand wherever a mission is assessed: at the top, and under "missions", "prior" and "string".
    mission_keys: Callable[[Assessment], Document] = lambda assessment: {}
    arrays: Callable[[StudyResults, DatasetBuilder], None] = lambda results, data: None
    # By their public names. Each takes the summary and the arrays, and returns None where it has nothing to show.
    figures: Mapping[str, Callable[[Document, Any], Figure | None]] = field(default_factory=dict)
