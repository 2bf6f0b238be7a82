"""Chooses the rows of a table of runs that are of the study's case, so that unlike runs are never pooled."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from uqlife.arrays import Array, Mask
from uqlife.errors import InputError
from uqlife.tables.cells import fold
from uqlife.tables.table import Table

SAME_VALUE = 1e-6  # relative: tables are often written to seven digits
# With fewer rows at a fixed input's value, the input is an axis of the surface, which then learns from all the rows.
_FEWEST_SELECTED, _SELECTED_PER_AXIS = 5, 3
_LISTED = 8  # values in a message
_MOST_KINDS, _MOST_TESTED_ROWS = 12, 2000  # a column of more values holds names or notes; more rows add nothing
# A label is taken to matter if it removes this share of a smooth fit's squared error, at this level of significance.
_EXPLAINED, _SIGNIFICANCE = 0.75, 1e-6


def select(table: Table, column: int, name: str, value: float | str, unit: str | None, *, axes: int | None) -> bool:
    """Keep the rows that have a fixed input's value, and return whether that was done.

    If the input could instead be an axis of the surface, ``axes`` is the number of the others.
    """
    if isinstance(value, str):
        written = [text.removeprefix("'") for text in table.texts(column)]  # `uqlife design` guards a formula so
        spellings = {text for text in set(written) if text == value or (len(text) > 1 and fold(text) == fold(value))}
        same = np.array([text in spellings for text in written])
        for text in sorted(set(written) - spellings):
            if fold(text.strip(".*'\"")) == fold(value):
                table.suspect(f"rows of {name} {text!r} are skipped, as the study has {value!r}.")
    else:
        same = np.isclose(table.filled(column, unit), value, rtol=SAME_VALUE, atol=0)
        if axes is not None and not same.all() and same.sum() < max(_FEWEST_SELECTED, _SELECTED_PER_AXIS * axes):
            return False
    wanted = repr(value) if isinstance(value, str) else f"{value:g}"
    if not same.any():
        raise InputError(
            f"{table.path}: the study has {name} = {wanted}, but column {table.header[column]!r} holds only "
            f"{_listed(table.peek(column))}"
        )
    table.keep(same, f"{name} is not {wanted}")
    return True


def places_of(table: Table, column: int, texts: Sequence[str]) -> Array:
    """Return each row's place among the texts; NaN for a row that has another."""
    places = {fold(text): place for place, text in enumerate(texts)} | {text: place for place, text in enumerate(texts)}
    written = [text.removeprefix("'") for text in table.texts(column)]
    return np.array([places.get(text, places.get(fold(text), np.nan)) for text in written], dtype=float)


def select_texts(table: Table, column: int, name: str, texts: Sequence[str]) -> None:
    """Keep the rows that have one of the texts that an input or a condition takes."""
    known = ~np.isnan(places_of(table, column, texts))
    if not known.any():
        raise InputError(
            f"{table.path}: the study has {name} = {_listed(list(texts))}, but column {table.header[column]!r} holds "
            f"only {_listed(table.peek(column))}"
        )
    table.keep(known, f"{name} is none of {_listed(list(texts))}")


def _listed(texts: list[str]) -> str:
    distinct = list(dict.fromkeys(texts))
    return ", ".join(map(repr, distinct[:_LISTED])) + (", ..." if len(distinct) > _LISTED else "")


def refuse_several_interfaces(table: Table, used: Collection[int]) -> None:
    """Dakota writes the runs of all its models, such as two fidelities, to one table."""
    column = table.find("interface", used)
    if column is not None and len(set(names := table.peek(column))) > 1:
        raise InputError(
            f"{table.path}: holds the runs of several interfaces, {_listed(names)}. Choose one with a fixed input: "
            f'interface = "{names[0]}" in [inputs]'
        )


def refuse_unlike_rows(
    table: Table, spare: Collection[int], inputs: Mapping[str, Array], outputs: Mapping[str, Array], good: Mask
) -> None:
    """Refuse a table in which a column of text that nothing reads sets its runs' outputs apart."""
    rows = np.flatnonzero(good)[:: 1 + len(good) // _MOST_TESTED_ROWS]
    for column in spare:
        texts = table.peek(column)
        kinds, kind = np.unique([texts[row] for row in rows], return_inverse=True)
        if not 1 < len(kinds) <= _MOST_KINDS or not any(text[:1].isalpha() for text in kinds.tolist()):
            continue
        places = [values[rows] for values in inputs.values()]
        for name, values in outputs.items():
            if _depends_on(kind, places, values[rows].reshape(len(rows), -1).mean(axis=1)):
                header = table.header[column]
                raise InputError(
                    f"{table.path}: {name!r} differs with column {header!r}, which holds {_listed(texts)}. Choose the "
                    f'rows with a fixed input, as {header} = "{texts[0]}" in [inputs]; or, to pool them, list in '
                    "model.inputs all that the outputs depend on"
                )


def _depends_on(kind: np.ndarray, inputs: list[Array], output: Array) -> bool:
    """An F test of one offset for each kind, added to a polynomial of the inputs of the degree that the rows allow."""
    from scipy.special import fdtrc

    scaled = [(values - values.mean()) / (values.std() or 1) for values in inputs]
    smooth = [np.ones(len(output)), *scaled]
    if (len(scaled) + 1) * (len(scaled) + 2) <= len(output):
        smooth += [first * second for place, first in enumerate(scaled) for second in scaled[place:]]
    offsets = [(kind == one).astype(float) for one in range(1, kind.max() + 1)]
    freedom = len(output) - len(smooth) - len(offsets)

    def misfit(terms: list[Array]) -> float:
        basis = np.column_stack(terms)
        return float(np.sum((output - basis @ np.linalg.lstsq(basis, output)[0]) ** 2))

    without, left = misfit(smooth), misfit(smooth + offsets)
    if freedom < 1 or without <= SAME_VALUE**2 * np.sum(output**2) or left > (1 - _EXPLAINED) * without:
        return False
    return bool(
        left == 0 or fdtrc(len(offsets), freedom, (without - left) / len(offsets) / (left / freedom)) < _SIGNIFICANCE
    )
