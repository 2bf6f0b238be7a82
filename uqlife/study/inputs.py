"""The inputs of a study and their joint distribution."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from uqlife.arrays import Array, Values
from uqlife.sampling import sobol_points, stream
from uqlife.study.distributions import FAMILIES
from uqlife.study.distributions.family import Family

# Standard deviations out to which an unbounded input is checked and emulated: 3e-7 lies beyond on each side.
REACH = 5.0
_MARGINAL_POINTS = 4096  # behind the marginal of an input with uncertain parameters; designs depend on this number


@dataclass(frozen=True)
class Term:
    """A constant, or a named value converted to another unit."""

    name: str | None = None
    scale: float = 1.0
    offset: float = 0.0

    def __call__(self, values: Values) -> Any:
        if self.name is None:
            return self.offset
        value = values[self.name]
        return value if (self.scale, self.offset) == (1.0, 0.0) else self.scale * value + self.offset


@dataclass(frozen=True)
class Fixed:
    value: float | str
    range: tuple[float, float] | None = None
    source: str | None = None
    whole: bool = False  # written as an integer, which an input deck may need to keep


@dataclass(frozen=True)
class Uncertain:
    dist: str
    parameters: Mapping[str, Term]
    epistemic: bool
    source: str | None = None
    sample: tuple[float, ...] = ()  # sorted values of an empirical law
    internal: bool = False  # the user did not declare it
    part_of: str = "discrepancy"  # what an internal one belongs to
    categories: tuple[float, ...] | tuple[str, ...] = ()  # the values of a categorical law
    probabilities: tuple[float, ...] = ()  # of each
    of_unit: bool = False  # it differs between units, and has become epistemic as one tested unit is assessed
    quantiles: Array | None = None  # of a tabulated law
    range: tuple[float, float] | None = None  # that a response surface spans, if that is wider than the law's own

    @property
    def family(self) -> Family:
        return FAMILIES[self.dist]

    @property
    def texts(self) -> tuple[str, ...]:
        return tuple(value for value in self.categories if isinstance(value, str))

    @property
    def parents(self) -> list[str]:
        """The inputs that its parameters name."""
        return sorted({term.name for term in self.parameters.values() if term.name})

    def quantile(self, score: Array, values: Values) -> Array:
        parameters = {name: term(values) for name, term in self.parameters.items()}
        given = {"values": self.sample, "categories": self.categories, "probabilities": self.probabilities}
        return self.family.quantile(score, {**parameters, **given, "quantiles": self.quantiles})


@dataclass(frozen=True)
class Inputs:
    """Maps independent standard normal scores, one column per uncertain input, to values.

    Columns are in order of name, epistemic inputs first, so that the order of a file's lines changes no number.
    """

    fixed: Mapping[str, Fixed]
    uncertain: Mapping[str, Uncertain]
    ranks: Mapping[tuple[str, str], float] = field(default_factory=dict)

    @cached_property
    def epistemic(self) -> list[str]:
        laws = self.uncertain
        names = [name for name, law in laws.items() if law.epistemic]
        return sorted(names, key=lambda name: (laws[name].of_unit, not laws[name].internal, name))

    @cached_property
    def aleatory(self) -> list[str]:
        return sorted(name for name, law in self.uncertain.items() if not law.epistemic)

    @cached_property
    def declared(self) -> list[str]:
        """The uncertain inputs that the user declared, in the file's order."""
        return [name for name, law in self.uncertain.items() if not law.internal]

    @cached_property
    def names(self) -> list[str]:
        return self.epistemic + self.aleatory

    @cached_property
    def copula(self) -> Array:
        """The Cholesky factor of the scores' correlation; raises LinAlgError for ranks that contradict each other."""
        matrix = np.eye(len(self.names))
        for pair, rank in self.ranks.items():
            first, second = map(self.names.index, pair)
            matrix[first, second] = matrix[second, first] = 2 * np.sin(np.pi * rank / 6)  # Pearson's formula
        return np.asarray(np.linalg.cholesky(matrix), dtype=float)

    @cached_property
    def groups(self) -> list[list[str]]:
        """The uncertain inputs in the file's order, those linked by correlations together."""
        group = {name: {name} for name in self.uncertain}
        for first, second in self.ranks:
            merged = group[first] | group[second]
            group.update(dict.fromkeys(merged, merged))
        ordered = (tuple(name for name in self.uncertain if name in members) for members in group.values())
        return [list(members) for members in dict.fromkeys(ordered)]

    def with_laws(self, laws: Mapping[str, Uncertain]) -> "Inputs":
        return replace(self, uncertain={**self.uncertain, **laws})

    def changed(self, changes: Mapping[str, float | str]) -> "Inputs":
        """Return the inputs with other values of fixed ones, or of parameters, which are named as ``gap.mean`` is."""
        fixed, laws = dict(self.fixed), dict(self.uncertain)
        for key, value in changes.items():
            name, _, parameter = key.partition(".")
            if parameter:
                laws[name] = replace(
                    laws[name], parameters={**laws[name].parameters, parameter: Term(offset=float(value))}
                )
            else:
                fixed[name] = replace(fixed[name], value=value)
        return replace(self, fixed=fixed, uncertain=laws) if changes else self

    def without(self, names: Collection[str]) -> "Inputs":
        return replace(self, uncertain={name: law for name, law in self.uncertain.items() if name not in names})

    def values(self, scores: Array) -> dict[str, Any]:
        """Return every input from scores of shape (samples, uncertain inputs)."""
        scores = scores @ self.copula.T if self.ranks else scores
        values: dict[str, Any] = {name: fixed.value for name, fixed in self.fixed.items()}
        for column, name in enumerate(self.names):
            values[name] = self.uncertain[name].quantile(scores[:, column], values)
        return values

    def nominal(self) -> dict[str, Any]:
        """Return every input at its median."""
        values = self.values(np.zeros((1, len(self.names))))
        return {name: value if name in self.fixed else float(value[0]) for name, value in values.items()}

    def marginal(self, name: str, probabilities: Array) -> Array:
        """Return quantiles of one input, out to ``REACH``, over its parents' uncertainty too."""
        scores = np.clip(ndtri(probabilities), -REACH, REACH)
        law = self.uncertain[name]
        parents = [parent for parent in law.parents if parent in self.uncertain]
        values: dict[str, Any] = {name: fixed.value for name, fixed in self.fixed.items()}
        if not parents:
            return law.quantile(scores, values)
        cloud = ndtri(sobol_points(_MARGINAL_POINTS, len(parents) + 1, stream(0, "marginal")))
        # The same points, moved out to the sphere of radius REACH, find the two ends.
        cloud = np.vstack([cloud, REACH * cloud / np.linalg.norm(cloud, axis=1, keepdims=True)])
        for column, parent in enumerate(parents, 1):
            values[parent] = self.uncertain[parent].quantile(cloud[:, column], values)
        bulk, shell = np.split(law.quantile(cloud[:, 0], values), 2)
        knots = np.r_[-REACH, ndtri((np.arange(_MARGINAL_POINTS) + 0.5) / _MARGINAL_POINTS), REACH]
        return np.interp(scores, knots, np.sort(np.r_[shell.min(), bulk, shell.max()]))

    def extent(self, term: Term) -> tuple[float, float]:
        """Return the lowest and highest value of a constant, or of a term that names an input."""
        if term.name is None:
            return term.offset, term.offset
        if term.name in self.uncertain:
            law = self.uncertain[term.name]
            ends = (
                np.array(law.range)
                if law.range
                else law.quantile(np.array([-np.inf, np.inf]), {})
                if law.categories
                else self.marginal(term.name, np.array([0.0, 1.0]))
            )
        else:
            fixed = self.fixed[term.name]
            ends = np.array(fixed.range or (fixed.value, fixed.value))
        low, high = term({term.name: ends})
        return float(low), float(high)
