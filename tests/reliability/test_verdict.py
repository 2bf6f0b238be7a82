"""The verdict, the doubts that keep it open, and small risks that a likelier one could hide."""

from dataclasses import replace

import numpy as np
import pytest
from random_studies.generator import draw_case
from random_studies.trial import run_trial
from scipy import stats

import uqlife
from uqlife.reliability import estimates
from uqlife.report import wording

NORMAL = {"dist": "normal", "mean": 0, "std": 1}
UNIFORM = {"dist": "uniform", "low": 0.5, "high": 1.5}
WEAR = {"states": {"depth": {"rate": "rate"}}, "mission": {"segments": [{"duration": 10000}]}}


def lognormal(sigma, kind="aleatory"):
    return {"dist": "lognormal", "median": 1, "sigma": sigma, "kind": kind}


def above(quantity, limit):
    return {"failures": {"limit": {"quantity": quantity, "above": limit}}}


def judged(result):
    return result.summary["requirement"]["verdict"], result.summary["requirement"]["open"]


@pytest.mark.parametrize("seed", [2, 4, 12, 158])
def test_random_studies_agree_with_the_oracle(seed, tmp_path):
    trial = run_trial(draw_case(seed), tmp_path)
    assert len(trial.scores) >= 2
    assert (trial.unexplained, trial.wrongly_met) == ([], False), trial.details


@pytest.fixture
def two_modes(fit):
    """A weld that fails at once, and wear."""

    def assess(weld, wall, **tables):
        return fit(
            lambda k, u: {"rate": 0.01 * k * u},
            {"k": lognormal(0.03, "epistemic"), "u": lognormal(0.08), "strength": NORMAL | {"mean": weld}},
            failures={"wall": {"quantity": "depth", "above": wall}, "weld": {"quantity": "strength", "below": 0}},
            analysis={"nested": [256, 512]},
            **WEAR | tables,
        ).life()

    return assess


def test_the_bound_finds_a_mode_that_only_the_judged_duration_has(two_modes):
    requirement = {"reliability": 1 - 1e-5, "confidence": 0.95, "factor": 1.5}
    block = two_modes(5, 218, requirement=requirement).summary["requirement"]
    exact = stats.norm.sf((np.log(218 / 150) - 0.03 * stats.norm.ppf(0.95)) / 0.08) + stats.norm.sf(5)
    assert 1 - block["lower_bound"] == pytest.approx(exact, abs=3 * block["lower_bound_error"])
    assert block["verdict"] == "not_met"


def test_a_nested_sample_that_lacks_a_mode_is_caught(two_modes, monkeypatch):
    def one_mode_only(estimator, factors):
        regions = estimator.regions(1.0)
        return replace(regions, proposals=regions.proposals[1:], risks=regions.risks[1:])

    monkeypatch.setattr(estimates.RiskEstimator, "_inner_regions", one_mode_only)
    result = two_modes(5.8, 152, requirement={"reliability": 1 - 1e-7, "confidence": 0.9})
    assert judged(result) == ("not_demonstrated", ["estimates_disagree", "no_model_error"])


def test_a_small_remaining_risk_beside_a_large_one_that_is_past(two_modes):
    block = two_modes(2, 152, mission=WEAR["mission"] | {"elapsed": 3000}).summary["remaining"]
    room = np.log(1.52)
    exact = stats.norm.sf(room / np.hypot(0.03, 0.08)), stats.norm.sf((room - 0.03 * stats.norm.ppf(0.95)) / 0.08)
    assert block["failure_probability"] == pytest.approx(exact[0], rel=0.05)
    assert 1 - block["lower_bound"] == pytest.approx(exact[1], abs=3 * block["lower_bound_error"])


@pytest.mark.parametrize(("limit", "verdict"), [(1.5, "not_demonstrated"), (4, "met")])
def test_units_that_are_all_alike_must_also_be_safe_on_average(fit, codes, limit, verdict):
    requirement = {"reliability": 0.999, "confidence": 0.8}
    result = fit(
        lambda k: {"y": k}, {"k": lognormal(0.3, "epistemic")}, requirement=requirement, **above("y", limit)
    ).life()
    assert "no_aleatory_inputs" in codes(result)
    assert (result.summary["requirement"]["met"], judged(result)[0]) == (True, verdict)


@pytest.fixture
def five_values(fit):
    def assess(model=lambda u, w: {"y": u + w / 100}, limit=1.4, **requirement):
        inputs = {"u": {"dist": "empirical", "values": [0.8, 0.9, 1, 1.1, 1.2]}, "w": NORMAL}
        return fit(model, inputs, requirement={"reliability": 0.999} | requirement, **above("y", limit)).life()

    return assess


def test_few_values_are_open_only_if_their_tails_could_matter(five_values, codes):
    assert judged(five_values()) == ("not_demonstrated", ["few_values"])
    far = five_values(limit=6)
    assert (judged(far), "few_values" in codes(far)) == (("met", []), True)
    assert "few_values" not in codes(five_values(lambda u, w: {"y": w + 0 * u}, 3.5))


def test_a_waiver_closes_a_warning_and_its_reason_is_printed_as_text(five_values):
    result = five_values(waive={"few_values": "Units over 1.2 are <b>rejected</b>", "outlier": "never raised"})
    assert judged(result) == ("met", [])
    assert result.summary["requirement"]["waived"] == {"few_values": "Units over 1.2 are <b>rejected</b>"}
    assert "Waived: few_values." in repr(result)
    assert "Units over 1.2 are &lt;b&gt;rejected" in result._repr_html_()
    with pytest.raises(uqlife.InputError, match=r"waive\.few_values.*needs the reason"):
        five_values(waive={"few_values": " "})


