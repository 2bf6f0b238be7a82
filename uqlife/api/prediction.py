"""`FittedStudy.predict`: the model at given values, with its error and its spread over all that is not given."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uqlife.arrays import Array, Index, Values
from uqlife.emulation.fitting import FittedModel
from uqlife.errors import InputError, suggest
from uqlife.model import ERROR_DRAWS, Samples
from uqlife.reliability.life_model import LifeModel
from uqlife.sampling import REPLICATES, ROWS_AT_ONCE, normal_points, stream
from uqlife.simulators.run_selection import places_of
from uqlife.study.definition import Definition
from uqlife.tables.frames import Frame, read_frame
from uqlife.tables.layout import Request
from uqlife.tables.table import Table
from uqlife.wear.histories import values_at

MAX_ROWS = 20_000  # that are given a band
_UNITS, _ERROR_SAMPLES = 1024, 128  # behind a band, whose ends are then good to about 1 % of its width; and an error
_BAND = {"p05": 0.05, "p50": 0.5, "p95": 0.95}


def columns_of_frame(study: Definition, frame: Any) -> dict[str, Array]:
    """Return a DataFrame's columns by name, in the declared units. Columns of outputs are passed over."""
    source = Frame(frame)
    request = Request(Path(str(source)), ())
    table = Table(request.path, read_frame(source, request))
    names, outputs = _settable(study), [*study.outputs, *study.histories]
    found = table.match([*names, *outputs], {}, units=study.units)
    for header in table.other_headers(found.values()):
        if header in map(str, frame.columns):  # and is not its index
            raise InputError(f"{header!r} is not an input, a condition or a state; {suggest(header, names)}")
    columns = {}
    for name in [name for name in names if name in found]:
        if name in study.texts:
            columns[name] = places_of(table, found[name], study.texts[name])
            for row in np.flatnonzero(np.isnan(columns[name]))[:1]:
                raise InputError(f"{table.where(row, found[name])}: needs one of {', '.join(study.texts[name])}")
        else:
            columns[name] = table.filled(found[name], study.units.get(name))
    return columns


def columns_of_mapping(study: Definition, values: Mapping[str, Any]) -> dict[str, Array]:
    names = _settable(study)
    if wrong := [name for name in values if name not in names]:
        raise InputError(f"{wrong[0]!r} is not an input, a condition or a state; {suggest(wrong[0], names)}")
    values = {name: _as_numbers(study, name, value) for name, value in values.items()}
    try:
        arrays = np.broadcast_arrays(*(np.array(v, dtype=float).ravel() for v in values.values()))
    except (TypeError, ValueError) as error:
        raise InputError(f"values must be numbers, or arrays of one length ({error})") from None
    return dict(zip(values, arrays, strict=True))


def _settable(study: Definition) -> list[str]:
    names = [*study.inputs.fixed, *study.inputs.uncertain, *sorted(study.condition_names), *study.states]
    return [name for name in dict.fromkeys([*names, study.model.time]) if name and name not in study.histories]


def _as_numbers(study: Definition, name: str, value: Any) -> Any:
    if name not in study.texts:
        return value
    try:
        return [study.place_of(name, text) for text in np.ravel(value).tolist()]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


