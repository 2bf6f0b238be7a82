"""Calls a Python function, a user's or a builtin, as a model."""

import sysconfig
import traceback
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from uqlife.arrays import Array, Values, padded
from uqlife.errors import InputError, RunError
from uqlife.model import Model, Samples
from uqlife.physics import declaration
from uqlife.simulators.base import Failed, Point, RunOutputs, finite_outputs

# Microseconds a row: of a few numpy operations, and of a call of a short Python function.
_VECTORIZED_COST, _SCALAR_COST = 0.05, 3.0
_VECTORIZED_HISTORY_COST, _HISTORY_COST = 1.0, 15.0  # the same for a history of a hundred points


@dataclass(frozen=True)
class Given:
    """A function that needs no loading."""

    function: Callable[..., Any]

    @contextmanager
    def loaded(self) -> Iterator[Callable[..., Any]]:
        yield self.function


@dataclass(frozen=True)
class FunctionModel(Model):
    identity: str
    loaded: Callable[[], AbstractContextManager[Callable[..., Any]]]
    vectorized: bool
    arguments: tuple[str, ...]
    conversions: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # to the function's own units
    lives: tuple[str, ...] = ()  # the outputs that may be infinite
    time: str | None = None  # the output that it marches in, so that its lists may differ in length

    def cost(self, outputs: Collection[str]) -> float:
        if self.time:
            return (_VECTORIZED_HISTORY_COST if self.vectorized else _HISTORY_COST) * len(outputs)
        return (_VECTORIZED_COST if self.vectorized else _SCALAR_COST) * len(outputs)

    def __call__(self, samples: Samples, outputs: Collection[str]) -> dict[str, Array]:
        """Evaluate in this process. A row for which a scalar function raises an exception comes back as NaN."""
        rows, keywords = samples.rows, self.keywords(samples.values)
        with self.loaded() as function, np.errstate(all="ignore"):
            if not self.vectorized:
                return _row_by_row(function, keywords, rows, outputs, pads=bool(self.time))
            try:
                result = function(**_columns(keywords, rows))
            except Exception as error:
                if rows == 1 and isinstance(error, ValueError):  # how a model says that one case is impossible
                    return {name: np.full(1, np.nan) for name in outputs}
                raise RunError(f"the model raised {explain(error)}") from error
        try:
            return {name: _per_row(name, _named(result)[name], rows) for name in outputs}
        except (Failed, KeyError) as error:
            raise InputError(f"the model's outputs changed between calls: {error}") from None

    def once(self, point: Point, *, finite: bool = True) -> RunOutputs:
        """Make one run. Called directly, a model may give an infinite life, so ``finite`` can be waived."""
        keywords = self.keywords(point)
        with self.loaded() as function:
            result = _named(function(**(_columns(keywords, 1) if self.vectorized else keywords)))
        numeric = {name: value for name, value in result.items() if not isinstance(value, str)}
        if self.vectorized:
            numeric = {name: _per_row(name, value, 1)[0] for name, value in numeric.items()}
        return finite_outputs(numeric, self.lives, self.time) if finite else numeric

    def keywords(self, values: Values) -> dict[str, Any]:
        keywords = {name: values[name] for name in self.arguments}
        for name, (scale, offset) in self.conversions.items():
            keywords[name] = keywords[name] * scale + offset
        return keywords


def explain(error: BaseException) -> str:
    """Return an exception in one line, with the place in the user's code that raised it."""
    text = " ".join(traceback.format_exception_only(error)[-1].split())
    if isinstance(error, SyntaxError):
        return f"{text} ({Path(error.filename or '').name}, line {error.lineno})"
    frames = traceback.extract_tb(error.__traceback__)
    elsewhere = (
        str(Path(__file__).parent),
        declaration.__file__,
        sysconfig.get_path("stdlib"),
        sysconfig.get_path("purelib"),
        "<",
    )
    own = [frame for frame in frames if not frame.filename.startswith(elsewhere)]
    return f"{text} ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else text


def _named(result: Any) -> Mapping[str, Any]:
    if not isinstance(result, Mapping) or not result or not all(isinstance(name, str) for name in result):
        raise Failed(f'the model must return a dict of outputs, such as {{"rate": 1.5}}; it returned {result!r:.60}')
    return result


def _columns(keywords: Mapping[str, Any], rows: int) -> dict[str, Any]:
    # Copies, as a model may well write into its arguments.
    return {name: value if isinstance(value, str) else np.full(rows, value, float) for name, value in keywords.items()}


def _per_row(name: str, value: Any, rows: int) -> Array:
    array = np.asarray(value)
    if np.iscomplexobj(array):
        array = np.where(array.imag == 0, array.real, np.nan)
    array = np.asarray(array, dtype=float)
    if array.ndim == 0:
        return np.full(rows, array)
    if array.ndim > 2 or len(array) != rows:
        raise Failed(
            f"output {name!r} of a vectorized model needs one row per case, {rows}; its shape is {array.shape}"
        )
    return array[:, 0] if array.shape[1:] == (1,) else array


def _row_by_row(
    function: Callable[..., Any], keywords: Mapping[str, Any], rows: int, outputs: Collection[str], *, pads: bool
) -> dict[str, Array]:
    columns = [value.tolist() if isinstance(value, np.ndarray) else [value] * rows for value in keywords.values()]
    results: list[list[Any]] = []
    good = np.ones(rows, dtype=bool)
    for row in range(rows):
        try:
            result = function(**{name: column[row] for name, column in zip(keywords, columns, strict=True)})
            results.append([result[name] for name in outputs])
        except Exception:  # noqa: BLE001  counted and reported by the analysis that asked
            good[row] = False
    answers = {}
    for place, name in enumerate(outputs):
        values = [np.nan if row[place] is None else row[place] for row in results]
        try:
            column = _per_row(name, padded(values) if pads and values else values, len(results))
        except ValueError:
            raise RunError(
                f"the model's {name!r} differs in length between calls; if it is a history, name its time in model.time"
            ) from None
        answers[name] = np.full((rows, *column.shape[1:]), np.nan)
        answers[name][good] = column
    return answers
