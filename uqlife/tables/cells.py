"""The cells of a table, in the one form that every format is read into."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uqlife.arrays import Array, Index

Texts = np.ndarray[Any, Any]  # of TEXT, which takes a quarter of the memory of Python's strings
Row = tuple[int, list[str]]  # the line number as an editor or spreadsheet shows it, and the cells

TEXT = np.dtypes.StringDType()
MAX_MEGABYTES = 100  # of a file, whose cells are all held in memory
COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//|!)")
# An asterisk is Minitab's empty cell, a point or a bullet JMP's, and an underscore ncdump's.
EMPTY = frozenset(
    {"", "-", "--", "\u2013", "\u2014", "*", ".", "\u2022", "_", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"}
)
# Ends a number that a workbook stored as a number, so that its point is never taken to group thousands.
STORED = "e0"
_FULL_WIDTH_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_UNIT_IN_HEADER = re.compile(r"(.+?)[\s/]*(?:\((.*)\)|\[(.*)\])|(.+?)\s*(?:\s/|,)\s*(.+)", re.DOTALL)
_UNIT_AFTER_MARK = re.compile(r"([^(\[]+?)\s*(?:\s/|,)\s*(.+)", re.DOTALL)


@dataclass(frozen=True)
class Grid:
    header: list[str]
    cells: Texts  # (rows, columns)
    lines: Index
    delimiter: str = ""  # " " for runs of white space; "" for a workbook or a single column
    preamble: Sequence[Row] = ()  # the lines above the header
    comments: Sequence[Row] = ()  # the first of those under it
    skipped: Mapping[str, Sequence[int]] = field(default_factory=dict)  # lines, by the reason
    # Only a binary file, or a caller's arrays, give these; all are by column.
    arrays: Mapping[int, Array] = field(default_factory=dict)  # in place of cells; (rows,) or (rows, points)
    units: Mapping[int, str] = field(default_factory=dict)
    names: Mapping[int, str] = field(default_factory=dict)  # without the groups that the header gives
    row_word: str = "line"


def fold(text: str) -> str:
    """Return the form in which names are compared: case, spacing and underscores do not count."""
    return re.sub(r"[\s_\u200b\ufeff]+", " ", unicodedata.normalize("NFKC", text)).strip().casefold()


def split_header(header: str) -> tuple[str, str | None]:
    """Split ``"Depth (mm)"`` into a name and a unit."""
    narrow = header.strip().translate(_FULL_WIDTH_BRACKETS)
    match = _UNIT_AFTER_MARK.fullmatch(narrow) or _UNIT_IN_HEADER.fullmatch(narrow)
    if match is None:
        return header.strip(), None
    name, unit = (part for part in match.groups() if part is not None)
    return name, unit.strip()


def is_comment(cells: Sequence[str]) -> bool:
    return bool(cells) and COMMENT.match(cells[0]) is not None


def is_empty(cell: str) -> bool:
    return cell.casefold() in EMPTY


def holds_only(text: str, characters: str) -> bool:
    """Return whether text is made of these ASCII characters alone; far quicker than a pattern."""
    return text.isascii() and not text.encode().translate(None, characters.encode())


def stored_number(value: float) -> str:
    text = repr(value).removesuffix(".0")
    return text + STORED if "." in text and "e" not in text else text


def shown(cell: str) -> str:
    """Return a cell as its writer sees it."""
    if cell.endswith(STORED) and re.fullmatch(rf"-?\d+\.\d+{STORED}", cell):
        return f"{float(cell):.15g}"
    return " ".join(cell.split())
