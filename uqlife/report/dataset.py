"""``results.nc``: the samples and curves behind the summary, labelled and with units."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from uqlife.emulation.response_surface import ResponseSurface
from uqlife.reliability.assessment import Assessment
from uqlife.reliability.propagation import BAND, KEPT
from uqlife.report.study_results import FORMAT, StudyResults
from uqlife.wear.timeline import Timeline

if TYPE_CHECKING:
    import xarray


def _safe(name: str) -> str:
    return re.sub(r"[^\w.+*-]", "_", name)


class _Builder:
    """A variable is named ``<role>_<name>``. Its attributes keep both apart, as netCDF refuses some characters."""

    def __init__(self, units: Any) -> None:
        self.variables: dict[str, Any] = {}
        self.units = units

    def add(self, role: str, name: str, dims: Any, values: Any, unit: str | None = None, **extra: str) -> None:
        key = _safe("_".join(filter(None, [role, name])))
        while key in self.variables:
            key += "_"
        attributes = {"role": role, "long_name": name or role, "units": unit or self.units.get(name) or "1", **extra}
        self.variables[key] = (
            dims,
            np.asarray(values),
            {key: text.replace("\0", "") for key, text in attributes.items()},
        )

    def curves(self, assessment: Assessment, prefix: str, name: str = "") -> None:
        time = _safe("_".join(filter(None, [f"{prefix}time", name])))
        if assessment.curves:
            self.add(f"{prefix}time", name, time, assessment.time, "h")
        for which, curve in assessment.curves.items():
            self.add(f"{prefix}reliability" + ("" if which == "mean" else f"_{which}"), name, time, curve, "1")


def build_dataset(findings: StudyResults, summary: dict[str, Any]) -> "xarray.Dataset":
    import xarray

    data = _Builder(findings.study.units)
    _samples(data, findings)
    _mission(data, findings)
    _calibration(data, findings)
    _sobol(data, summary.get("sobol", {}))
    if isinstance(findings.model, ResponseSurface):
        _runs(data, findings.model)
    attributes = {"format": FORMAT, "title": findings.study.title.replace("\0", ""), "seed": findings.study.seed}
    return xarray.Dataset(data.variables, attrs=attributes)


def _samples(data: _Builder, findings: StudyResults) -> None:
    if outputs := findings.outputs:
        for role, samples in (("input", outputs.inputs), ("output", outputs.samples)):
            for name, sample in samples.items():
                data.add(role, name, "sample", sample)
        for name, band in outputs.profiles.items():
            data.add("profile", name, ("quantile", _safe(f"point_{name}")), band)
    if findings.wear or (findings.outputs and findings.outputs.profiles):
        data.add("quantile", "", "quantile", BAND)
    if assessment := findings.assessment:
        data.add("life", "", "sample", assessment.life[:KEPT], "h", comment="infinite where it outlasts the horizon")
        data.add(
            "failure", "", "sample", assessment.mode[:KEPT], comment="place in life.modes of the summary; -1 for none"
        )
        data.curves(assessment, "")
    if findings.prior and (prior := findings.prior.assessment):
        data.add("prior_life", "", "sample", prior.life[:KEPT], "h")
        data.curves(prior, "prior_")
    for name, other in findings.missions.items():
        data.curves(other, "mission_", name)


def _mission(data: _Builder, findings: StudyResults) -> None:
    study = findings.study
    if study.mission and study.levels and findings.assessment:
        timeline = Timeline.of(study.mission)
        data.add("segment_end", "", "segment", np.minimum(timeline.edges[1:], study.mission.duration), "h")
        data.add("segment_level", "", "segment", timeline.level, comment="place in mission.levels of the summary")
    if wear := findings.wear:
        data.add("wear_time", "", "wear_time", wear.time, "h")
        for name, band in wear.quantities.items():
            data.add("wear", name, ("quantile", "wear_time"), band)
        for name, band in wear.limits.items():
            quantity = getattr(study.failures[name], "quantity", "")
            data.add("limit", name, ("quantile", "wear_time"), band, study.units.get(quantity) or "1", of=quantity)


def _calibration(data: _Builder, findings: StudyResults) -> None:
    if findings.posterior is None:
        return
    for name, draws in findings.posterior.values.items():
        data.add("posterior", name, "draw", draws)
        data.add(
            "prior_input",
            name,
            "draw",
            findings.study.inputs.marginal(name, (np.arange(len(draws)) + 0.5) / len(draws)),
        )
    for number, one in enumerate(findings.posterior.comparisons, 1):
        series, rows = one.series, f"row_{number}"
        unit = findings.study.units.get(series.quantity) or "1"
        data.add("measured", str(number), rows, series.value, unit, test=series.test.name, of=series.quantity)
        data.add(
            "predicted",
            str(number),
            ("band", rows),
            [one.low, one.median, one.high],
            unit,
            comment="2.5, 50 and 97.5 %",
        )
        data.add(
            "measured_at",
            str(number),
            rows,
            one.abscissa,
            "h" if one.against == "time" else findings.study.units.get(one.against),
            of=one.against,
        )
        data.add("measured_unit", str(number), rows, series.unit)
        data.add("held_out", str(number), rows, ~series.used)


def _sobol(data: _Builder, sobol: dict[str, Any]) -> None:
    if not sobol:
        return
    factors = list(next(iter(sobol.values())))
    data.add("target", "", "target", list(sobol))
    data.add("factor", "", "factor", factors)
    for order in ("first", "total"):
        table = [
            [np.nan if indices[factor][order] is None else indices[factor][order] for factor in factors]
            for indices in sobol.values()
        ]
        data.add(f"sobol_{order}", "", ("target", "factor"), table)


def _runs(data: _Builder, surface: ResponseSurface) -> None:
    for name, fit in surface.fits.items():
        dims = ("run", _safe(f"point_{name}"))[: fit.observed.ndim]
        data.add("run_output", name, dims, fit.observed)
        predicted = fit.estimator.validation_.predicted[: len(fit.observed)]
        data.add("run_predicted", name, dims, predicted, comment="by a surface fitted without that run")
    good = surface.runs.good[: len(next(iter(surface.fits.values())).observed)] if surface.fits else []
    for axis in surface.axes:
        data.add("run_input", axis.name, "run", [run.inputs[axis.name] for run in good])
