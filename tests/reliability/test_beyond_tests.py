"""How far a mission goes beyond its tests, the break-even factor, and wider priors. All lives here are lognormal."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from steady_wear import INPUTS, WEARS, lognormal, wear

from uqlife.reliability.wider_priors import with_wider_prior


@pytest.fixture
def tested(fit, write):
    def tested(hours, level, **requirement):
        write("wear.csv", f"time,depth\n{hours},{0.01 * hours * {'hard': 3, 'soft': 0.5}[level]}")
        found = fit(
            lambda k, u, v: wear(k, u * v),
            INPUTS,
            **WEARS | {"mission": {"segments": [{"level": "flight", "duration": 8000}]}},
            levels={"flight": {"v": 1}, "hard": {"v": 3}, "soft": {"v": 0.5}},
            tests=[{"data": "wear.csv", "level": level, "noise": {"depth": {"factor": 1.02}}}],
            requirement={"reliability": 0.99, "factor": 1.25} | requirement,
            analysis={"samples": 2**15},
        )
        return found.calibrate().life().summary

    return tested


def test_the_reach_and_the_break_even_factor(tested):
    summary = tested(1000, "hard")
    block = summary["beyond_tests"]
    assert (block["hours_ratio"], block["wear_ratio"]) == (10, pytest.approx(10 / 3, rel=1e-3))
    of_k = 1 / (1 / 0.3**2 + 1 / (0.1**2 + np.log(1.02) ** 2))
    life = 20000 * np.exp(ndtri(0.01) * np.sqrt(of_k + 0.1**2))
    assert block["break_even"] == pytest.approx((life - 3000) / (10000 - 3000), rel=0.02)
    assert (summary["requirement"]["met"], summary["requirement"]["open"]) == (True, ["no_model_error"])


@pytest.mark.parametrize(
    ("hours", "level", "waive", "verdict"),
    [
        (1000, "hard", {"no_model_error": "established"}, "met"),
        (10000, "hard", {}, "met"),
        (12000, "soft", {}, "not_demonstrated"),  # long enough, but it wore less than the mission will
    ],
)
def test_only_a_waiver_or_a_test_that_goes_as_far_closes_no_model_error(tested, hours, level, waive, verdict):
    assert tested(hours, level, waive=waive)["requirement"]["verdict"] == verdict


def test_the_verdict_leans_on_the_prior_that_no_test_informs(fit, write):
    write("wear.csv", "time,depth\n2000,20")
    inputs = INPUTS | {"wall": lognormal(0.12, "epistemic") | {"median": 200}, "u": lognormal(0.02)}
    tables = WEARS | {
        "failures": {"cover": {"quantity": "depth", "above": "wall"}},
        "requirement": {"reliability": 0.995},
    }
    tests = [{"data": "wear.csv", "noise": {"depth": {"factor": 1.03}}}]
    found = fit(wear, inputs, **tables, tests=tests, analysis={"wider_priors": True}).calibrate().life().summary
    block = found["wider_priors"]
    assert (block["survives"], block["leans_on"], block["inputs"]["k"]["survives"]) == (False, "wall", True)
    spread = np.sqrt(0.24**2 + 2 * 0.02**2 + np.log(1.03) ** 2)
    assert 1 - block["inputs"]["wall"]["reliability"] == pytest.approx(ndtr(np.log(0.6) / spread), rel=0.3)


@pytest.mark.parametrize(
    ("prior", "wider"),
    [
        (lognormal(0.1, "epistemic"), lognormal(0.2, "epistemic")),
        ({"dist": "uniform", "low": 0.9, "high": 1.1}, {"dist": "uniform", "low": 0.8, "high": 1.2}),
    ],
)
def test_a_wider_prior_of_a_learnt_input_gives_what_calibrating_again_does(fit, write, prior, wider):
    write("wear.csv", "time,depth\n2000,26")
    tests, moments = [{"data": "wear.csv", "noise": {"depth": {"factor": 1.08}}}], []
    for law in (prior, wider):
        inputs = {"k": law | {"kind": "epistemic"}, "u": lognormal(0.08, "epistemic")}
        distribution = fit(wear, inputs, **WEARS, tests=tests).calibrate()._posterior.distribution
        distribution = with_wider_prior(distribution, "k") if law is prior else distribution
        values = distribution.values(np.random.default_rng(0).standard_normal((8000, 2)), np.arange(8000) % 8)
        logs = np.log([values["k"], values["k"] * values["u"]])
        moments.append([*logs.mean(axis=1), *logs.std(axis=1)])
    assert moments[0] == pytest.approx(moments[1], abs=0.025)
