"""Reads a command's outputs from the files that it left: JSON, tables, or any text by regular expression."""

import json
import re
from pathlib import Path
from typing import Any, Literal

from pydantic import ConfigDict

from uqlife.errors import InputError
from uqlife.files import decode, read_bytes
from uqlife.simulators.base import Failed
from uqlife.study.fields import Section
from uqlife.tables.cells import MAX_MEGABYTES
from uqlife.tables.table import Table

_STRING_OR_D_EXPONENT = re.compile(r'("(?:[^"\\]|\\.)*")|(?<=[\d.])[dD](?=[-+]?\d)')


class OutputSource(Section):
    """Where one output of a command is found."""

    model_config = ConfigDict(extra="forbid")
    file: str | None = None
    key: str | None = None
    regex: str | None = None
    column: str | None = None
    pick: Literal["first", "last", "all"] | None = None


def fortran_number(text: str) -> float:
    """Read 1.5D-3, and 1.5-103, which is how Fortran writes an exponent of three digits."""
    if "_" in text:
        raise ValueError(text)
    return float(re.sub(r"(?<=[\d.])(?:[dD]|(?=[-+]\d{3}$))", "e", text.strip()))


def read_text(file: Path) -> str:
    if not file.is_file():
        raise Failed(f"it wrote no {file.name}")
    try:
        text = decode(read_bytes(file, MAX_MEGABYTES), Path(file.name))
    except InputError as error:
        raise Failed(str(error)) from None
    if not text.strip():
        raise Failed(f"{file.name} is empty")
    return text


def check_source(source: OutputSource) -> None:
    if sum(way is not None for way in (source.key, source.regex, source.column)) > 1:
        raise InputError("takes only one of 'key', 'regex' and 'column'")
    if source.column is not None and source.file is None:
        raise InputError("needs the 'file' that holds the column")
    try:
        groups = 1 if source.regex is None else re.compile(source.regex).groups
    except re.error as error:
        raise InputError(f"is not a regular expression: {error}") from None
    if groups != 1:
        raise InputError(r"needs exactly one group in brackets, around the number, as in 'RATE *= *(\S+)'")


def read_output(name: str, source: OutputSource, unit: str | None, folder: Path, results: str, log: str) -> Any:
    """Return one output. Unless the source names a file, JSON comes from ``results`` and a pattern from ``log``."""
    file = folder / (source.file or (log if source.regex else results))
    text = read_text(file) if source.column is None or not file.is_file() else ""
    values: Any
    if source.regex is not None:
        values, usual = [_number(found, name) for found in re.findall(source.regex, text, re.MULTILINE)], "last"
        if not values:
            raise Failed(f"nothing in {file.name} matches the pattern for {name!r}")
    elif source.column is not None:
        try:
            table = Table.read(file, [source.column], ".")
            values, usual = table.numbers(table.require(source.column), unit).tolist(), "all"
        except InputError as error:
            raise Failed(str(error).replace(str(file), file.name)) from None
    else:
        values, usual = _from_json(text, file.name, source.key or name), "all"
        values = [_number(value, name) for value in values] if isinstance(values, list) else [_number(values, name)]
    pick = source.pick or usual
    return values if pick == "all" or not values else values[0 if pick == "first" else -1]


def _number(value: Any, name: str) -> Any:
    try:
        return fortran_number(value) if isinstance(value, str) else value
    except ValueError:
        raise Failed(f"output {name!r} is not a number: {value!r:.40}") from None


def _from_json(text: str, file: str, key: str) -> Any:
    try:
        found = json.loads(_STRING_OR_D_EXPONENT.sub(lambda match: match[1] or "e", text))
    except (ValueError, RecursionError):
        raise Failed(f"{file} is not valid JSON") from None
    try:
        for part in [key] if isinstance(found, dict) and key in found else key.split("."):
            found = found[int(part) if isinstance(found, list) else part]
    except (KeyError, IndexError, TypeError, ValueError):
        raise Failed(f"{file} has no {key!r}") from None
    return found
