"""Compiles the particle loops."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """The cache does not see changes in other modules, so a compiled function takes their constants as arguments."""
    try:
        return numba.njit(function, cache=True, error_model="numpy")
    except RuntimeError:  # no folder for the cache can be written
        return numba.njit(function, error_model="numpy")
