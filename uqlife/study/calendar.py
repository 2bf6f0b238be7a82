"""The dates of a mission, on which a thruster operates for only part of the time."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from uqlife.arrays import Array


@dataclass(frozen=True)
class Calendar:
    """Both arrays run from zero, with one entry for each date of the mission."""

    start: datetime
    elapsed: Array  # hours on the calendar
    operated: Array  # operating hours

    @property
    def end(self) -> datetime:
        return self.start + timedelta(hours=float(self.elapsed[-1]))

    def date(self, hours: float, after: str) -> datetime | None:
        """Return when so many operating hours are reached; None if never, or past the year 9999.

        Past its end the calendar repeats, or else its last spell of operation goes on at the same duty.
        """
        if not np.isfinite(hours):
            return None
        whole, repeats = self.operated[-1], 0.0
        if after == "repeat" and hours > whole:
            repeats = np.ceil(hours / whole) - 1
            hours -= repeats * whole
        # The spell in which they are reached, which is never a coast.
        row = int(np.searchsorted(self.operated, np.clip(hours, 1e-300, whole)))
        duty = (self.operated[row] - self.operated[row - 1]) / (self.elapsed[row] - self.elapsed[row - 1])
        elapsed = (self.elapsed[-1] if hours > whole else self.elapsed[row]) + (hours - self.operated[row]) / duty
        try:
            return self.start + timedelta(hours=float(repeats * self.elapsed[-1] + elapsed))
        except OverflowError:
            return None
