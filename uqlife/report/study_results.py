"""What the stages of a study found, and ``summary.json``."""

import platform
from collections import Counter
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import numpy as np

from uqlife.calibration.calibrate import Posterior
from uqlife.emulation.response_surface import ResponseSurface
from uqlife.errors import Caveat
from uqlife.model import Model
from uqlife.reliability.assessment import Assessment
from uqlife.reliability.propagation import Outputs, Wear
from uqlife.runs.campaign import Runs
from uqlife.sensitivity.study_indices import Sensitivity
from uqlife.statistics import plain
from uqlife.study.definition import Definition, ThrottleProfile

FORMAT = 1
_LISTED_FAILURES = 50
_PACKAGES = ("uqlife", "numpy", "scipy", "scikit-learn", "SALib", "emcee")


@dataclass
class StudyResults:
    study: Definition
    model: Model
    caveats: list[Caveat] = field(default_factory=list)
    posterior: Posterior | None = None
    outputs: Outputs | None = None
    assessment: Assessment | None = None
    missions: dict[str, Assessment] = field(default_factory=dict)
    wear: Wear | None = None
    sensitivity: Sensitivity | None = None
    next_test: dict[str, Any] | None = None
    prior: "StudyResults | None" = None  # the same before the wear tests

    def blocks(self) -> dict[str, Any]:
        blocks: dict[str, Any] = {"outputs": self.outputs.block} if self.outputs else {}
        for part in (self.assessment, self.sensitivity, self.posterior):
            blocks |= part.blocks if part else {}
        if self.missions:
            blocks["missions"] = {name: one.blocks for name, one in self.missions.items()}
        return blocks | ({"next_test": self.next_test} if self.next_test else {})

    def warnings(self) -> list[Caveat]:
        caveats = [
            *self.study.caveats,
            *self.caveats,
            *(self.model.caveats() if isinstance(self.model, ResponseSurface) else ()),
        ]
        for part in (self.posterior, self.outputs, self.assessment, self.sensitivity):
            caveats += part.caveats if part else []
        for name, one in self.missions.items():
            caveats += [Caveat(caveat.code, f"Mission {name!r}: {caveat.message}") for caveat in one.caveats]
        before = self.prior.assessment.caveats if self.prior and self.prior.assessment else []
        codes = {caveat.code for caveat in caveats}
        caveats += [Caveat(c.code, f"Before the tests: {c.message}") for c in before if c.code not in codes]
        return list(dict.fromkeys(caveats))

    def summary(self) -> dict[str, Any]:
        study, surface = self.study, self.model if isinstance(self.model, ResponseSurface) else None
        runs = surface.runs if surface else Runs()
        summary: dict[str, Any] = {"format": FORMAT, "title": study.title, "runs": runs.counts()}
        if surface:
            summary["surrogates"] = {name: _surrogate(fit.estimator) for name, fit in surface.fits.items()}
        summary |= self.blocks()
        if self.prior:
            summary["prior"] = self.prior.blocks()
        summary["inputs"] = describe_inputs(study)
        if study.mission:
            summary["mission"] = describe_mission(study.mission)
        if study.modes:
            summary["modes"] = [mode.model_dump() for mode in study.modes]
        failed = [(number, run) for number, run in enumerate(runs.all, 1) if run.reason][:_LISTED_FAILURES]
        if failed:
            summary["failed_runs"] = [
                {"run": number, "reason": run.reason, "inputs": dict(run.inputs)} for number, run in failed
            ]
        versions = {"python": platform.python_version()} | {name: _version(name) for name in _PACKAGES}
        summary["provenance"] = {
            "seed": study.seed,
            "study": study.fingerprint(),
            "model": self.model.identity,
            "versions": versions,
        }
        summary["warnings"] = [vars(caveat) for caveat in self.warnings()]
        return plain(summary)


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _surrogate(estimator: Any) -> dict[str, Any]:
    validation = estimator.validation_
    return {
        "kind": estimator.kind_,
        "q2": validation.q2,
        "coverage": validation.coverage,
        "description": estimator.description_,
    }


def describe_inputs(study: Definition) -> dict[str, Any]:
    """Return each input as the study understands it: the surest way to catch a distribution misread."""
    described: dict[str, Any] = {}
    shares = (np.arange(4096) + 0.5) / 4096
    for name, unit in study.units.items():
        if name in study.inputs.fixed:
            fixed = study.inputs.fixed[name]
            described[name] = {"kind": "fixed", "value": fixed.value, "unit": unit, "source": fixed.source}
        elif law := study.inputs.uncertain.get(name):
            low, high = study.inputs.marginal(name, np.array([0.05, 0.95]))
            described[name] = {
                "kind": "epistemic" if law.epistemic else "aleatory",
                "dist": law.dist,
                "parameters": {key: term.name or term.offset for key, term in law.parameters.items()},
                "mean": study.inputs.marginal(name, shares).mean(),
                "p05": low,
                "p95": high,
                "unit": unit,
                "source": law.source,
            }
    return described


def describe_mission(mission: ThrottleProfile) -> dict[str, Any]:
    hours: Counter[str] = Counter()
    for segment in mission.segments:
        hours[segment.level or ""] += segment.duration  # type: ignore[assignment]
    return {
        "duration": mission.duration,
        "segments": len(mission.segments),
        "cycles": sum(segment.cycles for segment in mission.segments),
        "environment": mission.environment,
        "after": mission.after,
        "levels": {level: duration for level, duration in hours.items() if level},
    }
