"""How a bundled model declares its names, units, defaults and ranges of validity."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

# Each is a module of this package that defines MODEL. They are imported only when used.
NAMES = ("accel_grid_structure", "hall_pole", "gridlet", "ion_optics", "screen_grid")


@dataclass(frozen=True)
class Parameter:
    default: float | str
    unit: str | None  # "" for a pure number; None for text
    meaning: str
    valid: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Builtin:
    """``function`` takes every parameter by keyword, in its unit, and returns every output in its unit.

    An output is a number or a profile of fixed length. A case with no valid answer raises an exception that says why.
    """

    summary: str
    function: Callable[..., Mapping[str, Any]]
    parameters: Mapping[str, Parameter]
    outputs: Mapping[str, str]
    vectorized: bool = False  # takes and returns arrays with one row per case
    plot: Callable[..., Any] | None = None  # takes the same keywords; returns a matplotlib Figure


def load_builtin(name: str) -> Builtin:
    return import_module(f"uqlife.physics.{name}").MODEL
