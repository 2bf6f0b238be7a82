"""One of a few given values, which may be text. A text is carried as its place among the values."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field
from scipy.special import ndtri

from uqlife.arrays import Array
from uqlife.study.distributions.family import Family, Parameters, UncertainInput
from uqlife.study.fields import as_list

MAX_CATEGORIES = 12  # each text is one more column of a response surface


class CategoricalInput(UncertainInput):
    values: Annotated[list[Any], BeforeValidator(as_list), Field(min_length=2, max_length=MAX_CATEGORIES)]
    probabilities: Annotated[list[Annotated[float, Field(gt=0)]], BeforeValidator(as_list)] | None = None


def place_at(score: Array, probabilities: tuple[float, ...]) -> Array:
    """Return which value each score gives. A score on a boundary, as the median of two is, gives the earlier."""
    return np.searchsorted(ndtri(np.cumsum(probabilities)[:-1]), score).astype(float)


def _from_score(score: Array, p: Parameters) -> Array:
    place, categories = place_at(score, p["probabilities"]), p["categories"]
    return place if isinstance(categories[0], str) else np.array(categories)[place.astype(np.intp)]


FAMILY = Family(from_score=_from_score, roles={}, bounded=True, base_table=CategoricalInput)
