"""Turns cells into numbers: a column at once where they are plain, and one by one where they are not."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from uqlife.arrays import Array, Index
from uqlife.errors import InputError
from uqlife.numbers import decimal_mark, split_number
from uqlife.tables.cells import STORED, Grid, holds_only, is_empty

_PLAIN = re.compile(r"[-+]?(?:[0-9]+|0?\.[0-9]+|[0-9]+\.(?:[0-9]{0,2}|[0-9]{4,}))(?:[eE][-+]?[0-9]{1,2})?")
# Searched for a number that shows the decimal mark; more would slow a large file.
_ROWS_FOR_MARKS, _CELLS_FOR_MARKS = 5000, 50_000
_BLOCK = 8192  # cells that are converted together, and one by one if any of them is odd


class BadCell(Exception):
    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


@dataclass(frozen=True)
class Numbers:
    values: Array  # NaN for an empty cell
    units: dict[str, list[int]]  # the rows whose cells give a unit of their own


class NumberReader:
    def __init__(self, grid: Grid, decimal: str | None) -> None:
        self._grid, self._stated = grid, decimal
        self._plain_columns: dict[int, Array] = {}

    def read(self, column: int, rows: Index, missing: tuple[str, ...] = (), *, lenient: bool = False) -> Numbers:
        """Read some rows. A cell that starts with a ``missing`` word is empty, and if ``lenient`` so is any text."""
        if column in self._grid.arrays:
            return Numbers(self._grid.arrays[column][rows], {})
        if column not in self._plain_columns:
            every = self._grid.cells[:, column]
            blocks = [
                self._plain(every[start : start + _BLOCK].tolist(), column) for start in range(0, len(every), _BLOCK)
            ]
            self._plain_columns[column] = np.concatenate(blocks)
        numbers = Numbers(self._plain_columns[column][rows], {})
        unread = np.flatnonzero(~np.isfinite(numbers.values))
        for start in range(0, len(unread), _BLOCK):
            odd = unread[start : start + _BLOCK]
            cells = self._grid.cells[:, column][rows[odd]].tolist()
            if alike := self._in_one_unit(cells, column):
                numbers.values[odd] = alike[0]
                numbers.units.setdefault(alike[1], []).extend(odd.tolist())
                continue
            known: dict[str, tuple[float, str]] = {}
            for row, cell in zip(odd.tolist(), cells, strict=True):
                try:
                    if cell not in known:
                        skipped = cell.casefold().startswith(missing) or (lenient and cell[:1].isalpha())
                        known[cell] = (np.nan, "") if skipped else self.number(cell, column)
                except InputError as error:
                    if not lenient:
                        raise BadCell(row, str(error)) from None
                    known[cell] = np.nan, ""
                numbers.values[row], unit = known[cell]
                if unit:
                    numbers.units.setdefault(unit, []).append(row)
        return numbers

    def number(self, cell: str, column: int) -> tuple[float, str]:
        """Return the number in a cell, and what follows it."""
        if _PLAIN.fullmatch(cell):
            return float(cell), ""
        if is_empty(cell):
            return np.nan, ""
        decimal, doubtful = self._conventions[column]
        return split_number(cell, decimal, doubtful=doubtful)

    def _in_one_unit(self, cells: list[str], column: int) -> tuple[Array, str] | None:
        """Return the numbers and the unit of cells such as "1.5 h", if all are plain and end alike."""
        unit = cells[0].partition(" ")[2]
        if not unit[:1].isalpha() or not all(cell.endswith(f" {unit}") for cell in cells):
            return None
        values = self._plain([cell[: -len(unit) - 1] for cell in cells], column)
        return (values, unit) if np.isfinite(values).all() else None

    def _plain(self, texts: list[str], column: int) -> Array:
        """Return the numbers that need no thought, and NaN for the rest."""
        decimal, doubtful = self._conventions[column]
        mark = decimal or ("" if "." in doubtful else ".")
        allowed = f"0123456789+-eEdD{mark}"
        values = _floats(texts, allowed)
        if values is None:
            plain = np.array([bool(text.strip("+-.,eEdD")) and not text.strip(allowed) for text in texts])
            some = _floats(list(compress(texts, plain)), allowed)
            values = np.full(len(texts), np.nan)
            values[plain] = np.nan if some is None else some
        return values

    @cached_property
    def _conventions(self) -> list[tuple[str | None, str]]:
        """For each column: the decimal mark, if that is known, and the marks that might otherwise group thousands."""
        width = len(self._grid.header)
        sample = self._grid.cells[: max(2, min(_ROWS_FOR_MARKS, _CELLS_FOR_MARKS // width))]
        own = [_proven_marks(cells) for cells in sample.T.tolist()]
        everywhere = set().union(*own)
        return [
            (
                self._stated or (next(iter(marks)) if len(marks) == 1 else None),
                # Semicolons are what a spreadsheet writes where a point groups thousands.
                ",." if self._grid.delimiter == ";" or "," in marks else ",",
            )
            for marks in (marks or everywhere for marks in own)
        ]


def _floats(texts: list[str], allowed: str) -> Array | None:
    """Return the numbers, if every text is one and holds only the ``allowed`` characters."""
    joined = "|".join(texts)
    if not holds_only(joined, f"{allowed}|"):
        return None
    respelt = joined.replace(",", ".").replace("D", "e").replace("d", "e")
    try:
        return np.array(texts if respelt == joined else respelt.split("|"), dtype=float).reshape(len(texts))
    except ValueError:
        return None


def _proven_marks(cells: Iterable[str]) -> set[str]:
    marks: set[str | None] = set()
    for cell in set(cells):
        points, commas = cell.count("."), cell.count(",")
        adds_nothing = points + commas == 0 or (points + commas == 1 and ("." if points else ",") in marks)
        if not adds_nothing and not cell.endswith(STORED):
            marks.add(decimal_mark(cell))
    return {mark for mark in marks if mark}
