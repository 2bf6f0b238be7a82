"""The simulator runs, and those that failed."""

from uqlife.report.json_values import Document, run_counts
from uqlife.report.section import ReportSection
from uqlife.report.study_results import StudyResults
from uqlife.runs.campaign import Runs

_LISTED_FAILURES = 50  # a page of them; `uqlife status` lists all


def _keys(results: StudyResults) -> Document:
    runs = results.fitted.surface.runs if results.fitted.surface else Runs()
    failed = [
        {"run": number, "reason": run.reason, "inputs": run.inputs}
        for number, run in enumerate(runs.all, 1)
        if run.reason
    ]
    earlier = {"earlier": results.fitted.earlier_runs} if results.fitted.earlier_runs else {}
    return {"runs": run_counts(runs) | earlier} | ({"failed_runs": failed[:_LISTED_FAILURES]} if failed else {})


_HTML = """
{% if "failed_runs" in s %}
<h2>Failed runs</h2>
<table id="failed">
{{ head("Run", "Reason", "Inputs") }}
{% for run in s.failed_runs %}
{% set inputs %}{% for name, value in run.inputs.items() %}{{ name }} = {{ value if value is string else cell(value)
    }}{{ "; " if not loop.last }}{% endfor %}{% endset %}
{{ row(run.run, run.reason, inputs) }}
{% endfor %}
</table>
{% if s.runs.failed > s.failed_runs | length %}<p class="note">The first {{ s.failed_runs | length }} of {{
    s.runs.failed }}; <code>uqlife status</code> lists them all.</p>{% endif %}
{% endif %}
"""

SECTION = ReportSection(_HTML, keys=_keys)
