"""The later steps of a study, one by one."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from uqlife.arrays import Array
from uqlife.calibration.calibrate import calibrate
from uqlife.calibration.posterior import Posterior
from uqlife.emulation.fitting import FittedModel
from uqlife.errors import InputError, suggest
from uqlife.model import Samples
from uqlife.pipeline import check_calibration, doubts_of, life_model_of
from uqlife.reliability.distillation import distilled
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.missions import assess_missions
from uqlife.reliability.propagation import trajectories
from uqlife.report.result import Result
from uqlife.report.study_results import StudyResults
from uqlife.report.summary import result_of
from uqlife.sensitivity.analysis import analyse_sensitivity
from uqlife.study.definition import Definition
from uqlife.study.reading.profile_file import choose
from uqlife.threads import one_thread
from uqlife.workers import Workers

if TYPE_CHECKING:
    import xarray

_MOST_FOLLOWED = 2**20  # units; with a hundred times, each variable is then near a gigabyte


class FittedStudy:
    """A study with its model ready. It makes no simulator run, and writes no file.

    `Study.fit` makes these; the constructor is private.
    """

    def __init__(
        self,
        fitted: FittedModel,
        open_workers: Callable[[], AbstractContextManager[Workers]],
        posterior: Posterior | None = None,
    ) -> None:
        self._fitted, self._open_workers, self._posterior = fitted, open_workers, posterior

    def _life_model(self, workers: Workers | None = None) -> LifeModel:
        return life_model_of(self._fitted, self._posterior, workers or Workers())

    def calibrate(self) -> "FittedStudy":
        """Return the study updated by its wear tests."""
        study = self._fitted.study
        if not study.is_calibrated:
            raise InputError(f"{study.source}: calibration needs [[tests]] and an epistemic input")
        with self._open_workers() as workers:
            return FittedStudy(self._fitted, self._open_workers, calibrate(study, self._fitted.model, workers))

    def result(self) -> Result:
        """Return what is known so far: the surfaces' validation, and any posterior."""
        return result_of(StudyResults(self._fitted, self._posterior))

    def life(self) -> Result:
        """Return the outputs' distributions, the life, the reliability and the verdict; and any back-tests."""
        with self._open_workers() as workers:
            checks = check_calibration(self._fitted, self._posterior, workers)
            doubts = doubts_of(self._fitted, self._posterior, checks)
            assessments = assess_missions(distilled(self._life_model(workers)), None, doubts)
        return result_of(StudyResults(self._fitted, self._posterior, assessments, checks=checks))

    def sensitivity(self) -> Result:
        """Return the Sobol indices, and the ranking of any candidate tests."""
        with self._open_workers() as workers:
            sensitivity = analyse_sensitivity(distilled(self._life_model(workers)), prior=None)
        return result_of(StudyResults(self._fitted, self._posterior, sensitivity=sensitivity))

    def predict(
        self, values: Mapping[str, Any] | None = None, level: str | None = None, environment: str | None = None
    ) -> dict[str, Array]:
        """Evaluate the model on arrays of ``values``, each in its declared unit; the rest are at their medians."""
        study = self._fitted.study
        level, environment = (
            choose(level or study.first_point[0], study.levels, "level"),
            choose(environment or study.first_point[1], study.environments, "environment"),
        )
        nominal = study.inputs.nominal()
        known = study.at_start(nominal, level, environment)
        if wrong := [name for name in values or () if name not in known]:
            raise InputError(f"{wrong[0]!r} is not an input, a condition or a state; {suggest(wrong[0], known)}")
        values = {name: _as_numbers(study, name, value) for name, value in (values or {}).items()}
        try:
            arrays = np.broadcast_arrays(*(np.array(v, dtype=float).ravel() for v in values.values()))
        except (TypeError, ValueError) as error:
            raise InputError(f"values must be numbers, or arrays of one length ({error})") from None
        given = dict(zip(values, arrays, strict=True))
        spanned = [axis.name for axis in self._fitted.surface.axes] if self._fitted.surface else []
        for name in set(given) & set(study.interface.selectors) & set(study.inputs.fixed) - set(spanned):
            if (given[name] != nominal[name]).any():
                raise InputError(f"the table's rows are those at the fixed value of {name!r}; give that input a range")
        rows = max(map(len, given.values()), default=1)
        return self._fitted.model(
            Samples(study.at_start(nominal | given, level, environment) | given, rows), study.outputs
        )

    def follow(
        self, times: Sequence[float] | Array, mission: str | None = None, samples: int = 1024
    ) -> "xarray.Dataset":
        """Return every state and output of sampled units at these hours of the mission, or of one in ``[missions]``.

        Failures do not stop them, so this can be compared with a test that ran on.
        """
        import xarray

        study = self._fitted.study
        profile = study.mission if mission is None else study.missions[choose(mission, study.missions, "mission") or ""]
        hours = np.asarray(times, dtype=float)
        if (
            profile is None
            or hours.ndim != 1
            or not hours.size
            or not (np.diff(np.r_[0, hours]) >= 0).all()
            or not 0 < samples <= _MOST_FOLLOWED
        ):
            raise InputError(
                "following units needs a mission, times in rising order from zero, and up to 2 ** 20 samples"
            )
        with one_thread():
            found = trajectories(replace(self._life_model(), mission=profile), hours, samples)
        variables = {
            name: (("sample", "time", f"point_{name}")[: value.ndim], value, {"units": study.units.get(name) or "1"})
            for name, value in found.items()
        }
        return xarray.Dataset(variables, coords={"time": ("time", hours, {"units": "h"})})


def _as_numbers(study: Definition, name: str, value: Any) -> Any:
    if name not in study.texts:
        return value
    try:
        return [study.place_of(name, text) for text in np.ravel(value).tolist()]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
