"""Fits a response surface to finished runs, and keeps the fitted estimators so that a second run need not."""

import contextlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uqlife.arrays import Array
from uqlife.emulation.direct import DirectModel
from uqlife.emulation.failed_region import find_failed_region
from uqlife.emulation.response_surface import MOST_RUNS, OutputFit, ResponseSurface, run_coordinates
from uqlife.emulation.sparse_runs import find_unresolved
from uqlife.emulation.training import TrainingSet
from uqlife.errors import Caveat, RunError
from uqlife.files import replacing
from uqlife.model import ERROR_DRAWS, Axis, Model, columns_of
from uqlife.sampling import stream
from uqlife.simulators.identity import digest, package_digest
from uqlife.study.definition import Definition, Limit
from uqlife.workers import Workers

FOLDER = "surrogates"
FORMAT = 1
_FEWEST = 5  # runs: one for each fold of the cross-validation
# Rough seconds: of a fit, for each input of each run; and of drawing its error. A profile takes as long as its modes.
_SECONDS_PER_NUMBER, _DRAWING_SECONDS, _USUAL_MODES = 1.5e-3, 0.2, 5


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
    study = training.study
    if study.surrogate.kind == "none":
        return FittedModel(study, DirectModel(training.bound.simulator.as_model(), study), None, training.caveats)
    surface = _fit_surface(training, folder, workers)
    return FittedModel(study, surface, surface, training.caveats, training.earlier_runs)


@dataclass(frozen=True)
class _Output:
    """What fitting one output takes."""

    name: str
    x: Array
    y: Array
    low_fidelity: dict[str, Array]
    options: dict[str, Any]
    file: Path
    seed: int

    @property
    def seconds(self) -> float:
        modes = _USUAL_MODES if self.y.ndim == 2 else 1
        return modes * (_DRAWING_SECONDS + (0 if self.file.is_file() else _SECONDS_PER_NUMBER * self.x.size))


def _fit_surface(training: TrainingSet, folder: Path, workers: Workers) -> ResponseSurface:
    """Fit each output alone."""
    study, axes, runs = training.study, training.axes, training.runs
    good, low_good = runs.good[:MOST_RUNS], training.low_fidelity_runs.good[:MOST_RUNS]
    if len(good) < (_FEWEST if axes else 1):
        raise RunError(f"only {len(good)} of {len(runs.all)} runs succeeded; a surface needs at least {_FEWEST}")
    x = run_coordinates(axes, good)
    folder = folder.absolute() / FOLDER
    folder.mkdir(exist_ok=True)
    outputs, code = [], package_digest("surrogates")
    for name in study.outputs:
        y = np.array([run.outputs[name] for run in good])
        extra = {}
        if low_good and name in low_good[0].outputs:
            low_y = np.array([run.outputs[name] for run in low_good])
            extra = {"X_cheap": run_coordinates(axes, low_good), "y_cheap": low_y}
        options: dict[str, Any] = {"keep_sign": not _must_cross_zero(study, name, y)}
        options |= {} if study.surrogate.kind == "auto" else {"families": (study.surrogate.kind,)}
        file = folder / f"{digest(x, y, extra, options, code)}.npz"
        outputs.append(_Output(name, x, y, extra, options, file, study.seed))
    fits, files = _fit_outputs(outputs, workers), {output.name: output.file.name for output in outputs}
    _write_index(folder, study, axes, files)
    failed = np.array([run.reason is not None for run in runs.all])
    region = find_failed_region(
        columns_of(axes), run_coordinates(axes, runs.all), failed, stream(study.seed, "failed region")
    )
    identity = digest(files, [vars(axis) for axis in axes])
    # A design of our own spans every axis, and the runs of a lower fidelity show the effects that costly ones do not.
    spanning = run_coordinates(axes, [*good, *low_good])
    unresolved = find_unresolved(study, columns_of(axes), spanning) if study.interface.spans_itself and axes else None
    return ResponseSurface(identity, axes, fits, runs + training.low_fidelity_runs, study, region, unresolved)


def _fit_outputs(outputs: Sequence[_Output], workers: Workers) -> dict[str, OutputFit]:
    """The longest fits start first. Each is saved as it comes, so that an interruption loses none."""
    import surrogates

    ordered, seconds = sorted(outputs, key=lambda output: -output.seconds), sum(one.seconds for one in outputs)
    fits = {}
    with workers.stage("Response surfaces", seconds):
        for place, (fit, is_new) in workers.unordered(_fit_output, ordered, seconds):
            fits[ordered[place].name] = fit
            if is_new:
                surrogates.save(fit.estimator, ordered[place].file)
    return {output.name: fits[output.name] for output in outputs}


def _fit_output(output: _Output) -> tuple[OutputFit, bool]:
    """Return also whether the fit is new."""
    import surrogates

    stored = None
    with contextlib.suppress(OSError, ValueError):  # a missing or damaged file costs only a fit
        stored = surrogates.load(output.file)
    estimator = _estimator(output) if stored is None else stored
    draws = estimator.sample_functions(ERROR_DRAWS, stream(output.seed, "draws", output.name))
    return OutputFit(estimator, output.y, draws), stored is None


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


def _estimator(output: _Output) -> Any:
    import surrogates

    x, y = output.x, output.y
    if len(x) == 1:  # nothing varies, so the one run is the answer everywhere
        x, y = np.linspace(-1, 1, _FEWEST)[:, None], np.repeat(y, _FEWEST, axis=0)
    estimator: Any = surrogates.AutoSurrogate(**output.options)
    if output.low_fidelity:
        estimator = surrogates.TwoFidelitySurrogate(estimator)
    elif y.ndim == 2:
        estimator = surrogates.ProfileSurrogate(estimator)
    try:
        return estimator.fit(x, y, **output.low_fidelity)
    except ValueError as error:
        raise RunError(f"no response surface could be fitted to {output.name!r}: {error}") from error


def _axis_entry(axis: Axis) -> dict[str, Any]:
    return {key: value for key, value in vars(axis).items() if key != "categories" or value}


def _write_index(folder: Path, study: Definition, axes: Sequence[Axis], files: dict[str, str]) -> None:
    index = {
        "format": FORMAT,
        "axes": [_axis_entry(axis) | {"unit": study.units.get(axis.name)} for axis in axes],
        "outputs": {name: {"file": file, "unit": study.units.get(name)} for name, file in files.items()},
    }
    with replacing(folder / "index.json") as scratch:
        scratch.write_text(json.dumps(index, indent=2), encoding="utf-8")
    for old in folder.glob("?" * 32 + ".npz"):
        if old.name not in files.values():
            old.unlink()
