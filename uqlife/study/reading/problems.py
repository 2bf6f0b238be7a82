"""Collects every mistake in a study, so that they can all be reported at once."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from uqlife.errors import ALIKE, Caveat, InputError, nearest, suggest

_Table = TypeVar("_Table", bound=BaseModel)
_SHOWN = 50  # mistakes: a screenful


def join(*parts: str | int) -> str:
    """Return a key such as ``tests[1].noise``; entries of a list count from 1, as a reader would count them."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts if part != "").lstrip(".")


class Problems:
    def __init__(self, source: str) -> None:
        self.source = source
        self.found: list[str] = []
        self.caveats: list[Caveat] = []

    def add(self, key: str, message: str) -> None:
        line = f"{self.source}: {key}: {message}"
        if line not in self.found:
            self.found.append(line)

    def warn(self, code: str, message: str) -> None:
        self.caveats.append(Caveat(code, message))

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        """Record an input error under ``key``, and carry on after the block."""
        try:
            yield
        except InputError as error:
            self.add(key, str(error))

    def parse(self, schema: type[_Table], raw: object, key: str, *, partial: bool = False) -> _Table | None:
        """Validate one table. With ``partial``, keys in error fall back to their defaults so that checking goes on."""
        if not isinstance(raw, Mapping):
            self.add(key, f"needs a table of keys and values; got {raw!r}")
            return None
        table = self._known_keys(raw, list(schema.model_fields), key)
        try:
            return schema.model_validate(table)
        except ValidationError as invalid:
            errors = invalid.errors()
        for error in errors:
            # For a key that takes several types, pydantic reports each; the tags that name them are no part of the key.
            place = [
                part
                for part in error["loc"]
                if part not in ("str", "[key]") and not re.match(r"(list|dict)\[", str(part))
            ]
            if (
                error is errors[0]
                or len(place) == len(error["loc"])
                or not self.found[-1].startswith(f"{self.source}: {join(key, place[0])}")
            ):
                self.add(join(key, *place), _explain(error))
        wrong = {error["loc"][0] for error in errors if error["loc"]}
        if not partial or not wrong or any(schema.model_fields[str(name)].is_required() for name in wrong):
            return None
        return self.parse(schema, {name: value for name, value in table.items() if name not in wrong}, key)

    def _known_keys(self, raw: Mapping[str, Any], known: list[str], key: str) -> dict[str, Any]:
        table = {name: value for name, value in raw.items() if name in known}
        for name in [str(name) for name in raw if name not in known]:
            self.add(join(key, name), f"unknown key; {suggest(name, known)}")
            # Reading it as the key it resembles keeps that key from also being reported as missing.
            if meant := nearest(name, known, cutoff=ALIKE):
                table.setdefault(meant, raw.get(name))
        return table

    def raise_any(self) -> None:
        if len(self.found) > _SHOWN:
            raise InputError("\n".join([*self.found[:_SHOWN], f"... and {len(self.found) - _SHOWN} more"]))
        if self.found:
            raise InputError("\n".join(self.found))


def _explain(error: Any) -> str:
    if error["type"] == "missing":
        return "is required"
    if error["type"] == "extra_forbidden":
        return "unknown key"
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    wanted = error["msg"].replace("Input should", "should").replace("a valid dictionary", "a table")
    return f"{wanted[0].lower()}{wanted[1:]}; got {error['input']!r:.80}"
