"""A study's states and failures as one system: rates of change, and margins that must stay above zero."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from uqlife.arrays import Array, Index, Values
from uqlife.emulation.response_surface import ResponseSurface
from uqlife.errors import InputError
from uqlife.model import Model, row_count
from uqlife.study.definition import CumulativeDamage, Definition, Limit
from uqlife.study.inputs import Term
from uqlife.wear.timeline import Timeline

_SHORTEST_LIFE = 1e-12


class Rates(NamedTuple):
    hourly: Array  # (rows, state columns)
    per_cycle: Array
    margins: Array  # (rows, margin columns)


@dataclass
class History:
    """What became of each unit. ``life`` is infinite if it never failed, and NaN if the model gave no number."""

    life: Array
    mode: Index  # which failure, or -1
    least: Array  # the least margin seen, (rows, failures)
    lowest: Array  # of each state column before failure
    highest: Array
    states: Array  # at the times asked for, (rows, times, state columns)


class WearEquations:
    """States are packed side by side, a profile taking one column per point. A life that is used up is one more."""

    def __init__(self, study: Definition, model: Model, failures: Mapping[str, Limit | CumulativeDamage]) -> None:
        self.study, self.model, self.failures = study, model, failures
        self.evaluations = self.readings = 0  # of one output for one row; of all rates for one row
        rates = [term for state in study.states.values() for term in (state.rate, state.per_cycle)]
        rates += [failure.life for failure in failures.values() if isinstance(failure, CumulativeDamage)]
        limits = [term for f in failures.values() if isinstance(f, Limit) for term in (Term(f.quantity), f.limit)]
        declared = {*study.inputs.fixed, *study.inputs.uncertain, *study.states, *study.condition_names}
        self.outputs = sorted({term.name for term in rates + limits if term.name and term.name not in declared})
        self.limited_outputs = [name for name in self.outputs if any(term.name == name for term in limits)]
        fed_back = {term.name for term in rates} | (study.model_states if self.outputs else set())
        self.constant = not fed_back & set(study.states)  # rates and outputs do not change as the unit wears
        # Integrating a surface more finely than it is known only chases its wiggles.
        known_to = model.error(self.outputs) if isinstance(model, ResponseSurface) else 0.0
        self.tolerance = study.analysis.tolerance or float(np.clip(known_to / 5, 1e-4 if known_to else 1e-6, 1e-3))
        self._lay_out(study.at_start(study.inputs.nominal(), *study.first_point))

    def _lay_out(self, start: Values) -> None:
        answers = self.model(start, self.outputs) if self.outputs else {}
        sizes = {name: answer.shape[1] for name, answer in answers.items() if answer.ndim == 2}

        def size(*names: str | None) -> int:
            found = {sizes[name] for name in names if name in sizes}
            if len(found) > 1:
                raise InputError(f"{self.study.source}: the profiles {' and '.join(map(str, names))} differ in length")
            return max(found, default=1)

        for name, state in self.study.states.items():
            if size(state.rate.name, state.per_cycle.name) > 1:
                sizes[name] = size(state.rate.name, state.per_cycle.name)
                if name in self.study.arguments:
                    raise InputError(f"{self.study.source}: states.{name}: is a profile, which a model cannot take")
        margins = {
            n: size(f.life.name) if isinstance(f, CumulativeDamage) else size(f.quantity, f.limit.name)
            for n, f in self.failures.items()
        }
        used = {
            _used(name): margins[name]
            for name, failure in self.failures.items()
            if isinstance(failure, CumulativeDamage)
        }
        self.columns = _slices({name: sizes.get(name, 1) for name in self.study.states} | used)
        self._margin_columns = _slices(margins)
        self.width = sum(part.stop - part.start for part in self.columns.values())
        self.mode_of = np.repeat(np.arange(len(margins)), list(margins.values()))

    def initial(self, values: Values) -> Array:
        x = np.zeros((row_count(values), self.width))
        for name, state in self.study.states.items():
            x[:, self.columns[name]] = _columns(state.initial(values))
        return x

    def at_level(
        self, values: Values, timeline: Timeline, level: Index | int, pinned: Collection[str] = ()
    ) -> dict[str, Any]:
        """Add the conditions of one level, or of each row's. Those ``pinned`` are in ``values`` already."""
        rows = [self.study.conditions(name, timeline.environment) for name in timeline.levels]
        if isinstance(level, int) or len(rows) == 1:
            terms = rows[level if isinstance(level, int) else 0]
            return {**values, **{name: term(values) for name, term in terms.items() if name not in pinned}}
        conditions = {}
        for name in {name for row in rows for name in row} - set(pinned):
            terms_by_level = [row.get(name, Term(name)) for row in rows]
            conditions[name] = np.array([term.offset for term in terms_by_level])[level]
            for place, term in enumerate(terms_by_level):
                if term.name:
                    conditions[name] = np.where(level == place, term(values), conditions[name])
        return {**values, **conditions}

    def named(self, values: Values, x: Array, outputs: Collection[str]) -> dict[str, Any]:
        """Return ``values`` with the states in ``x`` and these outputs of the model."""
        known = {
            **values,
            **{
                name: x[:, part.start] if part.stop - part.start == 1 else x[:, part]
                for name, part in self.columns.items()
            },
        }
        if outputs:
            self.evaluations += len(x) * len(outputs)
            answers = self.model(
                {name: value for name, value in known.items() if getattr(value, "ndim", 0) < 2}, outputs
            )
            for name in outputs:
                discrepancy = self.study.discrepancies.get(name)
                known[name] = discrepancy.added(answers[name], known) if discrepancy else answers[name]
        return known

    def read(self, values: Values, x: Array) -> Rates:
        known = self.named(values, x, self.outputs)
        self.readings += len(x)
        hourly, per_cycle = np.zeros((2, *x.shape))
        for name, state in self.study.states.items():
            factor = _columns(state.factor(known))
            hourly[:, self.columns[name]] = factor * _columns(state.rate(known))
            if state.per_cycle.name:
                per_cycle[:, self.columns[name]] = factor * _columns(state.per_cycle(known))
        margins = self._margins(known, len(x))
        for name, failure in self.failures.items():
            if isinstance(failure, CumulativeDamage):
                life = _columns(failure.life(known))
                rates = per_cycle if failure.in_cycles else hourly
                rates[:, self.columns[_used(name)]] = 1 / np.maximum(life, _SHORTEST_LIFE)
                part = self._margin_columns[name]
                margins[:, part] = np.where(life <= 0, -1.0, margins[:, part])
        if not np.isfinite(hourly.sum() + per_cycle.sum()):
            margins[~np.isfinite(hourly + per_cycle).all(axis=1) & ~(margins <= 0).any(axis=1)] = np.nan
        return Rates(hourly, per_cycle, margins)

    def margins(self, values: Values, x: Array) -> Array:
        return self._margins(self.named(values, x, self.limited_outputs), len(x))

    def _margins(self, known: Values, rows: int) -> Array:
        margins = np.empty((rows, len(self.mode_of)))
        for name, failure in self.failures.items():
            if isinstance(failure, CumulativeDamage):
                margin = 1 - _columns(known[_used(name)])
            else:
                margin = failure.sign * (_columns(failure.limit(known)) - _columns(known[failure.quantity]))
            margins[:, self._margin_columns[name]] = margin
        return margins

    def drift(self, rates: Array) -> Array:
        """Return how fast the margins change for these rates of the states, with the outputs held still."""
        drift = np.zeros((*rates.shape[:-1], len(self.mode_of)))
        for name, failure in self.failures.items():
            part = self._margin_columns[name]
            if isinstance(failure, CumulativeDamage):
                drift[..., part] = -rates[..., self.columns[_used(name)]]
                continue
            if failure.quantity in self.columns:
                drift[..., part] -= failure.sign * rates[..., self.columns[failure.quantity]]
            if failure.limit.name in self.columns:
                drift[..., part] += failure.sign * failure.limit.scale * rates[..., self.columns[failure.limit.name]]
        return drift

    def by_failure(self, margins: Array) -> Array:
        if margins.shape[1] == len(self.failures):
            return margins
        return np.minimum.reduceat(margins, [part.start for part in self._margin_columns.values()], axis=1)

    def blank_history(self, x: Array, times: int) -> History:
        rows = len(x)
        least, states = np.full((rows, len(self.failures)), np.inf), np.full((rows, times, self.width), np.nan)
        return History(np.full(rows, np.inf), np.full(rows, -1), least, x.copy(), x.copy(), states)

    def observe(
        self,
        values: Values,
        timeline: Timeline,
        times: Array,
        x: Array,
        outputs: Collection[str],
        pinned: Collection[str] = (),
    ) -> dict[str, Any]:
        """Return everything known of rows that are in states ``x`` at ``times``."""
        level = timeline.level_of(timeline.segment_ending(times))
        return self.named(self.at_level(values, timeline, level, pinned), x, outputs)


def _used(failure: str) -> str:
    return f"#used {failure}"


def _columns(value: Any) -> Any:
    return value[:, None] if getattr(value, "ndim", 0) == 1 else value


def _slices(sizes: Mapping[str, int]) -> dict[str, slice]:
    ends = np.cumsum(list(sizes.values()), dtype=int).tolist()
    return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}
