"""Makes runs of a table that holds histories: with a row for each time, or with a run's times along its row."""

from collections.abc import Mapping

import numpy as np

from uqlife.arrays import Array, padded
from uqlife.errors import InputError
from uqlife.tables.table import Table

_RUN_HEADERS = ("run", "id", "eval id", "case")


def gathered(
    table: Table, inputs: Mapping[str, Array], outputs: Mapping[str, Array], time: str, used: set[int]
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the columns with one entry for each run. Rows of a run share their inputs and any 'run' column.

    An output that changes within no run is a number; it may also stand on only one of a run's rows.
    """
    if outputs[time].ndim == 2:
        return dict(inputs), dict(outputs)
    if lists := [name for name, column in outputs.items() if column.ndim == 2]:
        raise InputError(f"{table.path}: {lists[0]!r} has several values in each row, and the time has only one")
    labels = np.zeros(len(table))
    if (column := next((found for name in _RUN_HEADERS if (found := table.find(name)) is not None), None)) is not None:
        labels = np.unique(table.texts(column), return_inverse=True)[1].astype(float)
        used.add(column)
    _, first, run = np.unique(
        np.column_stack([*inputs.values(), labels]), axis=0, return_index=True, return_inverse=True
    )
    times, run = outputs[time], run.ravel()
    if len(first) == len(table):
        raise InputError(f"{table.path}: no two rows share their inputs, so none of its runs has a history in {time!r}")
    order = np.lexsort([times, run])
    rows = np.split(order, np.flatnonzero(np.diff(run[order])) + 1)
    for own in rows:
        if 2 * len(np.unique(times[own])) <= len(own) and np.isfinite(times[own]).all():
            raise InputError(
                f"{table.path}, line {table.lines[own[1]]}: repeats the inputs and the times of other rows; add a "
                "'run' column that tells the runs apart"
            )
    by_run = {}
    for name, values in outputs.items():
        each = padded([values[own] for own in rows])
        lowest, highest = np.fmin.reduce(each, axis=1), np.fmax.reduce(each, axis=1)
        by_run[name] = each if name == time or (highest > lowest).any() else highest
    return {name: values[first] for name, values in inputs.items()}, by_run


def without_padding(outputs: Mapping[str, Array], time: str) -> list[dict[str, Array]]:
    """Return each run's outputs, with its histories cut where they end."""
    times = outputs[time]
    written = np.isfinite(sum(one for one in outputs.values() if one.shape == times.shape))
    ends = times.shape[1] - written[:, ::-1].argmax(axis=1)
    return [
        {name: one[row, :end] if one.shape == times.shape else one[row] for name, one in outputs.items()}
        for row, end in enumerate(ends)
    ]
