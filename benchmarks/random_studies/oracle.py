"""The exact answers to a case, by sums over fine grids. Nothing here comes from uqlife.

A unit's *dose* is its pace times the exposure so far. Its depth is a function of its dose alone, and so is the chance
that wear has failed it. The log pace of a unit is normal, with a mean and a spread that are epistemic.
"""

import copy

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import ndtr

from random_studies.case import AMPLITUDE_SPREAD, HEATER_SPREAD, LEVELS, RATE, WALL, Case

STEP = 0.001  # of every grid of logarithms
REACH = 9  # standard deviations
SPREADS, TIMES = 91, 400  # points for an unknown spread, and for the time at which a spare takes over


def combined(first, second):
    """Return the spread of the sum of two correlated normal logarithms."""
    spread, rank = second or (0.0, 0.0)
    return np.sqrt(first**2 + spread**2 + 2 * first * spread * 2 * np.sin(np.pi * rank / 6))


def _blurred(values, spread, convolve=np.convolve):
    """Return the mean of a function on the grid over a normal law about each point. A plain sum keeps small values."""
    half = int(REACH * spread / STEP)
    kernel = np.exp(-0.5 * (np.arange(-half, half + 1) * STEP / spread) ** 2)
    return np.abs(convolve(np.pad(values, half, mode="edge"), kernel / kernel.sum(), mode="valid"))


def dose_of_depths(case: Case):
    """Return a fine grid of depths, and the dose that wears each."""
    depths = np.linspace(0, 4 * WALL, 400_001)
    slowness = 1 / (RATE * case.shape(depths))
    return depths, np.r_[0, np.cumsum((slowness[1:] + slowness[:-1]) / 2 * np.diff(depths))]


def _quantile(values, weights, share):
    order = np.argsort(values, axis=None)
    values, weights = values.ravel()[order], weights.ravel()[order]
    return float(np.interp(share * weights.sum(), np.cumsum(weights) - weights / 2, values))


class Oracle:
    def __init__(self, case: Case) -> None:
        self.case = case
        self._depths, self._doses = dose_of_depths(case)
        # Log doses, with a fixed wall's own halfway between two of them.
        self._log_dose = np.log(np.interp(WALL, self._depths, self._doses)) + STEP * (np.arange(-7000, 3000) + 0.5)
        mean_spread = combined(case.k_spread, case.second_epistemic)
        self.means = STEP * np.arange(-int(7 * mean_spread / STEP), int(7 * mean_spread / STEP) + 1)
        scores = np.linspace(-6, 6, SPREADS) if case.spread_doubt else np.zeros(1)
        self.spreads = combined(case.u_spread * np.exp(case.spread_doubt * scores), case.second_aleatory)
        worn_out = self._worn_out(np.exp(self._log_dose))
        self._log_risk = [np.log(_blurred(worn_out, spread) + 1e-300) for spread in self.spreads]
        weights = np.exp(-0.5 * scores[:, None] ** 2 - 0.5 * (self.means / mean_spread) ** 2) * self._likelihood()
        self.weights = weights / weights.sum()  # (spreads, means)

    def on_mission(self, case: Case) -> "Oracle":
        """Return the oracle of a case that differs only in its mission, its heater and its requirement."""
        other = copy.copy(self)
        other.case = case
        return other

    def _worn_out(self, dose):
        """Return the chance that a unit with this dose has failed by its wall or by its amplitude."""
        case, depth = self.case, np.interp(dose, self._doses, self._depths)
        wall = ndtr(np.log(depth / WALL) / case.wall_spread) if case.wall_spread else 1.0 * (depth >= WALL)
        if not case.peak:
            return wall
        highest = case.resonance(np.minimum(depth, case.peak[0]))
        shaken = ndtr(np.log(highest / case.peak[2] + 1e-300) / AMPLITUDE_SPREAD)
        return wall + shaken - wall * shaken

    def _likelihood(self):
        case, likelihood = self.case, np.ones((len(self.spreads), len(self.means)))
        log_pace = STEP * np.arange(-4000, 4001)
        for unit in {reading[0] for reading in case.readings}:
            misfit = np.zeros(len(log_pace))
            for _, hours, depth in (reading for reading in case.readings if reading[0] == unit):
                predicted = np.interp(np.exp(log_pace) * hours * LEVELS["mid"], self._doses, self._depths)
                misfit += (np.log(depth / predicted) / np.log(case.noise)) ** 2 / 2
            own = np.exp(misfit.min() - misfit)
            likelihood *= [
                np.interp(self.means, log_pace, _blurred(own, spread, fftconvolve)) for spread in self.spreads
            ]
        if case.survived:
            units, hours = case.survived
            likelihood *= (1 - self._unit_risk(hours * LEVELS["mid"], 0.0)) ** units
        return likelihood

    def _unit_risk(self, exposure, cycles):
        """Return the chance that a new unit fails, for each spread and mean."""
        at = self.means + np.log(exposure + 1e-300)
        risk = np.exp([np.interp(at, self._log_dose, table) for table in self._log_risk])
        others = [ndtr(-self.case.weld)] if self.case.weld else []
        others += [ndtr(np.log(cycles / self.case.heater + 1e-300) / HEATER_SPREAD)] if self.case.heater else []
        for other in others:
            risk = risk + other - risk * other
        return risk

    def _used_by(self, share):
        """Return the exposure and the cycles at this share of the mission's hours."""
        levels, hours, cycles = zip(*self.case.segments, strict=True)
        exposure = np.array([LEVELS[level] for level in levels]) * hours + self.case.hours_per_cycle * np.array(cycles)
        ends = np.r_[0, np.cumsum(hours)] / np.sum(hours)
        return np.array([np.interp(share, ends, np.r_[0, np.cumsum(part)]) for part in (exposure, cycles)])

    def risks(self, factor=1.0, share=1.0):
        """Return the chance of failing by this share of the stretched mission, for each spread and mean."""
        units, active = self.case.string
        used = factor * self._used_by(share)
        if units == active:
            return -np.expm1(units * np.log1p(-np.minimum(self._unit_risk(*used), 1 - 1e-16)))
        # One spare: the first thruster fails in each small interval, and the spare in what is left of the mission.
        before = self._unit_risk(0.0, 0.0)
        risk = before * self._unit_risk(*used)
        for end in np.arange(1, TIMES + 1) * share / TIMES:
            by_now = self._unit_risk(*factor * self._used_by(end))
            left = used - factor * self._used_by(end - share / TIMES / 2)
            risk, before = risk + (by_now - before) * self._unit_risk(*left), by_now
        return risk

    def mean_and_bound(self, factor=1.0):
        risks = self.risks(factor)
        return float(np.sum(self.weights * risks)), _quantile(risks, self.weights, self.case.confidence or 0.95)

    def judged(self, factor):
        return self.mean_and_bound(factor)[1 if self.case.confidence else 0]

    def remaining(self):
        """Return the mean risk and the bound on it, given survival of the elapsed time."""
        early = self.risks(share=self.case.elapsed / sum(segment[1] for segment in self.case.segments))
        later, weights = np.maximum(self.risks() - early, 0), self.weights * (1 - early)
        bound = _quantile(later / np.maximum(1 - early, 1e-300), weights, self.case.confidence or 0.95)
        return float(np.sum(self.weights * later) / weights.sum()), bound
