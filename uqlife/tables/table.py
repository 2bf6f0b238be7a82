"""The one reader of users' tables: wear data, throttle profiles, finished runs and life data."""

import re
from collections.abc import Collection, Mapping
from functools import cached_property
from itertools import compress
from pathlib import Path

import numpy as np

from uqlife.arrays import Array, Mask
from uqlife.errors import Caveat, InputError, suggest
from uqlife.numbers import decimal_mark, split_number, starts_with_number
from uqlife.tables.cells import Cell, Grid, fold, read_grid, read_headless, split_header
from uqlife.units import check_unit, conversion, converts

_MISSING = {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"}
_PLAIN = re.compile(r"[-+]?(?:[0-9]+|0?\.[0-9]+|[0-9]+\.(?:[0-9]{0,2}|[0-9]{4,}))(?:[eE][-+]?[0-9]{1,2})?")
_ROWS_FOR_MARKS = 5000  # searched for a number that shows the decimal mark; more would slow a large file


class Table:
    """Columns found by name, with numbers converted to the unit asked for. Errors name the line and the column."""

    def __init__(self, path: Path, grid: Grid, decimal: str | None = None) -> None:
        self.path = path
        self.header = grid.header
        self.caveats: list[Caveat] = []
        self._delimiter, self._stated_decimal = grid.delimiter, decimal
        self._units = [split_header(header)[1] for header in grid.header]
        rows = grid.rows
        if all(re.fullmatch(r"[-+\d.,eE ]*", header) and header not in ("e", "E") for header in grid.header):
            raise InputError(f"{path}: its first row holds numbers, {', '.join(grid.header)}; add a header above it")
        if len(rows) > 1 and self._is_units_row(rows[0][1], rows[1][1]):
            for column, cell in enumerate(rows[0][1][: len(self.header)]):
                self._units[column] = self._units[column] or str(cell).strip("()[] ") or None
            rows = rows[1:]
        if not rows:
            raise InputError(f"{path}: no rows under the header {', '.join(self.header)}")
        self.lines = [number for number, _ in rows]
        self._rows = [self._fit(number, cells) for number, cells in rows]

    @classmethod
    def read(
        cls, path: Path, wanted: Collection[str], decimal: str | None = None, header: list[str] | None = None
    ) -> "Table":
        """Read a file. ``wanted`` names help to find its header; ``header`` stands in for one that it lacks."""
        return cls(path, read_headless(path, header) if header else read_grid(path, wanted), decimal)

    def __len__(self) -> int:
        return len(self._rows)

    def find(self, name: str) -> int | None:
        """Return the column with this header, or with this name before its unit."""
        names = [split_header(header)[0] for header in self.header]
        for exact in (True, False):
            found = [
                column
                for column, forms in enumerate(zip(self.header, names, strict=True))
                if (name in forms if exact else fold(name) in map(fold, forms))
            ]
            if len(found) > 1:
                raise InputError(f"{self.path}: columns {found[0] + 1} and {found[1] + 1} are both {name!r}")
            if found:
                return found[0]
        return None

    def require(self, name: str) -> int:
        column = self.find(name)
        if column is None:
            raise InputError(f"{self.path}: no column {name!r}; {suggest(name, filter(None, self.header))}")
        return column

    def match(self, names: Collection[str], headers: Mapping[str, str], taken: Collection[int] = ()) -> dict[str, int]:
        """Return the column of each name that has one not yet ``taken``. Those given ``headers`` must have one."""
        found = {name: self.require(header) for name, header in headers.items()}
        spelled = {split_header(header)[0] for header in self.header}
        # Exact spellings choose first, so that the column "A" is not also taken for the input "a".
        for name in sorted(names, key=lambda name: name not in spelled):
            if (
                name not in found
                and (column := self.find(name)) is not None
                and column not in (*found.values(), *taken)
            ):
                found[name] = column
        return found

    def other_headers(self, used: Collection[int]) -> list[str]:
        return [header for column, header in enumerate(self.header) if header and column not in used]

    def keep(self, rows: Mask) -> None:
        """Drop the other rows."""
        self.lines = list(compress(self.lines, rows))
        self._rows = list(compress(self._rows, rows))

    def where(self, row: int, column: int) -> str:
        return f"{self.path}, line {self.lines[row]}, column {self.header[column]!r}"

    def unit(self, column: int) -> str | None:
        """Return the unit that the file gives a column, if it is a known one."""
        written = self._units[column]
        return written if written and converts(written, written) else None

    def texts(self, column: int) -> list[str]:
        cells = [row[column] for row in self._rows]
        return [f"{cell:.15g}" if isinstance(cell, float) else " ".join(cell.split()) for cell in cells]

    def numbers(
        self, column: int, unit: str | None = None, *, spread: bool = False, missing: Collection[str] = ()
    ) -> Array:
        """Return a column in ``unit``, with NaN for empty cells and for those that start with a ``missing`` word."""
        written_in, skipped = self._unit(column, unit), tuple(missing)
        values = np.empty(len(self))
        for row, cells in enumerate(self._rows):
            if skipped and str(cells[column]).casefold().startswith(skipped):
                values[row] = np.nan
                continue
            try:
                value, own_unit = self._number(cells[column], column)
                if own_unit and unit is None:
                    raise InputError(f"{cells[column]!r} is not a plain number, and no unit is declared for it")
                scale, offset = conversion(check_unit(own_unit) if own_unit else written_in, unit)
            except InputError as error:
                raise InputError(f"{self.where(row, column)}: {error}") from None
            values[row] = value * scale + (0.0 if spread else offset)
        return values

    def filled(self, column: int, unit: str | None = None) -> Array:
        """Return a column in which every cell must hold a number."""
        values = self.numbers(column, unit)
        if np.isnan(values).any():
            raise InputError(f"{self.where(int(np.isnan(values).argmax()), column)}: needs a number, but is empty")
        return values

    def _unit(self, column: int, unit: str | None) -> str | None:
        written, header = self._units[column], self.header[column]
        if written not in (None, "", "-") and unit is None:
            message = f"{self.path}: column {header!r} is in {written}, but no unit is declared to convert it to"
            self.caveats.append(Caveat("unit_not_checked", f"{message}; its numbers are used as written."))
        suffix = re.split(r"[_\s]", header)[-1]
        if not written and unit and suffix != header and converts(suffix, unit) and conversion(suffix, unit)[0] != 1:
            raise InputError(
                f"{self.path}: column {header!r} may be in {suffix} or in {unit}; "
                f"put its unit in brackets, as in '{header} ({suffix})'"
            )
        return written or None

    def _number(self, cell: Cell, column: int) -> tuple[float, str]:
        if isinstance(cell, float) or _PLAIN.fullmatch(cell):
            return float(cell), ""
        if cell.casefold() in _MISSING:
            return np.nan, ""
        marks = self._marks[column] or set().union(*self._marks)
        decimal = self._stated_decimal or (next(iter(marks)) if len(marks) == 1 else None)
        # Semicolons are what a spreadsheet writes where a point groups thousands.
        return split_number(cell, decimal, doubtful=",." if self._delimiter == ";" or "," in marks else ",")

    @cached_property
    def _marks(self) -> list[set[str]]:
        """The decimal marks that each column proves to be in use."""
        columns = (
            {cell for cell in cells[:_ROWS_FOR_MARKS] if isinstance(cell, str)}
            for cells in zip(*self._rows, strict=True)
        )
        return [{mark for cell in cells if (mark := decimal_mark(cell))} for cells in columns]

    def _is_units_row(self, cells: list[Cell], below: list[Cell]) -> bool:
        texts = [cell.strip("()[] ") for cell in cells if isinstance(cell, str)]
        if len(texts) < len(cells) or any(starts_with_number(text) and text[1:2] != "/" for text in texts):
            return False
        return any(
            text and starts_with_number(str(cell)) and converts(text, text)
            for text, cell in zip(texts, below, strict=False)
        )

    def _fit(self, number: int, cells: list[Cell]) -> list[Cell]:
        width = len(self.header)
        spilled = any(cell != "" for cell in cells[width:]) and not str(cells[width]).startswith("#")
        if spilled or (self._delimiter == " " and len(cells) < width):
            hint = "; is a comma used inside a number?" if self._delimiter == "," else ""
            raise InputError(f"{self.path}, line {number}: {len(cells)} cells under a header of {width}{hint}")
        return cells[:width] + [""] * (width - len(cells))
