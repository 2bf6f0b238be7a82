"""The laws of measurement noise."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from pydantic import create_model

from uqlife.study.fields import Section
from uqlife.study.noise.law import NoiseLaw

# Each is a module of this package that defines LAW. A study asks for one by that name, as in { relative = 0.02 }.
_NAMES = ("absolute", "relative", "factor", "student")

LAWS: dict[str, NoiseLaw] = {name: import_module(f"{__name__}.{name}").LAW for name in _NAMES}

_KEYS: Any = {name: (law.stated_as | None, None) for name, law in LAWS.items() if law.stated_as}
NoiseTable = create_model("NoiseTable", __base__=Section, **_KEYS, column=(str | None, None))


@dataclass(frozen=True)
class Noise:
    kind: str
    size: Any  # a number, one for each row, or None if it is to be inferred; the law says what it means

    @property
    def law(self) -> NoiseLaw:
        return LAWS[self.kind]
