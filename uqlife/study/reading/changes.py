"""Reads the other values of inputs that a design question tries, and widens the response surface to span them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from uqlife.errors import InputError, suggest
from uqlife.study.definition import Definition
from uqlife.study.distributions.family import Role
from uqlife.study.inputs import Inputs, Term
from uqlife.study.reading.inputs import check_parameters
from uqlife.study.reading.scope import check_texts
from uqlife.units import parse_quantity

_SPANNED = np.array([1e-4, 1 - 1e-4])  # a law is spanned between these quantiles; the rest raises no `extrapolation`


def with_cases(
    study: Definition, cases: Sequence[Mapping[str, Any]], ranges: Mapping[str, Sequence[float]]
) -> Definition:
    """Return the study with the changes that all the cases share, and with ranges that hold the others.

    The inputs are first given the ``ranges``, which stored runs span.
    """
    study = replace(study, inputs=_with_ranges(study.inputs, ranges))
    read = [read_changes(study, case) for case in cases]
    shared = {key: value for key, value in read[0].items() if all(case[key] == value for case in read)}
    # With no test to keep the old value for, runs are best spent at the new one alone.
    fixed = {name: study.inputs.fixed[name] for name in shared if name in study.inputs.fixed}
    alone = {
        name: replace(one, value=shared[name], whole=one.whole and float(shared[name]).is_integer())
        for name, one in fixed.items()
        if one.range is None and not study.tests
    }
    study = replace(study, inputs=replace(study.inputs, fixed={**study.inputs.fixed, **alone}))
    for name in [name for name, value in read[0].items() if isinstance(value, str) and name not in alone]:
        if name in study.arguments and study.surrogate.kind != "none":
            raise InputError(
                f"{study.source}: {name}: a response surface cannot span both the tests' text and another; make it a "
                "condition, which the tests' levels and the mission's set"
            )
    inputs = _spanning(study, [study.inputs.changed(case) for case in read])
    return replace(study, inputs=inputs).changed(shared)


def read_changes(study: Definition, given: Mapping[str, Any]) -> dict[str, float | str]:
    """Return each value in its own unit."""
    changes = {}
    try:
        for key, raw in given.items():
            changes[key] = _value(study, key, raw)
        key, inputs = ", ".join(given), study.inputs.changed(changes)
        for law in inputs.uncertain.values():
            check_parameters(law, inputs)
    except InputError as error:
        raise InputError(f"{study.source}: {key}: {error}") from None
    return changes


def _value(study: Definition, key: str, raw: Any) -> float | str:
    inputs, (name, _, parameter) = study.inputs, key.partition(".")
    laws = {name: inputs.uncertain[name] for name in inputs.declared}
    known = [*inputs.fixed, *(f"{name}.{one}" for name, law in laws.items() for one in law.parameters)]
    if name in study.condition_names and (key not in known or not _reaches_the_mission(study, name)):
        raise InputError(
            "is set by the levels or the environments. Let them name a fixed input of another name, and change that"
        )
    if key not in known:
        own = [one for one in known if one.startswith(f"{name}.")]
        raise InputError(f"is no fixed input, nor a parameter of an uncertain one; {suggest(key, own or known)}")
    if not parameter and isinstance(inputs.fixed[name].value, str):
        if name in study.texts or not isinstance(raw, str):
            raise InputError("needs text, which no level may use")
        check_texts(study.interface.arguments.get(name), [raw])
        return raw
    is_spread = bool(parameter) and laws[name].family.roles[parameter] in (Role.SCALE, Role.SPREAD)
    return parse_quantity(raw).to(study.unit_of(key), spread=is_spread)


def _reaches_the_mission(study: Definition, name: str) -> bool:
    mission = study.mission
    points = {(one.level, mission.environment) for one in mission.segments} if mission else [study.first_point]
    return any(study.conditions(*point).get(name, Term(name)).name == name for point in points)


def _spanning(study: Definition, cases: Sequence[Inputs]) -> Inputs:
    """Widen each input that reaches the model, if a case leaves its range."""
    inputs = study.inputs
    rows = [*study.levels.values(), *study.environments.values(), {n: one.initial for n, one in study.states.items()}]
    reaching = {*study.arguments, *(term.name for row in rows for key, term in row.items() if key in study.arguments)}
    ranges = {}
    for name in [
        name for name in (*inputs.fixed, *inputs.uncertain) if name in reaching - study.fixed_texts - set(study.texts)
    ]:
        low, high = inputs.extent(Term(name))
        if name in inputs.fixed:
            values = [low, high, *(float(case.fixed[name].value) for case in cases)]
            if (min(values), max(values)) != (low, high):
                ranges[name] = min(values), max(values)
        elif any(np.ptp([low, high, *case.marginal(name, _SPANNED)]) > high - low for case in cases):
            values = [low, high, *(end for case in cases for end in case.extent(Term(name)))]
            ranges[name] = min(values), max(values)
    return _with_ranges(inputs, ranges)


def _with_ranges(inputs: Inputs, ranges: Mapping[str, Sequence[float]]) -> Inputs:
    fixed, laws = dict(inputs.fixed), dict(inputs.uncertain)
    for name, (low, high) in ranges.items():
        if name in fixed:
            fixed[name] = replace(fixed[name], range=(low, high), whole=False)
        else:
            laws[name] = replace(laws[name], range=(low, high))
    return replace(inputs, fixed=fixed, uncertain=laws)
