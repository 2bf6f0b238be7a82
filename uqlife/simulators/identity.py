"""What tells one model from another, so that a run is neither repeated nor taken for another model's.

An identity must come out the same on every machine, with every Python and in every later release. So it holds no
bytecode, path or address, and no digit that rounding could change.
"""

import ast
import glob
import hashlib
import json
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from uqlife.errors import InputError, RunError

_DIGITS = 12  # of a computed factor; the last two or three of a float differ between libraries


def digest(*parts: Any) -> str:
    """Return a stable hash of JSON values, bytes and arrays."""

    def hashed(part: Any) -> str:
        raw = part if isinstance(part, bytes) else np.ascontiguousarray(part, dtype=float).tobytes()
        return hashlib.sha256(raw).hexdigest()

    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=hashed).encode()).hexdigest()[:32]


def significant(value: float) -> float:
    """Return a computed number without the digits that depend on how it was computed."""
    return float(f"{value:.{_DIGITS}g}")


def syntax(node: Any) -> Any:
    """Return a syntax tree as JSON values. Unlike `ast.dump`, it omits the empty fields that a new Python adds."""
    if isinstance(node, ast.Constant):
        return ["Constant", ascii(node.value)]
    if isinstance(node, ast.JoinedStr):  # some releases of Python leave empty pieces in an f-string
        return ["JoinedStr", [syntax(piece) for piece in node.values if getattr(piece, "value", None) != ""]]
    if isinstance(node, ast.AST):
        fields = {name: syntax(value) for name, value in ast.iter_fields(node) if value not in (None, [])}
        return [type(node).__name__, fields]
    return [syntax(item) for item in node] if isinstance(node, list) else node


def module_syntax(source: bytes) -> Any:
    """Return what a module does, without its comments and layout; its bytes if it is compiled, or not Python."""
    try:
        return syntax(ast.parse(source))
    except (SyntaxError, ValueError, RecursionError):
        return source.replace(b"\r\n", b"\n")


def package_digest(package: str) -> str:
    """Return a hash of all of a package's source, so that a cache of what it computes ends with any change to it."""
    folder = Path(next(iter(getattr(find_spec(package), "submodule_search_locations", ()))))  # without importing it
    return digest([file.read_bytes() for file in sorted(folder.rglob("*.py"))])


def matching(folder: Path, patterns: Iterable[str]) -> list[Path]:
    """Return the files and folders that these names or wildcards stand for."""
    found = []
    for pattern in patterns:
        matches = [pattern] if (folder / pattern).exists() else glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
        if not matches:
            raise InputError(f"{folder / pattern}: no such file")
        found += sorted((folder / match).absolute() for match in matches)
    return found


class Contents:
    """The files that these names or wildcards reach, as they were at the start. Results folders are left out."""

    def __init__(self, folder: Path, patterns: Iterable[str]) -> None:
        self._seen: dict[Path, tuple[tuple[int, int], str]] = {}
        self.hashes: list[tuple[str, str]] = []
        for match in matching(folder, patterns):
            for file in sorted(match.rglob("*")) if match.is_dir() else [match]:
                among_results = any(
                    (parent / "runs.sqlite").is_file()
                    for parent in file.parents
                    if parent not in (folder.absolute(), *folder.absolute().parents)
                )
                if file.is_file() and "__pycache__" not in file.parts and not among_results:
                    self._seen[file] = _stamp(file), _hash(file)
                    self.hashes.append((file.relative_to(match.parent).as_posix(), self._seen[file][1]))

    def check_unchanged(self) -> None:
        for file, (stamp, content) in self._seen.items():
            if not file.is_file() or (_stamp(file) != stamp and _hash(file) != content):
                raise RunError(f"{file} changed while runs were being made. Earlier runs are kept; repeat the command.")


def _stamp(file: Path) -> tuple[int, int]:
    status = file.stat()
    return status.st_size, status.st_mtime_ns


def _hash(file: Path) -> str:
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()
