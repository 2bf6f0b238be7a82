"""The loops in which predictions and draws spend their time, compiled by numba. Import it where it is first needed.

numpy makes a pass through memory for each operation, and its double-precision exponential and cosine are called once
for each element. These loops keep a row's terms in registers, and use polynomials that the processor can vectorise.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from surrogates._input_warp import Array

Function = TypeVar("Function", bound=Callable[..., Any])

SQUARED_EXPONENTIAL, MATERN_52, MATERN_32 = range(3)  # in the order of the kernels' RATE

# Taylor coefficients, highest first, that are exact to round-off: of 2^f for |f| <= 1/2, and of sin(2 pi t) / t in
# powers of t^2 for |t| <= 1/4.
_EXP2 = tuple(math.log(2) ** k / math.factorial(k) for k in range(12, -1, -1))
_SINE = tuple((-1) ** k * math.tau ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(9, -1, -1))
# Of log((1 + t) / (1 - t)) / t in powers of t^2, for |t| <= 0.172.
_LOG = tuple(2 / (2 * k + 1) for k in range(9, -1, -1))
_ROOT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))
_LOG2_E = 1 / math.log(2)
_LEAST_EXPONENT, _FURTHEST_SQUARE = -300.0, 43_000.0  # correlations end at 2^-300, clear of the slow subnormal numbers
_BLOCK = 16  # rows whose distances are one matrix product, which stays in the first cache
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "reassoc", "nsz", "nnan"}, "error_model": "numpy", "nogil": True}


def _compiled(function: Function) -> Function:
    try:
        return cast(Function, numba.njit(function, cache=True, **_OPTIONS))
    except RuntimeError:  # no folder for the cache can be written
        return cast(Function, numba.njit(function, **_OPTIONS))


def _inlined(function: Function) -> Function:
    return cast(Function, numba.njit(function, forceinline=True, **_OPTIONS))


@_inlined
def _exp2(s: float) -> float:
    s = max(s, _LEAST_EXPONENT)
    whole = np.rint(s)
    f, c = s - whole, _EXP2
    value = (((((c[0] * f + c[1]) * f + c[2]) * f + c[3]) * f + c[4]) * f + c[5]) * f + c[6]
    value = (((((value * f + c[7]) * f + c[8]) * f + c[9]) * f + c[10]) * f + c[11]) * f + c[12]
    exponent_bits = np.int64((np.int64(np.int32(whole)) + 1023) << 52)
    return value * exponent_bits.view(np.float64)


@_inlined
def _log(x: float) -> float:
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    t = (mantissa - 1) / (mantissa + 1)
    u, c = t * t, _LOG
    value = (((c[0] * u + c[1]) * u + c[2]) * u + c[3]) * u + c[4]
    return t * (((((value * u + c[5]) * u + c[6]) * u + c[7]) * u + c[8]) * u + c[9]) + np.int32(exponent) / _LOG2_E


@_inlined
def _cosine(turns: float) -> float:
    t = 0.25 - abs(turns - np.rint(turns))
    u, c = t * t, _SINE
    value = (((c[0] * u + c[1]) * u + c[2]) * u + c[3]) * u + c[4]
    return t * (((((value * u + c[5]) * u + c[6]) * u + c[7]) * u + c[8]) * u + c[9])


@_inlined
def _matern_52(s: float) -> float:
    s = min(abs(s), _FURTHEST_SQUARE)
    root = np.sqrt(s)
    return (1 + root + s * (1 / 3)) * _exp2(-_LOG2_E * root)


@_inlined
def _matern_32(s: float) -> float:
    root = np.sqrt(min(abs(s), _FURTHEST_SQUARE))
    return (1 + root) * _exp2(-_LOG2_E * root)


@_compiled
def warped(X: Array, warps: Array) -> Array:
    """`InputWarp`'s map from (rows, d) to (d, rows), given its `table`."""
    unit = np.empty((X.shape[1], len(X)))
    for axis in range(len(unit)):
        values, (low, span, inverse, stretch, knee) = unit[axis], warps[axis]
        for row in range(len(values)):
            values[row] = (X[row, axis] - low) / span
        for row in range(len(values) if inverse else 0):
            argument = values[row] * stretch + 1
            values[row] = inverse * _log(argument if argument >= knee else knee / (2 - argument / knee))
        for row in range(len(values)):
            values[row] -= 0.5
    return unit


@_compiled
def _radial_sums(family: int, rate: float, left: Array, points: Array, weights: Array, index: Array) -> Array:
    """Each column's correlations with the runs, summed with `weights[index]`. `left` is the runs' distance factor."""
    sums, right = np.empty(points.shape[1]), np.empty((points.shape[1], len(points) + 2))
    for row in range(len(right)):
        square = 0.0
        for axis in range(len(points)):
            right[row, axis] = points[axis, row]
            square += points[axis, row] ** 2
        right[row, -2], right[row, -1] = rate, square
    for first in range(0, len(right), _BLOCK):
        block = right[first : first + _BLOCK] @ left
        for row in range(len(block)):
            s, weight, total = block[row], weights[index[first + row]], 0.0
            if family == SQUARED_EXPONENTIAL:
                for run in range(len(s)):
                    total += weight[run] * _exp2(s[run])
            elif family == MATERN_52:
                for run in range(len(s)):
                    total += weight[run] * _matern_52(s[run])
            else:
                for run in range(len(s)):
                    total += weight[run] * _matern_32(s[run])
            sums[first + row] = total
    return sums


