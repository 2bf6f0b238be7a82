"""The choice of polynomial terms: least-angle regression, judged by corrected leave-one-out error.

The criterion and the hyperbolic truncation are those of Blatman and Sudret, J. Comput. Phys. 230 (2011).
"""

import warnings
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path

from surrogates._input_warp import Array
from surrogates._pce.expansion import Basis, Expansion, factors, products

EXACT = 1e-22  # a relative mean square error that is all round-off
_MAX_CANDIDATES, _MAX_TERMS = 2000, 300  # which keep a pass under a second
# The correction allows for fitting a term, but not for picking it among hundreds; without this, noise is fitted.
_PRICE = 4.0
_MOST_ROWS = 2000  # on which terms are chosen
_TERMS_PER_RUN = 0.7  # beyond which the leave-one-out error is itself unreliable
_FEWEST_ADDED = 12  # terms that a pass may add
# The degree stops rising after this many passes in a row that leave this share of the error; but an even or odd
# function skips degrees, so not before this pass.
_PATIENCE, _STALLED, _FEWEST_PASSES, _MOST_PASSES = 2, 0.9, 5, 25
_Q_NORMS = (1.0, 0.75, 0.5)  # of the truncations tried, from all interactions down to few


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
    for q in _Q_NORMS:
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


def _factorised(columns: Array) -> tuple[Array, Array]:
    """Q and R^-1 of the constant and the columns, as far as the first that depends on those before it."""
    n = len(columns)
    q, r = np.linalg.qr(np.column_stack([np.ones(n), columns]))
    dependent = np.abs(r.diagonal()) < 1e-7 * np.sqrt(n)
    usable = int(np.argmax(dependent)) if dependent.any() else len(r)
    return q[:, :usable], lapack.dtrtri(r[:usable, :usable])[0]


def _prune(columns: Array, order: Array, z: Array) -> tuple[Array, float]:
    """The most significant of these columns, as many as give the least corrected error, and that error.

    Ranking by t statistic, and not by order of entry, drops early terms that later ones have made needless.
    """
    n = len(z)
    q, inverse = _factorised(columns[:, order])
    while True:
        strength = np.abs(inverse @ (q.T @ z)) / np.linalg.norm(inverse, axis=1)
        order = order[np.argsort(-strength[1:], kind="stable")]
        q, inverse = _factorised(columns[:, order])
        residuals = z[:, None] - np.cumsum(q * (q.T @ z), axis=1)
        errors = np.mean((residuals / np.maximum(1 - np.cumsum(q * q, axis=1), 1e-12)) ** 2, axis=0)
        sizes = np.arange(1, len(errors) + 1)
        correction = n / (n - sizes) * (1 + np.cumsum(np.sum(inverse**2, axis=0)))
        errors = np.maximum(errors, EXACT / 100) * correction * np.exp(_PRICE * sizes / n)
        size = int(np.argmin(errors)) + 1
        if size == 1 or size >= len(order):
            return order[: size - 1], float(errors[size - 1])
        order, q, inverse = order[: size - 1], q[:, :size], inverse[:size, :size]


def _extend(columns: Array, held: int, z: Array, steps: int) -> Array:
    """The first `held` columns, then those that least-angle regression adds to explain what they leave."""
    basis, _ = _factorised(columns[:, :held])
    free, rest = columns[:, held:] - basis @ (basis.T @ columns[:, held:]), z - basis @ (basis.T @ z)
    norms = np.linalg.norm(free, axis=0)
    usable = np.flatnonzero(norms > 1e-6)
    if steps < 1 or not len(usable) or not rest.any():
        return np.arange(held)
    with warnings.catch_warnings():
        # Inputs with few distinct values make some terms collinear; the path drops them, and warns.
        warnings.simplefilter("ignore", ConvergenceWarning)
        # The path stops at an absolute tolerance, so the residual is given a fixed, large size.
        target = 1e3 * len(z) * rest / np.linalg.norm(rest)
        added = lars_path(free[:, usable] / norms[usable], target, max_iter=steps, return_path=False)[1]
    return np.r_[np.arange(held), held + usable[np.array(added, dtype=np.intp)]]


def sparse_expansion(basis: Basis, X: Array, z: Array, most_rows: int = _MOST_ROWS) -> tuple[Expansion, float]:
    """Raise the degree while that helps. Returns the fit and its corrected leave-one-out mean square error.

    Terms are chosen on the first `most_rows` runs and fitted to all.
    """
    n, d, max_degree = min(len(z), most_rows), X.shape[1], len(basis.a) - 1
    scale = float(z[:n].std()) or 1e-14
    table, standard = basis.table(basis.input_warp(X[:n]), max_degree), (z[:n] - z[:n].mean()) / scale
    most = max(1, min(_MAX_TERMS, int(_TERMS_PER_RUN * n), n - 3))
    best, best_error, stalled = np.zeros((0, d), dtype=np.int8), np.inf, 0
    for step in range(_MOST_PASSES):
        truncated = _truncation(d, min(max_degree, 1 + step), min(n, _MAX_CANDIDATES // 2))
        pool = _distinct(np.vstack([best, truncated, _neighbours(best, max_degree)]))[:_MAX_CANDIDATES]
        columns = products(table, factors(pool)).T
        order = _extend(columns, len(best), standard, min(most - len(best), max(_FEWEST_ADDED, d, len(best) // 2)))
        order, error = _prune(columns, order, standard)
        stalled = 0 if error < _STALLED * best_error else stalled + 1
        if error < best_error:
            best, best_error = pool[order], error
        if best_error < EXACT or (stalled >= _PATIENCE and step >= _FEWEST_PASSES):
            break
    indices = np.vstack([np.zeros((1, d), dtype=np.int8), best])
    return Expansion.fit(basis, indices, X, z), best_error * scale**2
