"""Sobol indices of a study: of its life, its failure, its outputs, and its wear in time and along a profile."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from uqlife.arrays import Array, Index, Values
from uqlife.emulation.polynomial import COSTLY, UNEXPLAINED
from uqlife.errors import Caveat
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.life_surrogate import quick, quickened
from uqlife.reliability.propagation import along_mission, at_start
from uqlife.sampling import normal_points, stream
from uqlife.sensitivity.sobol import Indices, estimate, is_constant

_BUDGET = 3e6  # microseconds of LifeModel.cost
_MOST_CENSORED = 0.01  # with more, the life's variance is not known, and it gets no indices
_STATIONS = 8  # times along the mission, or points along a profile


@dataclass
class Sensitivity:
    blocks: dict[str, Any] = field(default_factory=dict)
    caveats: list[Caveat] = field(default_factory=list)


def analyse(flight: LifeModel, *, brief: bool = False) -> Sensitivity:
    """Return the ``sobol`` block for one thruster and, unless ``brief``, those of groups, pairs and stations."""
    study, belief, result = flight.study, flight.belief, Sensitivity()
    if not study.inputs.uncertain:
        return result
    slow, flight = flight, quick(flight) if study.failures else flight
    columns = {name: column for column, name in enumerate(study.inputs.names)}
    groups = _with_discrepancy_together(belief.groups)
    factors = {_label(group): [columns[name] for name in group] for group in groups}
    dependent = [name for group in groups if len(group) > 1 for name in group if name[0] != "#"]
    wanted = _wanted(flight, result.caveats)
    if not wanted:
        return result
    second_order = study.sensitivity.second_order and not brief and len(factors) > 1
    cost = (flight.cost + len(study.outputs) * flight.model.cost) * (len(factors) + 2) * 8
    count = study.sensitivity.samples or 2 ** int(
        np.clip(np.log2(_BUDGET / cost), 7 if cost > 1e4 else 9, 11 if brief else 12)
    )
    run = partial(estimate, width=flight.width, seed=study.seed, with_error=flight.emulated)
    targets = partial(_targets, flight, wanted)

    def regressors(scores: Array, replicate: int) -> list[Array]:
        correlated = belief.prior_scores(scores, replicate) @ study.inputs.copula.T
        return [correlated[:, columns[name]] for name in dependent]

    found = run(targets, list(factors.values()), count=count, second_order=second_order, regressors=regressors)
    known = {target: indices for target, indices in found.items() if indices}
    for target in {"life", "log_life", "failure"} & set(known) if flight is not slow else ():
        known[target].width.update({order: width + UNEXPLAINED for order, width in known[target].width.items()})
    result.blocks["sobol"] = {target: _block(indices, list(factors), dependent) for target, indices in known.items()}
    for target, indices in known.items():
        if indices.dropped > 0.02:
            message = (
                f"The Sobol indices of {target} may be biased: {indices.dropped:.0%} of their sample has no value."
            )
            result.caveats.append(Caveat("failed_runs", message))
    if brief:
        return result
    if joined := [
        label
        for label, group in zip(factors, groups, strict=True)
        if len(group) > 1 and not set(group) & set(belief.learnt) and group[0][0] != "#"
    ]:
        message = f"Correlated inputs have overlapping first-order indices, and one total: {', '.join(joined)}."
        result.caveats.append(Caveat("correlated_inputs", message))
    if second_order:
        result.blocks["sobol_pairs"] = {target: _pairs(indices, list(factors)) for target, indices in known.items()}
    if sets := _sets(flight, groups):
        found = run(targets, [[columns[name] for name in names] for names in sets.values()], count=count)
        result.blocks["sobol_groups"] = {
            target: _block(indices, list(sets), []) for target, indices in found.items() if indices
        }
    if stations := _along(
        slow, partial(run, factors=list(factors.values()), count=max(count // 8, 128)), list(factors)
    ):
        result.blocks["sobol_along"] = stations
    return result


def _with_discrepancy_together(groups: list[list[str]]) -> list[list[str]]:
    hidden = [group for group in groups if group[0][0] == "#"]
    return [group for group in groups if group not in hidden] + (
        [[name for group in hidden for name in group]] if hidden else []
    )


def _label(group: list[str]) -> str:
    return "+".join(dict.fromkeys("discrepancy" if name[0] == "#" else name for name in group))


def _targets(
    flight: LifeModel, wanted: list[str], scores: Array, replicate: int, draw: Index | None
) -> dict[str, Array]:
    study = flight.study
    outputs = tuple(name for name in study.outputs if name in wanted)
    known = at_start(flight, flight.values(scores, replicate, draw), outputs) if outputs else {}
    targets = {name: known[name] if known[name].ndim == 1 else known[name].max(axis=1) for name in outputs}
    if {"#life", "#log_life", "#failure"} & set(wanted):
        lives = flight.fly(scores, replicate, draw, 1.0, flight.horizon)
        life = np.minimum(lives.life, flight.horizon)
        of_life = {
            "life": life,
            "log_life": np.log(np.where(life > 0, life, np.nan)),
            "failure": 1.0 * lives.failed_by(flight.duration),
        }
        targets = {name: value for name, value in of_life.items() if f"#{name}" in wanted} | {
            name: value for name, value in targets.items() if f"#{name}" not in wanted
        }
    return {name: np.where(np.isfinite(value), value, np.nan) for name, value in targets.items()}


def _wanted(flight: LifeModel, caveats: list[Caveat]) -> list[str]:
    """Return the targets that have a variance to share out, from a pilot sample. Those of the life start with #."""
    study = flight.study
    scores = normal_points(flight.affordable(1, 512, 2048), flight.width, stream(study.seed, "sobol pilot"))
    samples = _targets(flight, list(study.outputs), scores, 0, None)
    if study.failures:
        lives = flight.fly(scores, 0, None, 1.0, flight.horizon)
        censored = np.isinf(lives.life).mean()
        if flight.timed and censored <= _MOST_CENSORED:
            samples["#life"] = lives.life
            if np.mean(lives.life == 0) <= 0.001 and not is_constant(lives.life):
                samples["#log_life"] = lives.life
        elif flight.timed:
            caveats.append(
                Caveat(
                    "censored_life", "Too many lives are censored to give them Sobol indices; raise analysis.horizon."
                )
            )
        if 0.005 < lives.failed_by(flight.duration).mean() < 0.995 and (flight.duration or not flight.timed):
            samples["#failure"] = lives.failed_by(flight.duration).astype(float)
    # An output may be the same for all new units and yet change as they wear.
    expected = {test.along for test in study.tests} | set(study.outputs if study.model_states else ())
    constant = [name for name, sample in samples.items() if is_constant(sample) and np.isfinite(sample).any()]
    if reported := [name.lstrip("#") for name in constant if name not in expected]:
        message = f"No Sobol indices for {', '.join(reported)}, which no uncertain input changes."
        caveats.append(Caveat("constant_output", message))
    return [name for name, sample in samples.items() if not is_constant(sample)]


