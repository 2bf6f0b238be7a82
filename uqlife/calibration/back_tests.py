"""Back-tests: the calibration is repeated on the first part of each test, and predicts the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from uqlife.calibration.calibrate import sample_posterior
from uqlife.calibration.predictive_checks import Comparison
from uqlife.errors import Caveat, InputError
from uqlife.model import Model
from uqlife.study.definition import Definition, WearTest
from uqlife.wear.ageing import with_reference_age
from uqlife.workers import Workers

_SHARES = (1 / 3, 2 / 3)  # of each test's time, which are fitted
_FEWEST_TIMES, _FEWEST_FITTED = 8, 3  # of readings: in a test, and before its cut
_STEPS = 64  # of each walker; a band needs a few hundred draws, and not converged tails
_USUAL_SECONDS = 2.0  # of one back-test
# A root-mean-square miss, in predicted standard deviations, that a sound band gives under once in 500, even where all
# its readings miss together.
_MISSED = 3.1


@dataclass(frozen=True)
class BackTest:
    share: float  # of each test's time that was fitted
    comparison: Comparison  # whose held-out rows were predicted


def back_tests(study: Definition, model: Model, workers: Workers, folder: Path | None = None) -> list[BackTest]:
    """Return those of each quantity whose test has enough readings."""
    shares = [share for share in _SHARES if any(_has_enough(test, share) for test in study.tests)]
    if not shares or not study.calibration.back_tests:
        return []
    with workers.stage("Back-tests", seconds := _USUAL_SECONDS * len(shares)):
        found = workers.map(partial(_back_test, study, model, folder and folder.absolute()), shares, seconds)
    return [one for some in found for one in some]


def _cut(test: WearTest, share: float) -> float:
    return share * max(test.hours_run.values())


def _has_enough(test: WearTest, share: float) -> bool:
    times = np.unique(test.data.time[test.uses(test.data.time) & (test.data.time > 0)]) if test.data else np.empty(0)
    return len(times) >= _FEWEST_TIMES and len(times[times <= _cut(test, share)]) >= _FEWEST_FITTED


def _back_test(study: Definition, model: Model, folder: Path | None, share: float) -> list[BackTest]:
    """Every test is cut, lest a shorter one give away how a longer one goes on."""
    tests = tuple(replace(test, hold_out_after=_cut(test, share) or test.hold_out_after) for test in study.tests)
    early = replace(study, tests=tests, calibration=study.calibration.model_copy(update={"steps": _STEPS}))
    path = folder and folder / f"chains-back-test-{100 * share:.0f}.npz"
    try:
        posterior = sample_posterior(with_reference_age(early, model), model, Workers(), path)
    except InputError:  # what is left of some test is too little to infer its noise
        return []
    scored = {test.name for test in study.tests if _has_enough(test, share)}
    return [
        BackTest(share, one) for one in posterior.predictive_checks if one.series.test.name in scored and one.held_out
    ]


def back_test_caveats(study: Definition, found: Sequence[BackTest]) -> list[Caveat]:
    scores = {place: one.comparison.held_out for place, one in enumerate(found)}
    missed = {place: score.rms_score for place, score in scores.items() if score and score.rms_score > _MISSED}
    if not missed:
        return []
    place = max(missed, key=missed.__getitem__)
    series = found[place].comparison.series
    remedy = (
        "Improve the model, or raise model_error.floor" if study.drifts else "Improve the model, or add [model_error]"
    )
    message = (
        f"Fitted to the first {100 * found[place].share:.0f} % of {series.test.name!r}, the model misses the later "
        f"{series.quantity} by {missed[place]:.2g} of its own standard deviations, so its band beyond the test may be "
        f"too narrow as well. {remedy}."
    )
    return [Caveat("back_test_missed", message)]
