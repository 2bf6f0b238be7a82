"""Reads a column of times, which may be numbers, dates or clock times."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from uqlife.arrays import Array, Mask
from uqlife.errors import Caveat, InputError
from uqlife.tables.cells import fold, is_empty, split_header
from uqlife.tables.column import Column
from uqlife.tables.table import Table

DATE_HEADERS = ("timestamp", "time stamp", "datetime", "date time", "date/time", "date")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"(?i)(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?")
_DATE = re.compile(
    r"(?i)(\d{1,4}|[a-z]{3,9})([-/. ])\s*(\d{1,2}|[a-z]{3,9})(?:\2|,? )\s*(\d{4}|\d{1,2})(?:(?:T|,?\s+)(\d+:.+))?"
)
_DAY_OF_YEAR = re.compile(r"(\d{4}-\d{3})([T ]\d.*)?")
_RECENT_DAYS, _RECENT_SECONDS = (32_874, 54_789), (6.3e8, 2.5e9)  # 1990 to 2050, as spreadsheets and Unix count
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)  # counting from a recent year keeps the round-off far below a second
_SHOWN = 8  # elapsed times


def is_clock(table: Table, column: int) -> bool:
    """Return whether a column holds dates or clock times, rather than numbers."""
    first = next((text for text in table.peek(column, _SHOWN) if not is_empty(text)), "")
    return bool(_CLOCK.fullmatch(first) or _DATE.fullmatch(first))


def read_times(
    table: Table, column: int, unit: str | None, serials: Sequence[str], measured: Mask, stated: Column | None = None
) -> Array:
    """Skip the rows that hold no measurement, and return the times of the rest. Dates give hours."""
    if is_clock(table, column) or (stated and stated.format):
        times = _elapsed_hours(table, column, serials, stated)[measured]  # an empty row may mark the start
        table.keep(measured, "no measurement")
    elif stated and stated.start:
        raise InputError(f"{table.where(0, column)}: is no date, so it takes no 'start'")
    else:
        table.keep(measured, "no measurement")
        times = table.numbers(column, unit)
        _check_numbered_dates(table, column, times)
    for wrong, message in ((np.isnan(times), "needs a number, but is empty"), (times < 0, "a time cannot be negative")):
        if wrong.any():
            raise InputError(f"{table.where(int(wrong.argmax()), column)}: {message}")
    return times


def read_dates(table: Table, column: int, stated: Column) -> tuple[datetime, Array]:
    """Return the earliest of a column of dates, and the hours from it to each. Dates with a time zone give UTC."""
    texts = table.peek(column)
    for row, text in enumerate(texts):
        if is_empty(text):
            raise InputError(f"{table.where(row, column)}: needs a date, but is empty")
    hours = np.array(_date_hours(table, column, texts, list(range(len(texts))), stated))
    table.note_column(column)
    return _EPOCH.replace(tzinfo=None) + timedelta(seconds=round(3600 * hours.min())), (hours - hours.min()).round(9)


def _check_numbered_dates(table: Table, column: int, times: Array) -> None:
    """A spreadsheet may have left a date as its number of days, and a logger as its seconds since 1970."""
    header, unit = table.header[column], table.unit(column, "h")
    earliest, latest = np.fmin.reduce(times, initial=np.inf), np.fmax.reduce(times, initial=0)
    if unit is None and fold(split_header(header)[0]) in DATE_HEADERS and _RECENT_DAYS[0] < earliest <= latest:
        raise InputError(
            f"{table.where(0, column)}: seems to be a date written as a number. Write it as 2024-03-01 08:00; or, if "
            "it is the time since the start, put its unit in brackets after its name"
        )
    if unit is None and any(low < earliest < latest < high for low, high in (_RECENT_DAYS, _RECENT_SECONDS)):
        message = f"{header!r} starts at {earliest:.10g}, which is read as a time, but may be a date as a number."
        table.caveats.append(Caveat("time_from_dates", f"{table.path.name}: {message} Write one as 2024-03-01."))


def _elapsed_hours(table: Table, column: int, serials: Sequence[str], stated: Column | None = None) -> Array:
    """Return the hours since the stated start, or else since each unit's earliest row; NaN for an empty cell."""
    stated = stated or Column("")
    texts = table.peek(column)
    rows = [row for row, text in enumerate(texts) if not is_empty(text)]
    on_clock = all(_CLOCK.fullmatch(texts[row]) for row in rows) and stated.format is None
    dated = next((found for name in ("date", "datum") if (found := table.find(name)) not in (None, column)), None)
    if on_clock and dated is not None:
        table.note_column(dated, "date")
        texts, on_clock = (
            [f"{day.split(' 00:00')[0]} {time}" for day, time in zip(table.peek(dated), texts, strict=True)],
            False,
        )
    hours, units = np.full(len(texts), np.nan), np.array(serials)
    hours[rows] = (
        _clock_hours(table, column, texts, rows) if on_clock else _date_hours(table, column, texts, rows, stated)
    )
    is_duration = on_clock and np.nanmax(hours) >= 24
    if on_clock and not is_duration:
        _refuse_midnight(table, column, hours, units)
    if is_duration and stated.start is None:
        origin = "as hours and minutes since the start"
    elif stated.start is not None:
        hours -= _start(stated.start, on_clock, "" if on_clock else texts[rows[0]])
        origin = f"from {stated.start}"
    else:
        for unit in set(serials):
            hours[units == unit] -= np.fmin.reduce(hours[units == unit])
        origin = "from each unit's earliest row" if len(set(serials)) > 1 else "from the earliest row"
    hours = hours.round(9)
    distinct = [f"{value:.6g}" for value in np.unique(hours[rows])]
    listed = ", ".join(distinct if len(distinct) <= _SHOWN else [*distinct[: _SHOWN - 1], "...", distinct[-1]])
    note = f"{table.header[column]!r} is counted {origin}, which gives {listed} h."
    table.note_column(column, unit="h", source="its clock times" if on_clock else "its dates")
    table.notes.append(note)
    if stated.start is None and not is_duration:
        advice = "That is right only if the test began then and never paused."
        table.caveats.append(Caveat("time_from_dates", f"{table.path.name}: {note} {advice}"))
    return hours


