"""Turns a table file into rows of cells, and finds its header among titles and comments."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from uqlife.errors import InputError
from uqlife.files import decode, read_bytes
from uqlife.numbers import starts_with_number

Cell = str | float
Row = tuple[int, list[Cell]]  # the line number as an editor or spreadsheet shows it, and the cells

MAX_MEGABYTES = 100  # of a file, whose cells are all held in memory
_HEADER_WITHIN = 200  # lines, which is more than an instrument's preamble takes
_DATA_WITHIN = 20  # lines under a header
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//|!)")
_UNIT_IN_HEADER = re.compile(r"(.+?)\s*(?:\((.*)\)|\[(.*)\]|\s/\s*(.+)|,\s*(.+))", re.DOTALL)
_WORD = re.compile(r'"([^"]*)"|([^ \t]+(?:[ \t]+[(\[][^)\]]*[)\]](?![^ \t]))?)')


@dataclass(frozen=True)
class Grid:
    header: list[str]
    rows: list[Row]
    delimiter: str  # " " for runs of white space; "" for a workbook or a single column


def fold(text: str) -> str:
    """Return the form in which names are compared: case, spacing and underscores do not count."""
    return re.sub(r"[\s_\u200b\ufeff]+", " ", unicodedata.normalize("NFKC", text)).strip().casefold()


def split_header(header: str) -> tuple[str, str | None]:
    """Split ``"Depth (mm)"`` into a name and a unit."""
    match = _UNIT_IN_HEADER.fullmatch(header.strip())
    if match is None:
        return header.strip(), None
    return match[1], next(unit for unit in match.groups()[1:] if unit is not None).strip()


def is_comment(cells: list[Cell]) -> bool:
    return bool(cells) and isinstance(cells[0], str) and _COMMENT.match(cells[0]) is not None


def read_grid(path: Path, wanted: Collection[str]) -> Grid:
    """Read the table whose header names most of ``wanted``; that also settles the delimiter, or the sheet."""
    raw = read_bytes(path, MAX_MEGABYTES)
    names = {fold(name) for name in wanted}
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(raw, path, names)
    text = decode(raw, path)
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    top = "\n".join(text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN])
    fits = {}
    for delimiter in ("\t", ";", ",", "|", "", " "):
        rows = _split(top, delimiter, path)
        score, place = _find_header(rows, names)
        if delimiter == "" or len(rows[place][1]) > 1:
            fits[delimiter] = score
    delimiter = max(fits, key=lambda delimiter: fits[delimiter])
    return _grid(_split(text, delimiter, path), names, delimiter)


def read_headless(path: Path, header: list[str]) -> Grid:
    text = decode(read_bytes(path, MAX_MEGABYTES), path)
    for delimiter in ("\t", ";", " ", ","):
        rows = [
            (number, cells) for number, cells in _split(text, delimiter, path) if any(cells) and not is_comment(cells)
        ]
        if rows and len(rows[0][1]) == len(header) and not str(rows[0][1][0]).endswith(","):
            return Grid(header, rows, delimiter)
    raise InputError(f"{path}: its rows do not have the {len(header)} cells that 'header' names")


def _split(text: str, delimiter: str, path: Path) -> list[Row]:
    lines = text.split("\n")
    if delimiter == "":
        return [(number, [line.strip().strip('"')]) for number, line in enumerate(lines, 1)]
    if delimiter == " ":
        return [(number, [a or b for a, b in _WORD.findall(line)]) for number, line in enumerate(lines, 1)]
    # A quotation mark in a comment must not swallow the rows after it.
    tidy = (line.replace('"', "") + "\n" if _COMMENT.match(line) else line + "\n" for line in lines)
    reader = csv.reader(tidy, delimiter=delimiter, skipinitialspace=True)
    try:
        rows: list[Row] = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}; is a quotation mark left open?") from None
    return rows


def _header(cells: list[Cell], delimiter: str = "") -> list[str]:
    header = [str(cell).strip() for cell in cells]
    if is_comment(cells):  # numpy and Dakota write the header as a comment
        header[0] = header[0].lstrip("#%/! ")
        if delimiter == " " and not header[0]:
            del header[0]
    return header


def _find_header(rows: list[Row], names: set[str]) -> tuple[int, int]:
    """Return how many wanted names the best row holds, and its place. Failing any, the widest row of text is taken."""
    best = (0, False, 0, 0)
    for place, (_, cells) in enumerate(rows[:_HEADER_WITHIN]):
        header = _header(cells)
        matched = sum(fold(cell) in names or fold(split_header(cell)[0]) in names for cell in header)
        # Prose that happens to hold the names, such as "depth against time", is not a header.
        below = next(
            (row for _, row in rows[place + 1 : place + _DATA_WITHIN] if any(row) and not is_comment(row)), cells
        )
        if len([cell for cell in header if cell]) > len(below) + 1 and matched < len(header) / 2:
            continue
        best = max(best, (matched, not is_comment(cells), len([cell for cell in header if cell]), -place))
    return best[0], -best[3]


def _grid(rows: list[Row], names: set[str], delimiter: str) -> Grid:
    place = _find_header(rows, names)[1]
    top = rows[place][1]
    # "#2" is a serial, rather than a row commented out, where the first column holds no numbers.
    labelled = not any(
        cells and starts_with_number(str(cells[0])) for _, cells in rows[place + 1 : place + _HEADER_WITHIN]
    )

    def is_data(cells: list[Cell]) -> bool:
        serial = labelled and len(cells) == len(top) > 1 and re.fullmatch(r"#\d\w*", str(cells[0]))
        return any(cell != "" for cell in cells) and cells != top and bool(serial or not is_comment(cells))

    body = [(number, cells) for number, cells in rows[place + 1 :] if is_data(cells)]
    return Grid(_header(top, delimiter), body, delimiter)


def _from_workbook(raw: bytes, path: Path, names: set[str]) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except CalamineError as error:
        raise InputError(f"{path}: not a readable workbook ({error})") from None
    tables: dict[str, list[Row]] = {
        name: [(number, [_cell(cell) for cell in cells]) for number, cells in enumerate(sheet, 1)]
        for name, sheet in sheets.items()
        if sheet
    }
    if not tables:
        raise InputError(f"{path}: the workbook is empty")
    scores = {name: _find_header(rows, names)[0] for name, rows in tables.items()}
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and scores[best[0]]:
        raise InputError(f"{path}: sheets {best[0]!r} and {best[1]!r} both hold such a table; keep one in the file")
    return _grid(tables[best[0]], names, "")


def _cell(cell: object) -> Cell:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    # A date or a duration must not pass for the number that its text starts with.
    return cell.strip() if isinstance(cell, str) else str(cell) if isinstance(cell, bool) else f"date {cell}"
