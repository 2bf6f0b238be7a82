"""The risk if a doubt came true. Each function gives the life model that would then hold."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit

from uqlife.arrays import Array, Index, Mask
from uqlife.model import Axis, Model, Samples, Scatter
from uqlife.reliability.estimates import Estimate, RiskEstimator
from uqlife.reliability.life_model import LifeModel, Lives
from uqlife.reliability.rare_events import FLOOR
from uqlife.reliability.sample_sizes import WHAT_IF_EFFORT, WHAT_IF_MISSIONS, SampleSizes
from uqlife.runs.design import valid_range
from uqlife.study import schema
from uqlife.study.distributions.empirical import UNSEEN
from uqlife.study.inputs import Term, Uncertain

_POOR_SURFACE_ERROR = 3  # times the stated one; a surface that fits poorly knows its own error poorly too
_SCATTER = "scatter between runs"  # the name of an input, which no study's can be


class Outcome(NamedTuple):
    risk: Estimate  # that is judged
    change: float  # of the logarithm of the mean odds of failure, either way; it tells even where a bound is 0 or 1


class _Brief(NamedTuple):
    judged: Estimate
    log_odds: float


class WhatIf:
    """Estimates the risk that is judged, or else the mean risk of the mission, for other life models."""

    def __init__(self, estimator: RiskEstimator) -> None:
        self._estimator = estimator
        self._sizes = SampleSizes(
            min(estimator.sizes.missions, WHAT_IF_MISSIONS.missions(estimator.life_model)), WHAT_IF_EFFORT, grows=False
        )

    @cached_property
    def as_it_is(self) -> Estimate:
        return _judged(self._estimator)

    @cached_property
    def _control(self) -> _Brief:
        return _briefly(self._estimator.requirement, self._sizes, self._estimator.life_model)

    def risk(self, life_model: LifeModel) -> Estimate:
        return self.outcomes({"": life_model})[""].risk

    def outcomes(self, others: Mapping[str, LifeModel]) -> dict[str, Outcome]:
        """The cores share the life models between them."""
        life_models, estimate = list(others.values()), partial(_briefly, self._estimator.requirement, self._sizes)
        own = self._estimator.life_model
        seconds = len(life_models) * self._sizes.usual_seconds(own)
        found = own.workers.map(lambda place: estimate(life_models[place]), range(len(others)), seconds)
        return {
            name: Outcome(self._by_ratio(one.judged), abs(one.log_odds - self._control.log_odds))
            for name, one in zip(others, found, strict=True)
        }

    def _by_ratio(self, other: Estimate) -> Estimate:
        """A small sample gives the ratio to the risk as it is, in which its own error largely cancels."""
        actual = self.as_it_is
        if other.is_bound:
            return actual if actual.risk <= other.risk else other
        control = self._control.judged
        if actual.is_bound or control.is_bound or not (actual.risk and control.risk):
            return other
        ratio = other.risk / control.risk
        return Estimate(min(1.0, ratio * actual.risk), min(ratio * actual.error, max(other.error, actual.error)))


def _briefly(requirement: schema.Requirement | None, sizes: SampleSizes, life_model: LifeModel) -> _Brief:
    estimator = RiskEstimator(life_model, requirement, sizes)
    mean = estimator.pooled_mean(requirement.factor if requirement else 1.0).risk
    return _Brief(_judged(estimator), float(logit(np.clip(mean, FLOOR, 1 - FLOOR))))


def overturns(risk: Estimate, actual: Estimate, allowed: float) -> bool:
    """Return whether the verdict would differ at that risk."""
    return (risk.clears(allowed), risk.misses(allowed)) != (actual.clears(allowed), actual.misses(allowed))


def _judged(estimator: RiskEstimator) -> Estimate:
    return estimator.requirement_estimate() if estimator.requirement else estimator.mean(1.0)


class _AlteredModel(Model):
    def __init__(
        self,
        model: Model,
        *,
        axes: Sequence[Axis] | None = None,
        error_factor: float = 1.0,
        scatter: Mapping[str, Scatter] | None = None,
    ) -> None:
        self._model, self._error_factor, self._scatter = model, error_factor, scatter or {}
        self.emulated, self.axes = model.emulated, model.axes if axes is None else axes

    def cost(self, outputs: Collection[str]) -> float:
        return self._model.cost(outputs) * (1 if self._error_factor == 1 else 2)

    def error(self, outputs: Collection[str]) -> float:
        return self._model.error(outputs)

    def __call__(self, samples: Samples, outputs: Collection[str]) -> dict[str, Array]:
        answers = self._model(samples, outputs)
        if self._error_factor != 1 and samples.error_draw is not None:
            means = self._model(samples.with_error_draw(None), outputs)
            for name in outputs:
                finite = np.isfinite(answers[name]) & np.isfinite(means[name])  # a life may be infinite
                answers[name][finite] += (self._error_factor - 1) * (answers[name][finite] - means[name][finite])
        for name in set(self._scatter) & set(outputs):
            answers[name] = self._scatter[name].added(
                answers[name], np.broadcast_to(samples.values[_SCATTER], samples.rows)
            )
        return answers


def _altered(life_model: LifeModel, **changes: Any) -> LifeModel:
    quick = life_model.distilled
    quick = quick._replace(model=_AlteredModel(quick.model, **changes)) if quick else None
    return replace(life_model, model=_AlteredModel(life_model.model, **changes), distilled=quick)


class _LeavingFails(LifeModel):
    """Counts a mission as failed if it leaves an axis of the model before the longest time that is judged."""

    def lives(
        self,
        scores: Array,
        replicate: Index | int = 0,
        error_draw: Index | None = None,
        *,
        until: float,
        duration_factor: float = 1.0,
    ) -> Lives:
        until = min(until, self.study.duration_factor * self.duration)
        lives = super().lives(scores, replicate, error_draw, until=until, duration_factor=duration_factor)
        return replace(
            lives, life=np.where(np.any([*lives.outside.values()], axis=0), 0.0, lives.life), critical_factor=None
        )


@dataclass(frozen=True)
class _ValidRange(Axis):
    def excludes(self, value: Array) -> Mask:
        return (value < self.low) | (value > self.high)


def if_leaving_the_surface_fails(life_model: LifeModel) -> LifeModel:
    return life_model.as_a(_LeavingFails)


def if_leaving_validity_fails(life_model: LifeModel) -> LifeModel:
    ranges = {name: valid_range(life_model.study, name) for name in life_model.study.arguments}
    axes = [_ValidRange(name, *ends) for name, ends in ranges.items() if ends]
    return _altered(life_model, axes=axes).as_a(_LeavingFails)


def if_the_surface_is_worse(life_model: LifeModel) -> LifeModel:
    return _altered(life_model, error_factor=_POOR_SURFACE_ERROR)


def if_scatter_is_physical(life_model: LifeModel) -> LifeModel:
    """Each unit keeps one draw of the scatter for life, which is the worst case."""
    scatter = life_model.model.scatter
    law = Uncertain("normal", {"mean": Term(), "std": Term(offset=1.0)}, epistemic=False, internal=True)
    return _altered(_with_inputs(life_model, {_SCATTER: law}), scatter=scatter)


def if_values_go_further(life_model: LifeModel, unseen: Mapping[str, float]) -> LifeModel:
    """Give each of these empirical inputs tails that hold that share of the units."""
    laws = life_model.study.inputs.uncertain
    changed = {name: replace(laws[name], parameters={UNSEEN: Term(offset=share)}) for name, share in unseen.items()}
    return _with_inputs(life_model, changed)


def _with_inputs(life_model: LifeModel, laws: Mapping[str, Uncertain]) -> LifeModel:
    return life_model.under(replace(life_model.distribution, inputs=life_model.study.inputs.with_laws(laws)))
