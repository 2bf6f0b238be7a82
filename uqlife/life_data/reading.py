"""Reads life data: times to failure or suspension, from a file or from arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uqlife.arrays import Array
from uqlife.errors import Caveat, InputError
from uqlife.tables.cells import Cell, Grid, fold
from uqlife.tables.table import Table

_WORDS = {
    "failed": ("1", "f", "fail", "failed", "failure", "exact", "dead", "died", "broken", "true", "yes", "y"),
    "survived": ("0", "s", "c", "r", "censored", "right", "right censored", "suspended", "suspension", "survived",
                 "survivor", "running", "alive", "ok", "false", "no", "n", "runout", "run out", "unfailed"),
    "left": ("l", "left", "left censored"),
    "interval": ("i", "interval", "interval censored"),
}  # fmt: skip
_MEANING = {word: meaning for meaning, words in _WORDS.items() for word in words}
_YES_OR_NO = {"0", "1", "true", "false", "yes", "no", "y", "n"}


@dataclass(frozen=True)
class LifeData:
    """Each row's units failed after ``lower`` and by ``upper``: the two are equal for a failure that was seen,
    ``upper`` is infinite for a survivor, and ``lower`` is zero for a unit found failed at the first inspection."""

    lower: Array
    upper: Array
    count: Array

    @property
    def failures(self) -> float:
        return float(self.count[np.isfinite(self.upper)].sum())


def open_columns(
    file: str | Path | None, given: Mapping[str, Any], decimal: str | None
) -> tuple[Table, dict[str, int]]:
    """Return a table and the column of each role. With a file ``given`` holds headers, and otherwise the values.

    A role that is not given takes the column of its own name, if there is one.
    """
    named = {role: value for role, value in given.items() if value is not None}
    if decimal not in (None, ".", ","):
        raise InputError(f'the decimal mark must be "." or ","; got {decimal!r}')
    if file is not None:
        table = Table.read(Path(file), [named.get(role, role) for role in given], decimal)
        return table, table.match(given, named)
    columns = [np.ravel(values).tolist() for values in named.values()]
    if not columns or any(isinstance(values, str) for values in named.values()) or len(set(map(len, columns))) > 1:
        raise InputError(f"without a file, {', '.join(given)} take arrays of one length")

    def cell(value: Any) -> Cell:
        return "" if value is None else value if isinstance(value, str) else float(value)

    rows = [(line, [cell(value) for value in row]) for line, row in enumerate(zip(*columns, strict=True), 1)]
    return Table(Path("arrays"), Grid(list(named), rows, "")), {role: place for place, role in enumerate(named)}


def read_life_data(
    table: Table, found: dict[str, int], failed: Sequence[str]
) -> tuple[LifeData, str | None, list[Caveat]]:
    """Return the data, the unit of its times, and warnings. ``failed`` lists the events that mean failure."""
    if "time" not in found:
        spare = [column for column, header in enumerate(table.header) if header and column not in found.values()]
        found = {**found, "time": spare[0] if len(spare) == 1 else table.require("time")}
    unit = table.unit(found["time"])
    time = table.numbers(found["time"], unit) if "upper" in found else table.filled(found["time"], unit)
    count = table.filled(found["count"]) if "count" in found else np.ones(len(table))
    events = _events(table, found, failed)
    lower = np.where(events == "left", 0.0, np.nan_to_num(time, nan=0.0, posinf=np.inf))
    upper = np.where(events == "survived", np.inf, time)
    if "upper" in found:
        ends = table.numbers(found["upper"], unit, missing=("inf",))
        open_ended = np.where(events == "", np.inf, upper)
        upper = np.where(events == "survived", np.inf, np.where(np.isnan(ends), open_ended, ends))
    faults = (
        ("count", (count < 0) | (count != np.round(count)), "needs a whole number of units"),
        ("time", ~np.isfinite(lower) | (time < 0) | ~(upper > 0), "needs a time above zero"),
        ("upper", upper < lower, "an interval cannot end before it starts"),
        ("event", (events == "interval") & (upper == lower), "an interval needs its end, in an 'upper' column"),
    )
    for role, wrong, message in faults:
        if wrong.any():
            raise InputError(f"{table.where(int(wrong.argmax()), found[role])}: {message}")
    caveats = []
    if unused := table.other_headers(found.values()):
        assumed = "" if {"event", "upper"} & set(found) else ", so every row is taken as a failure"
        caveats.append(Caveat("unused_columns", f"No use is made of {', '.join(map(repr, unused))}{assumed}."))
    rows, place = np.unique(np.column_stack([lower, upper])[count > 0], axis=0, return_inverse=True)
    if not len(rows):
        raise InputError(f"{table.path}: every count is zero")
    return LifeData(rows[:, 0], rows[:, 1], np.bincount(place, count[count > 0]).astype(float)), unit, caveats


def _events(table: Table, found: Mapping[str, int], failed: Sequence[str]) -> Any:
    """Return each row's meaning; empty where its two times say it."""
    if "event" not in found:
        if failed:
            raise InputError(f"{table.path}: to say which events are failures, name the event column")
        return np.full(len(table), "" if "upper" in found else "failed")
    column = found["event"]

    def word(text: str) -> str:
        text = fold(text).replace("-", " ")
        return text.rstrip("0")[:-1] if text.rstrip("0").endswith((".", ",")) else text

    words = [word(text) for text in table.texts(column)]
    if "" in words:
        raise InputError(f"{table.where(words.index(''), column)}: needs an event, but is empty")
    if failed:
        if missing := [one for one in failed if word(one) not in words]:
            raise InputError(f"{table.path}: no event is {missing[0]!r}; found {', '.join(sorted(set(words))[:12])}")
        kept = np.array(
            [meaning if (meaning := _MEANING.get(text)) in ("left", "interval") else "survived" for text in words]
        )
        return np.where(np.isin(words, [word(one) for one in failed]) & (kept == "survived"), "failed", kept)
    header = fold(table.header[column])
    if set(words) <= _YES_OR_NO and any(
        stem in header for stem in ("cens", "susp", "surv", "alive", "pass", "ok", "run", "work", "intact")
    ):
        raise InputError(
            f"{table.path}: under {table.header[column]!r}, 1 may mean failed or not; say which is, with --failed"
        )
    for row, text in enumerate(words):
        if text not in _MEANING and not ("upper" in found and text.isdecimal()):
            raise InputError(
                f"{table.where(row, column)}: {text!r} is not an event. Use failed (1), censored (0), left or "
                "interval; or say which values are failures (--failed)"
            )
    return np.array([_MEANING.get(text, "") for text in words])
