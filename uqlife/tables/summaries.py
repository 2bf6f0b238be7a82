"""Tells the totals and averages under a table from its data, by their labels and their arithmetic."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache
from typing import Any

import numpy as np

from uqlife.arrays import Array, Index, Mask
from uqlife.errors import InputError
from uqlife.tables.cells import Grid, fold, holds_only, is_empty
from uqlife.tables.values import NumberReader

Statistic = Callable[[Array], Any]

_TOTAL = r"(?:sub|grand )?totals?|sum|summe|gesamt"
_AVERAGE = r"average|avg|mean|mittelwert|moyenne"
_SPREAD = r"std(?:\.? ?dev)?|st\.? ?dev|standard deviation|sd"
_STATISTICS: dict[str, tuple[Statistic, ...]] = {
    f"{_TOTAL}|overall|all": (np.sum, np.mean, np.max, len),
    _AVERAGE: (np.mean,),
    "median": (np.median,),
    "min|minimum": (np.min,),
    "max|maximum": (np.max,),
    _SPREAD: (np.std, lambda values: np.std(values, ddof=1)),
    "count": (len,),
}
_LABEL = re.compile(rf"(?i)\b(?:{'|'.join(_STATISTICS)})\b")
_SURE_LABEL = re.compile(rf"(?i)(?:{_TOTAL}|{_AVERAGE}|median|std\.? ?dev|stdev|standard deviation)\W*")
_TOTAL_LABEL = re.compile(rf"(?i)(?:{_TOTAL})\W*")
_BLOCK = 8192  # cells that are searched together
_MOST_CHECKED = 200  # labelled rows, each of which is compared with the whole table
_MOST_UNLABELLED = 3  # rows at the foot of a table
# In a longer table a row of means changes nothing, and a total stands out from a sample of the rows above it.
_LONG_TABLE, _SAMPLED = 200_000, 100
_FEWEST_SUMMED = 3  # rows; the third of 100, 200, 300 is the sum of the others by chance
# The chance that data match a sum, or a mean, as closely, below which they are not taken for data.
_UNLIKELY_SUM, _UNLIKELY_MEAN = 1e-2, 1e-3


@dataclass
class Summaries:
    """Each holds rows of the grid."""

    sure: dict[int, str] = field(default_factory=dict)  # with the reason
    unlabelled: dict[int, str] = field(default_factory=dict)  # the same, known by their arithmetic and a blank
    labelled: dict[int, int] = field(default_factory=dict)  # as summaries, in this column, yet they do not add up
    probable: dict[int, str] = field(default_factory=dict)  # they add up, to this statistic, yet look like data
    possible: dict[int, str] = field(default_factory=dict)  # the same, where that may well be chance


def find_summaries(grid: Grid, rows: Index, reader: NumberReader, labels: Collection[str]) -> Summaries:
    """Look among ``rows``. The ``labels`` are names that the study gives to something, such as a level "max"."""
    return _Search(grid, rows, reader).run({fold(label) for label in labels})


def _step(value: float) -> float:
    """Return the place of the last digit that is not zero."""
    return 10.0 ** int(Decimal(f"{value:.12g}").normalize().as_tuple().exponent)


def _agrees(written: float, exact: float) -> bool:
    return abs(written - exact) <= 0.501 * min(1.0, _step(written)) * bool(written) + 1e-9 * abs(exact)


class _Search:
    def __init__(self, grid: Grid, rows: Index, reader: NumberReader) -> None:
        self._grid, self._rows, self._reader = grid, rows, reader
        self._column = cache(lambda column: reader.read(column, rows, lenient=True).values)

    def run(self, own_labels: set[str]) -> Summaries:
        found, labelled = Summaries(), dict(self._labelled(own_labels))
        data = np.ones(len(self._rows), dtype=bool)
        data[list(labelled)] = False
        for count, (place, column) in enumerate(sorted(labelled.items())):
            cells = self._cells(place)
            label, opens_row = cells[column], not any(cells[:column])
            if (opens_row and _TOTAL_LABEL.fullmatch(label)) or (
                count < _MOST_CHECKED and self._bears_out(label, place, data)
            ):
                found.sure[self._rows[place]] = f"a summary row, {label!r}"
            elif _SURE_LABEL.fullmatch(label):
                found.labelled[self._rows[place]] = column
        if len(data) <= _LONG_TABLE or self._ends_in_outlier():
            self._unlabelled(np.flatnonzero(data), found)
        return found

    def _cells(self, place: int) -> list[str]:
        return self._grid.cells[self._rows[place]].tolist()

    def _numbers(self, place: int) -> Iterator[tuple[int, float]]:
        numbers = ((column, self._number(place, column)) for column in range(len(self._grid.header)))
        return ((column, value) for column, value in numbers if not np.isnan(value))

    def _labelled(self, own_labels: set[str]) -> Iterator[tuple[int, int]]:
        """Yield the place and the column of each label. A column that holds nothing else says what its rows are."""
        for column in reversed(range(len(self._grid.header))):
            cells, others = self._grid.cells[:, column], False
            labels: set[str] = set()
            for start in range(self._rows[0], len(cells), _BLOCK):
                texts = cells[start : start + _BLOCK].tolist()
                distinct = set() if holds_only("".join(texts), "0123456789+-.,eEdD :/") else set(texts)
                found = {cell for cell in distinct if _LABEL.search(cell) and fold(cell) not in own_labels}
                labels, others = labels | found, others or not distinct or found != distinct
            if labels and others:
                yield from ((place, column) for place, cell in enumerate(cells[self._rows].tolist()) if cell in labels)

    def _bears_out(self, label: str, place: int, data: Mask) -> bool:
        statistics = [
            one for words, some in _STATISTICS.items() if re.search(rf"(?i)\b(?:{words})\b", label) for one in some
        ]
        numbers = dict(self._numbers(place))
        above = np.flatnonzero(data[:place])
        breaks = np.flatnonzero(np.diff(above) > 1)
        groups = [above[breaks[-1] + 1 :] if len(breaks) else above, above if len(above) else np.flatnonzero(data)]
        groups += [np.flatnonzero(data & (self._column(column) == numbers[column])) for column in list(numbers)[:2]]

        def agrees(column: int, group: Index) -> bool:
            values = self._filled(column, group)
            if len(values) < 2:
                return False
            return (values == numbers[column]).all() or any(_agrees(numbers[column], one(values)) for one in statistics)

        return bool(numbers) and any(all(agrees(column, group) for column in numbers) for group in groups)

    def _filled(self, column: int, places: Index) -> Array:
        values = self._column(column)[places]
        return values[np.isfinite(values)]

    def _ends_in_outlier(self) -> bool:
        """Return whether one of the last rows is far above those before it, as the total of a long table is."""
        for column in range(len(self._grid.header)):
            numbers = [self._number(place, column) for place in range(-_SAMPLED, 0)]
            before, foot = (np.fmax.reduce(np.abs(part)) for part in np.split(np.array(numbers), [-_MOST_UNLABELLED]))
            if foot > _SAMPLED * before:
                return True
        return False

    def _number(self, place: int, column: int) -> float:
        try:
            value, rest = self._reader.number(self._grid.cells[self._rows[place], column], column)
        except InputError:
            return np.nan
        return value if not rest or rest[0].isalpha() else np.nan

    def _unlabelled(self, data: Index, found: Summaries) -> None:
        for count in range(min(_MOST_UNLABELLED, len(data) - 2), 0, -1):
            above, foot = data[:-count], data[-count:].tolist()
            matches = [self._match(place, above) for place in foot]
            if not all(matches):
                continue
            for place, match in zip(foot, matches, strict=True):
                assert match
                row, (word, chances) = self._rows[place], match
                chance = float(np.prod(chances))
                if self._lacks_label(place, above):
                    found.unlabelled[row] = f"the {word} of the rows above"
                elif not chances or self._has_label(place) or self._may_be_chance(place, above):
                    continue
                elif word == "sum":
                    (found.probable if len(chances) > 1 or chance < _UNLIKELY_SUM else found.possible)[row] = word
                elif chance < _UNLIKELY_MEAN:
                    (found.probable if len(chances) > 1 and not self._is_grid(above) else found.possible)[row] = word
            return

    def _match(self, place: int, above: Index) -> tuple[str, list[float]] | None:
        """Return the statistic that a row is of those above, and for each column how easily that is chance."""
        for word, statistic in (("sum", np.sum), ("mean", np.mean)):
            chances, matched = [], False
            for column, value in self._numbers(place):
                values = self._filled(column, above)
                if len(values) and (values == value).all():
                    continue
                if len(values) < 2 or not _agrees(value, float(statistic(values))):
                    break
                matched = True
                if spread := np.ptp(values):
                    chances.append(min(1.0, _step(value) / (max(abs(value), spread) if word == "sum" else spread)))
            else:
                if matched:
                    return word, chances
        return None

    def _may_be_chance(self, place: int, above: Index) -> bool:
        """Rows of zeros add nothing to a sum, so the last of 0, 100, 200, 300 is no total either."""
        columns = [column for column, _ in self._numbers(place)]
        return any(0 < np.count_nonzero(self._filled(column, above)) < _FEWEST_SUMMED for column in columns)

    def _has_label(self, place: int) -> bool:
        numbers = dict(self._numbers(place))
        return any(not is_empty(cell) for column, cell in enumerate(self._cells(place)) if column not in numbers)

    def _lacks_label(self, place: int, above: Index) -> bool:
        """Return whether a row is blank in the first column, or in one of names, where every row above is not."""
        return not self._has_label(place) and any(
            (self._grid.cells[:, column][self._rows[above]] != "").all()
            and (column == 0 or not len(self._filled(column, above)))
            for column, cell in enumerate(self._cells(place))
            if cell == ""
        )

    def _is_grid(self, above: Index) -> bool:
        """The centre point of a factorial design is the mean of the other runs, if the response is linear."""
        levels = [len(set(self._filled(column, above).tolist())) for column, _ in self._numbers(int(above[0]))]
        return sum(1 < count <= len(above) / 2 for count in levels) > 1
