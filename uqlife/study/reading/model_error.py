"""Reads ``[model_error]``: which quantities' rates may drift from the model's, alone or together."""

from dataclasses import replace

from uqlife.errors import InputError, suggest
from uqlife.study import schema
from uqlife.study.definition import Definition
from uqlife.study.model_error import Drift


def with_model_error(study: Definition, table: schema.ModelErrorTable) -> Definition:
    if not study.wearing:
        raise InputError(
            "is a drift of the wear rate, so it needs [states], a history or a life that the model gives; for the "
            "error of an output that does not wear, use [discrepancy]"
        )
    for name in table.states or ():
        if name not in study.declared_states:
            raise InputError(f"states: {name!r} is not a state; {suggest(name, study.declared_states)}")
    stated = table.model_fields_set
    floor = table.floor if "floor" in stated else min(table.floor, table.size)
    size = table.size if "size" in stated else max(table.size, floor)
    if floor > size:
        raise InputError(f"floor ({floor:g}) must not exceed size ({size:g})")
    wearing = [name for name in study.wearing if table.states is None or name in table.states or name in study.damages]
    # States that act on the rates are one mechanism, and have one walk. Any other has its own.
    coupled = tuple(name for name in wearing if name in study.fed_back)
    groups = [*filter(None, [coupled]), *((name,) for name in wearing if name not in coupled)]
    drifts = tuple(Drift(group, len(study.units_showing(group))) for group in groups)
    laws = {name: law for drift in drifts for name, law in drift.inputs(size, floor).items()}
    return replace(study, inputs=study.inputs.with_laws(laws), drifts=drifts)
