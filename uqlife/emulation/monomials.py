"""Polynomials of many outputs that share their terms, chosen by forward selection and evaluated by compiled loops."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from uqlife.arrays import Array, Index

_ADDED = 32  # terms in each round, from three times as many leading candidates
_MOST_CANDIDATES = 768  # kept from round to round
_HIGHEST_DEGREE = 8  # beyond it monomials lose too many digits
_INDEPENDENT = 1e-5  # of its norm, that must be left of a term beside the others
_BLOCK = 104  # rows whose terms stay in the processor's cache; a power of two would map them all to one place in it


@dataclass(frozen=True)
class Monomials:
    """The first term is 1. Each other is an earlier one, its parent, times one coordinate."""

    parents: Index
    axes: Index

    def at(self, points: Array) -> Array:
        """Return the terms, (terms, rows), at points of shape (coordinates, rows)."""
        terms = np.ones((len(self.parents), points.shape[1]))
        for term in range(1, len(terms)):
            np.multiply(terms[self.parents[term]], points[self.axes[term]], out=terms[term])
        return terms

    def sums(self, points: Array, common: Array, own: NDArray[np.float32], index: Index) -> Array:
        """Return two sums of the terms for each output, of shape (2, outputs, rows).

        The first has the coefficients ``common``, (outputs, terms). The second has ``own[index[row]]``, which is
        (outputs, leading terms), and is zero if ``index`` is empty.
        """
        return _compiled_sums()(self.parents, self.axes, points, common, own, index)


def _sums(parents: Index, axes: Index, points: Array, common: Array, own: Array, index: Index) -> Array:
    rows, leading = points.shape[1], own.shape[2]
    sums, terms = np.zeros((2, len(common), rows)), np.ones((len(parents), _BLOCK))
    block, of_row = np.zeros((len(points), _BLOCK)), np.empty(leading, dtype=np.float32)
    for first in range(0, rows, _BLOCK):
        count = min(_BLOCK, rows - first)
        for axis in range(len(points)):
            for row in range(count):
                block[axis, row] = points[axis, first + row]
        for term in range(1, len(parents)):
            parent, factor, product = terms[parents[term]], block[axes[term]], terms[term]
            for row in range(_BLOCK):
                product[row] = parent[row] * factor[row]
        found = common @ terms
        for output in range(len(common)):
            for row in range(count):
                sums[0, output, first + row] = found[output, row]
        for row in range(count if len(index) else 0):
            for term in range(leading):
                of_row[term] = terms[term, row]
            for output in range(len(common)):
                coefficients, total = own[index[first + row], output], np.float32(0)
                for term in range(leading):
                    total += coefficients[term] * of_row[term]
                sums[1, output, first + row] = total
    return sums


@cache
def _compiled_sums() -> Callable[..., Any]:
    from uqlife.physics.compiling import compiled_fast

    return compiled_fast(_sums)


def select_monomials(points: Array, targets: Array, most: int) -> Monomials:
    """Add the terms that explain most of ``targets``, (outputs, rows), until each misses by under 1 in the mean square.

    A term becomes a candidate once any term that it extends is in.
    """
    width, rows = points.shape
    powers, parents, axes = [(0,) * width], [0], [0]
    terms, basis = [np.ones(rows)], np.full((1, rows), rows**-0.5)
    left = targets - targets.mean(axis=1, keepdims=True)
    seen, extended = set(powers), 0
    candidates: list[tuple[int, int]] = []
    columns = np.empty((0, rows))  # what the basis leaves of each candidate, which had a norm of one
    while len(terms) < most and (unmet := np.mean(left**2, axis=1) > 1).any():
        new = []
        for parent in range(extended, len(terms)):
            for axis in range(width if sum(powers[parent]) < _HIGHEST_DEGREE else 0):
                if (power := _raised(powers[parent], axis)) not in seen:
                    seen.add(power)
                    new.append((parent, axis))
        fresh = np.array([terms[parent] * points[axis] for parent, axis in new]).reshape(-1, rows)
        fresh /= np.linalg.norm(fresh, axis=1, keepdims=True) + 1e-300
        extended, candidates = len(terms), candidates + new
        columns = np.vstack([columns, fresh - fresh @ basis.T @ basis])

        norms = np.sqrt(np.einsum("cr,cr->c", columns, columns))
        gains = np.linalg.norm(columns @ left[unmet].T, axis=1) / np.maximum(norms, _INDEPENDENT)
        order = [place for place in np.argsort(-gains, kind="stable") if norms[place] > _INDEPENDENT]
        if not order or not gains[order[0]] > 0:
            break
        # Pivoting passes over candidates that repeat what a better one explains.
        leading = np.array(order[: 3 * _ADDED])
        weighted = columns[leading] * (gains / np.maximum(norms, _INDEPENDENT))[leading, None]
        _, pivots, rank, _ = linalg.lapack.dpstrf(weighted @ weighted.T, tol=(0.02 * gains[order[0]]) ** 2)
        chosen = leading[pivots[: min(rank, _ADDED, most - len(terms))] - 1]
        for parent, axis in (candidates[place] for place in chosen):
            powers.append(_raised(powers[parent], axis))
            terms.append(terms[parent] * points[axis])
            parents.append(parent)
            axes.append(axis)
        added = np.linalg.qr((columns[chosen] - columns[chosen] @ basis.T @ basis).T)[0].T
        kept = [place for place in order if place not in chosen][:_MOST_CANDIDATES]
        basis, left = np.vstack([basis, added]), left - left @ added.T @ added
        candidates, columns = [candidates[place] for place in kept], columns[kept]
        columns -= columns @ added.T @ added
    return Monomials(np.array(parents), np.array(axes))


def _raised(power: tuple[int, ...], axis: int) -> tuple[int, ...]:
    return (*power[:axis], power[axis] + 1, *power[axis + 1 :])
