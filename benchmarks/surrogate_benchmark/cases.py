"""The test functions. Each takes points of the unit cube, (n, d), and returns (n,)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc


def _physical(u, *ranges):
    low, high = np.array(ranges, dtype=float).T
    return (low + u * (high - low)).T


def ishigami(u):
    a, b, c = np.pi * (2 * u.T - 1)
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def borehole(u):
    rw, r, tu, hu, tl, hl, length, kw = _physical(
        u, (0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110), (63.1, 116), (700, 820), (1120, 1680), (9855, 12045)
    )
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (log * (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl))


def otl_circuit(u):
    rb1, rb2, rf, rc1, rc2, beta = _physical(u, (50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300))
    gain = beta * (rc2 + 9)
    return ((12 * rb2 / (rb1 + rb2) + 0.74) * gain + 11.35 * rf + 0.74 * rf * gain / rc1) / (gain + rf)


def piston(u):
    mass, area, v0, k, p0, ta, t0 = _physical(
        u, (30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (9e4, 11e4), (290, 296), (340, 360)
    )
    force, gas = p0 * area + 19.62 * mass - k * v0 / area, p0 * v0 * ta / t0
    volume = area / (2 * k) * (np.sqrt(force**2 + 4 * k * gas) - force)
    return 2 * np.pi * np.sqrt(mass / (k + area**2 * gas / volume**2))


def wing_weight(u):
    sw, fuel, aspect, sweep, q = _physical(u[:, :5], (150, 200), (220, 300), (6, 10), (-10, 10), (16, 45))
    taper, tc, nz, gross, paint = _physical(u[:, 5:], (0.5, 1), (0.08, 0.18), (2.5, 6), (1700, 2500), (0.025, 0.08))
    cos = np.cos(np.radians(sweep))
    shape = (aspect / cos**2) ** 0.6 * taper**0.04 * (100 * tc / cos) ** -0.3
    return 0.036 * sw**0.758 * fuel**0.0035 * q**0.006 * shape * (nz * gross) ** 0.49 + sw * paint


def sobol_g(u):
    a = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
    return np.prod((np.abs(4 * u - 2) + a) / (1 + a), axis=1)


def oscillating_ridge(u):
    """Genz's oscillatory family: a wave along one oblique direction."""
    return np.cos(2 * np.pi * 0.3 + u @ [3.0, 2.5, 2.0, 1.5, 1.0, 0.5])


def kinked_peak(u):
    """Genz's continuous family: a kink along every axis."""
    return np.exp(-np.abs(u - [0.35, 0.6, 0.45, 0.7]) @ [3.0, 2.0, 1.5, 1.0])


def four_branch(u):
    """The least of four limit states, with oblique kinks between them."""
    a, b = 10 * u.T - 5
    return np.minimum(3 + 0.1 * (a - b) ** 2 - np.abs(a + b) / np.sqrt(2), 6 / np.sqrt(2) - np.abs(a - b))


def friedman(u):
    """Friedman's first function; five of its ten inputs are idle."""
    return 10 * np.sin(np.pi * u[:, 0] * u[:, 1]) + 20 * (u[:, 2] - 0.5) ** 2 + 10 * u[:, 3] + 5 * u[:, 4]


def idle_hartmann(u):
    """Hartmann's three-input function among nine idle inputs."""
    widths = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    centres = 1e-4 * np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]])
    return -np.exp(-np.sum(widths * (u[:, None, [1, 5, 9]] - centres) ** 2, axis=2)) @ [1, 1.2, 3, 3.2]


def sputter_threshold(u):
    """Flux times a yield of Bohdansky's form, which is exactly zero in a fifth of the cube."""
    energy, threshold, flux, angle, peaking = _physical(u, (10, 160), (25, 55), (1, 4), (0, 1.1), (1, 2))
    ratio = np.minimum(threshold / energy, 1)
    return flux * np.sqrt(energy) * (1 - ratio ** (2 / 3)) * (1 - ratio) ** 2 / np.cos(angle) ** peaking


@dataclass(frozen=True)
class Case:
    function: Callable
    inputs: int
    runs: int
    noise: float = 0.0

    @property
    def name(self):
        return f"{self.function.__name__} {self.runs}"

    def training(self, seed):
        X = qmc.LatinHypercube(self.inputs, seed=seed).random(self.runs)
        return X, self.function(X) + self.noise * np.random.default_rng([1, seed]).standard_normal(self.runs)

    def test(self):
        """Points, the true values that errors are measured from, and the new runs that a band should cover."""
        X = qmc.Sobol(self.inputs, seed=99).random(4096)
        truth = self.function(X)
        return X, truth, truth + self.noise * np.random.default_rng(99).standard_normal(len(X))


STANDARD = [
    Case(ishigami, 3, 40),
    Case(ishigami, 3, 100),
    Case(borehole, 8, 40),
    Case(borehole, 8, 80),
    Case(otl_circuit, 6, 60),
    Case(piston, 7, 70),
    Case(wing_weight, 10, 100),
    Case(sobol_g, 8, 200),
]
OTHER = [
    Case(oscillating_ridge, 6, 80),
    Case(kinked_peak, 4, 100),
    Case(four_branch, 2, 60),
    Case(friedman, 10, 120, noise=0.5),
    Case(idle_hartmann, 12, 100),
    Case(sputter_threshold, 5, 80),
]
