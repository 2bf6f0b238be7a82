"""The warning that units leave the range on which a response surface was trained."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from uqlife.errors import Caveat
from uqlife.model import Model
from uqlife.study.definition import Definition

OF_ALL_UNITS = 1e-3  # fewer change no percentile of the life that is reported
OF_A_FEW_UNITS = 0.1  # the share that counts among failing or tested units, of which the sample is small


def _share(share: float) -> str:
    return f"{100 * share:.2g} %" if share < 0.995 else "100 %"


def extrapolation(
    study: Definition, model: Model, outside: Mapping[str, Any], units: str = "sampled", above: float = OF_ALL_UNITS
) -> list[Caveat]:
    """Warn of each axis that over a share of the units leave. ``outside`` gives that share, or each unit's flag."""
    shares = {name: float(np.mean(flags)) for name, flags in outside.items()}
    left = [axis for axis in model.axes if shares.get(axis.name, 0) > above]
    if not left:
        return []
    ranges = [
        f"{_share(shares[axis.name])} in {axis.name}, {axis.low:.4g} to {axis.high:.4g} {study.units[axis.name] or ''}"
        for axis in left
    ]
    widen = [
        f"states.{axis.name}.range" for axis in left if axis.name in study.states and not study.interface.spans_itself
    ]
    remedy = f"Widen {' and '.join(widen)}." if widen else "Add runs that reach further."
    listed = "; ".join(map(str.strip, ranges))
    message = f"Some {units} units leave the range on which the response surface was trained: {listed}. {remedy}"
    return [Caveat("extrapolation", message)]
