"""Fits one estimator to each table of values, and keeps it so that a second run need not."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from uqlife.arrays import Array, Mask
from uqlife.emulation.response_surface import OutputFit
from uqlife.errors import RunError
from uqlife.model import ERROR_DRAWS
from uqlife.sampling import stream
from uqlife.simulators.identity import digest, package_digest
from uqlife.study.definition import Definition
from uqlife.workers import Workers

FEWEST_RUNS = 5  # one for each fold of the cross-validation
# Rough seconds: of a fit, for each input of each run; and of drawing its error. A profile takes as long as its modes.
_SECONDS_PER_NUMBER, _DRAWING_SECONDS, _USUAL_MODES = 1.5e-3, 0.2, 5


@dataclass(frozen=True)
class Target:
    """What one estimator is fitted to."""

    name: str
    x: Array
    y: Array
    low_fidelity: dict[str, Array] = field(default_factory=dict)
    keep_sign: bool = True
    known: Mask | None = None  # the values that runs gave, if others have been filled in


@dataclass(frozen=True)
class _Task:
    target: Target
    options: dict[str, Any]
    file: Path
    seed: int

    @property
    def seconds(self) -> float:
        modes = _USUAL_MODES if self.target.y.ndim == 2 else 1
        return modes * (_DRAWING_SECONDS + (0 if self.file.is_file() else _SECONDS_PER_NUMBER * self.target.x.size))


@dataclass
class Fitter:
    study: Definition
    folder: Path
    workers: Workers
    files: set[str] = field(default_factory=set)  # of every fit so far

    def __call__(self, targets: Sequence[Target]) -> list[OutputFit]:
        """The longest fits start first. Each is saved as it comes, so that an interruption loses none."""
        import surrogates

        code, kind, tasks = package_digest("surrogates"), self.study.surrogate.kind, []
        for target in targets:
            options: dict[str, Any] = {"keep_sign": target.keep_sign} | (
                {} if kind == "auto" else {"families": (kind,)}
            )
            file = self.folder / f"{digest(target.x, target.y, target.low_fidelity, options, code)}.npz"
            tasks.append(_Task(target, options, file, self.study.seed))
        order, seconds = sorted(range(len(tasks)), key=lambda at: -tasks[at].seconds), sum(one.seconds for one in tasks)
        fits = {}
        with self.workers.stage("Response surfaces", seconds):
            for place, (fit, is_new) in self.workers.unordered(_fit, [tasks[at] for at in order], seconds):
                fits[order[place]] = fit
                if is_new:
                    surrogates.save(fit.estimator, tasks[order[place]].file)
        self.files |= {task.file.name for task in tasks}
        return [fits[place] for place in range(len(tasks))]


def _fit(task: _Task) -> tuple[OutputFit, bool]:
    """Return also whether the fit is new."""
    import surrogates

    stored, target = None, task.target
    with contextlib.suppress(OSError, ValueError):  # a missing or damaged file costs only a fit
        stored = surrogates.load(task.file)
    estimator = _estimator(target, task.options) if stored is None else stored
    draws = estimator.sample_functions(ERROR_DRAWS, stream(task.seed, "draws", target.name))
    return OutputFit(estimator, target.y, draws, task.file.name, target.known), stored is None


def _estimator(target: Target, options: dict[str, Any]) -> Any:
    import surrogates

    x, y = target.x, target.y
    if len(x) == 1:  # nothing varies, so the one run is the answer everywhere
        x, y = np.linspace(-1, 1, FEWEST_RUNS)[:, None], np.repeat(y, FEWEST_RUNS, axis=0)
    estimator: Any = surrogates.AutoSurrogate(**options)
    if target.low_fidelity:
        estimator = surrogates.TwoFidelitySurrogate(estimator)
    elif y.ndim == 2:
        estimator = surrogates.ProfileSurrogate(estimator)
    try:
        return estimator.fit(x, y, **target.low_fidelity)
    except ValueError as error:
        raise RunError(f"no response surface could be fitted to {target.name!r}: {error}") from error
