"""Any continuous distribution, as a table of its quantiles. It stands for one of scipy's or chaospy's."""

import numpy as np

from uqlife.arrays import Array
from uqlife.study.distributions.family import Family, Parameters, UncertainInput

# At which the quantiles are kept. Straight lines between them miss a lognormal of sigma 1 by 2e-6 of its value. Beyond
# them lies 1e-15 of the probability, which a function of the probability can no longer tell from 0.
SCORES = np.linspace(-8, 8, 4097)


class TabulatedInput(UncertainInput):
    quantiles: list[float]


def _from_score(score: Array, p: Parameters) -> Array:
    return np.interp(score, SCORES, p["quantiles"])


FAMILY = Family(from_score=_from_score, roles={}, is_named=False, base_table=TabulatedInput)
