"""Reads the tables that say how a unit is run, wears and fails: levels, environments, states and failures."""

import re
from collections.abc import Mapping
from typing import Any

from uqlife.errors import NEARLY_SAME, InputError, nearest
from uqlife.study import schema
from uqlife.study.definition import Conditions, CumulativeDamage, Limit, State
from uqlife.study.distributions.categorical import MAX_CATEGORIES
from uqlife.study.fields import parse_setting
from uqlife.study.inputs import Inputs, Term
from uqlife.study.reading.problems import join
from uqlife.study.reading.scope import Scope, check_texts, read_range
from uqlife.units import Quantity, converts, per


def read_conditions(scope: Scope, section: str, raw: Mapping[str, Any], inputs: Inputs) -> dict[str, Conditions]:
    """Read ``[levels]`` or ``[environments]``."""
    earlier = list(scope.conditions)
    settings: dict[str, dict[str, Quantity | str]] = {}  # by condition, then by row
    for row, entry in raw.items():
        if not isinstance(entry, Mapping):
            scope.problems.add(join(section, row), "needs a table of conditions, such as { voltage = 600 }")
            continue
        for name, value in entry.items():
            scope.declare(name, scope.conditions, join(section, row, name))
            settings.setdefault(name, {})
            with scope.problems.at(join(section, row, name)):
                if name in earlier:
                    raise InputError("is set by the levels too; set it in one of the two tables")
                if name in inputs.uncertain:
                    raise InputError("is an uncertain input; give the input another name, and name it here as a value")
                settings[name][row] = parse_setting(value)
    rows: dict[str, dict[str, Term]] = {row: {} for row in raw}
    for name, by_row in settings.items():
        with scope.problems.at(join(section, next(iter(by_row), ""), name)):
            if _holds_text(scope, name, list(by_row.values())):
                written = dict.fromkeys(rows if name in inputs.fixed else (), name)
                written |= {row: str(raw[row][name]).strip() for row in by_row}
                for row, term in _text_terms(scope, name, written, inputs).items():
                    rows[row][name] = term
            else:
                unit = _condition_unit(scope, name, list(by_row.values()))
                for row, setting in by_row.items():
                    with scope.problems.at(join(section, row, name)):
                        rows[row][name] = scope.term(setting, unit, scope.inputs, "a number or an input")
        for row, entry in raw.items():
            if isinstance(entry, Mapping) and name not in entry and name not in scope.inputs:
                scope.problems.add(join(section, row), f"does not set {name!r}, as other {section} do")
    return dict(rows)


def _holds_text(scope: Scope, name: str, settings: list[Quantity | str]) -> bool:
    """A word that names no input is text, unless it is so like an input's name that it is a slip of the pen."""
    numbers = [other for other in scope.inputs if other not in scope.texts and other != name]
    taken = scope.interface.arguments.get(name)
    if name in scope.texts or (taken and taken.choices):
        return True
    if name in scope.inputs or not (scope.interface.takes_any or taken) or (taken and taken.unit):
        return False
    return bool(settings) and all(
        isinstance(one, str) and not nearest(one, numbers, cutoff=NEARLY_SAME) for one in settings
    )


def _text_terms(scope: Scope, name: str, by_row: Mapping[str, str], inputs: Inputs) -> dict[str, Term]:
    """Return each row's place among the condition's texts. A row may also name an input that holds text."""
    laws = {one: inputs.uncertain[one].texts for one in sorted(set(by_row.values()) & set(inputs.uncertain))}
    if numbers := [one for one in by_row.values() if one in scope.inputs and one not in scope.texts]:
        raise InputError(f"holds text, and {numbers[0]!r} is a number")
    words = {
        one: str(inputs.fixed[one].value) if one in inputs.fixed else one for one in by_row.values() if one not in laws
    }
    texts: list[str] = []
    terms = {}
    for one, values in laws.items():
        terms[one] = Term(one, offset=float(len(texts)))
        texts += values
    texts += sorted(set(words.values()) - set(texts))
    terms |= {one: Term(offset=float(texts.index(word))) for one, word in words.items()}
    check_texts(scope.interface.arguments.get(name), texts)
    if len(texts) > MAX_CATEGORIES:
        raise InputError(f"takes {len(texts)} different texts, and the limit is {MAX_CATEGORIES}")
    scope.used |= set(by_row.values()) & set(scope.inputs)
    scope.texts.add(name)
    scope.condition_texts[name] = texts
    return {row: terms[one] for row, one in by_row.items()}