@pytest.fixture
def from_table(fit, write):
    def assess(x, y, inputs=None, limit=9, reliability=0.99, kind="pce"):
        write("runs.csv", "a,b,y\n" + "\n".join(",".join(map(str, row)) for row in np.column_stack([x, y])))
        model, requirement = {"table": "runs.csv", "outputs": ["y"]}, {"reliability": reliability}
        inputs = inputs or {"a": UNIFORM, "b": UNIFORM}
        return fit(model, inputs, requirement=requirement, surrogate={"kind": kind}, **above("y", limit)).life()

    return assess


SWEEP = np.linspace(0.5, 1.5, 8)
GRID = [(a, b) for a in SWEEP for b in (0.5, 1, 1.5)]


@pytest.mark.parametrize(
    ("runs", "unresolved"),
    [
        (GRID, None),
        ([(a, 1) for a in SWEEP] + [(1, b) for b in SWEEP], "the interaction of a and b"),
        ([(a, b) for a in SWEEP for b in (0.5, 1.5)], "curvature in b"),
        ([(a, a + 0.004 * np.sin(50 * a)) for a in np.linspace(0.5, 1.5, 16)], "the effect of a apart from the others"),
    ],
)
def test_runs_that_cannot_show_an_effect_leave_an_error_and_a_doubt(from_table, runs, unresolved):
    result = from_table(runs, np.sum(runs, axis=1), limit=2.8, reliability=0.5)
    block, named = result.summary["reliability"], result.summary["surrogates"]["y"]["unresolved"]
    if unresolved is None:
        assert (judged(result), named) == (("met", []), [])
        assert block["mean"] == pytest.approx(1 - 0.2**2 / 2, abs=0.003)
    else:
        assert (judged(result), unresolved in named) == (("not_demonstrated", ["sparse_runs"]), True)
        assert block["lower_bound"] < 0.96


@pytest.mark.parametrize(("reliability", "verdict"), [(0.95, "met"), (0.999, "not_demonstrated")])
def test_a_few_units_leaving_the_runs_touch_only_a_small_risk(from_table, codes, reliability, verdict):
    inputs = {"a": UNIFORM, "b": {"dist": "normal", "mean": 1, "std": 0.17}}  # 0.2 % lie outside
    result = from_table(GRID, np.sum(GRID, axis=1), inputs, reliability=reliability)
    assert ("extrapolation" in codes(result), judged(result)[0]) == (True, verdict)


@pytest.mark.parametrize(("reliability", "verdict"), [(0.9, "met"), (0.99, "not_demonstrated")])
def test_scatter_between_runs_is_named_and_weighed(from_table, reliability, verdict):
    rng = np.random.default_rng(0)
    x = rng.uniform(0.48, 1.52, (120, 2))
    y = x.sum(axis=1) * np.exp(0.08 * rng.standard_normal(120))
    result = from_table(x, y, limit=2.95, reliability=reliability, kind="gp")
    (message,) = [one["message"] for one in result.summary["warnings"] if one["code"] == "noisy_simulator"]
    assert float(message.split("scatter by ")[1].split()[0]) == pytest.approx(8, abs=1.5)
    block = result.summary["requirement"]
    assert (block["verdict"], "noisy_simulator" in block["open"]) == (verdict, verdict != "met")


def test_the_test_that_could_change_the_verdict_comes_first(fit):
    """Only the spread between units is in doubt, and it does not move the mean log life."""
    spread = lognormal(0.6, "epistemic") | {"median": 0.1}
    candidates = [
        {"name": "coupon", "measure": {"k": {"relative": 0.01}}},
        {"name": "units", "duration": 2000, "measure": {"depth": {"factor": 1.005}}, "units": 30},
    ]
    block = (
        fit(
            lambda k, u: {"rate": 0.01 * k * u},
            {"k": lognormal(0.01, "epistemic"), "spread": spread, "u": lognormal("spread")},
            requirement={"reliability": 0.99, "confidence": 0.9},
            candidates=candidates,
            **WEAR | above("depth", 150),
        )
        .sensitivity()
        .summary["next_test"]
    )
    # The log of a spread from 30 units has a standard error of 1 / sqrt(58).
    after = (0.6**-2 + 58) ** -0.5
    room = np.log(np.log(1.5) / stats.norm.ppf(0.99) / 0.1) - stats.norm.ppf(0.9) * after
    assert block["best"] == "units"
    assert block["candidates"][0]["chance_met"] == pytest.approx(
        stats.norm.cdf(room / np.sqrt(0.36 - after**2)), abs=0.06
    )


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.99876, 2e-5, "0.9987"),
        (0.99876, 2e-3, "0.998"),
        (0.8767, 0.02, "0.87"),
        (0.8767, 0.3, "0.8"),
        (0.8767, 0, "0.876"),
    ],
)
def test_a_reliability_has_no_digit_beyond_its_error(value, error, text):
    assert wording.probability(value, error) == text


def test_a_number_has_no_digit_beyond_its_error():
    assert [wording.number(23456, 4, error) for error in (None, 3, 300, 3e6)] == [
        "23,460",
        "23,460",
        "23,500",
        "20,000",
    ]
