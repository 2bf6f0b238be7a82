"""What a Python model takes and gives: from its signature, and from its declaration if it has one."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from uqlife.errors import InputError, suggest
from uqlife.physics.declaration import DeclaredModel, Parameter
from uqlife.study.definition import Argument, Interface
from uqlife.units import check_unit, parse_quantity


def declared_arguments(model: DeclaredModel) -> dict[str, Argument]:
    return {
        name: Argument(one.default is None, one.unit, _default(one), one.valid, tuple(one.choices))
        for name, one in model.parameters.items()
    }


def _default(parameter: Parameter) -> float | str | None:
    return (
        parameter.default
        if parameter.default is None or isinstance(parameter.default, str)
        else float(parameter.default)
    )


def interface_of(model: Callable[..., Any]) -> Interface:
    function = model.function if isinstance(model, DeclaredModel) else model
    try:
        signature = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError) as error:
        raise InputError(f"needs a function whose arguments have names: {error}") from None
    if any(one.kind is one.POSITIONAL_ONLY for one in signature):
        raise InputError("the function must take its arguments by keyword")
    named = [one for one in signature if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)]
    arguments = {one.name: Argument(required=one.default is one.empty) for one in named}
    takes_any = any(one.kind is one.VAR_KEYWORD for one in signature)
    if not isinstance(model, DeclaredModel):
        return Interface(arguments, takes_any=takes_any)
    _check_declaration(model, None if takes_any else arguments)
    return Interface(
        arguments | declared_arguments(model),
        dict(model.outputs) or None,
        takes_any=takes_any and not model.parameters,
        strict=bool(model.parameters),
    )


def _check_declaration(model: DeclaredModel, taken: Collection[str] | None) -> None:
    if not isinstance(model.parameters, Mapping) or not isinstance(model.outputs, Mapping):
        raise InputError('a declaration takes its parameters and outputs by name, as in outputs={"rate": "um/khr"}')
    for name, parameter in model.parameters.items():
        try:
            if taken is not None and name not in taken:
                raise InputError(f"the function does not take it; {suggest(name, taken)}")
            _check_parameter(parameter)
        except InputError as error:
            raise InputError(f"parameter {name!r}: {error}") from None
    for name, unit in model.outputs.items():
        try:
            check_unit(str(unit))
        except InputError as error:
            raise InputError(f"output {name!r}: {error}") from None


def _check_parameter(parameter: Any) -> None:
    if not isinstance(parameter, Parameter):
        raise InputError(f'needs a uqlife.Parameter, such as Parameter(300, "V"); got {parameter!r}')
    default, valid = parameter.default, parameter.valid
    if parameter.choices or isinstance(default, str):
        if parameter.unit is not None or valid is not None:
            raise InputError("is text, which takes no unit and no range; give a number and its unit apart")
        if isinstance(parameter.choices, str) or (parameter.choices and default not in (None, *parameter.choices)):
            raise InputError(f"needs a list of choices that holds its default, {default!r}")
        return
    if parameter.unit is not None:
        check_unit(str(parameter.unit))
    if default is not None:
        parse_quantity(default)
    if valid is None:
        return
    if np.shape(valid) != (2,) or np.asarray(valid).dtype.kind not in "iuf" or not valid[0] < valid[1]:
        raise InputError(f"'valid' needs two numbers, the lower first; got {valid!r}")
    if default is not None and not valid[0] <= default <= valid[1]:
        raise InputError(f"its default, {default:g}, lies outside its range of validity")
