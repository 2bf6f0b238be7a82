"""How long a test, of how many units, shows a reliability: the Weibull success-run formula."""

import math
from typing import Any

from uqlife.errors import InputError

_MOST_SHAPE, _MOST_TEST_FACTOR, _MOST_UNITS = 1000, 1e6, 1e15  # far past any real plan, and short of overflow


def complete_plan(
    shape: float, confidence: float, reliability: float | None, units: int | None, test_factor: float | None
) -> dict[str, Any]:
    """Solve reliability ** (units * test_factor ** shape) = 1 - confidence for whichever is None."""
    if [reliability, units, test_factor].count(None) != 1:
        raise InputError("give two of reliability, units and test factor; the third is found")
    for name, value, top in (
        ("confidence", confidence, 1),
        ("reliability", reliability, 1),
        ("shape", shape, _MOST_SHAPE),
        ("test factor", test_factor, _MOST_TEST_FACTOR),
    ):
        if value is not None and not 0 < value < top:
            raise InputError(f"the {name} must lie between 0 and {top:,.0f}; got {value:g}")
    if units is not None and (not 1 <= units < _MOST_UNITS or units != int(units)):
        raise InputError(f"the units must be a whole number from 1; got {units}")
    log_hazard = math.log(-math.log1p(-confidence))
    try:
        if reliability is None:
            assert units
            assert test_factor
            reliability = math.exp(-math.exp(min(log_hazard - math.log(units) - shape * math.log(test_factor), 700)))
        elif test_factor is None:
            assert units
            test_factor = math.exp((log_hazard - math.log(-units * math.log(reliability))) / shape)
        else:
            needed = math.exp(log_hazard - math.log(-math.log(reliability)) - shape * math.log(test_factor))
            units = max(1, math.ceil(needed * (1 - 1e-12)))
    except OverflowError:
        raise InputError("no test of any size that can be written down would show this") from None
    return {
        "reliability": reliability,
        "confidence": confidence,
        "shape": shape,
        "units": units,
        "test_factor": test_factor,
    }
