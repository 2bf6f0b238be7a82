"""Model discrepancy: an unknown smooth function added to an output, or multiplying it.

It is a Gaussian process written as a short series whose coefficients are epistemic inputs. Calibration then learns
it, and every prediction carries it, with no code of their own.
"""

from dataclasses import dataclass, field

import numpy as np

from uqlife.arrays import Array, Values
from uqlife.errors import InputError

# The state that counts operating hours, for a discrepancy in time. No name that a user declares holds a space.
CLOCK = "clock of the discrepancy"
MAX_TERMS = 24  # each is one more parameter for the sampler; this many resolve a twentieth of the range
_KEPT_VARIANCE = 0.999  # what the series leaves out is then 3 % of the discrepancy's size
_INTERVALS = 256  # of the grid, so that the shortest length spans a dozen


@dataclass(frozen=True)
class Discrepancy:
    over: str
    coefficients: tuple[str, ...]
    stated: tuple[float, ...]  # the ends, length and size that the two arrays are computed from
    grid: Array = field(compare=False)  # evenly spaced; beyond its ends the function keeps its end values
    modes: Array = field(compare=False)  # (grid, coefficients)
    relative: bool

    @classmethod
    def expand(
        cls, output: str, over: str, ends: tuple[float, float], length: float, std: float, relative: bool
    ) -> "Discrepancy":
        """Return the Karhunen-Loeve series of a squared-exponential process."""
        grid = np.linspace(*ends, _INTERVALS + 1)
        variances, modes = np.linalg.eigh(np.exp(-(((grid[:, None] - grid) / length) ** 2) / 2))
        variances, modes = variances[::-1], modes[:, ::-1]
        count = int(np.argmax(np.cumsum(variances) >= _KEPT_VARIANCE * variances.sum())) + 1
        if count > MAX_TERMS:
            raise InputError(
                f"length must be at least {(ends[1] - ends[0]) / 20:.3g}; anything shorter is better taken for noise"
            )
        modes = modes[:, :count] * np.sqrt(variances[:count]) * np.sign(modes[0, :count])
        modes *= std / np.linalg.norm(modes, axis=1, keepdims=True)
        return cls(
            over,
            tuple(f"discrepancy of {output} {term:02d}" for term in range(count)),
            (*ends, length, std),
            grid,
            modes,
            relative,
        )

    def added(self, output: Array, values: Values) -> Array:
        place = np.clip(
            np.nan_to_num((np.atleast_1d(values[self.over]) - self.grid[0]) / (self.grid[1] - self.grid[0])),
            0,
            _INTERVALS,
        )
        # A parabola through the three nearest points, as corners would shorten the integrator's steps.
        middle = np.clip(np.rint(place).astype(int), 1, _INTERVALS - 1)
        left, centre, right, step = (
            self.modes[middle - 1],
            self.modes[middle],
            self.modes[middle + 1],
            (place - middle)[:, None],
        )
        modes = centre + step * (right - left) / 2 + step**2 * (right - 2 * centre + left) / 2
        delta = sum(values[name] * modes[:, term] for term, name in enumerate(self.coefficients))
        delta = np.reshape(delta, (-1, *(1,) * (output.ndim - 1)))
        return output * np.exp(delta) if self.relative else output + delta
