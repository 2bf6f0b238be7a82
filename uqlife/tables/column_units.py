"""Finds the unit of a column: in its header, in the rows under it, in the lines above it, or in the study."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from uqlife.errors import InputError
from uqlife.tables.cells import COMMENT, Grid, Row, fold, is_comment, is_empty, split_header
from uqlife.tables.unit_words import (
    hinted_unit,
    is_unconvertible_unit,
    is_usual_unit,
    name_before_unit,
    same_unit,
    understood,
)
from uqlife.units import conversion

ASSUMED = "assumption"
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
_UNITS_LABEL = re.compile(r"(?i)^units?\s*(?:[:=]\s*|$)")
# A line of an instrument's header block: Y_Unit_Label, "Horizontal Units", "time unit = s".
_UNITS_KEY = re.compile(r"(?i)^(.{0,30}?)units?(?:[ _]?label)?(?![a-z])[\s:=,;]*(.*)")
_SYMBOL = re.compile(r"[sh]|(?!in$|day$)\w{2,3}|.+/.+")
# What may follow a unit in a plain statement of it. Any other word makes the line prose, which is never acted on.
_STATEMENT_ENDS = re.compile(r"(?i)\s*($|[,;.)\]]|(and|against|versus|vs|since|from)\b)")
_ABSCISSA = re.compile(r"x|horizontal|time")
# What a logger writes under a column's name to say how it was sampled, and a column's number.
_NO_UNIT = re.compile(r"(?i)avg|smp|mean|average|max|std|raw|value|elapsed|measured|total|\(\d+\)|[-=_]{2,}")


@dataclass(frozen=True)
class FoundUnit:
    unit: str | None  # as pint reads it; as it is written, if the quantity declares none
    source: str  # where it was found, in words


def _bare(cell: str) -> str:
    return cell[1:-1].strip() if _BRACKETS.fullmatch(cell) else cell


def _uncommented(cells: Sequence[str]) -> list[str]:
    return [cells[0].lstrip("#%/! "), *cells[1:]] if is_comment(cells) and cells[0] != "%" else list(cells)


def commented_units(row: Row, grid: Grid) -> list[str] | None:
    """Return the cells of a comment or a title that holds nothing but units."""
    cells = _uncommented(row[1])
    if grid.delimiter == " ":
        cells = " ".join(cells[1:] if cells[:1] == ["%"] else cells).split()
    labelled = bool(cells) and _UNITS_LABEL.match(cells[0]) is not None
    if labelled:
        cells[0] = _UNITS_LABEL.sub("", cells[0])
        cells = cells[1:] if not cells[0] and (grid.delimiter == " " or len(cells) > len(grid.header)) else cells
    if len(cells) == 1 or grid.delimiter == " ":
        cells = re.split(r"[\s,;]+", " ".join(cells).strip(" ,;"))
    written = [_bare(cell) for cell in cells if not is_empty(_bare(cell))]
    usual = [cell for cell in written if is_usual_unit(cell) or is_unconvertible_unit(cell)]
    others = [cell for cell in written if cell not in usual and (cell != "1" or len(usual) < 2)]
    if len(cells) != len(grid.header):
        return written if len(usual) > 1 and not others else None
    # Beside a symbol, a word may be a unit that is not known; beside a word, as in "first day", it is prose.
    symbols = [cell for cell in usual if _SYMBOL.fullmatch(cell) or f"({cell})" in cells or f"[{cell}]" in cells]
    is_prose = len(symbols) < len(others) or any(" " in cell or cell[0].isdecimal() for cell in others)
    is_name = labelled and bool(row[1]) and not re.search("(?i)units", row[1][0]) and not symbols  # "Unit: A"
    return [_bare(cell) for cell in cells] if usual and not is_prose and not is_name else None


class ColumnUnits:
    """All that a file says of its columns' units."""

    def __init__(self, grid: Grid, subheaders: Sequence[Row]) -> None:
        self._grid = grid
        first = grid.lines[len(subheaders)] if len(subheaders) < len(grid.lines) else 0
        self._remarks = [*grid.preamble, *(row for row in grid.comments if row[0] < first)]
        listed = [
            (row[0], cells)
            for row in self._remarks
            if (is_comment(row[1]) or row == self._remarks[len(grid.preamble) - 1] or _UNITS_LABEL.match(row[1][0]))
            and (cells := commented_units(row, grid))
        ]
        aligned = [row for row in listed if len(row[1]) == len(grid.header)]
        self._unaligned = [row for row in listed if row not in aligned]
        self._later = [
            (row[0], cells)
            for row in grid.comments
            if row[0] > first and (cells := commented_units(row, grid)) and len(cells) == len(grid.header)
        ]
        is_units = [any(understood(_bare(cell)) for cell in cells if not is_empty(cell)) for _, cells in subheaders]
        self._rows = [row for row, units in zip(subheaders, is_units, strict=True) if units] + aligned
        self._subheaders = subheaders

    def find(self, column: int, name: str, stated: str | None, target: str | None) -> FoundUnit:
        """Return the unit of the column that holds the quantity ``name``, which is needed in ``target``."""
        written = list(self._written(column))
        if target is None:
            return self._unconverted(column, name, stated, written)
        known = [FoundUnit(unit, one.source) for one in written if (unit := understood(one.unit or "", target))]
        if stated is not None:
            conversion(stated, target)
            known.insert(0, FoundUnit(stated, "the study"))
        found = known[0] if known else self._implied(column, name, target, written)
        later = [
            FoundUnit(unit, f"line {line}")
            for line, cells in self._later
            if (unit := understood(cells[column], target))
        ]
        for other in known[1:] + later:
            if not same_unit(other.unit or "", found.unit or target):
                raise InputError(
                    f"is in {found.unit or target} by {found.source}, but in {other.unit} by {other.source}"
                )
        return found

    def _written(self, column: int) -> Iterator[FoundUnit]:
        """Yield what stands in the places that are kept for a column's unit."""
        grid = self._grid
        if column in grid.units:
            yield FoundUnit(grid.units[column], "its attribute")
        header = grid.names.get(column, grid.header[column])
        if unit := split_header(header)[1]:
            yield FoundUnit(unit, "its header")
        if not (unit and understood(unit)):  # "Time [s] since start", "Depth (probe 2) (um)"
            inner = (round_ or square for round_, square in _BRACKETS.findall(header))
            yield from (FoundUnit(unit, "its header") for unit in inner if is_usual_unit(unit))
        for line, cells in self._rows:
            if cells[column] and not _NO_UNIT.fullmatch(cells[column]):
                yield FoundUnit(_bare(cells[column]), f"line {line}")

    def _unconverted(self, column: int, name: str, stated: str | None, written: list[FoundUnit]) -> FoundUnit:
        if stated is not None:
            return FoundUnit(stated, "the study")
        if given := [one for one in written if not is_empty(one.unit or "")]:
            return given[0]
        header = self._grid.names.get(column, self._grid.header[column])
        before, word = ["", *re.split(r"[\s_/]", header)][-2:]
        is_whole = not (
            before.isdecimal() or before == "per" or (len(before) > 1 and is_usual_unit(before) and before != "in")
        )
        if (
            fold(header) != fold(name)
            and is_whole
            and len(word) > 1
            and word not in ("min", "in")
            and is_usual_unit(word)
        ):
            return FoundUnit(word, "its header")
        return FoundUnit(None, "")

    def _implied(self, column: int, name: str, target: str, written: list[FoundUnit]) -> FoundUnit:
        for one in written:
            if one.unit and not one.unit.isspace():
                conversion(understood(one.unit) or one.unit, target)
                raise InputError(f"is in {one.unit!r} by {one.source}, which is not understood")
        if unit := self._from_words(column, name, target):
            return FoundUnit(unit, "its header")
        for line, cells in self._subheaders:
            if not is_empty(cells[column]) and not _NO_UNIT.fullmatch(cells[column]):
                inner = split_header(cells[column])[1]
                if unit := understood(inner, target) if inner else hinted_unit(cells[column], target):
                    return FoundUnit(unit, f"line {line}")
                raise InputError(
                    f"has {cells[column]!r} under it on line {line}, which may be a unit that is not known"
                )
        found = list(self._from_remarks(column, target))
        for other in found[1:]:
            if not same_unit(other.unit or "", found[0].unit or ""):
                raise InputError(f"may be in {found[0].unit} ({found[0].source}) or in {other.unit} ({other.source})")
        return found[0] if found else FoundUnit(None, ASSUMED)

    def _from_words(self, column: int, name: str, target: str) -> str | None:
        header = self._grid.names.get(column, self._grid.header[column])
        if fold(header) == fold(name):  # the study's own name, of which the ending may be a unit or a subscript
            ending = re.split(r"[_\s]", header)[-1]
            unit = understood(ending, target) if ending != header else None
            if unit and not same_unit(unit, target) and (unit == ending or len(ending) > 1):
                raise InputError(f"may be in {ending} or in {target}")
            return None
        unit = hinted_unit(header, target)
        head, slash, tail = header.partition("/")
        if unit is None and slash and fold(head) == fold(name) and not is_usual_unit(tail):
            raise InputError(f"hints at a unit, {tail!r}, that is not understood")
        if unit == "min" and any(fold(other) == fold(header)[:-3] + "max" for other in self._grid.header):
            raise InputError(f"may be in min or in {target}")
        return unit

    def _from_remarks(self, column: int, target: str) -> Iterator[FoundUnit]:
        """Yield each unit that a title, a comment or an instrument's header block gives the column."""
        header = self._grid.header[column]
        name = fold(name_before_unit(header) or header)
        spelling = "[ _]".join(map(re.escape, name.split()))
        about_it = re.compile(
            rf"(?i)(?<!\w){spelling}s?"
            r"(?:\s*[(\[]|\s+(?:(?:is|are|measured|given)\s+)*in\s+|[ _]units?\b[\s:=,]*|\s*[:=]\s*)([^\s,;()\[\]]+)"
        )
        for line, cells in self._remarks:
            text = (", " if self._grid.delimiter == "," else " ").join(filter(None, _uncommented(cells))).strip()
            units = []
            for match in about_it.finditer(text) if name else ():
                word = match[1].removesuffix(".")
                unit = understood(word, target) if is_usual_unit(word) and (len(word) > 1 or word in "shdm") else None
                is_plain = _STATEMENT_ENDS.match(text, match.start(1) + len(word))
                if is_unconvertible_unit(word) or (unit and not is_plain and not same_unit(unit, target)):
                    raise InputError(f"may be in {word!r}, by line {line}")
                units += [unit] if unit else []
            units = units or self._from_block(column, cells, text, target)
            yield from (FoundUnit(unit, f"line {line}") for unit in units)
        for line, cells in self._unaligned:
            yield from (FoundUnit(unit, f"line {line}") for cell in cells if (unit := understood(cell, target)))
        block = {cells[0]: (line, cells[1:2]) for line, cells in self._remarks}
        line, dimension = block.get("X_Dimension", (0, []))
        if header == "X_Value" and dimension == ["Time"] and "X_Unit_Label" not in block and understood("s", target):
            yield FoundUnit("s", f"line {line}")  # LabVIEW counts time in seconds

    def _from_block(self, column: int, cells: list[str], text: str, target: str) -> list[str]:
        key = _UNITS_KEY.match(text)
        if key is None or not key[2]:
            return []
        subject = fold(COMMENT.sub("", key[1]))
        is_abscissa = column == 0 or self._grid.header[column] == "X_Value"
        if subject in ("y", "vertical"):
            if is_abscissa:
                return []
            value = cells[column] if len(self._grid.header) > 2 and column < len(cells) and cells[column] else key[2]
        elif subject == fold(self._grid.header[column]) or (
            _ABSCISSA.fullmatch(subject) and (understood("s", target) if subject == "time" else is_abscissa)
        ):
            value = key[2]
        elif any(subject == fold(other) for other in self._grid.header) or _ABSCISSA.fullmatch(subject):
            return []  # it speaks of another column
        else:  # only a bare list counts, as "Unit 3 ran for 20 days" and "Unit: A" speak of a tested unit
            words = re.findall(r"[^\s,;:=()\[\]]+", key[2])
            is_list = all(map(is_usual_unit, words)) and any(len(word) > 1 or word in "shm" for word in words)
            return [unit for word in words if (unit := understood(word, target))] if is_list else []
        words = [_bare(word) for word in value.replace(",", " ").split()]
        units = [unit for word in words if (unit := understood(word, target))]
        if not units or any(word[:1].isdecimal() and "/" not in word for word in words):  # "1000 h" is not h
            raise InputError(f"is in {value!r} by the lines above it, which cannot be converted to {target}")
        return units
