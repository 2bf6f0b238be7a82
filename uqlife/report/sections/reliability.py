"""The reliability, and the verdict on the requirement."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from uqlife.reliability.assessment import Assessment
from uqlife.reliability.estimates import Reliability
from uqlife.reliability.requirement import Verdict
from uqlife.report.dataset import DatasetBuilder, safe_name
from uqlife.report.json_values import Document
from uqlife.report.section import ReportSection
from uqlife.report.study_results import StudyResults
from uqlife.report.style import BLUE, GREY, ORANGE, RED, hours_axis, log_ticks, panels, shared_legend


def _reliability_keys(reliability: Reliability) -> Document:
    mean, bound = reliability.mean, reliability.bound
    return {
        "duration": reliability.duration,
        "mean": 1 - mean.risk,
        "mean_error": mean.error,
        "failure_probability": mean.risk,
        "failure_probability_is_bound": mean.is_bound,
        "method": reliability.method,
        "confidence": reliability.confidence,
        "lower_bound": 1 - bound.risk,
        "lower_bound_error": bound.error,
        "lower_bound_is_floor": bound.is_bound,
    }


def _requirement_keys(verdict: Verdict, mission: Mapping[str, float]) -> Document:
    """``mission`` holds its length in each measure."""
    requirement = verdict.requirement
    keys = _reliability_keys(verdict.reliability) | {
        "reliability": requirement.reliability,
        "factor": requirement.factor,
        "judged_by": "lower_bound" if requirement.confidence else "mean",
        "verdict": verdict.outcome,
        "open": list(verdict.open),
        "waived": dict(verdict.waived),
        "met": verdict.met,
        "settled": verdict.settled,
        "margin": verdict.largest_factor - 1,
        "margin_error": verdict.largest_factor_error,
    }
    keys |= {f"qualified_{name}": float(verdict.largest_factor) * amount for name, amount in mission.items()}
    if verdict.risk_if_region_failed is not None:
        keys["if_region_failed"] = 1 - verdict.risk_if_region_failed
    return keys


def _mission_keys(assessment: Assessment) -> Document:
    if assessment.reliability is None:
        return {}
    reliability = _reliability_keys(assessment.reliability) | dict(assessment.usage)
    if assessment.surface_share is not None:
        reliability["surrogate_share"] = assessment.surface_share
    if region := assessment.failed_region:
        reliability["failed_region"] = {
            "share": region.share,
            "mean_if_failed": 1 - region.mean_if_failed,
            "mean_if_safe": 1 - region.mean_if_safe,
            "lower_bound_if_failed": 1 - region.bound_if_failed,
        }
    if assessment.verdict is None:
        return {"reliability": reliability}
    mission = {"life": assessment.reliability.duration, **assessment.usage}
    return {"reliability": reliability, "requirement": _requirement_keys(assessment.verdict, mission)}


def _arrays(results: StudyResults, data: DatasetBuilder) -> None:
    def add(assessment: Assessment | None, prefix: str = "", name: str = "") -> None:
        if assessment is None or (curves := assessment.curves) is None:
            return
        time = safe_name("_".join(filter(None, [f"{prefix}time", name])))
        data.add(f"{prefix}time", name, time, curves.time, "h")
        data.add(f"{prefix}reliability", name, time, curves.mean, "1")
        if curves.band is not None:
            for edge, curve in zip(("low", "median", "high"), curves.band, strict=True):
                data.add(f"{prefix}reliability_{edge}", name, time, curve, "1")

    if assessments := results.assessments:
        add(assessments.mission)
        add(assessments.prior, "prior_")
        for name, other in assessments.other_missions.items():
            add(other, "mission_", name)


_NO_RISK = 1e-12  # stands for zero on a logarithmic axis


def _draw_reliability(summary: Document, data: Any) -> Figure | None:
    if "reliability" not in data:
        return None
    figure, (whole, tail) = panels(2, height=3.3)
    block, requirement, time = summary.get("reliability"), summary.get("requirement"), data["time"].values
    for axes, shown in (
        (whole, lambda curve: np.asarray(curve)),
        (tail, lambda curve: np.maximum(1 - np.asarray(curve), _NO_RISK)),
    ):
        if "reliability_low" in data and block:
            share = f"{100 * (1 - block['confidence']):g}-{100 * block['confidence']:g} % of what is unknown"
            edges = np.array([shown(data[f"reliability_{side}"]) for side in ("low", "high")])
            if axes is tail:  # a risk too small for the sample to show is not zero, so the band ends there
                edges = np.maximum(edges, edges[edges > _NO_RISK].min(initial=1.0))
            axes.fill_between(
                time,
                *edges,
                color=BLUE,
                alpha=0.2,
                lw=0,
                label=share,
            )
        axes.plot(time, shown(data["reliability"]), color=BLUE, lw=2, label="mean")
        if "prior_reliability" in data:
            axes.plot(
                data["prior_time"],
                shown(data["prior_reliability"]),
                color=ORANGE,
                ls="--",
                label="mean before the tests",
            )
        if block:
            axes.axvline(block["duration"], color=GREY, lw=0.8, ls=":", label="end of mission")
        if requirement:
            axes.plot(
                requirement["duration"],
                shown(requirement["reliability"]),
                "D",
                color=RED,
                clip_on=False,
                label="requirement",
            )
        axes.set_xlim(0, time[-1])
        hours_axis(axes)
    whole.set(ylabel="Reliability", ylim=(0, 1.02))
    tail.set(
        ylabel="Probability of failure",
        yscale="log",
        ylim=(min(1e-4, (1 - requirement["reliability"]) / 3 if requirement else 1), 1),
    )
    log_ticks(tail.yaxis, 4)
    shared_legend(figure)
    return figure


_HTML = """
{% if "reliability" in s %}
<h2>Reliability</h2>
<table>
{{ head("", "Hours", "Mean", "Probability of failure", "± error", "At %g %% confidence" | format(100 *
    s.reliability.confidence), "± error") }}
{{ risk("The mission", s.reliability) }}
{% if "requirement" in s and s.requirement.factor != 1 %}{{ risk("Stretched %g times" |
    format(s.requirement.factor), s.requirement) }}{% endif %}
{% if "prior" in s and "reliability" in s.prior %}{{ risk("Before the tests", s.prior.reliability) }}{% endif %}
{% if "string" in s %}{{ risk("One thruster alone", s.string.unit.reliability) }}{% endif %}
{% for name, other in s.get("missions", {}).items() %}{{ risk(name, other.reliability) }}{% endfor %}
</table>
<p class="note">The mean averages over everything uncertain. The bound is the reliability over unit-to-unit
variation that holds for
{{ "%g" | format(100 * s.reliability.confidence) }} % of what is unknown: the epistemic inputs and any error of the
response surface.
{% if s.reliability.get("surrogate_share") is not none %}The surface makes up {{ s.reliability.surrogate_share |
    percent }} of that. {% endif %}
Errors are those of sampling, by {{ s.reliability.method }}; the exact value lies within two of them at least 19 times
in 20.</p>
{% if "failed_region" in s.reliability %}{% set region = s.reliability.failed_region %}
<p>{{ region.share | percent }} of missions enter the region where simulator runs failed. The mean reliability is
{{ region.mean_if_failed | probability }} if they all fail, and {{ region.mean_if_safe | probability }} if none
does.</p>
{% endif %}
{% endif %}
"""

SECTION = ReportSection(_HTML, mission_keys=_mission_keys, arrays=_arrays, figures={"reliability": _draw_reliability})
