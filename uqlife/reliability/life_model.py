"""The life of one thruster on a mission, or of a string of thrusters and their spares, as a function of its inputs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from uqlife.arrays import Array, Index, Mask
from uqlife.errors import RunError
from uqlife.model import Model, Samples
from uqlife.sampling import normal_points, stream
from uqlife.study import schema
from uqlife.study.definition import CumulativeDamage, Definition, Failure, Segment, ThrottleProfile
from uqlife.study.history import OUTLIVES_THE_RUNS, PAST_THE_RUNS
from uqlife.study.input_distribution import InputDistribution
from uqlife.wear.equations import NO_FAILURE, History, InFailedRegion, WearEquations
from uqlife.wear.integrate import follow
from uqlife.wear.timeline import JUST_BEFORE, Timeline
from uqlife.workers import Workers

_SEARCH_TOLERANCE = 1e-2  # of the integration, on a response surface
_PILOT = 32  # missions on which the work of one is counted
# Rough microseconds of numpy's own work: for one evaluation of the rates, and more for each
# state and margin; for one pass of the exact solver's bisection, doubled by this many terms; and for each input.
_PER_EVALUATION, _PER_COLUMN, _PER_PASS, _TERMS_PER_PASS, _PER_INPUT = 0.1, 0.03, 0.2, 25, 0.03
_PER_DRIFT = 0.5  # and for the walk of each drift

Variant = TypeVar("Variant", bound="LifeModel")


@dataclass(frozen=True)
class Lives:
    life: Array  # hours; infinite if past the end, NaN if the model gave no number
    mode: Index  # see `History`
    least: Array  # (rows, ways to fail): the least margin of each, positive until it happens
    outside: Mapping[str, Mask]  # by state or input: left the range on which the surface was trained
    critical_factor: Array | None = None  # see `History`

    def failed_by(self, time: float) -> Mask:
        """A limit met just as the next repeat begins does not fail a finished mission; an unknown life does."""
        return ~(self.life >= time * JUST_BEFORE) | (self.life == 0)


class Distilled(NamedTuple):
    model: Model
    covers: Callable[[Samples], Mask]
    life_error: float = 0.0  # the share by which it may shift the bulk of the lives


@dataclass(frozen=True, eq=False)
class LifeModel:
    """Maps standard normal scores to lives. The epistemic columns come first, then each thruster's aleatory ones."""

    study: Definition
    model: Model
    distribution: InputDistribution
    mission: ThrottleProfile | None
    failures: Sequence[Failure | InFailedRegion] | None = None  # by default, the study's
    string: schema.ThrusterString | None = None
    distilled: Distilled | None = None  # a quicker model, for the missions that it covers
    workers: Workers = field(default_factory=Workers)  # that share its large samples

    @cached_property
    def equations(self) -> WearEquations:
        failures = self.study.failures.values() if self.failures is None else self.failures
        return WearEquations(self.study, self.model, failures)

    @property
    def life_error(self) -> float:
        return self.distilled.life_error if self.distilled else 0.0

    @cached_property
    def _first_equations(self) -> WearEquations:
        """Those on which each mission is followed first."""
        return self.equations.on(self.distilled.model) if self.distilled else self.equations

    @cached_property
    def timeline(self) -> Timeline:
        level, environment = self.study.first_point
        return Timeline.of(self.mission or ThrottleProfile((Segment(level, 0.0),), environment))

    @property
    def duration(self) -> float:
        return self.mission.duration if self.mission else 0.0

    @property
    def horizon(self) -> float:
        return self.study.horizon(self.mission)

    @property
    def thrusters(self) -> int:
        return self.string.units - self.string.lost if self.string else 1

    @property
    def epistemic(self) -> int:
        """The number of epistemic columns."""
        return len(self.study.inputs.epistemic)

    @property
    def aleatory(self) -> int:
        return len(self.study.inputs.aleatory) * self.thrusters

    @property
    def width(self) -> int:
        return self.epistemic + self.aleatory

    @property
    def timed(self) -> bool:
        """Whether a failure can come at any time but zero."""
        damage = any(isinstance(failure, CumulativeDamage) for failure in self.equations.failures)
        return bool(self.study.states) or damage or len(self.timeline.levels) > 1

    @cached_property
    def cost(self) -> float:
        """Roughly, the microseconds that a mission takes."""
        pilot = replace(self)  # with equations of its own, which have counted nothing yet
        pilot.lives(normal_points(_PILOT, self.width, stream(self.study.seed, "cost")), until=self.horizon)
        equations = pilot.equations
        columns = equations.width + len(equations.mode_of)
        passes = np.log2(2 * len(self.timeline.level)) if equations.constant else 0
        bisection = passes * (1 + columns * self.timeline.channels / _TERMS_PER_PASS)
        used = {equations, pilot._first_equations}
        integration = (_PER_EVALUATION + _PER_COLUMN * columns) * sum(one.rate_evaluations for one in used) / _PILOT
        handling = integration + _PER_PASS * bisection + _PER_INPUT * self.width + _PER_DRIFT * len(equations.drifts)
        return float(handling + sum(one.model_cost for one in used) / _PILOT)

    def as_a(self, variant: type[Variant]) -> Variant:
        """Return the same mission as a subclass, which finds or counts its lives otherwise."""
        return variant(**{one.name: getattr(self, one.name) for one in fields(LifeModel)})

    def under(self, distribution: InputDistribution) -> "LifeModel":
        """Return the same mission with other inputs."""
        return replace(self, study=replace(self.study, inputs=distribution.inputs), distribution=distribution)

    def for_searching(self) -> "LifeModel":
        """Return one for a search that only aims a sample. It needs no fine steps, and leaves any distilled region."""
        if not self.model.emulated:
            return self
        analysis = self.study.analysis.model_copy(update={"tolerance": _SEARCH_TOLERANCE})
        return replace(self, study=replace(self.study, analysis=analysis), distilled=None)

    def each_failure(self) -> list["LifeModel"]:
        """Return a life model for each way of failing, as if it were the only one."""
        failures = self.equations.failures
        return [replace(self, failures=(failure,)) for failure in failures] if len(failures) > 1 else [self]

    def samples(
        self, scores: Array, replicate: Index | int = 0, error_draw: Index | None = None, thruster: int = 0
    ) -> Samples:
        """Return the inputs of one thruster."""
        count = len(self.study.inputs.aleatory)
        own = scores[:, self.epistemic + thruster * count :][:, :count]
        values = self.distribution.values(np.hstack([scores[:, : self.epistemic], own]), replicate)
        return Samples(values, len(scores), error_draw if self.model.emulated else None)

    def lives(
        self,
        scores: Array,
        replicate: Index | int = 0,
        error_draw: Index | None = None,
        *,
        until: float,
        duration_factor: float = 1.0,
    ) -> Lives:
        """Follow the mission, with each segment ``duration_factor`` times as long, for at most ``until`` hours."""
        if self.string is None:
            return self.thruster_lives(self.samples(scores, replicate, error_draw), until, duration_factor)
        # Each spare takes over from the first thruster to fail. The string ends when one fails with no spare left.
        rows, active = np.arange(len(scores)), self.string.active
        ends, modes = np.zeros((len(scores), active)), np.full((len(scores), active), NO_FAILURE)
        outside: dict[str, Mask] = {}
        for thruster in range(self.thrusters):
            place = np.full(len(rows), thruster) if thruster < active else ends.argmin(axis=1)
            going = np.flatnonzero(ends[rows, place] <= until)
            if going.size:
                samples = self.samples(scores, replicate, error_draw, thruster).take(going)
                lives = self.thruster_lives(samples, until, duration_factor, start=ends[going, place[going]])
                ends[going, place[going]], modes[going, place[going]] = lives.life, lives.mode
                for name, left in lives.outside.items():
                    outside.setdefault(name, np.zeros(len(rows), dtype=bool))[going] |= left
        life = ends.min(axis=1)
        hours_to_spare = np.minimum(life, until) - duration_factor * self.duration
        return Lives(life, modes[rows, ends.argmin(axis=1)], hours_to_spare[:, None], outside)

    def thruster_lives(
        self, samples: Samples, until: float, duration_factor: float = 1.0, start: Array | None = None
    ) -> Lives:
        """Return the times at which thrusters fail that enter the mission, new, at ``start``."""
        timeline = self.timeline.stretched(duration_factor)
        as_written = start is None and duration_factor == 1 and until == self.horizon and not timeline.uniform
        history = self._follow_distilled(samples, timeline, until, start) or follow(
            self.equations, samples, timeline, until, start=start, stretching=as_written * self.duration
        )
        outside = {}
        for axis in self.model.axes:
            if axis.name in self.study.states:
                column = self.equations.columns[axis.name].start
                taken = [history.lowest[:, column], history.highest[:, column]]
            elif axis.name in self.study.condition_names:
                levels = range(len(timeline.levels))
                taken = [self.equations.at_level(samples, timeline, level).values[axis.name] for level in levels]
            else:
                taken = [samples.values[axis.name]]
            outside[axis.name] = np.zeros(samples.rows, dtype=bool)
            for value in taken:
                outside[axis.name] |= axis.excludes(value)
        if history.leaves_runs is not None:
            judged = max(1.0, duration_factor, self.study.duration_factor) * self.duration or np.inf
            outside[OUTLIVES_THE_RUNS] = history.leaves_runs < history.life
            outside[PAST_THE_RUNS] = history.leaves_runs < np.minimum(history.life, judged)
        return Lives(history.life, history.mode, history.least, outside, history.critical_factor)

    def _follow_distilled(
        self, samples: Samples, timeline: Timeline, until: float, start: Array | None
    ) -> History | None:
        """A mission that begins or ends outside the distilled model's region, which is convex, is followed again."""
        if self.distilled is None:
            return None
        try:
            history = follow(self._first_equations, samples, timeline, until, start=start)
        except RunError:  # some mission has gone where the polynomial is wild
            return None
        equations, new = self.equations, self.equations.initial(samples)
        worn = np.where(history.highest - new > new - history.lowest, history.highest, history.lowest)
        at_level = equations.at_level(samples, timeline, 0)
        at_start, at_end = (self.distilled.covers(equations.evaluate(at_level, x, ())) for x in (new, worn))
        if (rows := np.flatnonzero(~(at_start & at_end) | np.isnan(history.life))).size:
            again = follow(equations, samples.take(rows), timeline, until, start=None if start is None else start[rows])
            for name in ("life", "mode", "least", "lowest", "highest"):
                getattr(history, name)[rows] = getattr(again, name)
        return history
