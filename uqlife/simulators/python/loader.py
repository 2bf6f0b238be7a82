"""Loads a Python model from the very text that identifies its runs, so that an edit can never go unseen.

An ordinary import would not do: it reuses modules already loaded, and trusts a cached ``.pyc`` whose source was
edited within the same second.
"""

import ast
import importlib.abc
import importlib.machinery
import importlib.util
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

_SWAPPING = threading.RLock()


def reached_by_path(sources: dict[str, tuple[Path, bytes]], root: Path) -> list[str]:
    """Return the files near ``root`` that these sources may import, if they extend ``sys.path``."""
    if not any(b"sys.path" in text for _, text in sources.values()):
        return []
    names = {name for _, text in sources.values() for name in _imports(text, "") if "." not in name} - {
        *sources,
        *sys.stdlib_module_names,
    }
    places = [
        f"{place}{name}{ending}"
        for name in sorted(names)
        for place in ("*/", "*/*/", "../", "../*/")
        for ending in (".py", "/__init__.py")
    ]
    files = [file for place in places for file in sorted(root.glob(place))]
    return [str(found) for file in files for found, _ in local_sources(file, file.stem, file.parent).values()]


def local_sources(file: Path, name: str, root: Path) -> dict[str, tuple[Path, bytes]]:
    """Return ``file``, as module ``name``, and every module under ``root`` that it imports, however indirectly."""
    found: dict[str, tuple[Path, bytes]] = {}
    waiting = [(name, file)]
    while waiting:
        name, file = waiting.pop()
        if name in found:
            continue
        found[name] = file, file.read_bytes()
        package = name if file.name == "__init__.py" else name.rpartition(".")[0]
        for imported in _imports(found[name][1], package) if file.suffix == ".py" else ():
            base = root.joinpath(*imported.split("."))
            suffixes = [*importlib.machinery.EXTENSION_SUFFIXES, ".py"]
            candidates = [base / "__init__.py", *(base.with_name(base.name + suffix) for suffix in suffixes)]
            waiting += [(imported, path) for path in candidates if path.is_file()][:1]
    return found


def _imports(source: bytes, package: str) -> Iterator[str]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return  # running the file will report it
    for node in ast.walk(tree):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parents = package.split(".")[: package.count(".") + 2 - node.level] if node.level else []
            names = [".".join(filter(None, [*parents, node.module, alias.name])) for alias in node.names]
        for name in names:
            parts = name.split(".")
            yield from (".".join(parts[:depth]) for depth in range(1, len(parts) + 1))


class SourceFunction(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """A function in a user's file. Its modules are in ``sys.modules`` only while it is in use."""

    def __init__(self, file: Path, function: str) -> None:
        self._folder, self._function = file.parent, function
        self._main = "_uqlife_model"
        self.sources = local_sources(file, self._main, file.parent)
        self._modules: dict[str, ModuleType] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_modules": {}}

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        if fullname not in self.sources or self.sources[fullname][0].suffix != ".py":
            return None
        file = self.sources[fullname][0]
        inside = [str(file.parent)] if file.name == "__init__.py" else None
        return importlib.util.spec_from_file_location(fullname, file, loader=self, submodule_search_locations=inside)

    def exec_module(self, module: ModuleType) -> None:
        file, source = self.sources[module.__name__]
        exec(compile(source, str(file), "exec", dont_inherit=True), module.__dict__)

    @contextmanager
    def loaded(self) -> Iterator[Any]:
        """Yield the function, or None if the file has none of that name."""
        # A package without __init__.py has no source, but must be swapped with the modules in it.
        names = {*self.sources, *(name.partition(".")[0] for name in self.sources)}
        with _SWAPPING:
            others = {name: sys.modules.pop(name) for name in names if name in sys.modules}
            sys.modules.update(self._modules)
            sys.meta_path.insert(0, self)
            sys.path.append(str(self._folder))
            try:
                yield getattr(importlib.import_module(self._main), self._function, None)
            finally:
                sys.path.remove(str(self._folder))
                sys.meta_path.remove(self)
                self._modules = {name: sys.modules.pop(name) for name in names if name in sys.modules}
                sys.modules.update(others)