@dataclass(frozen=True)
class Prediction:
    fitted: FittedModel
    given: Mapping[str, Array]
    level: str | None
    environment: str | None

    def __post_init__(self) -> None:
        study, spanned = self.fitted.study, {axis.name for axis in self.fitted.model.axes}
        for name in set(self.given) & set(study.inputs.fixed) - spanned if self.fitted.surface else ():
            if name in study.interface.selectors and (self.given[name] != study.inputs.fixed[name].value).any():
                raise InputError(f"the table's rows are those at the fixed value of {name!r}; give that input a range")
            if name in study.arguments and (self.given[name] != study.extent(name)[0]).any():
                raise InputError(f"every run has the same {name!r}, so its effect is unknown; give that input a range")
        if not (self.given.get(study.model.time or "", np.zeros(1)) >= 0).all():
            raise InputError(f"{study.model.time} needs times from zero on")

    @property
    def rows(self) -> int:
        return max(map(len, self.given.values()), default=1)

    def _samples(self, inputs: Values, rows: Index, error_draw: Index | None) -> Samples:
        given = {name: column[rows] for name, column in self.given.items()}
        values = self.fitted.study.at_start({**inputs, **given}, self.level, self.environment)
        return Samples(values | given, len(rows), error_draw if self.fitted.model.emulated else None)

    def _outputs(self, samples: Samples) -> dict[str, Array]:
        """A history is given only at stated times."""
        study, model = self.fitted.study, self.fitted.model
        answers = dict(model(samples, study.outputs))
        if time := study.model.time in self.given and study.model.time:
            hours = samples.values[time] * study.hours_per_time
            answers |= {name: values_at(form, model, samples, hours) for name, form in study.histories.items()}
        return answers

    def at_medians(self) -> dict[str, Array]:
        return self._outputs(self._samples(self.fitted.study.inputs.nominal(), np.arange(self.rows), None))

    def with_uncertainty(self, life_model: LifeModel) -> dict[str, Any]:
        """Return each output, the surface's error in it, and its band over the inputs that are not given."""
        if not 0 < self.rows <= MAX_ROWS:
            raise InputError(f"bands are given for 1 to {MAX_ROWS:,} rows; otherwise pass uncertainty=False")
        study, model = self.fitted.study, self.fitted.model
        scores = normal_points(_UNITS, life_model.width, stream(study.seed, "prediction"))
        units = life_model.samples(scores, np.arange(_UNITS) % REPLICATES)
        blocks = np.array_split(np.arange(self.rows), -(-self.rows * _UNITS // (4 * ROWS_AT_ONCE)))
        parts = [self._spread(units, rows) for rows in blocks]
        spread = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        answers = {}
        for name, nominal in self.at_medians().items():
            answers[name] = spread[f"{name}_p50"] if life_model.distribution.learnt else nominal
            answers |= {f"{name}_{key}": spread[f"{name}_{key}"] for key in ("std", *_BAND)}
        middle = self._samples(study.inputs.nominal(), np.arange(self.rows), None)
        outside = np.zeros(self.rows, dtype=bool)
        for axis in model.axes:
            outside |= axis.excludes(middle.values[axis.name])
        for form in study.histories.values() if study.model.time in self.given else ():
            longest = form.simulated(middle, form.curves(model(middle, form.outputs)))[0]
            outside |= middle.values[study.model.time or ""] * study.hours_per_time > longest * (1 + 1e-9)
        return answers | {"extrapolated": outside}

    def _spread(self, units: Samples, rows: Index) -> dict[str, Array]:
        study, unit = self.fitted.study, np.repeat(np.arange(_UNITS), len(rows))
        samples = self._samples(units.take(unit).values, np.tile(rows, _UNITS), unit % ERROR_DRAWS)
        answers, spread = self._outputs(samples), {}
        few = np.arange(_ERROR_SAMPLES * len(rows))  # the same units, on the surface's mean
        means = self._outputs(samples.take(few).with_error_draw(None))
        for name, values in answers.items():
            with np.errstate(invalid="ignore"):  # a life may be infinite
                missed = np.where(values[few] == means[name], 0.0, values[few] - means[name])
            spread[f"{name}_std"] = np.sqrt(np.mean(missed.reshape(-1, len(rows), *values.shape[1:]) ** 2, axis=0))
            if name in study.discrepancies:
                values = study.discrepancies[name].added(values, samples.values)
            ends = np.quantile(
                values.reshape(_UNITS, len(rows), *values.shape[1:]), list(_BAND.values()), axis=0, method="nearest"
            )
            spread |= {f"{name}_{key}": end for key, end in zip(_BAND, ends, strict=True)}
        return spread


def as_frame(answers: Mapping[str, Array], index: Any) -> Any:
    """A profile takes a column for each point, numbered from 1."""
    import pandas as pd

    columns: dict[str, Array] = {}
    for name, values in answers.items():
        values = np.broadcast_to(values, (len(index), *values.shape[1:]))
        columns |= {f"{name}_{at}": one for at, one in enumerate(values.T, 1)} if values.ndim == 2 else {name: values}
    return pd.DataFrame(columns, index=index)
