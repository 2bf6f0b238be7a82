"""Effects that a table of runs cannot show, and the error that a surface through it has on that account.

Cross-validation only asks about places like the runs. A term of a quadratic that the runs cannot tell from the other
terms, but that varies where the study samples, is an effect that they say nothing of.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uqlife.arrays import Array, Index
from uqlife.errors import Caveat
from uqlife.model import ERROR_DRAWS, Axis
from uqlife.sampling import normal_points, sobol_points, stream
from uqlife.study.definition import Definition

_STUDY_POINTS = 512  # which give a term's size to a few per cent
# A term is unresolved if what is its own is this much smaller at the runs than where the study samples: an error in
# the runs is then magnified tenfold. It must also be a fair part of the term there.
_UNRESOLVED, _OWN_PART = 0.1, 0.05
_ASSUMED_SHARE = 0.5  # of an output's spread over the runs: how large the unresolved effects are taken to be, together
_LISTED = 6  # effects in a message

Pair = tuple[int, int]  # of columns, the constant being the first, whose product is a term


@dataclass(frozen=True)
class UnresolvedEffects:
    """Combinations of a quadratic's terms that nearly vanish at the runs. Together they have a size of one."""

    names: Sequence[str]
    pairs: Sequence[Pair]
    shapes: Array  # (terms, effects)
    sizes: Array  # (error draws, effects), standard normal

    def added(self, values: Array, x: Array, error_draw: Index, observed: Array) -> Array:
        """Return an output at coordinates ``x`` with draws of these effects. ``observed`` is that in the runs."""
        field = _ASSUMED_SHARE * np.sum((_terms(x, self.pairs) @ self.shapes) * self.sizes[error_draw], axis=1)
        field = field[:, None] if values.ndim == 2 else field
        if (observed > 0).all() or (observed < 0).all():
            return values * np.exp(field * np.log(np.abs(observed)).std(axis=0))
        return values + field * observed.std(axis=0)

    def caveat(self, table: str) -> Caveat:
        more = f"; and {len(self.names) - _LISTED} more" if len(self.names) > _LISTED else ""
        return Caveat(
            "sparse_runs",
            f"The runs in {table} do not span what the study samples, so Q2 says nothing of "
            f"{'; '.join(self.names[:_LISTED])}{more}. The surface's error assumes such effects of half each output's "
            "spread, which is a guess. Add runs that vary all inputs at once, at three values or more.",
        )


def find_unresolved(study: Definition, axes: Sequence[Axis], x: Array) -> UnresolvedEffects | None:
    """``x`` holds the runs' coordinates."""
    sampled, names = _sampled(study, axes), [axis.label for axis in axes]
    linear = [(0, column) for column in range(len(axes) + 1)]
    tests: dict[str, tuple[Pair, list[Pair]]] = {
        f"the effect of {name} apart from the others": (linear[1 + i], []) for i, name in enumerate(names)
    }
    tests |= {f"curvature in {name}": ((i, i), []) for i, name in enumerate(names, 1)}
    for (i, first), (j, second) in itertools.combinations(enumerate(names, 1), 2):
        tests[f"the interaction of {first} and {second}"] = ((i, j), [(i, i), (j, j)])
    found: dict[str, dict[Pair, float]] = {}
    for name, (term, squares) in tests.items():
        # With fewer runs than inputs nothing is resolved apart from all the others, which the linear terms have said.
        others = [
            pair
            for pair in linear
            if pair != term and (term[0] == 0 or len(x) > 2 * len(axes) or pair[1] in (0, *term))
        ]
        pairs = [term, *others, *squares]
        at_runs, in_study = _terms(x, pairs), _terms(sampled, pairs)
        shape = np.r_[1.0, -np.linalg.lstsq(at_runs[:, 1:], at_runs[:, 0], rcond=1e-8)[0]]
        own = _rms(in_study @ shape)
        if _rms(at_runs @ shape) < _UNRESOLVED * own and own > _OWN_PART * _rms(in_study[:, 0]) + 1e-6:
            found[name] = dict(zip(pairs, shape / own, strict=True))
    if not found:
        return None
    used = sorted({pair for shape in found.values() for pair in shape})
    shapes = np.array([[shape.get(pair, 0.0) for shape in found.values()] for pair in used]) / np.sqrt(len(found))
    sizes = stream(study.seed, "unresolved").standard_normal((ERROR_DRAWS, len(found)))
    return UnresolvedEffects(list(found), used, shapes, sizes)


def _terms(x: Array, pairs: Sequence[Pair]) -> Array:
    columns, (first, second) = np.column_stack([np.ones(len(x)), 2 * np.clip(x, 0, 1) - 1]), np.transpose(pairs)
    return columns[:, first] * columns[:, second]


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _sampled(study: Definition, axes: Sequence[Axis]) -> Array:
    """Return coordinates that the study visits: its inputs, at each level in use, over the states' whole axes."""
    rng = stream(study.seed, "coverage")
    values = study.inputs.values(normal_points(_STUDY_POINTS, len(study.inputs.names), rng))
    profiles = [*filter(None, [study.mission]), *study.missions.values(), *(test.profile for test in study.tests)]
    used = {(segment.level, profile.environment): None for profile in profiles for segment in profile.segments}
    starts = [study.at_start(values, *point) for point in used or [study.first_point]]
    which, x = (
        rng.integers(len(starts), size=_STUDY_POINTS),
        rng.permutation(sobol_points(_STUDY_POINTS, len(axes), rng)),
    )
    for column, axis in enumerate(axes):
        if axis.name not in study.states:
            taken = np.array([np.broadcast_to(start[axis.name], _STUDY_POINTS) for start in starts])
            x[:, column] = axis.coordinate(taken[which, np.arange(_STUDY_POINTS)])
    return x
