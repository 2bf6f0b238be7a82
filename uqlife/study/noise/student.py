"""A heavy-tailed error, Student's t, under which a wild reading has little pull. Its scale is stated, or inferred."""

from typing import Any, Literal

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from uqlife.arrays import Array
from uqlife.errors import InputError
from uqlife.study.fields import Amount
from uqlife.study.noise.law import NoiseLaw

_FREEDOM = 4  # the usual choice: robust, and with a variance that is still finite


class Student(NoiseLaw):
    stated_as: Any = Literal[True] | Amount
    heavy_tailed = True

    def size(self, stated: Any, unit: str | None) -> float | None:
        if stated is True:
            return None
        if stated.value <= 0:
            raise InputError("needs a scale above zero, or true to infer it")
        return float(stated.to(unit, spread=True))

    def deviance_residual(self, errors: Array) -> Array:
        return np.sign(errors) * np.sqrt((_FREEDOM + 1) * np.log1p(errors**2 / _FREEDOM))

    def from_score(self, scores: Array) -> Array:
        return stdtrit(_FREEDOM, ndtr(scores))

    def to_score(self, errors: Array) -> Array:
        return -np.sign(errors) * ndtri(stdtr(_FREEDOM, -np.abs(errors)))


LAW = Student()
