"""Wear along the mission, and its limits."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from uqlife.arrays import Array
from uqlife.report.dataset import DatasetBuilder, by_role
from uqlife.report.json_values import Document
from uqlife.report.section import ReportSection
from uqlife.report.study_results import StudyResults
from uqlife.report.style import BLUE, GREY, RED, hours_axis, label, panels, shared_legend
from uqlife.study.definition import Limit


def _arrays(results: StudyResults, data: DatasetBuilder) -> None:
    if results.assessments is None or (wear := results.assessments.wear) is None:
        return
    data.add_band_coordinate()
    data.add("wear_time", "", "wear_time", wear.time, "h")
    for name, band in wear.quantities.items():
        data.add("wear", name, ("quantile", "wear_time"), band)
    for name, failure in results.study.failures.items():
        if isinstance(failure, Limit):
            unit = results.study.units.get(failure.quantity) or "1"
            data.add("limit", name, ("quantile", "wear_time"), wear.limits[failure], unit, of=failure.quantity)


def _draw_wear(summary: Document, data: Any) -> Figure | None:
    bands = by_role(data, "wear")
    if not bands:
        return None
    figure, all_axes = panels(len(bands), height=3 if len(bands) < 3 else 2.5, across=3 if len(bands) > 1 else 1)
    time = data["wear_time"].values
    for axes, (name, band) in zip(all_axes, bands.items(), strict=False):
        # A unit is not followed past its failure, so the band runs on along its last known edge.
        low, median, high = band.values
        axes.fill_between(
            time,
            _held(low, median, high),
            _held(high, median, low),
            color=BLUE,
            alpha=0.2,
            lw=0,
            label="5-95 % of units",
        )
        axes.plot(time, median, color=BLUE, lw=2, label="median")
        for limit in [limit for limit in by_role(data, "limit").values() if limit.attrs["of"] == name]:
            axes.plot(time, limit.values[1], color=RED, ls="--", label="limit")
            axes.fill_between(time, limit.values[0], limit.values[2], color=RED, alpha=0.15, lw=0)
        for number, measured in by_role(data, "measured").items():
            at = by_role(data, "measured_at")[number]
            if measured.attrs["of"] == name and at.attrs["of"] == "time":
                axes.plot(
                    at,
                    measured,
                    "o",
                    color="black",
                    ms=3,
                    label="tests, on their own profiles",
                    rasterized=at.size > 500,
                )
        axes.axvline(summary["mission"]["duration"], color=GREY, lw=0.8, ls=":", label="end of mission")
        axes.set_ylabel(label(name, band.attrs["units"]))
        hours_axis(axes)
    shared_legend(figure)
    return figure


def _held(edge: Array, *others: Array) -> Array:
    known = np.flatnonzero(np.isfinite(edge))
    if not known.size:
        return edge
    return np.where(np.isfinite(edge) | ~np.isfinite(others).any(axis=0), edge, edge[known[-1]])


_HTML = """
{% if "wear" in images %}
<h2>Wear</h2>
{{ figure("wear",
    "Wear of one thruster along the mission, and its limits. "
    "A profile is shown at its worst point. Units that have failed in another way may be left out.")
    }}
{% endif %}
"""

SECTION = ReportSection(_HTML, arrays=_arrays, figures={"wear": _draw_wear})
