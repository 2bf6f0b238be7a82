"""What a family of distributions declares: its keys in a study file, their checks, and its quantile function."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import create_model
from scipy.special import ndtr, ndtri

from uqlife.arrays import Array
from uqlife.study.fields import InputTable, Setting

Parameters = Mapping[str, Any]  # each a number, or an array with one value per sample

_LEAST_MASS = 1e-9  # that truncation may leave; less is a mistake of units


class Role(Enum):
    """How a parameter relates to the input's unit. All but a location must be above zero."""

    LOCATION = auto()  # a value of the input. The first of these that has a unit gives it to an input without one
    SCALE = auto()  # a difference of values, which can also give the input its unit
    SPREAD = auto()  # a difference of values
    SHAPE = auto()  # a pure number


class UncertainInput(InputTable):
    dist: str
    kind: Literal["aleatory", "epistemic"] = "aleatory"


@dataclass(frozen=True)
class Family:
    from_score: Callable[[Array, Parameters], Array]
    roles: Mapping[str, Role]  # of each parameter, in the order in which they are shown
    optional: Collection[str] = ()
    defaults: Mapping[str, float] = field(default_factory=dict)  # of optional parameters
    positive: Collection[str] = ()  # locations that must be above zero
    to_score: Callable[[Any, Parameters], Array] | None = None  # given this, `low` and `high` truncate the family
    logarithmic: bool = False  # a response surface spans the input's logarithm
    bounded: bool = False
    is_named: bool = True  # by users, as the ``dist`` of an input
    check_keys: Callable[[Sequence[str]], None] = lambda keys: None  # raises InputError for a wrong set of them
    own_fault: Callable[[Parameters, bool], str | None] = lambda parameters, exact: None  # see `faults`
    base_table: type[UncertainInput] = UncertainInput

    @cached_property
    def table(self) -> type[UncertainInput]:
        """The family's entry in ``[inputs]``."""
        keys: Any = {key: (Setting | None, None) if key in self.optional else (Setting, ...) for key in self.roles}
        return create_model("Distribution", __base__=self.base_table, **keys)

    def faults(self, stated: Mapping[str, float], *, exact: bool) -> list[str]:
        """Say what is wrong with these parameters: ``exact`` ones, or extremes of the inputs that they name."""
        p = {**self.defaults, **stated}
        positive = [key for key, role in self.roles.items() if role is not Role.LOCATION or key in self.positive]
        faults = [f"{key} must be above zero, but is {p[key]:g}" for key in positive if p.get(key, 1) <= 0]
        if p.get("low", -np.inf) >= p.get("high", np.inf):
            faults.append(f"low ({p['low']:g}) must be below high ({p['high']:g})")
        if not faults and exact and self._mass(p) < _LEAST_MASS:
            faults.append("low and high cut away all of the distribution; check their units")
        return faults or list(filter(None, [self.own_fault(p, exact)]))

    def quantile(self, score: Array, stated: Parameters) -> Array:
        """Return the values at these standard normal scores."""
        parameters = {**self.defaults, **stated}
        if self.to_score is None or not ("low" in parameters or "high" in parameters):
            return self.from_score(score, parameters)
        # Inversion of the truncated distribution function, from whichever end keeps its digits.
        low, high = self._truncation_scores(parameters)
        mass = self._mass(parameters)
        below, above = ndtr(low) + mass * ndtr(score), ndtr(-high) + mass * ndtr(-score)
        values = self.from_score(np.where(below < above, ndtri(below), -ndtri(above)), parameters)
        return np.clip(values, parameters.get("low", -np.inf), parameters.get("high", np.inf))

    def _truncation_scores(self, parameters: Parameters) -> tuple[Any, Any]:
        """Return the scores of the untruncated distribution at ``low`` and ``high``."""
        if self.to_score is None:
            return -np.inf, np.inf
        with np.errstate(divide="ignore", over="ignore"):
            low, high = (
                self.to_score(np.asarray(parameters.get(name, default)), parameters)
                for name, default in (("low", -np.inf), ("high", np.inf))
            )
        return low, high

    def _mass(self, parameters: Parameters) -> Array:
        """Return the probability that truncation leaves."""
        low, high = self._truncation_scores(parameters)
        return np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
