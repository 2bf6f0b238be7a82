"""The later steps of a study, one by one."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from uqlife.api.prediction import Prediction, as_frame, columns_of_frame, columns_of_mapping
from uqlife.arrays import Array
from uqlife.calibration.calibrate import calibrate
from uqlife.calibration.posterior import Posterior
from uqlife.emulation.fitting import FittedModel
from uqlife.errors import InputError
from uqlife.pipeline import check_calibration, doubts_of, life_model_of
from uqlife.reliability.distillation import distilled
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.missions import Assessments, assess_missions
from uqlife.reliability.propagation import propagate, trajectories
from uqlife.reliability.sample_sizes import SampleSizes
from uqlife.report.result import Result
from uqlife.report.study_results import StudyResults
from uqlife.report.summary import result_of
from uqlife.sensitivity.analysis import analyse_sensitivity
from uqlife.study.reading.profile_file import choose
from uqlife.tables.frames import is_frame
from uqlife.threads import one_thread
from uqlife.workers import Workers

if TYPE_CHECKING:
    import pandas as pd
    import xarray
    from matplotlib.figure import Figure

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

    def outputs(self) -> Result:
        """Return the distributions of the outputs, for a new unit at the mission's first level."""
        with self._open_workers() as workers:
            thruster = self._life_model(workers)
            assessments = Assessments(propagate(thruster, SampleSizes.of(thruster)))
        return result_of(StudyResults(self._fitted, self._posterior, assessments))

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
        self,
        values: "Mapping[str, Any] | pd.DataFrame | None" = None,
        level: str | None = None,
        environment: str | None = None,
        *,
        uncertainty: bool | None = None,
    ) -> Any:
        """Evaluate the model on arrays of ``values``, each in its declared unit; a DataFrame gives a DataFrame.

        Without ``uncertainty``, whatever is not given is at its prior median. With it, which is the default for a
        DataFrame, each output gains ``_std``, the surface's error, and ``_p05``, ``_p50`` and ``_p95`` over all that is
        not given. After calibration those are of the posterior, and the output itself is their median.
        """
        study = self._fitted.study
        level, environment = (
            choose(level or study.first_point[0], study.levels, "level"),
            choose(environment or study.first_point[1], study.environments, "environment"),
        )
        frame: Any = values if is_frame(values) else None
        given = (
            columns_of_mapping(study, {} if values is None else dict(values))
            if frame is None
            else columns_of_frame(study, frame)
        )
        prediction = Prediction(self._fitted, given, level, environment)
        with one_thread():
            is_plain = frame is None if uncertainty is None else not uncertainty
            answers = prediction.at_medians() if is_plain else prediction.with_uncertainty(self._life_model())
        return answers if frame is None else as_frame(answers, frame.index)

    def plot_parity(self) -> "Figure":
        """Draw each run against its prediction by a surface that was fitted without it."""
        return self.result().plot_parity()

    def plot_main_effects(self, target: str | None = None) -> "Figure":
        """Draw the mean of an output, or of the "life", against each uncertain input."""
        study = self._fitted.study
        of_life = study.failures and target not in study.outputs and self._life_model().timed
        return (self.life() if of_life else self.outputs()).plot_main_effects(target)

    def plot_pairs(self, names: Sequence[str] | None = None) -> "Figure":
        """Draw the posterior of each pair of epistemic inputs."""
        return self.result().plot_pairs(names)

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