def _entry(indices: Indices, order: str, place: Any, key: str | None = None) -> dict[str, Any]:
    value, width = float(indices.value[order][place]), float(indices.width[order][place])
    low, value, high = np.clip([value - width, value, value + width], 0, 1).tolist()
    return {key or order: value, f"{key or order}_interval": [low, high]}


def _block(indices: Indices, labels: list[str], dependent: list[str]) -> dict[str, Any]:
    block = {}
    for place, label in enumerate(labels):
        entry = _entry(indices, "first", place) | _entry(indices, "total", place)
        # The total bounds the first-order index, and is the better estimated of the two when they are small.
        entry["first"] = min(entry["first"], entry["total"])
        entry["first_interval"] = [
            min(entry["first_interval"][0], entry["first"]),
            min(entry["first_interval"][1], entry["total_interval"][1]),
        ]
        block[label] = entry | {"distinct_from_zero": entry["total_interval"][0] > 1e-6}
    for place, name in enumerate(dependent):
        entry = _entry(indices, "alone", place, "first") | {"total": None, "total_interval": None}
        block[name] = entry | {"distinct_from_zero": entry["first_interval"][0] > 1e-6}
    return block


def _pairs(indices: Indices, labels: list[str]) -> dict[str, Any]:
    places = [(first, second) for second in range(len(labels)) for first in range(second)]
    return {f"{labels[first]}*{labels[second]}": _entry(indices, "second", (first, second)) for first, second in places}


def _sets(flight: LifeModel, groups: list[list[str]]) -> Mapping[str, list[str]]:
    """Return the two kinds and the study's own groups. One that splits dependent inputs takes in all of them."""
    inputs = flight.study.inputs
    sets = {"epistemic": inputs.epistemic, "aleatory": inputs.aleatory} if inputs.epistemic and inputs.aleatory else {}
    for label, names in flight.study.sensitivity.groups.items():
        whole = [name for group in groups if set(group) & set(names) for name in group]
        added = [name for name in whole if name not in names]
        sets["+".join(filter(None, [label, _label(added)]))] = whole
    return sets


def _along(flight: LifeModel, run: Any, labels: list[str]) -> dict[str, Any]:
    """Return first-order and total indices at stations in time for each state, and in space for each profile."""
    study = flight.study
    times = np.linspace(0, flight.duration, _STATIONS + 1)[1:]
    wear = (
        LifeModel(study, flight.model, flight.belief, study.mission, failures={})
        if study.states and flight.duration
        else None
    )
    nominal = at_start(flight, flight.values(np.zeros((1, flight.width)), 0, None), study.outputs)
    points = {
        name: np.unique(np.linspace(0, nominal[name].shape[1] - 1, 2 * _STATIONS).round().astype(int))
        for name in study.outputs
        if nominal[name].ndim == 2
    }
    stations: dict[str, Any] = {name: ("point", place + 1) for name, place in points.items()}
    stations |= {name: ("time", times) for name in study.states if wear and name[0] != "#"}

    if not stations:
        return {}

    def series(values: Values) -> Array:
        known = at_start(flight, dict(values), tuple(points))
        tables = {name: known[name][:, place] for name, place in points.items()}
        tables |= along_mission(wear, dict(values), times)[0] if wear else {}
        return np.hstack([tables[name] for name in stations])

    keys = [f"{name} {place}" for name, (_, places) in stations.items() for place in range(len(places))]
    table = quickened(series, flight)
    if table is series and flight.cost > 10 * COSTLY and not study.sensitivity.samples:
        return {}  # it would take longer than the rest of the study; sensitivity.samples asks for it anyway

    def targets(scores: Array, replicate: int, draw: Index | None) -> dict[str, Array]:
        return dict(zip(keys, table(flight.values(scores, replicate, draw)).T, strict=True))

    found = run(targets, with_error=False)
    block = {}
    for name, (against, places) in stations.items():
        each = [found[f"{name} {place}"] for place in range(len(places))]
        if any(each):
            blocks = [indices and _block(indices, labels, []) for indices in each]
            block[name] = {"against": against, "at": places.tolist()} | {
                order: {label: [one and one[label][order] for one in blocks] for label in labels}
                for order in ("first", "total")
            }
    return block
