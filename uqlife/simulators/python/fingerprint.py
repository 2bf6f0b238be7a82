"""Identifies a function that was handed over as an object, by its code and everything that code refers to."""

import ast
import functools
import hashlib
import linecache
import sys
import sysconfig
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import joblib
import numpy as np

from uqlife.simulators.identity import digest, module_syntax, syntax
from uqlife.simulators.python.loader import local_sources

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def fingerprint(function: Any) -> str:
    """Return a hash of ``function``. If some part cannot be hashed the result is random, so that no run is reused."""
    return digest(_BySyntax().describe(function))


def format_1_fingerprint(function: Any) -> str:
    """Return the hash under which a run store of format 1 holds the function's runs."""
    return digest(_ByBytecode().describe(function))


class _ByBytecode:
    """Follows a function's references. Stores of format 1 depend on each detail, so override; do not edit."""

    def __init__(self) -> None:
        self._seen: set[int] = set()

    def describe(self, thing: Any) -> Any:
        if isinstance(thing, FunctionType | ModuleType | type):
            module = thing if isinstance(thing, ModuleType) else sys.modules.get(thing.__module__ or "")
            if (_is_installed(module) and not hasattr(thing, "__wrapped__")) or id(thing) in self._seen:
                return [getattr(module, "__name__", ""), thing.__name__]
            self._seen.add(id(thing))
        return self._parts(thing)

    def _each(self, *parts: Any) -> list[Any]:
        return [self.describe(part) for part in parts]

    def _source(self, text: bytes) -> Any:
        return text

    def _parts(self, thing: Any) -> Any:
        each = self._each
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
                sources = [self._source(text) for _, text in local_sources(file, file.stem, file.parent).values()]
                return [sources, each({key: value for key, value in vars(thing).items() if not key.startswith("__")})]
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


class _BySyntax(_ByBytecode):
    """Takes syntax trees wherever there is source, since bytecode and pickles differ between Python's releases."""

    def _source(self, text: bytes) -> Any:
        return module_syntax(text)

    def _parts(self, thing: Any) -> Any:
        if isinstance(thing, CodeType) and (definition := _definition(thing)):
            return syntax(definition)
        if type(thing) is np.ndarray and not thing.dtype.hasobject:
            return [thing.dtype.descr, thing.shape, hashlib.sha256(thing.tobytes()).hexdigest()]
        return super()._parts(thing)


def _definition(code: CodeType) -> ast.AST | None:
    """Return the ``def`` or ``lambda`` from which ``code`` was compiled, if its source is at hand and unedited."""
    tree, compiled = _parsed("".join(linecache.getlines(code.co_filename)))
    if code not in compiled:
        return None

    def holds_the_code(node: ast.AST) -> bool:
        if isinstance(node, ast.FunctionDef):
            first_line = min([node.lineno, *(decorator.lineno for decorator in node.decorator_list)])
            return (node.name, first_line) == (code.co_name, code.co_firstlineno)
        if not isinstance(node, ast.Lambda) or ("<lambda>", node.lineno) != (code.co_name, code.co_firstlineno):
            return False
        # Several lambdas can share a line. Each has an instruction that spans its own body.
        body = node.body
        return (body.lineno, body.end_lineno, body.col_offset, body.end_col_offset) in code.co_positions()

    found = [node for node in ast.walk(tree) if holds_the_code(node)]
    return found[0] if len(found) == 1 else None


@functools.lru_cache(maxsize=16)
def _parsed(source: str) -> tuple[ast.Module, set[CodeType]]:
    """Return a file's tree, and all its code as compiled whole, or by the statement as a notebook does."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
            parts = [tree, *(ast.Module([statement], []) for statement in tree.body)]
            compiled = [compile(part, "", "exec", dont_inherit=True) for part in parts]
    except (SyntaxError, ValueError):
        return ast.Module([], []), set()
    return tree, {inner for code in compiled for inner in _nested(code)}


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _names(code: CodeType) -> list[str]:
    return sorted({name for inner in _nested(code) for name in inner.co_names})


def _is_installed(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return False
    return (getattr(module, "__file__", None) or _INSTALLED[0]).startswith(_INSTALLED)
