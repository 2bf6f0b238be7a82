"""Reads life data: times to failure or suspension."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from uqlife.arrays import Array, Index, Mask
from uqlife.errors import Caveat, InputError
from uqlife.life_data.events import (
    BY_TIMES,
    CODES,
    FAILED,
    INTERVAL,
    KINDS,
    LEFT,
    MEANING,
    OTHER_MODE,
    SURVIVED,
    Events,
    event_word,
)
from uqlife.life_data.grouping import MOST_UNGROUPED, grouped
from uqlife.tables.cells import fold, split_header
from uqlife.tables.column import Column
from uqlife.tables.table import Table
from uqlife.tables.values import Numbers

MEASURES_OF_LIFE = ("h", "cycle", "km")
_MEANINGS = (*KINDS, OTHER_MODE, BY_TIMES)
# R prints a survivor as 500+, a unit found failed as 500-, and an interval in brackets.
_MARKED = re.compile(r"\[(?P<start>[^,]+),(?P<end>[^,]+)\]|(?P<before>[<>]?)\s*(?P<time>.*?)\s*(?P<after>[-+]?)")
_MARKS = {"+": SURVIVED, ">": SURVIVED, "-": LEFT, "<": LEFT, "": FAILED}
_LISTED = 12  # events in a note
_ROUND_OFF = 1e-12
_NO_END = 100  # times the longest time, from which a survivor's end time only stands for infinity
# Columns that change what the rows mean, so that they cannot be left unread.
_ENDS = {"end", "end time", "state end time", "time2", "xr", "upper bound", "upper limit"}
_EVENTS = re.compile(r"status|state( f or s)?|c|.*censor.*|failed|f/s")
_COUNTS = {"number in state", "freq", "qty", "quantity"}
_TRUNCATIONS = {"tl", "tr"}


@dataclass(frozen=True)
class LifeData:
    """Each row's units failed after ``lower`` and by ``upper``: the two are equal for a failure that was seen,
    ``upper`` is infinite for a survivor, and ``lower`` is zero for a unit found failed at the first inspection."""

    lower: Array
    upper: Array
    count: Array

    @property
    def failures(self) -> float:
        return float(self.count[np.isfinite(self.upper)].sum())


@dataclass(frozen=True)
class LifeTable:
    data: LifeData
    unit: str | None
    kinds: Mapping[str, Mapping[str, int]]  # the rows and the units that were taken as each
    caveats: Sequence[Caveat]


def read_life_data(table: Table, found: dict[str, int], failed: Sequence[str], codes: str | None = None) -> LifeTable:
    """``failed`` lists the events that mean failure, and ``codes`` names the convention of the event column."""
    if codes not in (None, *CODES) or (codes == "modes" and not failed):
        raise InputError(f"codes must be r, surpyval, or modes together with the events that failed; got {codes!r}")
    if "time" not in found:
        spare = table.other_headers(found.values())
        found = {**found, "time": table.require("time", Column(spare[0]) if len(spare) == 1 else None)}
    units = [table.unit(found[role], *MEASURES_OF_LIFE) for role in ("time", "upper") if role in found]
    unit = next(filter(None, units), None)
    start, end, meaning = _times(table, found, unit)
    count = table.filled(found["count"]) if "count" in found else np.ones(len(table))
    if "event" in found:
        meaning = _meanings(table, found["event"], start, end, meaning, failed, codes)
    elif failed or codes:
        raise InputError(f"{table.path}: to say which events are failures, name the event column")
    assumed = "" if meaning is not None or "upper" in found else ", so every row is taken as a failure"
    if meaning is None:
        meaning = np.full(len(table), _MEANINGS.index(FAILED if assumed else BY_TIMES), dtype=np.int8)
    _refuse_unread(table, found, start, all_failed=bool(assumed))
    lower, upper = _bounds(table, found, start, end, meaning)
    if (wrong := (count < 0) | (count != np.round(count))).any():
        raise InputError(f"{table.where(int(wrong.argmax()), found['count'])}: needs a whole number of units")
    says_nothing = (lower == 0) & np.isinf(upper)
    table.keep(count > 0, "its count is zero")
    table.keep(~says_nothing[count > 0], "it survived no time")
    if not len(table):
        raise InputError(f"{table.path}: every count is zero, or no unit ran for any time")
    lower, upper, count = (one[(count > 0) & ~says_nothing] for one in (lower, upper, count))
    caveats = [caveat for caveat in dict.fromkeys(table.caveats) if caveat.code != "unit_not_checked"]
    if unused := table.other_headers(found.values()):
        caveats.append(Caveat("unused_columns", f"No use is made of {', '.join(map(repr, unused))}{assumed}."))
    pairs = np.empty(len(lower), dtype=complex)  # which sort by both parts, far quicker than rows do
    pairs.real, pairs.imag = lower, upper
    pairs, place = np.unique(pairs, return_inverse=True)
    data = LifeData(pairs.real.copy(), pairs.imag.copy(), np.bincount(place, count).astype(float))
    if len(pairs) > MOST_UNGROUPED:
        data = LifeData(*grouped(data.lower, data.upper, data.count))
        table.notes.append(
            f"The {len(pairs):,} different rows are fitted in {len(data.count):,} groups of nearly equal times."
        )
    return LifeTable(data, unit, _kinds(lower, upper, count), caveats)


def _times(table: Table, found: Mapping[str, int], unit: str | None) -> tuple[Array, Array, Index | None]:
    """Return each row's two times, and its meaning if the times carry marks that say it."""
    column = found["time"]
    if "upper" in found:
        start = table.numbers(column, unit, missing=("-inf",))
        end = table.numbers(found["upper"], unit, missing=("inf", "+inf"))
        gaps = np.flatnonzero(np.isnan(end))
        texts = table.peek(found["upper"]) if len(gaps) else []
        end[[row for row in gaps.tolist() if "inf" in texts[row].casefold()]] = np.inf
        if "event" in found and table.header[found["upper"]] == "time2":
            unused = np.array(table.peek(found["event"])) != "3"
            filler = unused & (end == 1)  # R fills the ends that it does not use with ones
            if (filler | np.isnan(end) | (end == start))[unused].all():
                end[filler] = np.nan
        # Converted from another unit, the end of a failure that was seen may differ from its start by round-off.
        return start, np.where(np.isclose(end, start, rtol=_ROUND_OFF, atol=0), start, end), None
    try:
        return table.numbers(column, unit), np.full(len(table), np.nan), None
    except InputError:
        parts = [_MARKED.fullmatch(text) for text in table.peek(column)]
        if not any(part and (part["end"] or part["before"] or part["after"]) for part in parts):
            raise
    times, meaning = np.full((2, len(table)), np.nan), np.zeros(len(table), dtype=np.intp)
    for row, part in enumerate(parts):
        assert part
        try:
            numbers = [table.number(text.strip(), column) for text in part.group("start", "end", "time") if text]
            mark = INTERVAL if part["end"] else _MARKS.get(part["before"] + part["after"])
            if mark is None or any(rest for _, rest in numbers):
                raise InputError(f"{part[0]!r} is not a time")
        except InputError as error:
            raise InputError(f"{table.where(row, column)}: {error}") from None
        times[: len(numbers), row], meaning[row] = [value for value, _ in numbers], _MEANINGS.index(mark)
    start, end = (table.converted(column, Numbers(values, {}), unit) for values in times)
    return start, end, meaning