def _condition_unit(scope: Scope, name: str, settings: list[Quantity | str]) -> str | None:
    if name in scope.inputs:
        return scope.units[name]
    if name in scope.interface.arguments and scope.interface.arguments[name].unit:
        return scope.settle_unit(name)
    units = list(dict.fromkeys(unit for setting in settings if (unit := scope.unit_of(setting))))
    bare = any(isinstance(setting, Quantity) and setting.unit is None and setting.value for setting in settings)
    if len(units) > 1 or (units and bare):
        raise InputError(
            f"is written in {' and '.join(units)}{' and as a bare number' if bare else ''}, so the unit that the "
            f'model takes is unclear; use one, or add {name} = "1 {units[0]}" to [inputs]'
        )
    return scope.settle_unit(name, *units)


def read_states(scope: Scope, raw: Mapping[str, Any]) -> dict[str, State]:
    tables = {}
    for name, entry in raw.items():
        key = join("states", name)
        if name in scope.declared:
            scope.problems.add(key, "is already an input or a condition; a state needs a name of its own")
        scope.declare(name, scope.states, key)
        scope.broken.add(name)
        if table := scope.problems.parse(schema.StateTable, entry, key):
            with scope.problems.at(key):
                stated = (table.initial, *(table.range or ()))
                scope.settle_unit(name, table.unit, *map(scope.unit_of, stated))
                tables[name] = table
                scope.broken.remove(name)
    states = {}
    for name, table in tables.items():
        unit = scope.units[name]
        initial, rate, per_cycle, ends = Term(), Term(), Term(), None
        with scope.problems.at(join("states", name, "initial")):
            initial = scope.term(table.initial, unit, scope.inputs, "a number or an input")
        factor = Term(offset=1.0)
        with scope.problems.at(join("states", name, "factor")):
            factor = scope.term(
                table.factor, "", [*scope.inputs, *scope.conditions], "a number, an input or a condition"
            )
        with scope.problems.at(join("states", name, "rate")):
            if table.rate is None and table.per_cycle is None:
                raise InputError("is required: the output that gives its change per hour")
            rate = _rate(scope, table.rate, unit, "h")
        with scope.problems.at(join("states", name, "per_cycle")):
            plain = converts(scope.units.get(table.per_cycle or "") or "cycle", unit or "")  # "um" for "um/cycle"
            per_cycle = (
                scope.term(table.per_cycle or "", unit) if plain else _rate(scope, table.per_cycle, unit, "cycle")
            )
        with scope.problems.at(join("states", name)):
            scope.broken.add(name)
            ends = read_range(table.range, unit)
            if ends and initial.name is None and not ends[0] <= initial.offset <= ends[1]:
                raise InputError(f"starts at {initial.offset:g}, outside its range, {ends[0]:g} to {ends[1]:g}")
            scope.broken.remove(name)
        states[name] = State(initial, rate, ends, per_cycle, factor)
    return states


def _rate(scope: Scope, name: str | None, unit: str | None, divisor: str) -> Term:
    if name is None:
        return Term()
    written = scope.units.get(name)
    if written and unit is None and (not converts(written, per(None, divisor)) or re.search("%|percent|ppm", written)):
        raise InputError(f"{name!r} is in {written}, but the state declares no unit; give it one")
    return scope.term(name, per(unit, divisor))


def read_failures(scope: Scope, raw: Mapping[str, Any]) -> dict[str, Limit | CumulativeDamage]:
    failures = {}
    for name, entry in raw.items():
        key = join("failures", name)
        table = scope.problems.parse(schema.FailureTable, entry, key)
        if table is not None and table.quantity not in scope.broken:
            with scope.problems.at(key):
                failures[name] = _failure(scope, table)
    return failures


def _failure(scope: Scope, table: schema.FailureTable) -> Limit | CumulativeDamage:
    limit = table.above or table.below
    if (life := table.life or table.cycles) and table.model_fields_set - {"censored"} in ({"life"}, {"cycles"}):
        unit = "h" if table.life else "cycle" if scope.units.get(life) else None
        censored = table.censored
        if isinstance(censored, str) and (censored == life or censored in scope.declared):
            raise InputError("censored needs the output that marks such runs, or the life at which runs are stopped")
        marks = None if censored is None else scope.term(censored, None if isinstance(censored, str) else unit)
        return CumulativeDamage(scope.term(life, unit), not table.life, marks)
    if not table.quantity or not limit or len(table.model_fields_set) != 2:
        raise InputError("needs 'quantity' with one of 'above' and 'below', or else 'life' or 'cycles' alone")
    scope.require(table.quantity)
    unit = scope.units.get(table.quantity)
    if unit is None and scope.unit_of(limit):
        where = "give it a unit" if table.quantity in scope.declared else "state its unit in model.units"
        raise InputError(f"the limit is in {scope.unit_of(limit)}, but {table.quantity!r} has no unit; {where}")
    return Limit(table.quantity, scope.term(limit, unit), 1.0 if table.above else -1.0)
