"""Quantities and unit conversion. Units are checked here, at the boundary; inside, everything is a float."""

import math
import re
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Any

from uqlife.errors import InputError
from uqlife.numbers import split_number

# pint takes mil for an angle, a cycle for 2 pi, amps for a speed, pct for a mass, px for a length, and gauss for a
# Gaussian unit that does not convert to tesla.
_DEFINITIONS = (
    "@alias torr = Torr",
    "sccm = atm * cm ** 3 / min",
    "si_gauss = 1e-4 * tesla",
    "on_off_cycle = [cycle]",
    "atom = count",
    "ion = count",
)
_REWRITES = (
    (r"\bmils?\b", "thou"),
    (r"\b([mk]|milli|kilo)?(?:G|[gG]auss)\b", r"\1si_gauss"),
    (r"\b(k|kilo|M|mega)?(?:cycle|start)s?\b", r"\1on_off_cycle"),
    (r"\bamps\b", "ampere"),
    (r"\bpx\b", "pixel"),
    (r"\bpct\b", "percent"),
    (r"\brevs?\b", "revolution"),
    (r"\bRPM\b", "rpm"),
    (r"(?i)\b(?:hours?|hrs?)\b", "hour"),
    (r"(?<=[^\W\d])(-?\d)\b", r"**\1"),
    (r"^/", "1/"),
    (r"^-$", ""),
)
_LOGARITHMIC = re.compile(r"decibel|neper|decade|octave")
_COUNTS_TURNS = re.compile(r"turn|revolution|hertz")


@dataclass(frozen=True)
class Quantity:
    value: float
    unit: str | None = None

    def to(self, unit: str | None, *, spread: bool = False) -> float:
        """Return the value in ``unit``, which a bare number is taken to be in already.

        A ``spread`` is a difference, so that 5 degC of it is 5 K.
        """
        if self.unit is not None and unit is None:
            raise InputError(f"is in {self.unit}, but what it belongs to declares no unit; declare one")
        scale, offset = conversion(self.unit, unit)
        return self.value * scale + (0.0 if spread else offset)


def parse_quantity(raw: object) -> Quantity:
    """Read a number, or text such as ``"10 khr"``."""
    if isinstance(raw, str):
        # The number is never given to pint, which would read "10 000 h" as zero and "1,5 mm" as 15 mm.
        value, unit = split_number(raw)
        return Quantity(value, check_unit(unit) if unit else None)
    if isinstance(raw, bool) or not isinstance(raw, Real) or not math.isfinite(raw):
        raise InputError(f'needs a finite number, or text with a unit such as "2 mm"; got {raw!r}')
    return Quantity(float(raw))


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    for definition in _DEFINITIONS:
        registry.define(definition)
    return registry


@cache
def _parse(unit: str) -> Any:
    text = unit.strip()
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    # pint evaluates its text as arithmetic and drops commas, so only plain products of units are let through.
    plain = re.fullmatch(r"[\w\s*/^().%°·⁻-]{0,80}", text) and not re.search(r"[\d)]\s*(\*\*|\^).*\d\d", text)
    if plain and not re.search(r"(\*\*|\^)[-\d\s().]*(\*\*|\^)|^[\d.]+\s*[^\s/]", text):
        try:
            return _registry().parse_units(text)
        except Exception:  # noqa: BLE001  pint's parser raises many unrelated types
            pass
    raise InputError(f'{unit!r} is not a known unit; write it like "mm", "um/khr", "mg/s" or "1/m^3"')


def check_unit(unit: str) -> str:
    _parse(unit)
    return unit.strip()


@cache
def conversion(source: str | None, target: str | None) -> tuple[float, float]:
    """Return ``(scale, offset)`` that take a value in ``source`` to ``target``; an undeclared unit changes nothing."""
    if source is None or target is None or source == target:
        return 1.0, 0.0
    units = _parse(source), _parse(target)
    if units[0] == units[1]:
        return 1.0, 0.0
    if any(_LOGARITHMIC.search(str(unit)) for unit in units):
        raise InputError(f"is in {source}, and is needed in {target}; a logarithmic unit such as dB is never converted")
    if units[0].dimensionality != units[1].dimensionality:
        raise InputError(f"is in {source}, which cannot be converted to {target}")
    offset, far = (_registry().convert(value, *units) for value in (0.0, 2.0**40))
    scale = (far - offset) / 2.0**40
    if any(_COUNTS_TURNS.search(str(unit)) for unit in units):  # one hertz is a turn a second, where pint has a radian
        scale *= math.tau ** (_power_of_angle(units[1]) - _power_of_angle(units[0]))
    # Rounding removes the last-bit noise of chained factors, so that "0.6 kV" is exactly 600 V.
    return float(f"{scale:.14g}"), float(f"{offset:.14g}")


def _power_of_angle(unit: Any) -> float:
    return dict((1 * _registry().get_root_units(unit)[1]).unit_items()).get("radian", 0)


def converts(source: str, target: str) -> bool:
    try:
        conversion(check_unit(source), target)
    except InputError:
        return False
    return True


def per(unit: str | None, divisor: str) -> str:
    """Return the unit of a rate of change of ``unit``."""
    return f"({unit})/{divisor}" if unit and not unit.isalpha() else f"{unit or 1}/{divisor}"
