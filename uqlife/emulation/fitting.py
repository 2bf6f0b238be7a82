"""Fits a response surface to finished runs, and lists its estimators in the results folder."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from uqlife.arrays import Array
from uqlife.emulation.censored_lives import censored_runs, fit_life
from uqlife.emulation.direct import DirectModel
from uqlife.emulation.failed_region import find_failed_region
from uqlife.emulation.histories import fit_history
from uqlife.emulation.history_shapes import shape_caveats
from uqlife.emulation.history_tables import Marched
from uqlife.emulation.response_surface import MOST_RUNS, OutputFit, ResponseSurface, run_coordinates
from uqlife.emulation.sparse_runs import find_unresolved
from uqlife.emulation.targets import FEWEST_RUNS, Fitter, Target
from uqlife.emulation.training import TrainingSet
from uqlife.errors import Caveat, RunError
from uqlife.files import replacing
from uqlife.model import Axis, Model, columns_of
from uqlife.sampling import stream
from uqlife.simulators.base import Run
from uqlife.simulators.identity import digest
from uqlife.study.definition import Definition, Limit
from uqlife.study.history import AsSimulated, Emulated
from uqlife.workers import Workers

FOLDER = "surrogates"
FORMAT = 1


@dataclass(frozen=True)
class FittedModel:
    """A study with the model that its analyses call."""

    study: Definition
    model: Model
    surface: ResponseSurface | None  # the same model, if it is one
    caveats: Sequence[Caveat]
    earlier_runs: int = 0  # see `TrainingSet`

    def all_caveats(self) -> list[Caveat]:
        return [*self.study.caveats, *self.caveats, *self.model.caveats()]


def fit_model(training: TrainingSet, folder: Path, workers: Workers) -> FittedModel:
    """Return a response surface through the runs; or, if the study asks for none, the function itself."""
    study, axes, runs = training.study, training.axes, training.runs
    if study.surrogate.kind == "none":
        model = DirectModel(training.bound.simulator.as_model(), study)
        return FittedModel(study, model, None, [*training.caveats, *_direct_shape_caveats(study, training)])
    good, low_good = runs.good[:MOST_RUNS], training.low_fidelity_runs.good[:MOST_RUNS]
    if len(good) < (FEWEST_RUNS if axes else 1):
        reasons = "".join(f". {caveat.message}" for caveat in runs.caveats()[:1])
        raise RunError(
            f"only {len(good)} of {len(runs.all)} runs succeeded; a surface needs at least {FEWEST_RUNS}{reasons}"
        )
    fitter = Fitter(study, folder.absolute() / FOLDER, workers)
    fitter.folder.mkdir(exist_ok=True)
    study, fits, caveats = _fit_outputs(axes, good, low_good, fitter)
    _write_index(fitter, study, axes, fits)
    failed = np.array([run.reason is not None for run in runs.all])
    region = find_failed_region(
        columns_of(axes), run_coordinates(axes, runs.all), failed, stream(study.seed, "failed region")
    )
    identity = digest({name: fit.file for name, fit in fits.items()}, [vars(axis) for axis in axes])
    # A design of our own spans every axis, and the runs of a lower fidelity show the effects that costly ones do not.
    spanning = run_coordinates(axes, [*good, *low_good])
    unresolved = find_unresolved(study, columns_of(axes), spanning) if study.interface.spans_itself and axes else None
    surface = ResponseSurface(identity, axes, fits, runs + training.low_fidelity_runs, study, region, unresolved)
    return FittedModel(study, surface, surface, [*training.caveats, *caveats], training.earlier_runs)


def _fit_outputs(
    axes: Sequence[Axis], runs: Sequence[Run], cheap_runs: Sequence[Run], fit: Fitter
) -> tuple[Definition, dict[str, OutputFit], list[Caveat]]:
    """Fit each output alone. Return also the study with its histories in the forms in which they were fitted."""
    study, x, targets, caveats = fit.study, run_coordinates(axes, runs), [], []
    censored = {name: one for name, one in study.life_outputs.items() if censored_runs(one, runs)[0].any()}
    for name in [name for name in study.outputs if name not in censored]:
        y, cheap = np.array([run.outputs[name] for run in runs]), {}
        if cheap_runs and name in cheap_runs[0].outputs:
            cheap = {
                "X_cheap": run_coordinates(axes, cheap_runs),
                "y_cheap": np.array([run.outputs[name] for run in cheap_runs]),
            }
        targets.append(Target(name, x, y, cheap, keep_sign=not _must_cross_zero(study, name, y)))
    fits = dict(zip((target.name for target in targets), fit(targets), strict=True))
    for name, failure in censored.items():
        fits[name], doubts = fit_life(failure, x, runs, fit)
        caveats += doubts
    fits, states = {name: fits[name] for name in study.outputs}, dict(study.states)
    for name, form in study.histories.items():
        assert isinstance(form, AsSimulated)
        history = fit_history(form, axes, runs, cheap_runs, fit)
        fits, states[name], caveats = (
            fits | history.fits,
            replace(states[name], history=history.form),
            caveats + history.caveats,
        )
    return replace(study, states=states), fits, caveats


def _direct_shape_caveats(study: Definition, training: TrainingSet) -> list[Caveat]:
    """Look at the histories of a function that is called directly, for a median unit at each level."""
    caveats, runs = [], []
    for level in (study.levels or [None]) if study.histories else ():
        start = study.as_given(study.at_start(study.inputs.nominal(), level, study.first_point[1]))
        runs.append(training.bound.simulator.call_directly({name: start[name] for name in study.arguments}))
    for name, form in study.histories.items():
        assert isinstance(form, AsSimulated)
        caveats += shape_caveats(study, name, [Marched.of(run, form) for run in runs if run.reason is None])
    return caveats


def _must_cross_zero(study: Definition, output: str, values: Array) -> bool:
    """A surface keeps the sign that all its runs have, which would hide any limit at or beyond zero."""
    terms = [
        failure.limit
        for failure in study.failures.values()
        if isinstance(failure, Limit) and failure.quantity == output
    ]
    ends = [
        term({term.name or "": end})
        for term in terms
        if term.name not in study.outputs
        for end in (study.extent(term.name) if term.name else (0,))
    ]
    return any(end * values.sum() <= 0 for end in ends)


def _axis_entry(axis: Axis) -> dict[str, Any]:
    return {key: value for key, value in vars(axis).items() if key != "categories" or value}


def _output_entry(study: Definition, name: str, fit: OutputFit) -> dict[str, Any]:
    """Say also how the estimator's answers become the output, where they are not that already."""
    entry: dict[str, Any] = {"file": fit.file, "unit": study.units.get(name)}
    entry |= {"reciprocal": True} if fit.is_reciprocal else {}
    entry |= {key: value for key, value in (("cap", fit.cap), ("infinite_above", fit.cut_off)) if value < np.inf}
    if isinstance(form := study.histories.get(name), Emulated):
        entry |= {"start": form.start, "hours_to_wear" if form.by_wear else "wear_at_hours": form.grid.tolist()}
    return entry


def _write_index(fitter: Fitter, study: Definition, axes: Sequence[Axis], fits: Mapping[str, OutputFit]) -> None:
    index = {
        "format": FORMAT,
        "axes": [_axis_entry(axis) | {"unit": study.units.get(axis.name)} for axis in axes],
        "outputs": {name: _output_entry(study, name, fit) for name, fit in fits.items()},
    }
    with replacing(fitter.folder / "index.json") as scratch:
        scratch.write_text(json.dumps(index, indent=2), encoding="utf-8")
    for old in fitter.folder.glob("?" * 32 + ".npz"):
        if old.name not in fitter.files:
            old.unlink()
