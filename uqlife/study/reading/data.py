"""Reads a wear test's data file."""

from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from uqlife.arrays import Array, Mask
from uqlife.errors import InputError, suggest
from uqlife.study import schema
from uqlife.study.definition import Measurements, serial_of
from uqlife.study.inputs import Inputs
from uqlife.study.noise import Noise
from uqlife.study.reading.noise import SpreadColumn
from uqlife.study.reading.scope import Scope
from uqlife.tables.cells import fold, split_header
from uqlife.tables.clock import DATE_HEADERS, is_clock, read_times
from uqlife.tables.column import Column
from uqlife.tables.frames import located
from uqlife.tables.table import Table
from uqlife.units import conversion

MAX_ROWS = 20_000  # the sampler predicts each for every walker at every step
MAX_UNITS = 200  # each adds its aleatory inputs to the sampler's parameters
_SIGNIFICANT_DIGITS = 12  # beyond which a reading converted to another unit and back holds only round-off

ErrorKey = tuple[str, str]  # "noise" or "bias", and the quantity


def read_data(
    scope: Scope, test: schema.WearTestTable, inputs: Inputs, stated_columns: Mapping[ErrorKey, SpreadColumn]
) -> tuple[Measurements, tuple[str, ...], dict[ErrorKey, Noise]]:
    """Return the rows that hold a measurement, the serials of the units, and the errors that columns give."""
    settable = [name for name in [*inputs.fixed, *scope.conditions] if name not in scope.texts]
    outputs, position = scope.interface.outputs, test.along or "point"
    # Until a Python model has run, any name that the study uses without declaring may be one of its outputs.
    guessed = [
        name for name in [*sorted(scope.used), *test.noise, *test.bias, *test.columns] if name not in scope.declared
    ]
    roles = ["time", "serial", position]
    measurable = [
        name for name in dict.fromkeys([*scope.states, *(outputs or guessed)]) if name not in roles + settable
    ]
    known = list(dict.fromkeys([*roles, *measurable, *settable]))
    for name, stated in test.columns.items():
        if name not in known:
            raise InputError(f"columns.{name} is not a state, output, condition or fixed input; {suggest(name, known)}")
        if name != "time" and (stated.start or stated.format):
            raise InputError(f"columns.{name} takes no 'start' or 'format', which are for the dates of 'time'")
    wanted = [test.columns.get(name, Column(name)).name for name in known]
    table = Table.read(located(scope.folder, test.data or ""), wanted, test.decimal, most_rows=MAX_ROWS)
    spread_columns = {key: stated.find(table, " of ".join(key)) for key, stated in stated_columns.items()}
    found = table.match(known, test.columns, spread_columns.values(), scope.units | {"time": "h"})
    for name in (*test.noise, *test.bias):
        if (
            name in measurable
            and name not in found
            and table.other_headers([*found.values(), *spread_columns.values()])
        ):
            raise table.missing(name)
    read = [*found.values(), *spread_columns.values()]
    unread = table.other_headers(read)
    for header in unread:
        if split_header(header)[0] in inputs.uncertain:
            raise InputError(f"{table.path}: column {header!r} is an uncertain input, which data cannot set")

    for name, law in inputs.uncertain.items():
        if parents := set(law.parents) & set(found):
            raise InputError(f"{table.path}: column {min(parents)!r} is a parameter of {name!r}, which data cannot set")

    def column(name: str) -> Array:
        return table.numbers(found[name], scope.units.get(name))

    measured = [name for name in measurable if name in found and not np.isnan(column(name)).all()]
    may_be_outputs = outputs is None and any(
        fold(split_header(header)[0]).replace(" ", "_").isidentifier() for header in unread
    )
    if not measured and not may_be_outputs:
        raise InputError(
            f"{table.path}: no column holds measurements of {', '.join(measurable) or 'a state or an output'}. Its "
            f"columns are {', '.join(map(repr, table.header))}. Name one with "
            + table.naming.format(name=next(iter(measurable), "NAME"))
        )
    takes_state = scope.interface.takes_any or set(scope.states) & set(scope.interface.arguments)
    worn = bool(set(scope.states) - set(scope.histories) and takes_state and (test.segments or test.file))
    needs_time = bool(set(measured) & set(scope.states)) or worn
    has_measurement = np.any([~np.isnan(column(name)) for name in measured] or [np.ones(len(table))], axis=0)
    time = _times(table, found, test.columns.get("time"), has_measurement, needed=needs_time)
    if outputs is not None:
        scope.warn_of_unused(table, read)
    scope.used |= set(measured)
    values = {name: column(name) for name in measured}
    settings = {name: table.filled(found[name], scope.units.get(name)) for name in settable if name in found}
    by_row = {
        (role, name): stated.read(table, spread_columns[role, name], found[name], values[name], scope.units.get(name))
        for (role, name), stated in stated_columns.items()
        if name in values
    }
    place = column(position) if position in found else None
    serials, unit = np.unique(_serials(table, found.get("serial")), return_inverse=True)
    scope.finish_file(table, test.data or "")
    # One order for the rows, whatever order the file has, so that it changes no number.
    order = np.lexsort([*values.values(), *([] if place is None else [place]), *settings.values(), time, unit])
    settings, values = ({name: one[order] for name, one in part.items()} for part in (settings, values))
    errors = {key: Noise(law, sizes[order]) for key, (law, sizes) in by_row.items()}
    spreads = {name: error.size for (role, name), error in errors.items() if role == "noise"}
    lines, place = table.lines[order].tolist(), None if place is None else place[order]
    rounding = {
        name: _rounding(
            values[name], table.unit(found[name], *filter(None, [scope.units.get(name)])), scope.units.get(name)
        )
        for name in measured
    }
    data = Measurements(table.path, lines, time[order], unit[order], settings, values, spreads, place, rounding)
    return data, tuple(map(str, serials)), errors


def _rounding(values: Array, written_in: str | None, unit: str | None) -> float:
    """Return the last decimal place that any reading fills. Trailing zeros do not count, as spreadsheets drop them."""
    scale, offset = conversion(written_in, unit)
    written = (values[~np.isnan(values)] - offset) / scale
    places = [Decimal(f"{value:.{_SIGNIFICANT_DIGITS}g}").normalize().as_tuple().exponent for value in set(written)]
    return abs(scale) * 10.0 ** min(0, *map(int, places))


def _serials(table: Table, column: int | None) -> list[str]:
    if column is None:
        return [""] * len(table)
    serials = [serial_of(text) for text in table.texts(column)]
    if "" in serials:
        raise InputError(f"{table.where(serials.index(''), column)}: every row needs its unit's serial")
    if len(set(serials)) > MAX_UNITS:
        raise InputError(f"{table.path}: {len(set(serials))} units is above the limit of {MAX_UNITS}")
    return serials


def _times(table: Table, found: dict[str, int], stated: Column | None, measured: Mask, *, needed: bool) -> Array:
    """Keep the ``measured`` rows, and return their hours. Dates that stand in for 'time' are added to ``found``."""
    if "time" not in found and needed:
        dated = next((header for header in DATE_HEADERS if table.find(header, found.values()) is not None), None)
        if dated is None or not is_clock(table, table.require("time", Column(dated))):
            raise InputError(f"{table.missing('time')}; what depends on wear needs a 'time' column")
        found["time"] = table.require("time", Column(dated))
    if "time" not in found:
        table.keep(measured, "no measurement")
        return np.zeros(len(table))
    serials = table.peek(found["serial"]) if "serial" in found else [""] * len(table)
    return read_times(table, found["time"], "h", [serial_of(serial) for serial in serials], measured, stated)
