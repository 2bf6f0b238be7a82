"""Identifies a function that was handed over as an object, by its code and everything that code refers to."""

import functools
import sys
import sysconfig
import uuid
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import joblib

from uqlife.simulators.model import digest
from uqlife.simulators.source import local_sources

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def fingerprint(function: Any) -> str:
    """Return a hash of ``function``. If some part cannot be hashed the result is random, so that no run is reused."""
    return digest(_describe(function, set()))


def _describe(thing: Any, seen: set[int]) -> Any:
    if isinstance(thing, FunctionType | ModuleType | type):
        module = thing if isinstance(thing, ModuleType) else sys.modules.get(thing.__module__ or "")
        if (_is_installed(module) and not hasattr(thing, "__wrapped__")) or id(thing) in seen:
            return [getattr(module, "__name__", ""), thing.__name__]
        seen.add(id(thing))
    return _describe_parts(thing, seen)


def _describe_parts(thing: Any, seen: set[int]) -> Any:
    def each(*parts: Any) -> list[Any]:
        return [_describe(part, seen) for part in parts]

    match thing:
        case None | bool() | int() | float() | complex() | str() | bytes():
            return repr(thing)
        case list() | tuple():
            return each(*thing)
        case dict():
            return each(*thing.items())
        case set() | frozenset():
            return sorted(map(repr, thing))
        case CodeType():
            return each(thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames)
        case FunctionType():
            used = {name: thing.__globals__[name] for name in _names(thing.__code__) if name in thing.__globals__}
            cells = [cell.cell_contents for cell in thing.__closure__ or ()]
            return each(thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, used)
        case MethodType():
            return each(thing.__func__, thing.__self__)
        case functools.partial():
            return each(thing.func, thing.args, thing.keywords)
        case property():
            return each(thing.fget)
        case ModuleType() if thing.__file__:
            file = Path(thing.__file__)
            values = {key: value for key, value in vars(thing).items() if not key.startswith("__")}
            return [[text for _, text in local_sources(file, file.stem, file.parent).values()], each(values)]
        case type():
            skipped = ("__dict__", "__weakref__", "__slotnames__")
            members = {key: value for key, value in vars(thing).items() if key not in skipped}
            return each(thing.__bases__, {key: v for key, v in members.items() if callable(v) or key[:1] != "_"})
    if hasattr(thing, "__wrapped__"):
        return each(thing.__wrapped__)
    try:
        return [each(type(thing)), joblib.hash(thing)]
    except Exception:  # noqa: BLE001  any object may refuse to be pickled, in any way
        return uuid.uuid4().hex


def _names(code: CodeType) -> list[str]:
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return sorted({*code.co_names, *inner})


def _is_installed(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return False
    return (getattr(module, "__file__", None) or _INSTALLED[0]).startswith(_INSTALLED)
