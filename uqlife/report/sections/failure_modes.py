"""The failure modes: each one's margin, and the study's register of them."""

from uqlife.reliability.assessment import Assessment
from uqlife.report.json_values import Document
from uqlife.report.section import ReportSection
from uqlife.report.study_results import StudyResults


def _keys(results: StudyResults) -> Document:
    return {"modes": [mode.model_dump() for mode in results.study.modes]} if results.study.modes else {}


def _mission_keys(assessment: Assessment) -> Document:
    if assessment.failure_modes is None:
        return {}
    screening = {
        name: {
            "nominal_life": mode.nominal_life,
            "worst_level_life": mode.worst_level_life,
            "margin": mode.margin,
            "class": mode.category,
            "p01": mode.low_life,
            "margin_to_uncertainty": mode.margin_to_uncertainty,
        }
        for name, mode in assessment.failure_modes.items()
    }
    return {"screening": screening}


_HTML = """
{% if "screening" in s or "modes" in s or s.get("life", {}).get("modes", {}) | length > 1 %}
<h2>Failure modes</h2>
{% if "life" in s %}
<table>
{{ head("Failure", "Comes first", "Nominal life (h)", "At the worst level (h)", "Margin", "Class",
    "Margin / uncertainty") if "screening" in s else head("Failure", "Comes first") }}
{% for name, share in s.life.modes.items() %}{% set first = "–" if share is none else share | percent %}
{% if "screening" in s %}{% set m = s.screening[name] %}
{{ row(name, first, cell(m.nominal_life, 3), cell(m.worst_level_life, 3), cell(m.margin, 3), m["class"] or "–",
    cell(m.margin_to_uncertainty, 2)) }}
{% else %}{{ row(name, first) }}{% endif %}
{% endfor %}
</table>
{% endif %}
{% if "screening" in s %}
<p class="note">Each failure is judged as if it were the only one. Its margin is the nominal life at the mission's
worst level over the
required time: up to 1.2 is a key mode, up to 1.5 an engineering mode. A margin above its uncertainty (a ratio over
1) retires it.
A dash is a life beyond the horizon.</p>
{% endif %}
{% if "modes" in s %}
<table id="register">
{{ head("Mode", "Cause", "Class", "Retired by", "Modelled as") }}
{% for mode in s.modes %}{{ row(mode.name, mode.cause, mode.category, mode.retired_by, mode.failure or "–") }}{%
    endfor %}
</table>
{% endif %}
{% endif %}
"""

SECTION = ReportSection(_HTML, keys=_keys, mission_keys=_mission_keys)
