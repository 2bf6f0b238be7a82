"""The histories of a model that marches in time, and what is assumed in flying them."""

from uqlife.report.json_values import Document
from uqlife.report.section import ReportSection
from uqlife.report.study_results import StudyResults
from uqlife.study.history import Emulated, HistoryForm


def _history_keys(form: HistoryForm, unit: str | None) -> Document:
    keys: Document = {"unit": unit, "across_levels": "equivalent age"}
    if isinstance(form, Emulated):
        keys |= {"simulated_hours": form.longest_time, "simulated_wear": form.furthest_wear}
    return keys


def _keys(results: StudyResults) -> Document:
    study = results.study
    found = {name: _history_keys(form, study.units.get(name)) for name, form in study.histories.items()}
    return {"histories": found} if found else {}


_HTML = """
{% if "histories" in s %}
<h2>Histories</h2>
<p>The model gives {{ s.histories | join(", ") }} against time, for a new unit at one level.
<b>It is assumed that a unit which changes level goes on from the age at which the new level's history has the same
wear</b> (its equivalent age). That is exact if the rate of wear depends only on the level and
on the wear so far.
{% if s.histories | length > 1 %}Each history has an equivalent age of its own.{% endif %}</p>
{% if "surrogates" in s %}
<table>
{{ head("History", "Simulated to", "Largest change") }}
{% for name, one in s.histories.items() %}
{{ row(name, one.simulated_hours | amount("h"), one.simulated_wear | amount(one.unit)) }}
{% endfor %}
</table>
{% endif %}
{% endif %}
"""

SECTION = ReportSection(_HTML, keys=_keys)
