"""Compiles the solvers' loops with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, *, fastmath: bool = False) -> Function:
    """The cache does not see changes in other modules, so a compiled function takes their constants as arguments."""
    options: dict[str, Any] = {"fastmath": fastmath, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(function, cache=True, **options))
    except RuntimeError:  # no folder for the cache can be written
        return cast(Function, numba.njit(function, **options))


def compiled_fast(function: Function) -> Function:
    """The same, but arithmetic may be reordered, and NaN is not allowed for."""
    return compiled(function, fastmath=True)
