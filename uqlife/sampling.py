"""Random streams that make a study repeatable, Sobol points, and the replicates that give a sampling error."""

import zlib
from typing import Any

import numpy as np
from scipy.special import ndtri

from uqlife.arrays import Array

# Every estimate is made this many times over, on independent scrambles; their spread is its sampling error.
REPLICATES = 8
STUDENT = 2.365  # Student's t at 97.5 %, for REPLICATES - 1 degrees of freedom
# So few replicates give a spread that is often too small. A stated error is therefore this many standard errors, which
# makes three of them cover as often as three of a normal law: Student's t at 99.865 % is 4.53.
_WIDENING = 1.5

ROWS_AT_ONCE = 16384  # of a large sample: few enough to bound the memory, and enough to hide Python's overhead


def stream(seed: int, *purpose: str | int) -> np.random.Generator:
    """Return a generator of its own for each purpose, so that no stage shifts the numbers of another.

    A purpose is part of the seed, so respelling one changes users' numbers.
    """
    return np.random.default_rng([seed, *(zlib.crc32(str(word).encode()) for word in purpose)])


def sobol_points(count: int, width: int, rng: np.random.Generator) -> Array:
    """Return ``count`` scrambled Sobol points strictly inside the unit cube; fewer points are a prefix of more."""
    from scipy.stats import qmc

    if width == 0 or count == 0:
        return np.empty((count, width))
    points = qmc.Sobol(width, bits=30, rng=rng).random_base2((count - 1).bit_length())
    return points[:count] + 2.0**-31


def standard_error(estimates: Array) -> Any:
    return np.std(estimates, axis=0, ddof=1) / np.sqrt(len(estimates))


def stated_error(estimates: Array) -> Any:
    return _WIDENING * standard_error(estimates)


def normal_points(count: int, width: int, rng: np.random.Generator) -> Array:
    return ndtri(sobol_points(count, width, rng))
