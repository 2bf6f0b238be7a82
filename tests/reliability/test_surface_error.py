"""What a response surface's error, its range and its failed runs do to the reliability."""

import numpy as np
import pytest
from scipy import stats

NORMAL = {"dist": "normal", "mean": 0, "std": 1}
LIMIT = {"failures": {"limit": {"quantity": "g", "below": 0}}}


def test_a_rough_surface_lowers_the_bound_and_says_so(fit):
    def block(runs):
        model = {"python": lambda x, y: {"g": 1.5 - x + np.sin(2 * y)}}
        return (
            fit(
                model,
                {"x": NORMAL, "y": NORMAL},
                surrogate={"runs": runs, "kind": "gp"},
                analysis={"nested": [128, 1024]},
                **LIMIT,
            )
            .life()
            .summary["reliability"]
        )

    y = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
    exact, rough, fine = stats.norm.cdf(1.5 + np.sin(2 * y)).mean(), block(10), block(50)
    assert rough["lower_bound"] < min(exact, rough["mean"] - 0.02)
    assert rough["surrogate_share"] > 0.99
    assert fine["lower_bound"] == pytest.approx(exact, abs=0.015)


@pytest.mark.parametrize(("top", "warned"), [(0.5, True), (1.1, False)])
def test_leaving_a_states_range_is_extrapolation(fit, codes, top, warned):
    result = fit(
        {"python": lambda k, depth: {"rate": 1e-4 * k * (1 + depth)}},
        {"k": {"dist": "lognormal", "median": 1, "sigma": 0.2}},
        states={"depth": {"rate": "rate", "range": [0, top]}},
        failures={"wall": {"quantity": "depth", "above": 1}},
        mission={"segments": [{"duration": 5000}]},
        surrogate={"runs": 20, "kind": "pce"},
    ).life()
    assert ("extrapolation" in codes(result)) == warned
    assert warned or result.summary["life"]["p50"] == pytest.approx(np.log(2) / 1e-4, rel=0.005)


def test_clustered_failed_runs_bound_the_reliability_both_ways(fit, codes):
    model = {"python": lambda x, y: {"g": np.nan if x > 0.8 else 0.95 - y}}
    inputs = {name: {"dist": "uniform", "low": 0, "high": 1} for name in "xy"}
    result = fit(model, inputs, surrogate={"runs": 40, "kind": "pce"}, requirement={"reliability": 0.9}, **LIMIT).life()
    region = result.summary["reliability"]["failed_region"]
    assert region["mean_if_failed"] == pytest.approx(0.8 * 0.95, abs=0.03)
    assert region["mean_if_safe"] == pytest.approx(1 - 0.8 * 0.05, abs=0.005)
    assert {"failed_runs", "clustered_failures"} <= codes(result)
    assert any("x > 0." in warning["message"] for warning in result.summary["warnings"])
    assert result.summary["requirement"]["mean"] > 0.9
    assert not result.summary["requirement"]["met"]


def test_adaptive_runs_gather_at_the_limit(study, tmp_path):
    def margin(x, y):
        return {"g": 2.5 - np.hypot(x, 0.5 * y) + 0.3 * np.sin(2 * y)}

    surrogate = {"runs": 16, "adaptive": 16, "batch": 8, "kind": "gp"}
    result = study({"python": margin}, {"x": NORMAL, "y": NORMAL}, surrogate=surrogate, **LIMIT).run(
        tmp_path / "out", jobs=1
    )
    distance = np.abs(result.data["run_output_g"].values)
    assert np.median(distance[16:]) < 0.5 * np.median(distance[:16])
    y = stats.norm.ppf((np.arange(20000) + 0.5) / 20000)
    exact = 2 * stats.norm.sf(np.sqrt(np.maximum((2.5 + 0.3 * np.sin(2 * y)) ** 2 - y**2 / 4, 0))).mean()
    assert result.summary["reliability"]["failure_probability"] == pytest.approx(exact, rel=0.1)


def test_a_margin_that_is_positive_in_every_run_can_still_fail_but_is_extrapolated(fit, write, codes):
    write("runs.csv", "x,g\n" + "".join(f"{x},{5 - x}\n" for x in np.linspace(-3.3, 3.3, 12)))
    result = fit({"table": "runs.csv", "outputs": ["g"]}, {"x": NORMAL}, **LIMIT).life()
    assert result.summary["reliability"]["failure_probability"] == pytest.approx(stats.norm.sf(5), rel=0.05)
    assert codes(result) == {"extrapolation"}


def test_a_level_outside_a_tables_runs_is_extrapolation(fit, write, codes):
    write("runs.csv", "v,y\n" + "".join(f"{v},{2 * v}\n" for v in range(300, 601, 50)))
    assert "extrapolation" in codes(
        fit({"table": "runs.csv", "outputs": ["y"]}, {}, levels={"a": {"v": 2000}, "b": {"v": 400}}).life()
    )