@_compiled
def _product_sums(
    family: int, rate: float, shares: Array, runs: Array, points: Array, weights: Array, index: Array
) -> Array:
    """The same for a product kernel with these `shares`, between the columns of `runs` and of `points`."""
    sums, product = np.empty(points.shape[1]), np.empty(runs.shape[1])
    for row in range(len(sums)):
        weight, total = weights[index[row]], 0.0
        for run in range(len(product)):
            product[run] = 1.0
        for axis in range(len(runs)):
            x, along, share = points[axis, row], runs[axis], shares[axis]
            rest = 1 - share
            if family == SQUARED_EXPONENTIAL:
                for run in range(len(product)):
                    product[run] *= rest + share * _exp2(rate * (x - along[run]) ** 2)
            elif family == MATERN_52:
                for run in range(len(product)):
                    product[run] *= rest + share * _matern_52(rate * (x - along[run]) ** 2)
            else:
                for run in range(len(product)):
                    product[run] *= rest + share * _matern_32(rate * (x - along[run]) ** 2)
        for run in range(len(product)):
            total += weight[run] * product[run]
        sums[row] = total
    return sums


@_compiled
def cosines(turns: Array) -> Array:
    """cos(2 pi turns), for a flat array."""
    values = np.empty(len(turns))
    for place in range(len(turns)):
        values[place] = _cosine(turns[place])
    return values


@_compiled
def wave_sums(waves: Array, points: Array, index: Array) -> Array:
    """The sum of the waves `waves[index]` at each column of `points` (q, rows).

    `waves` is (functions, q + 2, waves): frequencies and phases in turns, and then amplitudes.
    """
    sums, turns, axes = np.empty(points.shape[1]), np.empty(waves.shape[2]), len(points)
    for row in range(len(sums)):
        own, total = waves[index[row]], 0.0
        for wave in range(len(turns)):
            turns[wave] = own[axes, wave]
        for axis in range(axes):
            x = points[axis, row]
            for wave in range(len(turns)):
                turns[wave] += x * own[axis, wave]
        for wave in range(len(turns)):
            total += own[axes + 1, wave] * _cosine(turns[wave])
        sums[row] = total
    return sums


@_compiled
def term_sums(table: Array, factors: Array, coefficients: Array, index: Array) -> Array:
    """Each column's polynomial: terms are products of these rows of `table`, and `coefficients[index]` weight them."""
    rows = table.shape[1]
    sums, term = np.zeros(rows), np.empty(rows)
    one_function = (index == index[0]).all()
    for place in range(factors.shape[1]):
        first = table[factors[0, place]]
        if one_function:
            coefficient = coefficients[index[0], place]
            for row in range(rows):
                term[row] = coefficient * first[row]
        else:
            for row in range(rows):
                term[row] = coefficients[index[row], place] * first[row]
        for factor in range(1, len(factors)):
            if factors[factor, place]:  # the first row of the table is the constant
                other = table[factors[factor, place]]
                for row in range(rows):
                    term[row] *= other[row]
        for row in range(rows):
            sums[row] += term[row]
    return sums


@_compiled
def process_values(
    X: Array,
    warps: Array,
    metric: Array,
    trend: Array,
    envelope: Array,
    family: int,
    rate: float,
    shares: Array,
    runs: Array,
    weights: Array,
    coefficients: Array,
    waves: Array,
    index: Array,
) -> Array:
    """Function `index[i]` of a Gaussian process at `X[i]`, in one call, as a small batch would be all overhead.

    Each function has its weights on the runs, coefficients of the trend, and waves. `shares` are a product kernel's;
    without any, `runs` is the runs' distance factor.
    """
    unit = warped(X, warps)
    points = metric @ unit
    if len(shares):
        values = _product_sums(family, rate, shares, runs, points, weights, index)
    else:
        values = _radial_sums(family, rate, runs, points, weights, index)
    from_waves = wave_sums(waves, points, index) if waves.shape[2] else np.zeros(len(X))
    for row in range(len(X)):
        own, exponent = coefficients[index[row]], 0.0
        value = values[row] + from_waves[row] + own[0]
        for place in range(len(trend)):
            value += own[1 + place] * unit[trend[place], row]
        for axis in range(len(envelope)):
            exponent += envelope[axis] * unit[axis, row]
        values[row] = value * math.exp(min(max(exponent, -100.0), 100.0)) if len(envelope) else value
    return values
