"""Time and memory. Each function returns rows of (measure, target, result, met)."""

import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
import peers
from cases import Case, borehole, otl_circuit, piston, sputter_threshold, wing_weight
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from surrogates import AutoSurrogate, GaussianProcess, PolynomialChaos


def timed(function, repeats=1):
    """The least processor time of several calls, and the last result. On one idle thread that is elapsed time."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = function()
        times.append(time.process_time() - start)
    return min(times), result


def _in_chunks(function, points, size):
    return np.concatenate([function(points[start : start + size]) for start in range(0, len(points), size)])


def _faster(measure, target, ours, theirs, note=""):
    result = f"{theirs / ours:.1f} ({ours:.3g} s against {theirs:.3g} s{note})"
    return measure, f"{target} times faster", result, theirs >= target * ours


def gp_fit():
    """One start each, with the Matern 5/2 kernel."""
    rivals = [
        ("libKriging", 3, partial(peers.libkriging, noisy=False, starts=1)),
        ("scikit-learn", 5, partial(peers.scikit_learn, noisy=False, nu=2.5, restarts=0)),
    ]
    for runs, repeats in ((200, 15), (1000, 1)):
        case = Case(borehole, 8, runs)
        (X, y), (points, truth, _) = case.training(0), case.test()
        ours, model = timed(partial(GaussianProcess().fit, X, y), repeats)
        error = np.std(model.predict(points) - truth)
        for name, target, rival in rivals:
            theirs, predict = timed(partial(rival, X, y), repeats)
            note = f"; {error / np.std(predict(points)[0] - truth):.2f} of its error"
            yield _faster(f"`GaussianProcess` fit, {runs} runs, against {name}", target, ours, theirs, note)


def gp_means():
    X, y = Case(borehole, 8, 200).training(0)
    points, scales = np.random.default_rng(0).random((10**6, 8)), np.full(8, 3.0)
    for label, name, kernel in (
        ("Matern 5/2 (default)", "matern52", kernels.Matern(scales, nu=2.5)),
        ("squared-exponential", "squared_exponential", kernels.RBF(scales)),
    ):
        peer = GaussianProcessRegressor(kernels.ConstantKernel() * kernel, optimizer=None, normalize_y=True).fit(X, y)
        calls = [partial(GaussianProcess(name).fit(X, y).predict, points)]
        calls += [partial(_in_chunks, peer.predict, points, size) for size in (500, 2000)]
        # In turns, so that a busy spell of the machine cannot fall on one side only.
        ours, *chunked = np.min([[timed(call)[0] for call in calls] for _ in range(3)], axis=0)
        theirs = min(chunked)
        yield _faster(f"1e6 GP means, {label}, against scikit-learn in chunks", 4, ours, theirs)


def pce_values():
    """Both evaluate the same polynomial: all 165 terms of degree 3 in 8 inputs."""
    rng = np.random.default_rng(0)
    terms = peers.chaospy_expansion(8, 3)
    polynomial = (terms * rng.uniform(1, 2, len(terms))).sum()
    X, points = rng.random((1000, 8)), rng.random((10**6, 8))
    model = PolynomialChaos(max_degree=3).fit(X, polynomial(*X.T))
    ours, values = timed(partial(model.predict, points), 3)
    chunked = partial(_in_chunks, lambda chunk: polynomial(*chunk.T), points)
    theirs, expected = min((timed(partial(chunked, size)) for size in (10_000, 100_000)), key=lambda pair: pair[0])
    np.testing.assert_allclose(values, expected, atol=1e-8 * expected.std())
    yield _faster("1e6 PCE values, 165 terms, against chaospy in chunks", 8, ours, theirs)


def auto_fit():
    for case, limit in ((Case(wing_weight, 10, 200), 30), (Case(sputter_threshold, 5, 60), 5)):
        seconds, _ = timed(partial(AutoSurrogate().fit, *case.training(0)))
        measure = f"`AutoSurrogate` fit, {case.runs} runs, {case.inputs} inputs"
        yield measure, f"under {limit} s", f"{seconds:.1f} s", seconds < limit


def draws():
    rng = np.random.default_rng(0)
    points, index = rng.random((30_000, 8)), np.sort(rng.integers(60, size=30_000))
    for estimator, runs in ((GaussianProcess(), 200), (AutoSurrogate(), 80)):
        model = estimator.fit(*Case(borehole, 8, runs).training(0))
        sampler = model.sample_functions(1024, rng)
        ratio = timed(partial(sampler, points, index), 20)[0] / timed(partial(model.predict, points), 20)[0]
        measure = f"A draw against a mean, `{type(estimator).__name__}` of {runs} runs"
        yield measure, "1.5 times", f"{ratio:.2f} times", ratio <= 1.5


def memory():
    model = GaussianProcess().fit(*Case(borehole, 8, 200).training(0))
    points = np.random.default_rng(0).random((10**7, 8))
    tracemalloc.start()
    values = model.predict(points)
    extra = (tracemalloc.get_traced_memory()[1] - values.nbytes) / 1e6
    tracemalloc.stop()
    yield "1e7 predictions, memory beyond the arrays", "under 500 MB", f"{extra:.0f} MB", extra < 500


def large_fit():
    def joined(u):
        return wing_weight(u[:, :10]) / 50 + borehole(u[:, 10:18]) / 45 + otl_circuit(u[:, 18:24]) * piston(u[:, 23:])

    X, y = Case(joined, 30, 2000).training(0)
    for estimator in (GaussianProcess(), AutoSurrogate()):
        seconds, _ = timed(partial(estimator.fit, X, y))
        measure = f"`{type(estimator).__name__}` fit, 2,000 runs, 30 inputs"
        yield measure, "under 120 s", f"{seconds:.0f} s", seconds < 120


MEASURES = [gp_fit, gp_means, pce_values, auto_fit, draws, memory, large_fit]
