"""Reads the one sheet of a workbook that has the wanted columns."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from itertools import islice
from typing import IO, Any

import numpy as np

from uqlife.errors import InputError
from uqlife.tables.cells import Grid, Row, stored_number
from uqlife.tables.layout import HEADER_WITHIN, Batch, Request, find_header, gather

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# calamine takes 32 bytes for each cell of the rectangle around a sheet's values, be it filled or not.
_LARGE_SHEET = 5_000_000  # cells
_SPARSE = 20  # cells of that rectangle for each filled one, from which its size is put down to a stray cell
_MAX_UNPACKED = 1_000_000_000  # bytes; a sheet's XML is about ten times its packed size
_CHUNK = 2**22  # bytes of XML that are searched at a time
_BATCH = 2000  # rows
_DIMENSION = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)><(?!/)')
_ODS_PART = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)((?: [^>]*)?)>")


def read_workbook(raw: bytes, request: Request) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    path = request.path
    try:
        if raw.startswith(SIGNATURES[0]):
            _check_extent(zipfile.ZipFile(io.BytesIO(raw)), request)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        best: tuple[int, str, Any, list[Row]] | None = None
        rival = None
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            if top := list(islice(_filled_rows(sheet), HEADER_WITHIN)):
                score = find_header(top, request.wanted)[0]
                if best is None or score > best[0]:
                    best, rival = (score, name, sheet, top), None
                elif score == best[0] > 0:
                    rival = rival or name
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: not a readable workbook ({error})") from None
    if best is None:
        raise InputError(f"{path}: the workbook is empty")
    _, name, sheet, top = best
    if rival:
        raise InputError(f"{path}: sheets {name!r} and {rival!r} both hold such a table; keep one in the file")
    return gather(request, top, _batches(sheet), sheet.height, "")


def _filled_rows(sheet: Any) -> Iterator[Row]:
    for line, cells in enumerate(sheet.iter_rows() if sheet.start else (), 1):
        if cells.count("") < len(cells):
            yield line, [stored_number(cell) if type(cell) is float else _text(cell) for cell in cells]


def _batches(sheet: Any) -> Iterator[Batch]:
    rows = _filled_rows(sheet)
    while batch := list(islice(rows, _BATCH)):
        yield np.array([line for line, _ in batch]), [cells for _, cells in batch]


def _text(cell: object) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell).strip()


def _check_extent(archive: zipfile.ZipFile, request: Request) -> None:
    """Refuse a sheet that a stray cell has made vast, before any memory is taken for it."""
    if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED:
        raise InputError(f"{request.path}: unpacks to more than the limit of {_MAX_UNPACKED / 1e6:.0f} MB")
    for member in archive.namelist():
        is_ods = member == "content.xml"
        if is_ods or re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
            with archive.open(member) as xml:
                rows, columns, filled = _ods_extent(xml) if is_ods else _xlsx_extent(xml)
            if rows * columns > max(_LARGE_SHEET, _SPARSE * filled):
                raise InputError(
                    f"{request.path}: a sheet has {filled:,} filled cells, but they reach row {rows} and column "
                    f"{columns}. Delete the stray cell there, or copy the table to a new workbook"
                )


def _chunks(xml: IO[bytes]) -> Iterator[bytes]:
    """Yield XML in pieces that end with a closing tag."""
    rest = b""
    while chunk := xml.read(_CHUNK):
        whole, mark, rest = (rest + chunk).rpartition(b"</")
        yield whole + mark


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))


def _xlsx_extent(xml: IO[bytes]) -> tuple[int, int, int]:
    """Return the last row and column that hold a value, and how many cells do."""
    rows = columns = filled = 0
    for place, chunk in enumerate(_chunks(xml)):
        stated = _DIMENSION.search(chunk) if place == 0 else None
        cells = _FILLED_CELL.findall(chunk)
        filled += len(cells)
        rows = max(rows, int(cells[-1][1])) if cells else rows
        columns = max([columns, *map(_column_number, {letters for letters, _ in cells})])
        if stated and len(chunk) > _CHUNK / 2 and _column_number(stated[1]) * int(stated[2]) <= _LARGE_SHEET:
            break  # a long sheet is taken at its word, as searching it would take seconds
    return rows, columns, filled


def _ods_extent(xml: IO[bytes]) -> tuple[int, int, int]:
    row = column = rows = columns = filled = 0
    for chunk in _chunks(xml):
        for part, attributes in _ODS_PART.findall(chunk):
            repeated = re.search(rb'-repeated="(\d+)"', attributes)
            count = int(repeated[1]) if repeated else 1
            if part == b"table":
                row = 0
            elif part == b"table-row":
                row, column = row + count, 0
            else:
                column += count
                if b"value-type" in attributes:
                    rows, columns, filled = max(rows, row), max(columns, column), filled + count
    return rows, columns, filled
