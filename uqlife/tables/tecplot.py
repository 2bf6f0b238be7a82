"""Reads Tecplot's ASCII files, packed by point or by block."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from uqlife.errors import InputError
from uqlife.tables.cells import TEXT, Grid, Texts
from uqlife.tables.layout import Request

_OPENING = re.compile(r"(?i)(?:[ \t]*(?:(?:#|TITLE|FILETYPE)[^\n]*)?\n){0,200}[ \t]*VARIABLES\s*=")
_WORDY_LINE = re.compile(r"(?im)^[ \t,]*(?![-+]?(?:nan|inf))[A-Z\"#(].*")
_RECORD = re.compile(r"(?i)[ \t]*(TITLE|FILETYPE|VARIABLES|ZONE|TEXT|GEOMETRY|CUSTOMLABELS|\w*AUXDATA)\b")
_SETTING = re.compile(r'(\w+)\s*=\s*(?:"([^"]*)"|(\([^)]*\)|[^\s,]+))')
_PIECE = 2**20  # characters that are split at a time


@dataclass
class _Zone:
    line: int
    header: str = ""
    data: list[tuple[int, str]] = field(default_factory=list)  # stretches of numbers, each with its first line

    @property
    def settings(self) -> dict[str, str]:
        return {key.upper(): quoted or bare for key, quoted, bare in _SETTING.findall(self.header)}


def is_tecplot(text: str) -> bool:
    return _OPENING.match(text) is not None


def read_tecplot(text: str, request: Request, chosen: str | int | None) -> Grid:
    """Read one zone. Among several, it is ``chosen`` by its title or its number."""
    variables, zones = _records(text)
    names = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^\s,"]+(?: *[(\[][^)\]]*[)\]])?)', variables)]
    if not names or not zones:
        raise InputError(f"{request.path}: needs VARIABLES, and numbers under them")
    zone = _choose(zones, chosen, request.path)
    where, settings = f"{request.path}, line {zone.line}", zone.settings
    if {"VARSHARELIST", "PASSIVEVARLIST", "D"} & set(settings) or "CELLCENTERED" in zone.header.upper():
        raise InputError(f"{where}: shared, passive and cell-centred variables are not read; write all at the nodes")
    values, lines = _values(zone, where)
    sizes = [settings[key] for key in ("N", "NODES") if key in settings]
    is_mesh, sizes = bool(sizes), sizes[:1] or [settings[key] for key in "IJK" if key in settings]
    if not all(size.isdecimal() for size in sizes):
        raise InputError(f"{where}: the zone's size, {' by '.join(sizes)}, is not a whole number")
    points = int(np.prod([float(size) for size in sizes])) if sizes else len(values) // len(names)
    needed = points * len(names)
    if len(values) < needed or (len(values) > needed and not is_mesh):  # a mesh's elements follow its nodes
        raise InputError(
            f"{where}: {len(values)} values, where {points} points of {len(names)} variables need {needed}"
        )
    request.check_size(points, len(names))
    packing = (settings.get("DATAPACKING") or settings.get("F") or "").upper()
    if not packing and (np.unique(lines[:needed], return_counts=True)[1] != len(names)).any():
        raise InputError(f"{where}: the zone must say whether its DATAPACKING is POINT or BLOCK")
    skipped = {"another zone": [other.line for other in zones if other is not zone]}
    skipped["the mesh's elements"] = np.unique(lines[needed:]).tolist()
    if "BLOCK" in packing:
        return Grid(names, values[:needed].reshape(-1, points).T, lines[:points], " ", skipped=skipped)
    return Grid(names, values[:needed].reshape(points, -1), lines[: needed : len(names)], " ", skipped=skipped)


def _records(text: str) -> tuple[str, list[_Zone]]:
    """Return what follows VARIABLES, and the zones. A record's header may go on over several lines."""
    variables, record, line, end = "", "", 1, 0
    zones: list[_Zone] = []
    for match in [*_WORDY_LINE.finditer(text), None]:
        between = text[end : match.start() if match else len(text)]
        if between.strip() and record not in ("TEXT", "GEOMETRY"):
            zones = zones or [_Zone(line + 1)]
            zones[-1].data.append((line, between))
        if match is None:
            break
        line, end, words = line + between.count("\n"), match.end(), match[0]
        if words.lstrip().startswith("#"):
            continue
        if keyword := _RECORD.match(words):
            record, words = keyword[1].upper(), words[keyword.end() :].lstrip(" \t=")
            zones += [_Zone(line)] if record == "ZONE" else []
            variables = "" if record == "VARIABLES" else variables
        elif zones and zones[-1].data and record not in ("TEXT", "GEOMETRY"):
            zones[-1].data.append((line, words))  # text among the numbers, which must not pass unseen
            continue
        if record == "VARIABLES":
            variables += f" {words}"
        elif zones and record in ("ZONE", "AUXDATA"):
            zones[-1].header += f" {words}" if record == "ZONE" or not keyword else ""
    return variables, zones


def _choose(zones: list[_Zone], chosen: str | int | None, path: Path) -> _Zone:
    titles = [zone.settings.get("T", "").strip() for zone in zones]
    fitting = [
        zone
        for number, zone in enumerate(zones, 1)
        if chosen in (None, number, number - len(zones) - 1, titles[number - 1])
    ]
    if len(fitting) != 1:
        listed = ", ".join(repr(title) if title else str(number) for number, title in enumerate(titles[:12], 1))
        raise InputError(
            f"{path}: holds {len(zones)} zone(s), {listed}, and one is needed. In model.read, give its title or its "
            "number as 'zone'; elsewhere, keep one in the file"
        )
    return fitting[0]


def _values(zone: _Zone, where: str) -> tuple[Texts, np.ndarray]:
    """Return a zone's values in the order written, and the line of each."""
    values, lines = [np.array([], dtype=TEXT)], [np.array([], dtype=int)]
    for line, stretch in zone.data:
        start = 0
        while start < len(stretch):
            end = stretch.find("\n", start + _PIECE) % (len(stretch) + 1)
            piece = stretch[start:end].replace(",", " ")
            rows = [row.split() for row in (_repeats_written_out(piece, where) if "*" in piece else piece).split("\n")]
            values.append(np.array([value for row in rows for value in row], dtype=TEXT))
            lines.append(np.repeat(np.arange(line, line + len(rows)), [len(row) for row in rows]))
            start, line = end + 1, line + len(rows)
    return np.concatenate(values), np.concatenate(lines)


def _repeats_written_out(piece: str, where: str) -> str:
    """Write 3*0.5 as 0.5 0.5 0.5."""
    repeat = re.compile(r"(?<!\S)(\d{1,12})\*([^\s*]+)")
    if sum(int(count) for count, _ in repeat.findall(piece)) > _PIECE:
        raise InputError(f"{where}: repeats values more than the limit of {_PIECE:,} times")
    return repeat.sub(lambda match: f"{match[2]} " * int(match[1]), piece)
