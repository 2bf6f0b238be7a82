"""The choice of polynomial terms: least-angle regression, judged by corrected leave-one-out error.

The criterion and the hyperbolic truncation are those of Blatman and Sudret, J. Comput. Phys. 230 (2011).
"""

import warnings
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path

from surrogates._expansion import Basis, Expansion, factors, products
from surrogates._scaling import Array

EXACT = 1e-22  # a relative mean square error that is all round-off
_MAX_CANDIDATES = 1500
_MAX_TERMS = 250


@lru_cache(maxsize=256)
def hyperbolic(d: int, degree: int, q: float, limit: int) -> Array | None:
    """Multi-indices (terms, d) with q-norm at most `degree`, or None as soon as there are more than `limit`."""
    costs = np.arange(degree + 1) ** q
    indices, spent = np.zeros((1, 0), dtype=np.int8), np.zeros(1)
    for _ in range(d):
        old, new = np.nonzero(spent[:, None] + costs <= degree**q + 1e-9)
        if len(old) > limit:
            return None
        indices, spent = np.column_stack([indices[old], new.astype(np.int8)]), spent[old] + costs[new]
    return indices


def _truncation(d: int, degree: int, limit: int) -> Array:
    """The richest hyperbolic set of this degree within the limit."""
    for q in (1.0, 0.75, 0.5):
        if (indices := hyperbolic(d, degree, q, limit)) is not None:
            return indices
    return np.vstack([k * np.eye(d, dtype=np.int8) for k in range(1, degree + 1)])


def _neighbours(indices: Array, degree: int) -> Array:
    """Terms one step from these, or two along an input they hold: an even or odd function skips degrees."""
    steps = np.eye(indices.shape[1], dtype=np.int8)
    term, column = np.nonzero(indices)
    near = np.vstack(
        [
            indices[term] + 2 * steps[column],
            indices[term] - steps[column],
            (indices[:, None] + steps).reshape(-1, len(steps)),
        ]
    )
    return near[near.sum(axis=1) <= degree]


def _distinct(indices: Array) -> Array:
    """Without repeats or the constant, in the order given."""
    keys = np.ascontiguousarray(indices).view(f"V{indices.shape[1]}").ravel()
    indices = indices[np.sort(np.unique(keys, return_index=True)[1])]
    return indices[indices.any(axis=1)]


def _best_prefix(columns: Array, z: Array) -> tuple[int, float, Array]:
    """How many leading columns to keep beside the constant, the corrected error, and each one's t statistic."""
    n = len(z)
    q, r = np.linalg.qr(np.column_stack([np.ones(n), columns]))
    dependent = np.abs(r.diagonal()) < 1e-7 * np.sqrt(n)
    usable = int(np.argmax(dependent)) if dependent.any() else len(r)
    q, inverse = q[:, :usable], lapack.dtrtri(r[:usable, :usable])[0]
    projection = q.T @ z
    residuals = z[:, None] - np.cumsum(q * projection, axis=1)
    errors = np.mean((residuals / np.maximum(1 - np.cumsum(q * q, axis=1), 1e-12)) ** 2, axis=0)
    errors = np.maximum(errors, EXACT / 100)
    errors *= n / (n - np.arange(1, usable + 1)) * (1 + np.cumsum(np.sum(inverse**2, axis=0)))
    size = int(np.argmin(errors)) + 1
    inverse = inverse[:size, :size]
    strength = np.abs(inverse @ projection[:size]) / np.linalg.norm(inverse, axis=1)
    return size - 1, float(errors[size - 1]), strength[1:]


def _select(table: Array, candidates: Array, z: Array, most: int) -> tuple[Array, float]:
    """The best terms along the least-angle path, and their corrected error. z is standardised."""
    columns = products(table, factors(candidates)).T
    centred = columns - columns.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    # Shorter columns enter later, which favours low degrees among terms that fit equally well.
    centred /= np.where(norms > 1e-6, norms, np.inf) * candidates.sum(axis=1) ** 0.5
    with warnings.catch_warnings():
        # Inputs with few distinct values make some terms collinear; the path drops them, and warns.
        warnings.simplefilter("ignore", ConvergenceWarning)
        # The path stops at an absolute tolerance, so z is magnified to follow it down to round-off.
        order = np.array(lars_path(centred, 1e9 * z, max_iter=most, return_path=False)[1], dtype=np.intp)
    size, error, strength = _best_prefix(columns[:, order], z)
    order = order[:size]
    while size:
        # Early steps take terms that later ones make needless: rank by significance and cut again.
        ranked = order[np.argsort(-strength, kind="stable")]
        size, pruned, strength = _best_prefix(columns[:, ranked], z)
        if size == len(order) or pruned > error:
            break
        order, error = ranked[:size], pruned
    return candidates[order], error


def sparse_expansion(basis: Basis, X: Array, z: Array, rounds: int = 20) -> tuple[Expansion, float]:
    """Raise the degree while that helps. Returns the fit and its corrected leave-one-out mean square error."""
    (n, d), max_degree = X.shape, len(basis.a) - 1
    scale = float(z.std()) or 1.0
    table, standard = basis.table(basis.scaling(X), max_degree), (z - z.mean()) / scale
    limit, most = min(_MAX_CANDIDATES, 6 * n), max(1, min(_MAX_TERMS, int(0.7 * n), n - 3))
    best, best_error, stalled = np.zeros((0, d), dtype=np.int8), np.inf, 0
    for step in range(rounds):
        degree = min(max_degree, 1 + step)
        pool = np.vstack([best, _truncation(d, degree, limit), _neighbours(best, max_degree)])
        terms, error = _select(table, _distinct(pool)[: 2 * _MAX_CANDIDATES], standard, min(most, 2 * len(best) + 30))
        stalled = 0 if error < 0.9 * best_error else stalled + 1
        if error < best_error:
            best, best_error = terms, error
        if best_error < EXACT or stalled >= (2 if step >= 4 else 4):
            break
    indices = np.vstack([np.zeros((1, d), dtype=np.int8), best])
    return Expansion.fit(basis, indices, X, z), best_error * scale**2