def _meanings(
    table: Table, column: int, start: Array, end: Array, marked: Index | None, failed: Sequence[str], codes: str | None
) -> Index:
    texts = table.texts(column)
    word_of = {text: event_word(text) for text in set(texts)}
    words = sorted(set(word_of.values()))
    place = {word: place for place, word in enumerate(words)}
    place_of_text = {text: place[word] for text, word in word_of.items()}
    word_of_row = np.fromiter(map(place_of_text.get, texts), dtype=np.intp, count=len(texts))
    meanings = Events(table, column, words, word_of_row, start, end).meanings(failed, codes)
    spelt = {word: text for text, word in sorted(word_of.items())}
    said = "; ".join(f"{spelt[word]!r} {meanings[word]}" for word in words[:_LISTED])
    table.notes.append(f"Events: {said}{'; ...' if len(words) > _LISTED else '.'}")
    meaning = np.array([_MEANINGS.index(meanings[word]) for word in words])[word_of_row]
    if marked is not None and (clash := ~_is(marked, FAILED) & (marked != meaning) & ~_is(meaning, BY_TIMES)).any():
        raise InputError(f"{table.where(int(clash.argmax()), column)}: disagrees with the mark on its time")
    return meaning


def _is(meaning: Index, *names: str) -> Mask:
    return np.isin(_MEANINGS, names)[meaning]


