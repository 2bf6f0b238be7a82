"""Moments and Sobol indices from the coefficients of polynomial chaos expansions."""

from uqlife.report.json_values import Document
from uqlife.report.section import ReportSection
from uqlife.report.study_results import StudyResults
from uqlife.sensitivity.chaos import Expanded


def _expansion_keys(one: Expanded, unit: str | None) -> Document:
    sobol = {name: {"first": one.first[name], "total": one.total[name]} for name in one.first}
    return {"mean": one.mean, "std": one.std, "unit": unit, "terms": one.terms, "q2": one.q2, "sobol": sobol}


def _keys(results: StudyResults) -> Document:
    expansions = results.sensitivity.expansions if results.sensitivity else {}
    by_output = {name: _expansion_keys(one, results.study.units.get(name)) for name, one in expansions.items()}
    return {"pce": by_output} if by_output else {}


_HTML = """
{% if "pce" in s %}
<h2>Polynomial chaos</h2>
<p>These figures are read from the coefficients of each output's expansion in the polynomials of its inputs. They are
for a new unit at the first level{{ ", before the tests" if "posterior" in s }}.</p>
<table>
{{ head("Output", "Mean", "Std", "Terms", "Sobol indices: first order (total)") }}
{% for name, one in s.pce.items() %}
{% set indices %}{% for input, i in one.sobol.items() %}{{ input }} {{ "%.3f (%.3f)" | format(i.first, i.total) }}{{
    ", " if not loop.last }}{% endfor %}{% endset %}
{{ row(name, one.mean | amount(one.unit, 5), cell(one.std, 5), one.terms, indices) }}
{% endfor %}
</table>
{% endif %}
"""

SECTION = ReportSection(_HTML, keys=_keys)
