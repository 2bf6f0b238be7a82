"""What was made of a file: the account that ``check`` and the report give of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

_LISTED_RANGES = 30  # about two lines of them


@dataclass(frozen=True)
class ColumnRecord:
    name: str  # what it was read as
    header: str
    unit: str | None = None  # in which its numbers were taken to be
    source: str = ""  # of that unit
    converted_to: str | None = None


@dataclass(frozen=True)
class FileRecord:
    file: str
    rows: int
    columns: Sequence[ColumnRecord]
    unread: Sequence[str] = ()  # headers
    skipped: Mapping[str, tuple[int, str]] = field(default_factory=dict)  # by reason: how many lines, and which
    notes: Sequence[str] = ()

    def document(self) -> dict[str, Any]:
        return {
            "file": self.file,
            "rows": self.rows,
            "columns": [dict(vars(column)) for column in self.columns],
            "unread": list(self.unread),
            "skipped": [
                {"reason": why, "count": count, "lines": lines} for why, (count, lines) in self.skipped.items()
            ],
            "notes": list(self.notes),
        }


def by_file(records: Sequence[FileRecord]) -> list[FileRecord]:
    """Join the accounts of the same rows that were read a column at a time."""
    joined: dict[str, FileRecord] = {}
    for record in records:
        key = repr((record.file, record.rows, record.skipped))
        columns = [*(joined[key].columns if key in joined else ()), *record.columns]
        read = {column.header for column in columns}
        joined[key] = replace(record, columns=columns, unread=[one for one in record.unread if one not in read])
    return list(joined.values())


def line_ranges(lines: Any) -> str:
    """Return line numbers as text such as "1-3, 7"."""
    numbers = np.unique(lines)
    gaps = np.flatnonzero(np.diff(numbers) > 1)
    starts, ends = numbers[np.r_[0, gaps + 1]], numbers[np.r_[gaps, -1]]
    shown = zip(starts[:_LISTED_RANGES], ends[:_LISTED_RANGES], strict=True)
    listed = ", ".join(f"{start}-{end}" if end > start else str(start) for start, end in shown)
    return listed + (f" and others up to {ends[-1]}" if len(starts) > _LISTED_RANGES else "")