def _bounds(table: Table, found: Mapping[str, int], start: Array, end: Array, meaning: Index) -> tuple[Array, Array]:
    """Return the times between which each row's units failed."""
    survived, other, left = _is(meaning, SURVIVED), _is(meaning, OTHER_MODE), _is(meaning, LEFT)
    longest = max(np.fmax.reduce(start, initial=0), np.fmax.reduce(end[np.isfinite(end) & ~survived], initial=0))
    # People write 0 as the end of a row that is no interval, and 99999 as that of a survivor.
    nines = np.isin(end, [10.0**digits - 1 for digits in range(4, 13)])
    no_end = survived & (start > 0) & (nines | (end >= _NO_END * longest))
    given_end = end
    end = np.where(no_end | ((end == 0) & (start > 0) & ~_is(meaning, INTERVAL, BY_TIMES)), np.nan, end)
    if (no_end & np.isfinite(given_end)).any():
        table.notes.append(f"A survivor's end time of {given_end[no_end].min():g} is taken to stand for none.")
    ended, begun = np.isfinite(end), np.nan_to_num(start, nan=0.0, posinf=np.inf)
    lasted = survived | other | (_is(meaning, BY_TIMES) & ~ended)
    # A survivor was last seen at its end time. A unit lost to another mode is known to have lasted only to the start.
    lower = np.where(ended & (survived | (other & np.isnan(start))), end, np.where(left, 0.0, begun))
    upper = np.where(lasted, np.inf, np.where(ended, end, start))
    if (other & (end > start)).any():
        table.notes.append(
            "A unit lost to another mode within an interval counts as a survivor to that interval's start."
        )
    faults = (
        ("time", np.isnan(start) & ~ended, "needs a number, but is empty"),
        ("time", ~np.isfinite(lower) | (start < 0) | (lower < 0) | ~(upper > 0), "needs a time above zero"),
        ("upper", end < start, "an interval cannot end before it starts"),
        ("upper", np.isposinf(end) & ~lasted, "a unit that failed cannot have an infinite end"),
        ("event", left & (start > 0) & (end > start), "is left-censored, yet has an interval; call it 'interval'"),
        ("event", _is(meaning, INTERVAL) & (upper == lower), "an interval needs its end, in an 'upper' column"),
    )
    for role, wrong, message in faults:
        if wrong.any():
            raise InputError(f"{table.where(int(wrong.argmax()), found.get(role, found['time']))}: {message}")
    return lower, upper


def _refuse_unread(table: Table, found: Mapping[str, int], start: Array, *, all_failed: bool) -> None:
    for column, header in enumerate(table.header):
        name = fold(split_header(header)[0])
        if column in found.values() or not (name in _ENDS | _COUNTS | _TRUNCATIONS or _EVENTS.fullmatch(name)):
            continue
        words = {event_word(text) for text in set(table.peek(column))} - {""}
        numbers = {word for word in words if re.fullmatch(r"-?[\d.,]+(e.?\d+)?", word)}
        known = {MEANING.get(word) for word in words - numbers}
        if name in _TRUNCATIONS and numbers - {"0"}:
            raise InputError(f"{table.path}: column {header!r} says that the data are truncated, which is not fitted")
        role = None
        if name in _ENDS and "upper" not in found and numbers:
            ends = table.copy().numbers(column, missing=("inf",)) if words - numbers <= {"inf"} else start
            role = "upper" if (ends > start).any() and not (ends < start).any() else None
        elif name in _COUNTS and "count" not in found and words == numbers != {"1"}:
            role = "count"
        elif _EVENTS.fullmatch(name) and all_failed and None not in known and numbers <= {"-1", "0", "1", "2", "3"}:
            role = "event" if len(words) > 1 and (known | numbers) - {FAILED} else None
        if role:
            raise InputError(
                f"{table.path}: nothing reads column {header!r}, which would change what the rows mean. "
                f"Name it with --{role} {header!r}, or give it another header"
            )


def _kinds(lower: Array, upper: Array, count: Array) -> dict[str, dict[str, int]]:
    bounded = np.isfinite(upper) & (upper > lower)
    rows = (lower == upper, np.isinf(upper), bounded & (lower == 0), bounded & (lower > 0))
    return {
        kind: {"rows": int(one.sum()), "units": int(count[one].sum())} for kind, one in zip(KINDS, rows, strict=True)
    }
