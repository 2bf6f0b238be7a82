"""Fits a response surface to a life that some runs did not reach: one that is infinite, or censored.

A *censored* run says only that the life is at least so long. Its life is estimated from the runs that failed, and held
above that bound. Infinite lives are fitted in two ways, between which the held-out runs choose: the same way, with all
lives past a cut-off infinite, which suits an endurance limit; and as a reciprocal, for wear that fades at a threshold.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import erfcx

from uqlife.arrays import Array, Mask
from uqlife.emulation.response_surface import OutputFit
from uqlife.emulation.targets import FEWEST_RUNS, Fitter, Target
from uqlife.errors import Caveat
from uqlife.simulators.base import Run
from uqlife.study.definition import CumulativeDamage, Definition

_FEWEST_AT_A_CAP = 3  # runs that give exactly the longest life
_WIDE_MISS, _MOST_MISSED = 0.5, 0.1  # in the logarithm of a life; and the share of the runs that may miss by more
_FURTHEST = 14.0  # in the logarithm: an estimated life is at most a million times its bound


def censored_runs(failure: CumulativeDamage, runs: Sequence[Run]) -> tuple[Mask, Array, float]:
    """Return which runs did not fail, their lives or bounds, and a longest life that was not declared to be a bound."""
    assert failure.life.name
    lives, marks = np.array([run.outputs[failure.life.name] for run in runs]), failure.censored
    censored, cap = np.isinf(lives), np.inf
    if lives.ndim > 1:
        return np.zeros(len(runs), dtype=bool), lives, cap
    longest = lives[~censored].max(initial=0.0)
    if marks and marks.name:
        censored |= np.array([run.outputs.get(marks.name, 0.0) != 0 for run in runs])
    elif marks:
        longest = marks.offset / failure.life.scale
        censored |= lives >= longest * (1 - 1e-9)
    elif not censored.any() and _FEWEST_AT_A_CAP <= np.sum(lives == longest) < len(lives):
        censored, cap = lives == longest, longest
    return censored, np.where(np.isinf(lives), longest, lives), cap


def fit_life(failure: CumulativeDamage, x: Array, runs: Sequence[Run], fit: Fitter) -> tuple[OutputFit, list[Caveat]]:
    name, (censored, bounds, cap) = failure.life.name or "", censored_runs(failure, runs)
    infinite, candidates = np.isinf([run.outputs[name] for run in runs]), []
    is_positive = (bounds[~censored] > 0).all()
    estimable = is_positive and np.sum(~censored) >= max(FEWEST_RUNS, x.shape[1] + 2)
    is_endless = infinite.any() and not failure.censored
    if is_positive and is_endless:
        (of_rate,) = fit([Target(name, x, np.where(censored, 0.0, 1 / np.where(censored, 1.0, bounds)))])
        candidates.append(replace(of_rate, is_reciprocal=True))
    if estimable:
        (of_failed,) = fit([Target(name, x[~censored], bounds[~censored])])
        lives = bounds.copy()
        mean, std = of_failed.estimator.predict(x[censored], return_std=True)
        lives[censored] = _expected_above(mean, std, bounds[censored])
        cut_off = np.sqrt(bounds.max() * lives[censored].min()) if is_endless else np.inf
        candidates.append(replace(fit([Target(name, x, lives, known=~censored)])[0], cap=cap, cut_off=cut_off))
    if not candidates:
        message = (
            f"Only {np.sum(~censored)} of {len(runs)} runs reach the end of {name}. The others are taken to have "
            "failed when they ended, which understates the life. Simulate for longer."
        )
        return fit([Target(name, x, bounds)])[0], [Caveat("censored_runs", message)]
    misses = [_held_out_misses(one, bounds, censored) for one in candidates] if is_endless else [np.zeros(1)]
    best = int(np.argmin([one.mean() for one in misses]))
    if is_endless:
        return candidates[best], _infinite_caveats(fit.study, failure, candidates[best], misses[best])
    return candidates[best], _caveats(fit.study, failure, bounds[censored], cap)


def _expected_above(mean: Array, std: Array, bounds: Array) -> Array:
    """Take the logarithm of each life as normal, and return it at its mean above the bound."""
    centre, spread = np.log(np.maximum(mean, 1e-300) / np.maximum(bounds, 1e-300)), np.clip(std / mean, 1e-9, 1.0)
    above = centre + spread * np.sqrt(2 / np.pi) / erfcx(-centre / spread / np.sqrt(2))
    return bounds * np.exp(np.clip(above, 0, _FURTHEST))


def _held_out_misses(fit: OutputFit, lives: Array, infinite: Mask) -> Array:
    """Return each run's miss in the logarithm, up to 1. An infinite life is missed by the damage that is predicted."""
    predicted = fit.as_output(fit.estimator.validation_.predicted[: len(lives)])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.fmin(np.where(infinite, lives / predicted, np.abs(np.log(predicted / lives))), 1.0)


def _judged(study: Definition, failure: CumulativeDamage) -> float:
    """Return the longest mission that is judged, in the unit of the life."""
    missions = [one for one in (study.mission, *study.missions.values()) if one]
    needs = [sum(s.cycles for s in one.segments) if failure.in_cycles else one.duration for one in missions]
    return max(1.0, study.duration_factor) * max(needs, default=0.0) / failure.life.scale


def _infinite_caveats(study: Definition, failure: CumulativeDamage, fit: OutputFit, misses: Array) -> list[Caveat]:
    """A jump to infinity is also what a code gives that merely stopped, and then hides damage."""
    name, caveats = failure.life.name, []
    has_levels = study.mission and len({segment.level for segment in study.mission.segments}) > 1
    if fit.cut_off < np.inf and (has_levels or _judged(study, failure) > fit.cut_off):
        longest = f"{fit.cut_off:,.3g} {study.units.get(name or '') or ''}".strip()
        message = (
            f"{name} jumps to infinity at about {longest}, and is taken to be truly infinite there. If so, waive this. "
            "If the code only stopped at some time, give that as the failure's 'censored'."
        )
        caveats.append(Caveat("censored_runs", message))
    if np.mean(misses > _WIDE_MISS) > _MOST_MISSED:
        message = f"The surface misses {np.sum(misses > _WIDE_MISS)} of {len(misses)} held-out runs of {name} widely"
        caveats.append(Caveat("censored_runs", f"{message}, so where it is infinite is not well known. Add runs."))
    return caveats


def _caveats(study: Definition, failure: CumulativeDamage, bounds: Array, cap: float) -> list[Caveat]:
    """The doubt bears on a verdict only if a mission is longer than the runs were."""
    name = failure.life.name
    ended = f"{failure.life.scale * bounds.max():,.6g} {'cycles' if failure.in_cycles else 'h'}"
    if cap < np.inf:
        message = (
            f"{len(bounds)} runs give exactly {ended} as {name}, which is taken as their true life. If they were "
            "stopped there, give that as the failure's 'censored'."
        )
    else:
        message = f"{len(bounds)} runs end before {name} does, by {ended}. Longer lives are estimated from the others."
    if _judged(study, failure) > bounds.max():
        return [Caveat("censored_runs", f"{message} The judged mission is longer than that.")]
    return [Caveat("censored_life", message)]
