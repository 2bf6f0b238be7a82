"""The laws of measurement noise."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal

import numpy as np
from pydantic import Field, create_model

from uqlife.arrays import Array
from uqlife.study.fields import Section
from uqlife.study.noise.law import NoiseLaw

# Each is a module of this package that defines LAW. A study asks for one by that name, as in { relative = 0.02 }.
_NAMES = ("absolute", "relative", "factor", "student")

LAWS: dict[str, NoiseLaw] = {name: import_module(f"{__name__}.{name}").LAW for name in _NAMES}

_KEYS: Any = {name: (law.stated_as | None, None) for name, law in LAWS.items() if law.stated_as}
_KEYS["relative"] = (_KEYS["relative"][0] | Literal[True], None)  # true goes with a column
_KEYS |= {"column": (str | None, None), "sigmas": (float, Field(default=1.0, ge=1, le=6))}
NoiseTable = create_model("NoiseTable", __base__=Section, **_KEYS)


@dataclass(frozen=True)
class Noise:
    kind: str
    size: Any  # a number, one for each row, or None if it is to be inferred; the law says what it means

    @property
    def law(self) -> NoiseLaw:
        return LAWS[self.kind]

    def added(self, values: Array, scores: Array) -> Array:
        """Return the values with the errors at these standard normal scores."""
        law, scaled = self.law, self.law.to_scale(values)
        return law.from_scale(scaled + self.size * law.magnitude(scaled) * law.from_score(scores))

    def of_rows(self, rows: Any) -> "Noise":
        return Noise(self.kind, self.size[rows]) if np.ndim(self.size) else self
