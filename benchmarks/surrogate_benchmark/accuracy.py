"""Error and coverage on the test functions, ours beside the peers'."""

import json
import sys
import warnings
from functools import partial

import numpy as np
from cases import OTHER, STANDARD
from peers import PEERS
from scipy.stats import gmean

from surrogates import AutoSurrogate

SEEDS = range(5)


def score(method, case, seed):
    """Root mean square error over the output's standard deviation, and coverage of the 95 % band."""
    points, truth, runs = case.test()
    mean, std = method(*case.training(seed), case.noise > 0)(points)
    coverage = np.nan if std is None else np.mean(np.abs(mean - runs) <= 1.96 * std)
    return float(np.sqrt(np.mean((mean - truth) ** 2)) / truth.std()), float(coverage)


def peer_scores(name, case, cache):
    """Scores (seeds, 2), read from the cache folder if they are there."""
    path = cache and cache / f"{name} {case.name}.json".replace(" ", "_")
    if path and path.exists():
        return np.array(json.loads(path.read_text()))
    print(f"running {name} on {case.name}", file=sys.stderr, flush=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        scores = [score(PEERS[name], case, seed) for seed in SEEDS]
    if path:
        cache.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(scores))
    return np.array(scores)


def auto(X, y, noisy):
    """Unlike the peers, it is not told whether the runs are noisy."""
    return partial(AutoSurrogate().fit(X, y).predict, return_std=True)


def compare(case, cache):
    """Our median error, the best peer's name and median error, and our coverage for each seed."""
    ours = np.array([score(auto, case, seed) for seed in SEEDS])
    theirs = {name: np.median(peer_scores(name, case, cache)[:, 0]) for name in PEERS}
    best = min(theirs, key=theirs.get)
    return np.median(ours[:, 0]), best, theirs[best], ours[:, 1]


def irsn_coverage(folder):
    """Coverage of the 324 test runs of the IRSN neutron transport code, from its 50 training runs."""
    train, test = (np.loadtxt(folder / f"{part}IRSN5D.csv", delimiter=",", skiprows=1) for part in ("data", "test"))
    mean, std = auto(train[:, :-1], train[:, -1], True)(test[:, :-1])
    return np.mean(np.abs(mean - test[:, -1]) <= 1.96 * std)


def measure(cache, irsn):
    """Rows of (measure, target, result, met), and a row of details for each case."""
    rows, details, coverages = [], [], []
    for label, cases, target in (("eight standard cases", STANDARD, 2.5), ("six other cases", OTHER, 1.5)):
        gains = []
        for case in cases:
            ours, peer, theirs, coverage = compare(case, cache)
            gains.append(theirs / ours)
            coverages.append(coverage.mean())
            numbers = f"{ours:.2g}", f"{theirs:.2g} ({peer})", f"{gains[-1]:.3g}", f"{coverage.mean():.2f}"
            details.append((case.name, *numbers, f"{coverage.min():.2f}"))
        mean, worst = gmean(gains), 1 / min(gains)
        name = f"error against the best peer, {label}"
        result = f"{mean:.1f} (median {np.median(gains):.1f})"
        rows.append((f"{name}: geometric mean", f"{target} times lower", result, mean >= target))
        rows.append((f"{name}: worst", "at most 1.25 times higher", f"{worst:.2f}", worst <= 1.25))
    if irsn:
        coverages.append(irsn_coverage(irsn))
        details.append(("IRSN 50", "", "", "", f"{coverages[-1]:.2f}", ""))
    name, pooled = f"coverage of the 95 % band, {'with' if irsn else 'without'} IRSN", np.mean(coverages)
    rows.append((f"{name}: pooled", "0.90 to 0.98", f"{pooled:.3f}", 0.9 <= pooled <= 0.98))
    rows.append((f"{name}: worst case", "at least 0.80", f"{min(coverages):.2f}", min(coverages) >= 0.8))
    return rows, details