def _clock(text: str) -> float:
    match = _CLOCK.fullmatch(text)
    if match is None or (match[4] and int(match[1]) > 12):
        raise ValueError(text)
    hour = int(match[1]) % 12 + 12 * (match[4].lower() == "p") if match[4] else int(match[1])
    return hour + int(match[2]) / 60 + float((match[3] or "0").replace(",", ".")) / 3600


def _clock_hours(table: Table, column: int, texts: list[str], rows: list[int]) -> list[float]:
    if re.search(r"(?i)\b(mm|min)\W*(ss?|sec)?\W*$", table.header[column]) and "h" not in fold(table.header[column]):
        raise InputError(f"{table.where(rows[0], column)}: minutes and seconds are not read; write them as h:mm:ss")
    try:
        return [_clock(texts[row]) for row in rows]
    except ValueError as error:
        raise InputError(f"{table.where(texts.index(str(error)), column)}: {str(error)!r} is not a time") from None


def _refuse_midnight(table: Table, column: int, hours: Array, units: Array) -> None:
    for unit in np.unique(units):
        rows = np.flatnonzero((units == unit) & ~np.isnan(hours))
        if (back := np.diff(hours[rows]) < 0).any():
            raise InputError(
                f"{table.where(rows[back.argmax() + 1], column)}: the clock goes back, so days have passed; "
                "add a 'date' column"
            )


def _moment(text: str, day_first: bool) -> datetime:
    if by_day := _DAY_OF_YEAR.fullmatch(text):
        text = f"{datetime.strptime(by_day[1], '%Y-%j'):%Y-%m-%d}{by_day[2] or ''}"
    try:
        return datetime.fromisoformat(text.replace(" UTC", "Z") if "-" in text else "")
    except ValueError:
        match = _DATE.fullmatch(text)
    if match is None:
        raise ValueError(text)
    first, mark, second, last, clock = match.groups()
    if len(first) == 4 and first.isdecimal():
        year, month, day = first, second, last
    elif first.isalpha() or (not second.isalpha() and not day_first and mark != "."):
        year, month, day = last, first, second
    else:
        year, month, day = last, second, first
    if len(year) < 4 and mark == "-" and month.isdecimal():  # 24-03-01 may also start with its year
        raise ValueError(text)
    number = _MONTHS.index(month[:3].lower()) + 1 if month.isalpha() else int(month)
    full_year = int(year) if len(year) == 4 else datetime.strptime(year, "%y").year
    return datetime(full_year, number, int(day)) + timedelta(hours=_clock(clock) if clock else 0)


def _hours(moment: datetime) -> float:
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) / timedelta(hours=1)


def _date_hours(table: Table, column: int, texts: list[str], rows: list[int], stated: Column) -> list[float]:
    readings, wrong = [], rows[0]
    for day_first in (True, False):
        moments = []
        try:
            for row in rows:
                text = texts[row]
                moments.append(datetime.strptime(text, stated.format) if stated.format else _moment(text, day_first))
        except ValueError:
            wrong = max(wrong, rows[len(moments)])
        else:
            readings.append(moments)
    advice = 'write dates as 2024-03-01 08:00, or give the column\'s format in the study, as format = "%d/%m/%Y"'
    if not readings:
        raise InputError(f"{table.where(wrong, column)}: {texts[wrong]!r} is not a date like the others; {advice}")
    for row, one, other in zip(rows, readings[0], readings[-1], strict=True):
        if one != other:
            raise InputError(
                f"{table.where(row, column)}: {texts[row]!r} may have its day or its month first; {advice}"
            )
        if (one.tzinfo is None) != (readings[0][0].tzinfo is None):
            raise InputError(f"{table.where(row, column)}: some dates have a time zone, and others none")
    return [_hours(moment) for moment in readings[0]]


def _start(start: str, on_clock: bool, example: str) -> float:
    try:
        if on_clock:
            return _clock(start)
        moment = datetime.fromisoformat(start)
    except ValueError:
        raise InputError(
            f"start needs a time such as {'08:00' if on_clock else '2024-03-01 08:00'}; got {start!r}"
        ) from None
    if (moment.tzinfo is None) == bool(re.search(r":\d\d(\.\d+)?\s*(Z|UTC|[-+]\d\d:?\d\d)$", example)):
        raise InputError(
            f"start, {start!r}, and the dates, such as {example!r}, must both have a time zone, or neither"
        )
    return _hours(moment)
