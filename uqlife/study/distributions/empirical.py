"""The distribution of given values, interpolated between them."""

from typing import Annotated

import numpy as np
from pydantic import BeforeValidator
from scipy.special import log_ndtr, ndtr

from uqlife.arrays import Array
from uqlife.study.distributions.family import Family, Parameters, UncertainInput
from uqlife.study.fields import Amount, Decimal, StatedColumn, TableSource, as_list

# A parameter that no study states. With it, this share of the units on each side lies further out than the values say.
UNSEEN = "unseen"


class EmpiricalInput(UncertainInput):
    values: Annotated[list[Amount], BeforeValidator(as_list)] | None = None
    file: TableSource | None = None
    column: StatedColumn | None = None
    decimal: Decimal | None = None


def _from_score(score: Array, p: Parameters) -> Array:
    # Hazen's plotting positions keep the sample's mean exactly.
    values = p["values"]
    inside = np.interp(ndtr(score), (np.arange(len(values)) + 0.5) / len(values), values)
    if UNSEEN not in p:
        return inside
    # Exponential tails that fall off over one standard deviation of the values, or of their logarithms.
    beyond = np.sign(score) * np.maximum(np.log(p[UNSEEN]) - log_ndtr(-np.abs(score)), 0)
    return (
        inside * np.exp(np.log(values).std(ddof=1) * beyond)
        if values[0] > 0
        else inside + np.std(values, ddof=1) * beyond
    )


FAMILY = Family(from_score=_from_score, roles={}, bounded=True, base_table=EmpiricalInput)
