"""A function that is quick enough to be called for every mission, in place of a response surface."""

from collections.abc import Collection
from typing import Any

import numpy as np

from uqlife.arrays import Array
from uqlife.errors import RunError
from uqlife.model import Model, Samples
from uqlife.sampling import stream
from uqlife.simulators.identity import digest
from uqlife.study.definition import Definition

_PROBES = 8  # units at each level, in each environment
_MOST_LEVELS = 8  # that are probed


class DirectModel(Model):
    """It is known by its answers to a few probes, as well as by its source.

    A function can depend on more than its source: a data file, another package, or a variable that a script has set.
    The probes keep a stored calibration or result from outliving a change to those, and keep another process from
    helping if the function answers otherwise there.
    """

    is_large = True  # it is not, but its probes need then be answered only once

    def __init__(self, function: Model, study: Definition) -> None:
        self._function, self._outputs, self._probes = function, study.outputs, _probes(study)
        self._outputs += tuple(dict.fromkeys(name for form in study.histories.values() for name in form.outputs))
        self._texts = {name: texts for name, texts in study.texts.items() if name in study.arguments}
        self._answers = self._answer()
        self.identity = function.identity

    @property
    def behaviour(self) -> str:
        return digest(self.identity, self._answers)

    def cost(self, outputs: Collection[str]) -> float:
        return self._function.cost(outputs)

    def __call__(self, samples: Samples, outputs: Collection[str]) -> dict[str, Array]:
        """The function is given one text at a time, so rows that differ in their texts go to it apart."""
        if not self._texts:
            return self._function(samples, outputs)
        places = [np.broadcast_to(samples.values[name], samples.rows).astype(np.intp) for name in self._texts]
        case = np.ravel_multi_index(places, list(map(len, self._texts.values())))
        answers: dict[str, Array] = {}
        for rows in (np.flatnonzero(case == one) for one in np.unique(case)):
            given = {
                name: texts[place[rows[0]]] for (name, texts), place in zip(self._texts.items(), places, strict=True)
            }
            for name, answer in self._function(samples.take(rows).with_values(given), outputs).items():
                table = answers.setdefault(name, np.full((samples.rows, *answer.shape[1:]), np.nan))
                if answer.ndim == 2 and table.shape != answer.shape:  # histories differ in length
                    wider = max(answer.shape[1] - table.shape[1], 0)
                    answers[name] = np.pad(table, [(0, 0), (0, wider)], constant_values=np.nan)
                    answers[name][rows, : answer.shape[1]] = answer
                else:
                    table[rows] = answer
        return answers or {name: np.empty(0) for name in outputs}

    def _answer(self) -> Array:
        answers = [np.empty(0)]
        for probe in self._probes:
            try:
                answers += [answer.ravel() for answer in self(probe, self._outputs).values()]
            except RunError:
                answers.append(np.full(1, np.nan))  # an analysis that needs such a unit will say so
        return np.nan_to_num(np.concatenate(answers), nan=-1.0)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if not np.array_equal(self._answer(), self._answers):
            raise RunError("the model gives other answers in another process")


def _probes(study: Definition) -> list[Samples]:
    """Return new units, and as many whose states lie towards the middle of their ranges."""
    rng, probes = stream(study.seed, "probes"), []
    values = study.inputs.values(rng.standard_normal((_PROBES, len(study.inputs.names))))
    worn = np.maximum(np.linspace(-1, 0.9, _PROBES), 0)
    for level in [*study.levels][:_MOST_LEVELS] or [""]:
        for environment in study.environments or [""]:
            known = study.at_start(values, level, environment)
            for name, state in study.states.items():
                low, high = state.range or (known[name], known[name])
                known[name] = known[name] + worn * ((low + high) / 2 - known[name])
            probes.append(Samples(known, _PROBES))
    return probes
