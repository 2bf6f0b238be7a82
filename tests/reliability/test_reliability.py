"""Life and reliability against closed forms."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

NORMAL = {"dist": "normal", "mean": 0, "std": 1}
Phi = stats.norm.cdf


def lognormal(sigma, kind="aleatory"):
    return {"dist": "lognormal", "median": 1, "sigma": sigma, "kind": kind}


def hours(k, u):
    return {"hours": 40000 / (k * u)}


LOGNORMAL = {"k": lognormal(0.3, "epistemic"), "u": lognormal(0.2)}
WEAR = {"failures": {"wear": {"life": "hours"}}, "mission": {"segments": [{"duration": 15000}]}}
LIMIT = {"failures": {"limit": {"quantity": "g", "below": 0}}}


def test_nested_reliability_of_a_lognormal_life(fit, codes):
    requirement = {"reliability": 0.99, "confidence": 0.95, "factor": 1.5}
    result = fit(
        hours, LOGNORMAL, requirement=requirement, analysis={"samples": 2**15, "nested": [1024, 512]}, **WEAR
    ).life()
    life, reliability, verdict = (result.summary[key] for key in ("life", "reliability", "requirement"))
    total, z = np.hypot(0.3, 0.2), stats.norm.ppf(0.95)
    assert life["p01"] == pytest.approx(40000 * np.exp(-2.3263 * total), rel=0.01)
    assert life["nominal"] == pytest.approx(40000)
    assert life["worst_case"] == pytest.approx(40000 * np.exp(-3 * 0.5))
    for block, time in ((reliability, 15000), (verdict, 22500)):
        assert block["mean"] == pytest.approx(Phi(np.log(40000 / time) / total), abs=4 * block["mean_error"])
        assert block["lower_bound"] == pytest.approx(
            Phi((np.log(40000 / time) - 0.3 * z) / 0.2), abs=4 * block["lower_bound_error"]
        )
        assert block["lower_bound_error"] < 0.015
    assert (verdict["met"], verdict["settled"]) == (False, True)
    assert verdict["qualified_life"] == pytest.approx(40000 * np.exp(-0.3 * z - 0.2 * 2.3263), rel=0.015)
    assert (life["mean"], "censored_life" in codes(result)) == (None, True)
    data = result.data
    band = Phi((np.log(40000 / data["time"][1:].values) - 0.3 * z) / 0.2)
    np.testing.assert_allclose(data["reliability_low"][1:], band, atol=0.03)


def test_a_verdict_within_sampling_error_is_not_met(fit, codes):
    exact = float(Phi(np.log(40000 / 30000) / np.hypot(0.3, 0.2)))
    result = fit(hours, LOGNORMAL, requirement={"reliability": exact - 1e-5, "factor": 2}, **WEAR).life()
    assert (result.summary["requirement"]["met"], "unsettled_verdict" in codes(result)) == (False, True)
    assert "NOT DEMONSTRATED" in repr(result)


def test_stretching_a_mission_stretches_every_segment(fit):
    # Depth is A w t / (1 + w t) at each level, so 1 / (A - depth) grows by w t / A.
    def wear(k, reach, depth):
        return {"rate": 1e-4 * k * (reach - depth) ** 2 / reach}

    def depth(use):
        first = 20 - 1 / (1 / 20 + 1e-4 * use * 2000 / 20)
        return 10 - 1 / (1 / (10 - first) + 1e-4 * use * 3000 / 10)

    segments = [{"level": "high", "duration": 2000}, {"level": "low", "duration": 3000}]
    summary = (
        fit(
            wear,
            {"k": lognormal(0.2)},
            levels={"high": {"reach": 20}, "low": {"reach": 10}},
            states={"depth": {"rate": "rate"}},
            failures={"wall": {"quantity": "depth", "above": 6}},
            mission={"segments": segments},
            requirement={"preset": "nasa"},
        )
        .life()
        .summary["requirement"]
    )
    critical = optimize.brentq(lambda use: depth(use) - 6, 0.5, 2)
    assert summary["mean"] == pytest.approx(Phi(np.log(critical / 1.5) / 0.2), abs=0.003)
    assert summary["margin"] + 1 == pytest.approx(critical / np.exp(0.2 * stats.norm.ppf(0.9)), rel=0.003)
    assert (summary["reliability"], summary["factor"], summary["judged_by"]) == (0.9, 1.5, "mean")


def test_a_limit_met_only_when_the_mission_repeats_does_not_fail_it(fit):
    segments = [{"level": "high", "duration": 10}, {"level": "low", "duration": 90}]
    summary = (
        fit(
            lambda v, x, k: {"rate": 0.01 * k, "load": v * x},
            {"k": {"dist": "uniform", "low": 0.9, "high": 1.1}},
            levels={"high": {"v": 2}, "low": {"v": 0.5}},
            states={"x": {"rate": "rate"}},
            failures={"load": {"quantity": "load", "above": 1}},
            mission={"segments": segments},
        )
        .life()
        .summary
    )
    assert summary["life"]["p01"] == summary["life"]["p99"] == pytest.approx(100)
    assert summary["reliability"]["mean"] > 0.999


@pytest.mark.parametrize(
    ("margin", "width", "exact"),
    [
        (lambda x: 5.2 - x.sum(axis=0) / np.sqrt(12), 12, Phi(-5.2)),
        (lambda x: np.minimum(4.5 - x[0], 30 * (4.6 + x[1])), 3, Phi(-4.5) + Phi(-4.6)),
        (lambda x: 25 - x[0] ** 2 - x[1] ** 2, 2, np.exp(-12.5)),
        (lambda x: np.where(x[0] > 4.2, -1.0, 1.0), 2, Phi(-4.2)),
    ],
    ids=["a plane in 12 dimensions", "two regions, one hidden", "a ring", "a step"],
)
def test_small_probabilities(fit, margin, width, exact):
    inputs = {f"x{place:02d}": NORMAL for place in range(width)}
    block = fit(lambda **x: {"g": margin(np.array(list(x.values())))}, inputs, **LIMIT).life().summary["reliability"]
    assert block["failure_probability"] == pytest.approx(exact, rel=0.05)
    assert abs(block["failure_probability"] - exact) < 3 * block["mean_error"] < 0.15 * exact
    assert block["method"] == "importance sampling"


def test_a_small_risk_at_a_confidence(fit):
    tables = WEAR | {"mission": {"segments": [{"duration": 9000}]}}
    requirement = {"reliability": 0.99999, "confidence": 0.95}
    summary = fit(hours, LOGNORMAL, requirement=requirement, analysis={"nested": [1024, 256]}, **tables).life().summary
    z = stats.norm.ppf(0.95)
    assert 1 - summary["reliability"]["lower_bound"] == pytest.approx(
        Phi(-(np.log(40000 / 9000) - 0.3 * z) / 0.2), rel=0.15
    )
    assert summary["requirement"]["met"]
    assert summary["requirement"]["qualified_life"] == pytest.approx(40000 * np.exp(-0.3 * z - 0.2 * 4.265), rel=0.01)


def test_no_failure_seen_is_a_bound_and_never_zero(fit):
    block = (
        fit(lambda x: {"g": 2 - x}, {"x": {"dist": "uniform", "low": 0, "high": 1}}, **LIMIT)
        .life()
        .summary["reliability"]
    )
    assert 0 < block["failure_probability"] < 1e-8
    assert block["failure_probability_is_bound"]


def test_censored_lives_leave_statistics_null(fit):
    life = fit(hours, LOGNORMAL, analysis={"horizon": "45 khr"}, **WEAR).life().summary["life"]
    assert life["censored"] == pytest.approx(Phi(-np.log(45 / 40) / np.hypot(0.3, 0.2)), abs=0.005)
    assert (life["mean"], life["std"], life["p90"]) == (None, None, None)
    assert life["p50"] == pytest.approx(40000, rel=0.01)


def test_units_for_which_the_model_gives_no_number_count_as_failed(fit, codes):
    result = fit(
        lambda u: {"hours": np.where(u > np.exp(0.2 * 1.2816), np.nan, 1e5)}, {"u": lognormal(0.2)}, **WEAR
    ).life()
    assert result.summary["reliability"]["mean"] == pytest.approx(0.9, abs=0.002)
    assert "failed_runs" in codes(result)


def test_competing_modes_share_inputs_and_are_screened(fit):
    summary = (
        fit(
            lambda u, w, v: {"first": 3e4 / (u * v), "second": 3.3e4 / (u * w * v)},
            {"u": lognormal(0.1), "w": lognormal(0.2)},
            levels={"high": {"v": 1.5}, "low": {"v": 0.5}},
            failures={"a": {"life": "first"}, "b": {"life": "second"}},
            mission={
                "segments": [{"repeat": 1800, "segments": [{"level": v, "duration": 5} for v in ("high", "low")]}]
            },
        )
        .life()
        .summary
    )
    assert summary["life"]["modes"]["b"] == pytest.approx(Phi(-np.log(1.1) / 0.2), abs=0.005)
    first, second = summary["screening"].values()
    assert (first["margin"], first["class"]) == (pytest.approx(20000 / 18000), "key")
    assert (second["margin"], second["class"]) == (pytest.approx(22000 / 18000), "engineering")
    low = 3e4 * np.exp(-0.23263)
    assert first["margin_to_uncertainty"] == pytest.approx((low - 18000) / (3e4 - low), rel=0.03)


def test_life_in_throughput_impulse_and_cycles(fit):
    segments = [{"level": "high", "duration": 1000, "cycles": 10}, {"level": "low", "duration": 1000, "cycles": 30}]
    life = (
        fit(
            lambda u: {"hours": 2500 * u},
            {"u": lognormal(0.01)},
            levels={"high": {"flow": "30 sccm", "thrust": "90 mN"}, "low": {"flow": "10 sccm", "thrust": "20 mN"}},
            failures=WEAR["failures"],
            mission={"segments": segments},
        )
        .life()
        .summary["life"]
    )
    assert life["throughput"]["p50"] == pytest.approx((30 * 1500 + 10 * 1000) * 0.09763e-6 * 3600, rel=1e-3)
    assert life["impulse"]["p50"] == pytest.approx((0.09 * 1500 + 0.02 * 1000) * 3600e-6, rel=1e-3)
    assert life["cycles"]["p50"] == pytest.approx(45, rel=1e-3)


def test_life_remaining_given_survival(fit):
    mission = {"segments": [{"duration": 40000}], "elapsed": 30000}
    block = (
        fit(hours, LOGNORMAL, **WEAR | {"mission": mission}, analysis={"nested": [512, 256]})
        .life()
        .summary["remaining"]
    )
    law = stats.lognorm(np.hypot(0.3, 0.2), scale=40000)
    assert block["mean"] == pytest.approx(0.5 / law.sf(30000), abs=0.005)
    assert block["life"]["p50"] == pytest.approx(law.isf(law.sf(30000) / 2) - 30000, rel=0.02)

    def alive(z, time):
        return Phi((np.log(40000 / time) - 0.3 * z) / 0.2)

    def tail(z):
        return integrate.quad(lambda s: stats.norm.pdf(s) * alive(s, 30000), z, 9)[0] / law.sf(30000)

    z = optimize.brentq(lambda z: tail(z) - 0.05, 0, 4)
    assert block["lower_bound"] == pytest.approx(alive(z, 40000) / alive(z, 30000), abs=0.02)


@pytest.mark.parametrize(
    ("string", "stages", "pace"), [({"units": 3, "lost": 1}, 2, 1), ({"units": 4, "active": 2}, 3, 2)]
)
def test_a_string_of_exponential_thrusters_has_a_gamma_life_given_the_shared_input(fit, string, stages, pace):
    inputs = {"k": lognormal(0.5, "epistemic"), "own": {"dist": "weibull", "shape": 1, "scale": 1}}
    summary = (
        fit(
            lambda k, own: {"hours": 3e4 * own / k},
            inputs,
            string=string,
            analysis={"samples": 2**14, "nested": [256, 256]},
            **WEAR,
        )
        .life()
        .summary
    )

    def reliability(z):
        return stats.gamma.sf(15000 * pace * np.exp(0.5 * z) / 3e4, stages)

    mean = integrate.quad(lambda z: stats.norm.pdf(z) * reliability(z), -8, 8)[0]
    assert summary["reliability"]["mean"] == pytest.approx(mean, abs=0.005)
    assert summary["reliability"]["lower_bound"] == pytest.approx(reliability(1.645), abs=0.03)
    assert summary["string"]["unit"]["reliability"]["mean"] < mean - 0.1


def test_other_missions_come_from_the_same_model(fit):
    summary = fit(hours, LOGNORMAL, missions={"long": {"segments": [{"duration": 40000}]}}, **WEAR).life().summary
    assert summary["missions"]["long"]["reliability"]["mean"] == pytest.approx(0.5, abs=0.01)


def test_the_weibull_law_of_a_weibull_life_is_recovered(fit):
    inputs = {"t": {"dist": "weibull", "shape": 3.5, "scale": 9000, "threshold": 12000}}
    found = fit(lambda t: {"hours": t}, inputs, **WEAR).life().summary["life"]["weibull"]
    assert found == pytest.approx({"shape": 3.5, "scale": 9000, "threshold": 12000}, rel=0.03)


def test_the_answer_does_not_change_with_units_an_offset_or_the_order_of_inputs(fit):
    def summary(unit, rate_unit, scale, initial, limit, order):
        model = {"python": lambda k, u: {"rate": scale * k * u}, "vectorized": True, "units": {"rate": rate_unit}}
        states = {"depth": {"initial": initial, "rate": "rate", "unit": unit}}
        tables = {
            "failures": {"wall": {"quantity": "depth", "above": limit}},
            "mission": {"segments": [{"duration": "20 khr"}]},
        }
        found = (
            fit(model, dict(list(LOGNORMAL.items())[::order]), states=states, surrogate={"kind": "none"}, **tables)
            .life()
            .summary
        )
        return [found["life"]["p05"], found["reliability"]["mean"], found["reliability"]["lower_bound"]]

    assert summary("mm", "um/khr", 100, 0, 3, 1) == pytest.approx(
        summary("m", "nm/s", 100 / 3600, "1 m", "1003 mm", -1), rel=1e-9
    )


def test_the_qualified_life_for_a_strict_requirement_that_the_mission_misses_by_far(fit):
    tables = WEAR | {"mission": {"segments": [{"duration": 25000}]}, "analysis": {"nested": [512, 256]}}
    verdict = (
        fit(hours, LOGNORMAL, requirement={"reliability": 0.99999, "confidence": 0.95}, **tables)
        .life()
        .summary["requirement"]
    )
    assert verdict["qualified_life"] == pytest.approx(40000 * np.exp(-0.3 * 1.645 - 0.2 * 4.265), rel=0.015)


def test_an_output_that_echoes_a_declared_name_is_left_out(fit, codes):
    result = fit(lambda u, density: {"y": u, "density": density}, {"u": lognormal(0.2), "density": 3}).life()
    assert (list(result.summary["outputs"]), codes(result)) == (["y"], {"unused_output"})
