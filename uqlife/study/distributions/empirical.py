"""The distribution of given values, interpolated between them."""

from typing import Annotated

import numpy as np
from pydantic import BeforeValidator
from scipy.special import ndtr

from uqlife.arrays import Array
from uqlife.study.distributions.family import Family, Parameters, UncertainInput
from uqlife.study.fields import Amount, Decimal, StatedColumn, as_list


class EmpiricalInput(UncertainInput):
    values: Annotated[list[Amount], BeforeValidator(as_list)] | None = None
    file: str | None = None
    column: StatedColumn | None = None
    decimal: Decimal | None = None


def _from_score(score: Array, p: Parameters) -> Array:
    # Hazen's plotting positions keep the sample's mean exactly.
    values = p["values"]
    return np.interp(ndtr(score), (np.arange(len(values)) + 0.5) / len(values), values)


FAMILY = Family(from_score=_from_score, roles={}, bounded=True, base_table=EmpiricalInput)
