"""Reads a command's outputs from the files that it left: JSON, tables, or any text by regular expression."""

import json
import re
from pathlib import Path
from typing import Any

from uqlife.errors import InputError
from uqlife.files import decode, read_bytes
from uqlife.simulators.model import Failed
from uqlife.study.cells import MAX_MEGABYTES
from uqlife.study.schema import Reading
from uqlife.study.table import Table

_STRING_OR_D_EXPONENT = re.compile(r'("(?:[^"\\]|\\.)*")|(?<=[\d.])[dD](?=[-+]?\d)')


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


def check_reading(reading: Reading) -> None:
    if sum(way is not None for way in (reading.key, reading.regex, reading.column)) > 1:
        raise InputError("takes only one of 'key', 'regex' and 'column'")
    if reading.column is not None and reading.file is None:
        raise InputError("needs the 'file' that holds the column")
    try:
        groups = 1 if reading.regex is None else re.compile(reading.regex).groups
    except re.error as error:
        raise InputError(f"is not a regular expression: {error}") from None
    if groups != 1:
        raise InputError(r"needs exactly one group in brackets, around the number, as in 'RATE *= *(\S+)'")


def read_output(name: str, reading: Reading, unit: str | None, folder: Path, results: str, log: str) -> Any:
    """Return one output. Unless the reading names a file, JSON comes from ``results`` and a pattern from ``log``."""
    file = folder / (reading.file or (log if reading.regex else results))
    text = read_text(file) if reading.column is None or not file.is_file() else ""
    values: Any
    if reading.regex is not None:
        values, usual = [_number(found, name) for found in re.findall(reading.regex, text, re.MULTILINE)], "last"
        if not values:
            raise Failed(f"nothing in {file.name} matches the pattern for {name!r}")
    elif reading.column is not None:
        try:
            table = Table.read(file, [reading.column], ".")
            values, usual = table.numbers(table.require(reading.column), unit).tolist(), "all"
        except InputError as error:
            raise Failed(str(error).replace(str(file), file.name)) from None
    else:
        values, usual = _from_json(text, file.name, reading.key or name), "all"
        values = [_number(value, name) for value in values] if isinstance(values, list) else [_number(values, name)]
    pick = reading.pick or usual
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
