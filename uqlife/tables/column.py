"""How a study points to a column."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Column:
    name: str  # its header
    unit: str | None = None  # of its numbers, where the file does not say
    # For dates: the one at which time is zero, and how they are written.
    start: str | None = None
    format: str | None = None
