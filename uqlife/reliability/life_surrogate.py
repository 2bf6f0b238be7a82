"""Lives from a polynomial, for analyses of the bulk of the distribution where missions are costly."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from uqlife.arrays import Array
from uqlife.emulation.polynomial import Polynomial, approximate, training_size
from uqlife.model import Samples
from uqlife.reliability.life_model import LifeModel, Lives
from uqlife.sampling import REPLICATES, normal_points, stream

COSTLY = 60.0  # microseconds a mission; a Sobol analysis on dearer ones would take over ten seconds
UNEXPLAINED = 0.02  # the share of the variance that a polynomial may miss; Sobol intervals are about that wide anyway
UNKNOWN_MODE = -2  # a polynomial gives a life, and not the way in which it ends

_LEAST_KNOWN = 0.99  # of the lives; a polynomial cannot follow more that are censored
_TRAINING_SPREAD = 1.15  # standard deviations, so that the analyses' own tails are interpolated
_ERROR_DRAWS = 16  # of the response surface's error, each taken as linear in the inputs; Sobol intervals use eight
_POLYNOMIAL_COST = 2.0  # microseconds a row


def is_worth_approximating(life_model: LifeModel) -> bool:
    return life_model.cost > COSTLY and bool(life_model.study.inputs.uncertain)


def approximate_along(life_model: LifeModel, function: Callable[[Samples], Array]) -> Polynomial | None:
    """Return a polynomial for an integration like the life model's, if one explains nearly all of its variance."""

    def accurate(polynomial: Polynomial, exact: Array) -> bool:
        round_off = 1e-9 * np.abs(exact).max(axis=0)
        return not (polynomial.error > np.sqrt(UNEXPLAINED) * exact.std(axis=0) + round_off).any()

    samples = _training_samples(life_model)
    return approximate(life_model.study.inputs, samples, function(samples), least_known=_LEAST_KNOWN, accept=accurate)


def for_the_bulk(life_model: LifeModel) -> LifeModel:
    """Return a life model with nearly the same lives; this one itself if it is cheap, or if no polynomial matches."""
    # On a varying profile a spare's life depends on when it takes over, which the polynomial does not take.
    if not is_worth_approximating(life_model) or (life_model.string and not life_model.timeline.uniform):
        return life_model
    surrogate = life_model.as_a(LifeSurrogate)
    return surrogate if surrogate.log_life(1.0) else life_model


def _training_samples(life_model: LifeModel) -> Samples:
    count = training_size(life_model.study.inputs)
    scores = _TRAINING_SPREAD * normal_points(count, life_model.width, stream(life_model.study.seed, "shortcut"))
    return life_model.samples(scores, np.arange(count) % REPLICATES)


@dataclass(frozen=True, eq=False)
class LifeSurrogate(LifeModel):
    """Its only margin is the time that a thruster has to spare, and it tells of no extrapolation."""

    _polynomials: dict[float, Polynomial | None] = field(default_factory=dict, init=False)

    @cached_property
    def cost(self) -> float:
        return _POLYNOMIAL_COST + self.model.cost(self.study.outputs)

    def _exact_log_life(self, samples: Samples, duration_factor: float = 1.0) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(super().thruster_lives(samples, self.horizon, duration_factor).life)[:, None]

    def log_life(self, duration_factor: float) -> Polynomial | None:
        duration_factor = 1.0 if self.timeline.uniform else duration_factor
        if duration_factor not in self._polynomials:
            exact = partial(self._exact_log_life, duration_factor=duration_factor)
            self._polynomials[duration_factor] = approximate_along(self, exact)
        return self._polynomials[duration_factor]

    @cached_property
    def _log_life_errors(self) -> Polynomial:
        """What each draw of the response surface's error adds to the log life."""
        count = 2 * (len(self.study.inputs.uncertain) + 2)  # about twice the terms of a plane
        few = _training_samples(self).take(np.arange(count))
        repeated = few.take(np.tile(np.arange(count), _ERROR_DRAWS))
        drawn = self._exact_log_life(repeated.with_error_draw(np.repeat(np.arange(_ERROR_DRAWS), count)))
        with np.errstate(invalid="ignore"):
            errors = np.nan_to_num(drawn - np.tile(self._exact_log_life(few), (_ERROR_DRAWS, 1)), posinf=0, neginf=0)
        return Polynomial.fit(self.study.inputs, few, errors.reshape(_ERROR_DRAWS, count).T, degree=1)

    def thruster_lives(
        self, samples: Samples, until: float, duration_factor: float = 1.0, start: Array | None = None
    ) -> Lives:
        polynomial = self.log_life(duration_factor)
        if polynomial is None:
            return super().thruster_lives(samples, until, duration_factor, start)
        log_life = polynomial(samples)[:, 0]
        if samples.error_draw is not None:
            log_life += self._log_life_errors(samples)[np.arange(samples.rows), samples.error_draw % _ERROR_DRAWS]
        life = np.exp(log_life) + (0 if start is None else start)
        mode = np.full(samples.rows, UNKNOWN_MODE)
        return Lives(np.where(life <= until, life, np.inf), mode, (life - until)[:, None], {})
