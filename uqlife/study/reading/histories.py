"""Reads ``[model] time``: each history that the model gives becomes a state, which is followed without a rate."""

from collections.abc import Collection
from dataclasses import replace

from uqlife.errors import InputError, suggest
from uqlife.study import schema
from uqlife.study.definition import CumulativeDamage, Definition, Limit, State
from uqlife.study.history import AsSimulated
from uqlife.study.inputs import Term
from uqlife.study.reading.problems import join
from uqlife.study.reading.scope import Scope
from uqlife.units import conversion


def read_histories(scope: Scope, model: schema.ModelTable | None, states: Collection[str]) -> dict[str, State]:
    """Take the time and the histories out of the model's outputs. ``states`` are those that the study declares."""
    interface, found = scope.interface, {}
    if model is None or model.time is None:
        return {}
    with scope.problems.at("model.time"):
        if interface.outputs is not None and model.time not in interface.outputs:
            raise InputError(f"{model.time!r} is not an output; {suggest(model.time, interface.outputs)}")
        to_hours, _ = conversion(scope.units.get(model.time), "h")
        for name in set(states) & {*interface.arguments, *(interface.histories or ())}:
            scope.problems.add(
                join("states", name),
                "a model that marches in time follows its own wear, so it takes no state, and a history needs none",
            )
        for name in [name for name in interface.histories or () if name not in (*scope.declared, *states)]:
            found[name] = State(Term(), Term(), history=AsSimulated(name, model.time, to_hours))
            scope.states.append(name)
            scope.units.setdefault(name, None)
        if interface.histories is not None and interface.outputs is not None:
            others = {name: unit for name, unit in interface.outputs.items() if name not in (model.time, *found)}
            scope.interface = replace(interface, outputs=others)
    scope.histories = list(found)
    return found


def check_histories(scope: Scope, study: Definition) -> None:
    """A history has no value but along a unit's life, so only a limit or a measurement can name it."""
    named = {join("states", key): (state.rate, state.per_cycle) for key, state in study.states.items()}
    for key, failure in study.failures.items():
        terms = (failure.limit, Term()) if isinstance(failure, Limit) else (failure.life, failure.censored or Term())
        named[join("failures", key)] = terms
        if isinstance(failure, Limit) and failure.quantity in study.histories and failure.limit.name in study.states:
            scope.problems.add(join("failures", key), "a history's limit must not wear too; let the model give the gap")
        elif isinstance(failure, CumulativeDamage) and failure.life.name in study.histories:
            scope.problems.add(
                join("failures", key), f"{failure.life.name!r} is a history; give 'quantity' and a limit"
            )
    for key, terms in named.items():
        for name in {term.name for term in terms} & set(study.histories):
            if not any(f": {key}: " in line for line in scope.problems.found):
                scope.problems.add(key, f"{name!r} is a history, which can only be the 'quantity' of a failure")
