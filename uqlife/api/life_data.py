"""Life data and early wear data, analysed without a study."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from uqlife.arrays import Array
from uqlife.errors import Caveat, InputError
from uqlife.life_data import degradation, weibull_bounds
from uqlife.life_data.columns import LAYOUTS, open_columns
from uqlife.life_data.demonstration import complete_plan
from uqlife.life_data.reading import MEASURES_OF_LIFE, read_life_data
from uqlife.report.json_values import plain
from uqlife.sampling import stream
from uqlife.tables.clock import is_clock, read_times
from uqlife.tables.column import Column
from uqlife.tables.table import Table
from uqlife.units import parse_quantity

if TYPE_CHECKING:
    import pandas as pd

MAX_UNITS = 200  # each is fitted alone, in a fraction of a second
_REPEATS = 1.5  # rows for each distinct time, above which the rows are probably of several units
_FAR = 10  # times the data's length, beyond which no wear law is known to hold
MAX_POINTS = 5000  # of one unit


def fit_weibull(
    file: "str | Path | pd.DataFrame | None" = None,
    *,
    time: Any = None,
    event: Any = None,
    count: Any = None,
    upper: Any = None,
    failed: Sequence[str] = (),
    codes: str | None = None,
    three_parameter: bool = False,
    shape: float | None = None,
    confidence: float = 0.95,
    decimal: str | None = None,
    plot: str | Path | None = None,
) -> dict[str, Any]:
    """Fit a Weibull law by maximum likelihood, with likelihood-ratio limits.

    With a ``file``, ``time``, ``event``, ``count`` and ``upper`` name its columns; without one they are arrays.
    ``upper`` ends the interval in which a unit failed. ``failed`` lists the events that count as failures, if they
    are not the usual words. ``codes`` says that the events are those of "r" or of "surpyval", or are all "modes".
    With a given ``shape`` there is also a one-sided bound, which needs no failure.
    """
    table, found = open_columns(file, {"time": time, "event": event, "count": count, "upper": upper}, decimal, LAYOUTS)
    read = read_life_data(table, found, [failed] if isinstance(failed, str) else failed, codes and codes.lower())
    data = read.data
    try:
        result = weibull_bounds.analyse(data, shape, three_parameter, confidence)
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None
    result |= {"unit": read.unit, "kinds": read.kinds, "files": _account(table, file)}
    result = plain(result | {"warnings": [*map(vars, read.caveats), *result["warnings"]]})
    if plot:
        from uqlife.report import life_data_figures

        life_data_figures.weibull(result, *weibull_bounds.plotting_positions(data), Path(plot))
    return result


def plan_test(
    *,
    shape: float,
    confidence: float = 0.95,
    reliability: float | None = None,
    units: int | None = None,
    test_factor: float | None = None,
    plot: str | Path | None = None,
) -> dict[str, Any]:
    """Given two of ``reliability``, ``units`` and ``test_factor``, find the third.

    If that many units all survive ``test_factor`` missions, and their lives follow a Weibull law of this ``shape``
    with no threshold, the reliability over one mission is shown at the ``confidence``.
    """
    result = complete_plan(shape, confidence, reliability, units, test_factor)
    if plot:
        from uqlife.report import life_data_figures

        life_data_figures.plan(result, Path(plot))
    return result


def extrapolate(
    file: "str | Path | pd.DataFrame | None" = None,
    *,
    limit: float | str,
    time: Any = None,
    wear: Any = None,
    serial: Any = None,
    until: float | str | None = None,
    initial: float | str | None = None,
    confidence: float = 0.95,
    decimal: str | None = None,
    plot: str | Path | None = None,
) -> dict[str, Any]:
    """Fit wear laws to early data, and return the time at which each unit reaches ``limit``.

    With a ``file``, ``time``, ``wear`` and ``serial`` name its columns; without one they are arrays. Points after
    ``until`` are left out of the fit. ``initial`` is the value at time zero, if that is known exactly.
    """
    if not 0 < confidence < 1:
        raise InputError(f"the confidence must lie between 0 and 1; got {confidence:g}")
    table, found = open_columns(file, {"time": time, "wear": wear, "serial": serial}, decimal)
    if "time" not in found:
        table.require("time")
    if "wear" not in found:
        spare = table.other_headers(found.values())
        found["wear"] = table.require("wear", Column(spare[0]) if len(spare) == 1 else None)
    units = {
        "time": "h" if is_clock(table, found["time"]) else table.unit(found["time"], *MEASURES_OF_LIFE),
        "wear": table.unit(found["wear"], "m", "g", "V"),
    }
    limit = _in_unit("limit", limit, units["wear"])
    last = np.inf if until is None else _in_unit("until", until, units["time"])
    start = None if initial is None else _in_unit("initial", initial, units["wear"])
    times, values, serials = _readings(table, found, units)
    if not 0 < len(set(serials)) <= MAX_UNITS:
        raise InputError(f"{table.path}: needs measurements of 1 to {MAX_UNITS} units; got {len(set(serials))}")
    forecasts, points, caveats = {}, {}, [one for one in table.caveats if one.code != "unit_not_checked"]
    for name in np.unique(serials).tolist():
        rows = np.flatnonzero(serials == name)
        rows = rows[np.lexsort([values[rows], times[rows]])]
        points[name], rows = (times[rows], values[rows]), rows[times[rows] <= last]
        who, distinct = f"unit {name}" if name else "the data", len(set(times[rows]))
        if distinct < degradation.FEWEST or len(rows) > MAX_POINTS or np.ptp(values[rows]) == 0:
            raise InputError(
                f"{table.path}: {who} must show wear at {degradation.FEWEST} to {MAX_POINTS:,} times; got {distinct}"
            )
        first, latest = np.median(values[rows[:2]]), np.median(values[rows[-3:]])
        if (limit - first) * (latest - first) < 0:
            raise InputError(
                f"{table.path}: in {who}, the values go from {first:g} to {latest:g}, away from the limit of {limit:g}"
            )
        if len(rows) > _REPEATS * distinct and "serial" not in found:
            caveats.append(
                Caveat("repeated_times", "Times repeat. If the rows are of several units, name the serial column.")
            )
        forecasts[name] = degradation.forecast(
            times[rows], values[rows], limit, start, confidence, stream(0, "wear laws")
        )
        if _FAR * times[rows].max() < forecasts[name].summary["time_to_limit"] < np.inf:
            message = f"The limit lies over ten times further out than {who}; no wear law is known to hold that far."
            caveats.append(Caveat("extrapolation", message))
    summaries = {name: one.summary for name, one in forecasts.items()}
    result = summaries[""] if "" in summaries and len(summaries) == 1 else {"serials": summaries}
    result = result | {"limit": limit, "confidence": confidence, "unit": units["time"], "files": _account(table, file)}
    result = plain(result | {"warnings": list(map(vars, dict.fromkeys(caveats)))})
    if plot:
        from uqlife.report import life_data_figures

        life_data_figures.forecasts(
            forecasts, points, limit, last, [table.header[found[role]] for role in ("time", "wear")], Path(plot)
        )
    return result


def _readings(table: Table, found: dict[str, int], units: dict[str, str | None]) -> tuple[Array, Array, np.ndarray]:
    """Return the time, the wear and the serial of each row that has a reading."""
    serials = table.texts(found["serial"]) if "serial" in found else [""] * len(table)
    serials = [text.removesuffix(".0") for text in serials]
    values = table.numbers(found["wear"], units["wear"])
    measured = ~np.isnan(values)
    return (
        read_times(table, found["time"], units["time"], serials, measured),
        values[measured],
        np.array(serials)[measured],
    )


def _account(table: Table, file: object) -> list[dict[str, Any]]:
    return [] if file is None else [table.record(table.path.name).document()]


def _in_unit(name: str, value: float | str, unit: str | None) -> float:
    try:
        return parse_quantity(value).to(unit)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
