"""The checks of a calibration that take further calibrations or further runs."""

from collections.abc import Sequence
from dataclasses import dataclass

from uqlife.calibration.back_tests import BackTest
from uqlife.calibration.surface_check import SurfaceCheck
from uqlife.errors import Caveat


@dataclass(frozen=True)
class CalibrationChecks:
    back_tests: Sequence[BackTest] = ()
    surface: SurfaceCheck | None = None
    caveats: Sequence[Caveat] = ()
