"""Finds a table's header among titles and comments, and gathers the rows under it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, takewhile
from pathlib import Path

import numpy as np

from uqlife.arrays import Index, Mask
from uqlife.errors import InputError
from uqlife.numbers import starts_with_number
from uqlife.tables.cells import COMMENT, TEXT, Grid, Row, Texts, fold, is_comment, is_empty, split_header
from uqlife.tables.unit_words import name_before_unit, understood

Batch = tuple[Index, list[list[str]] | Texts]  # line numbers and rows; in an array, cells have no space around them

HEADER_WITHIN = 200  # lines, which is more than an instrument's preamble takes
_DATA_WITHIN = 20  # lines under a header
_MOST_SUBHEADERS = 3  # a logger writes a row of units and one of sampling methods
_KEPT_COMMENTS = 1000  # that are searched for units
_MAX_COLUMNS = 50_000  # three times a spreadsheet's
_MAX_CELLS = 50_000_000  # as many as the largest file allowed can fill
_SPARE_ROWS = 1000  # above a limit, for rows that turn out to be totals or further headers
_NUMBERED = re.compile(r"#\s?\d[\w-]*")


@dataclass(frozen=True)
class Request:
    """A file, and what its reader looks for."""

    path: Path
    wanted: Sequence[str]
    most_rows: int | None = None

    def check_size(self, rows: int, columns: int, *, final: bool = False) -> None:
        if self.most_rows and rows > self.most_rows + (0 if final else _SPARE_ROWS):
            count = f"{rows:,} rows is" if final else "its rows are"
            raise InputError(f"{self.path}: {count} above the limit of {self.most_rows:,}; average or thin them")
        if columns > _MAX_COLUMNS or rows * columns > _MAX_CELLS:
            raise InputError(f"{self.path}: is above the limit of {_MAX_COLUMNS:,} columns or {_MAX_CELLS:,} cells")


def _as_header(cells: list[str], delimiter: str = "") -> list[str]:
    header = [cell.strip() for cell in cells]
    if is_comment(cells):  # numpy and Dakota write the header as a comment
        header[0] = header[0].lstrip("#%/! ") or ("" if delimiter == " " else header[0])
        if delimiter == " " and not header[0]:
            del header[0]
    return header


def find_header(rows: Sequence[Row], wanted: Iterable[str]) -> tuple[int, int]:
    """Return how many wanted names the best row holds, and its place. Failing any, the widest row of text is taken."""
    names = {fold(name) for name in wanted}
    initials = {name[:1] for name in names}

    def is_wanted(cell: str) -> bool:
        if cell[:1].isdecimal() and cell[0] not in initials:
            return False
        return any(form and fold(form) in names for form in (cell, split_header(cell)[0], name_before_unit(cell)))

    best = (0, False, 0, 0)
    for place, (_, cells) in enumerate(rows[:HEADER_WITHIN]):
        header = _as_header(cells)
        matched, filled = sum(map(is_wanted, header)), len([cell for cell in header if cell.strip("#%/! ")])
        # Prose that happens to hold the names, such as "depth against time", is not a header.
        below = next(
            (row for _, row in rows[place + 1 : place + _DATA_WITHIN] if any(row) and not is_comment(row)), cells
        )
        if filled > len(below) + 1 and matched < len(header) / 2:
            continue
        best = max(best, (matched, not is_comment(cells), filled, -place))
    return best[0], -best[3]


def find_subheaders(grid: Grid) -> list[Row]:
    """Return the rows of words between the header and the first numbers: units, or more of the header."""
    count = _MOST_SUBHEADERS + 1
    top = list(zip(grid.lines[:count].tolist(), grid.cells[:count].tolist(), strict=True))
    numeric = [[starts_with_number(cell) and not re.match(r"1/[^\W\d]", cell) for cell in cells] for _, cells in top]
    first = next((place for place, row in enumerate(numeric) if any(row)), 0)

    def heads_numbers(row: Row) -> bool:
        words = [cell for cell, number in zip(row[1], numeric[first], strict=True) if number and not is_empty(cell)]
        if not "".join(row[1]).strip("-=_ "):  # a rule, or the units of pure numbers
            return True
        if any(re.match(r"[<>\[(]\s*[\d.]+\s*(,|$)", word) for word in words):  # a bound or an interval is data
            return False
        return len(words) > 1 or any(
            understood(word.strip("()[] ")) or word.casefold() in ("avg", "smp") for word in words
        )

    return list(takewhile(heads_numbers, top[:first]))


def gather(
    request: Request,
    top: Sequence[Row],
    batches: Iterable[Batch],
    most_lines: int,
    delimiter: str,
    header: list[str] | None = None,
) -> Grid:
    """Return the table in a file. ``top`` holds its first rows, and ``batches`` all of them, ``most_lines`` at most.

    ``header`` stands in for one that the file lacks.
    """
    line, written, preamble = 0, list(header or ()), []
    if header is None:
        place = find_header(top, request.wanted)[1]
        line, written = top[place]
        header, preamble = _as_header(written, delimiter), [row for row in top[:place] if any(row[1])]
    body = _Body(
        request, header, written, delimiter, _hashed_serials([row for row in top if row[0] > line], header), most_lines
    )
    body.skipped["above the header"] += [number for number, _ in preamble]
    for lines, rows in batches:
        start = int(np.searchsorted(lines, line, side="right"))
        if start < len(rows):
            body.add(lines[start:], rows[start:])
    return Grid(header, *body.gathered(), delimiter, preamble, body.comments, body.skipped)


def _hashed_serials(rows: Sequence[Row], header: list[str]) -> re.Pattern[str] | None:
    """Return the form of the first cells that are serials, such as "#2", rather than rows commented out."""
    plain = [
        cells[0] for _, cells in rows if any(cells) and not is_comment(cells) and any(map(starts_with_number, cells))
    ]
    if len(header) < 2 or any(map(starts_with_number, plain)):
        return None
    return _NUMBERED if plain else re.compile(r"#\s?[\w-]*\d[\w-]*|#[A-Z]")


class _Body:
    """Sorts the lines under a header into rows and others, a batch at a time."""

    def __init__(
        self,
        request: Request,
        header: list[str],
        written: list[str],
        delimiter: str,
        serial: re.Pattern[str] | None,
        most_lines: int,
    ) -> None:
        self._request, self._header, self._delimiter, self._serial = request, header, delimiter, serial
        self._written = [cell.strip() for cell in written]
        request.check_size(0, len(header))
        # Room for every line takes no memory until it is filled, where joining batches would take twice the table's.
        room = min(most_lines, _MAX_CELLS // max(1, len(header)))
        self._cells, self._lines = np.empty((room, len(header)), dtype=TEXT), np.empty(room, dtype=np.intp)
        self._count = 0
        self.comments: list[Row] = []
        self.skipped: dict[str, list[int]] = defaultdict(list)

    def add(self, lines: Index, rows: list[list[str]] | Texts) -> None:
        width = len(self._header)
        if not isinstance(rows, list) and rows.shape[1] != width:
            is_whole = self._delimiter != " " and not (rows[:, width:] != "").any()  # but for empty cells at the end
            rows = rows[:, :width] if is_whole else rows.tolist()
        lines, cells = self._fitted(lines, rows) if isinstance(rows, list) else (lines, rows)
        keep = self._data_rows(lines, cells)
        start, self._count = self._count, self._count + int(keep.sum())
        self._request.check_size(self._count, width)
        self._cells[start : self._count, : cells.shape[1]] = cells if keep.all() else cells[keep]
        self._lines[start : self._count] = lines[keep]

    def gathered(self) -> tuple[Texts, Index]:
        return self._cells[: self._count], self._lines[: self._count]

    def _fitted(self, lines: Index, rows: list[list[str]]) -> tuple[Index, Texts]:
        width = len(self._header)
        if set(map(len, rows)) != {width}:
            kept = [
                place
                for place, (line, row) in enumerate(zip(lines.tolist(), rows, strict=True))
                if len(row) == width or (row and self._is_ragged_row(line, row))
            ]
            self._request.check_size(self._count + len(kept), width)
            lines, rows = lines[kept], [(rows[place] + [""] * (width - len(rows[place])))[:width] for place in kept]
        cells = np.array(list(map(str.strip, chain.from_iterable(rows))), dtype=TEXT)
        return lines, cells.reshape(len(rows), width)

    def _is_ragged_row(self, line: int, row: list[str]) -> bool:
        width = len(self._header)
        if not "".join(row).strip() or (
            COMMENT.match(row[0]) and self._is_remark(line, [cell.strip() for cell in row])
        ):
            return False
        spilled = len(row) > width and "".join(row[width:]).strip() and not row[width].lstrip().startswith("#")
        if spilled or (self._delimiter == " " and len(row) < width):
            hint = "; is a comma used inside a number?" if self._delimiter == "," else ""
            raise InputError(f"{self._request.path}, line {line}: {len(row)} cells under a header of {width}{hint}")
        return True

    def _data_rows(self, lines: Index, cells: Texts) -> Mask:
        filled, named = cells != "", np.array([bool(name) for name in self._header[: cells.shape[1]]])
        keep, first = np.asarray(filled.any(axis=1)), cells[:, 0]
        marked = np.isin(first.astype("U1"), list("#%/!"))
        repeated = (first == self._written[0]) & (cells[:, -1] == self._written[-1])
        odd = np.flatnonzero(keep & (marked | repeated))
        keep[odd] = [not self._is_remark(*row) for row in zip(lines[odd].tolist(), cells[odd].tolist(), strict=True)]
        stray = keep & ~filled[:, named].any(axis=1) if named.any() else np.zeros_like(keep)
        self.skipped["nothing under a named column"] += lines[stray].tolist()
        return keep & ~stray

    def _is_remark(self, line: int, row: list[str]) -> bool:
        if row == self._written:
            self.skipped["the header again"].append(line)
            return True
        if not is_comment(row):
            return False
        fits = self._delimiter != " " or len(row) == len(self._header)
        if fits and self._serial and self._serial.fullmatch(row[0]) and any(map(starts_with_number, row[1:])):
            return False
        self.skipped["a comment"].append(line)
        if len(self.comments) < _KEPT_COMMENTS:
            self.comments.append((line, row))
        return True
