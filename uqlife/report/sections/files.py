"""The files that were read: their columns and units, and the lines that were skipped."""

from uqlife.report.json_values import Document
from uqlife.report.section import ReportSection
from uqlife.report.study_results import StudyResults


def _keys(results: StudyResults) -> Document:
    files = [record.document() for record in results.study.files]
    return {"files": files} if files else {}


_HTML = """
{% if "files" in s %}
<h2>Files read</h2>
{% for file in s.files %}
<p><code>{{ file.file }}</code>: {{ file.rows }} row{{ "s" if file.rows != 1 }} used.</p>
<table>
{{ head("Column", "Read as", "In", "Unit given by", "Converted to") }}
{% for column in file.columns %}
{{ row(column.header, column.name, column.unit or "", column.source, column.converted_to or "") }}
{% endfor %}
</table>
{% if file.unread %}<p class="note">Not read: {{ file.unread | join(", ") }}.</p>{% endif %}
{% for skipped in file.skipped %}
<p class="note">Skipped line{{ "s" if skipped["count"] != 1 }} {{ skipped.lines }}: {{ skipped.reason }}.</p>
{% endfor %}
{% for note in file.notes %}<p class="note">{{ note }}</p>{% endfor %}
{% endfor %}
{% endif %}
"""

SECTION = ReportSection(_HTML, keys=_keys)
