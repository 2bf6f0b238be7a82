"""The posterior, and the wear tests beside what the calibrated model predicts."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from uqlife.calibration.predictive_checks import Comparison, Score
from uqlife.report.dataset import DatasetBuilder, by_role
from uqlife.report.json_values import Document, statistics_keys
from uqlife.report.section import ReportSection
from uqlife.report.study_results import StudyResults
from uqlife.report.style import BLUE, ORANGE, RED, label, panels, plain_ticks, shared_legend, short


def _score_keys(score: Score | None) -> Document:
    if score is None:
        return {"rows": 0}
    return {"rows": score.rows, "coverage": score.coverage, "rms_error": score.rms_error, "rms_score": score.rms_score}


def _comparison_keys(comparison: Comparison) -> Document:
    keys = _score_keys(comparison.fitted) | {
        "autocorrelation": comparison.autocorrelation,
        "baseline_rows": comparison.baseline_rows,
    }
    if comparison.inferred_noise:
        keys["noise"] = statistics_keys(comparison.inferred_noise)
    if comparison.held_out:
        keys["held_out"] = _score_keys(comparison.held_out)
    return keys


def _keys(results: StudyResults) -> Document:
    if (posterior := results.posterior) is None:
        return {}
    tests: Document = {test.name: {} for test in results.study.tests}
    for comparison in posterior.predictive_checks:
        tests[comparison.series.test.name][comparison.series.quantity] = _comparison_keys(comparison)
    diagnostics = posterior.diagnostics
    return {
        "posterior": {
            name: statistics_keys(one.statistics) | {"ess": one.ess, "rhat": one.rhat, "informed": one.informed}
            for name, one in posterior.inputs.items()
        },
        "calibration": {
            "walkers": diagnostics.walkers,
            "steps": diagnostics.steps,
            "units": diagnostics.units,
            "stand_in": diagnostics.used_surrogate,
            "tests": tests,
        },
    }


def _arrays(results: StudyResults, data: DatasetBuilder) -> None:
    if (posterior := results.posterior) is None:
        return
    study = results.study
    for name, marginal in posterior.inputs.items():
        shares = (np.arange(len(marginal.draws)) + 0.5) / len(marginal.draws)
        data.add("posterior", name, "draw", marginal.draws)
        data.add("prior_input", name, "draw", study.inputs.marginal(name, shares))
    for place, one in enumerate(posterior.predictive_checks, 1):
        series, number, rows = one.series, str(place), f"row_{place}"
        unit, band = study.units.get(series.quantity) or "1", [one.low, one.median, one.high]
        unit_of_abscissa = "h" if one.against == "time" else study.units.get(one.against)
        data.add("measured", number, rows, series.value, unit, test=series.test.name, of=series.quantity)
        data.add("predicted", number, ("band", rows), band, unit, comment="2.5, 50 and 97.5 %")
        data.add("measured_at", number, rows, one.abscissa, unit_of_abscissa, of=one.against)
        data.add("measured_unit", number, rows, series.unit)
        data.add("held_out", number, rows, ~series.used)


def _draw_posterior(summary: Document, data: Any) -> Figure | None:
    draws, priors = by_role(data, "posterior"), by_role(data, "prior_input")
    if not draws:
        return None
    figure, all_axes = panels(len(draws), height=2.2)
    for axes, (name, after) in zip(all_axes, draws.items(), strict=False):
        before = priors[name].values
        low, high = np.quantile(after.values, [0.001, 0.999])
        wide = min(low, np.quantile(before, 0.002)), max(high, np.quantile(before, 0.998))
        # A posterior far narrower than its prior is shown on its own scale.
        ends = (2 * low - high, 2 * high - low) if 0 < high - low < 0.08 * (wide[1] - wide[0]) else wide
        for values, style in (
            (before, {"color": ORANGE, "ls": "--", "label": "prior"}),
            (after.values, {"color": BLUE, "fill": True, "alpha": 0.6, "label": "posterior"}),
        ):
            counts, edges = np.histogram(values, 30, ends)
            axes.stairs(counts / len(values), edges, **style)
        axes.set(xlabel=label(name, after.attrs["units"]), yticks=[])
        axes.spines["left"].set_visible(False)
    shared_legend(figure)
    return figure


def _draw_tests(summary: Document, data: Any) -> Figure | None:
    measured = by_role(data, "measured")
    if not measured:
        return None
    figure, all_axes = panels(len(measured), height=2.7, across=2)
    for axes, (number, values) in zip(all_axes, measured.items(), strict=False):
        at, band, units, held = (
            by_role(data, role)[number] for role in ("measured_at", "predicted", "measured_unit", "held_out")
        )
        x, (low, median, high), many = at.values, band.values, at.size > 500
        for unit in np.unique(units.values):
            rows = np.flatnonzero(units.values == unit)
            rows = rows[np.argsort(x[rows], kind="stable")]
            if len(rows) > 3 and (np.diff(x[rows]) > 0).all():
                axes.fill_between(
                    x[rows],
                    low[rows],
                    high[rows],
                    color=BLUE,
                    alpha=0.2,
                    lw=0,
                    label="predicted, 95 %",
                    rasterized=many,
                )
                axes.plot(x[rows], median[rows], color=BLUE, lw=1, rasterized=many)
            else:
                axes.vlines(
                    x[rows],
                    low[rows],
                    high[rows],
                    color=BLUE,
                    alpha=0.3,
                    lw=9,
                    label="predicted, 95 %",
                    rasterized=many,
                )
                axes.plot(x[rows], median[rows], "_", color=BLUE, ms=9, rasterized=many)
        for kept, marker, colour, text in (
            (~held.values, "o", "black", "measured"),
            (held.values, "s", RED, "held out"),
        ):
            if kept.any():
                axes.plot(x[kept], values.values[kept], marker, ms=3.5, color=colour, label=text, rasterized=many)
        axes.set(
            title=short(values.attrs["test"]),
            ylabel=label(values.attrs["of"], values.attrs["units"]),
            xlabel=label(at.attrs["of"], at.attrs["units"]),
        )
        if np.ptp(x) == 0:
            axes.set_xticks(x[:1])
        plain_ticks(axes.xaxis)
    shared_legend(figure)
    return figure


_HTML = """
{% if "posterior" in s %}
<h2>Calibration</h2>
{{ figure("posterior", "The epistemic inputs before and after the wear tests.") }}
<table>
{{ head("Input", "Unit", "Prior, 5–95 %", "Posterior, 5–95 %", "Median", "Informed", "ESS", "R-hat") }}
{% for name, d in s.posterior.items() %}
{{ row(name, d.unit or "", between(s.inputs[name]), between(d), stat(d, "p50"), d.informed, cell(d.ess, 2), "–" if
    d.rhat is none else "%.3f" | format(d.rhat)) }}
{% endfor %}
</table>
{{ figure("tests", "Measurements, and the band in which the calibrated model expects them, noise included.") }}
{% if "tests" in images %}
<table>
{{ head("Test", "Quantity", "Rows", "Inside the band", "RMS error", "Inferred noise") }}
{% for test, quantities in s.calibration.tests.items() %}{% for name, q in quantities.items() %}
{% if q.rows %}{{ row(test, name, q.rows ~ (", and %d baseline left out" | format(q.baseline_rows) if
    q.get("baseline_rows") else ""), q.coverage | percent, cell(q.rms_error, 3), q.noise.p50 |
    amount(q.noise.unit, 3) if "noise" in q else "given") }}{% endif %}
{% if "held_out" in q %}{{ row(test ~ ", held out", name, q.held_out.rows, q.held_out.coverage | percent,
    cell(q.held_out.rms_error, 3), "") }}{% endif %}
{% endfor %}{% endfor %}
</table>
{% endif %}
{% endif %}
"""

SECTION = ReportSection(_HTML, keys=_keys, arrays=_arrays, figures={"posterior": _draw_posterior, "tests": _draw_tests})
