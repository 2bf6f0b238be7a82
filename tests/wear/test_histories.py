"""Codes that march in time, against closed forms and against the same wear integrated from its rate."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import uqlife
from uqlife.emulation.history_tables import filled, grid_for, resampled
from uqlife.study.history import value_at_zero

U = {"u": {"dist": "lognormal", "median": 1, "sigma": 0.2}}
LEVELS = {"high": {"v": 1.0}, "low": {"v": 0.6}}
MISSION = {"segments": [{"level": "high", "duration": 3000}, {"level": "low", "duration": 9000}]}
EXPOSURE = 3000 + 0.6**2 * 9000  # hours at the high level that wear as the mission does


def marching(function, **keys):
    return {"python": function, "time": "t", **keys}


def root_law(u, v):
    t = 60000 * np.linspace(0, 1, 30 + int(20 * u)) ** 2
    return {"t": t, "depth": u * v * np.sqrt(t / 9000)}


def flown(fit, model, failure, inputs=U, runs=20, **tables):
    surrogate = {"runs": runs, "kind": "pce"} if runs else {"kind": "none"}
    tables = {"levels": LEVELS, "mission": MISSION, "surrogate": surrogate, "analysis": {"samples": 2048}} | tables
    return fit(model, inputs, failures={"worn": failure}, **tables)


def risk(result):
    return result.summary["reliability"]["failure_probability"]


def above(u):
    return stats.norm.sf(np.log(u) / 0.2)


def test_a_falling_history_in_days_that_starts_late_and_ends_when_it_likes(fit, codes):
    def capacity(u, v):
        t = np.linspace(0, 2500 * (1 + 0.4 * np.sin(1e3 * u)), 41)[1:]
        return {"t": t, "depth": 5 - u * v * np.sqrt(24 * t / 9000), "spare": [1.0, 2.0]}

    fitted = flown(fit, marching(capacity, units={"t": "day"}), {"quantity": "depth", "below": 4})
    result = fitted.life()
    assert risk(result) == pytest.approx(above(np.sqrt(9000 / EXPOSURE)), rel=0.02)
    assert result.summary["runs"]["failed"] == 0
    assert list(result.summary["histories"]) == ["depth"]
    assert "extrapolation" not in codes(result)
    predicted = fitted.predict(pd.DataFrame({"t": [0, 375, 1e5], "u": 1.0}), level="high")
    assert predicted["depth"][:2].tolist() == pytest.approx([5, 4], abs=1e-3)
    assert predicted["extrapolated"].tolist() == [False, False, True]


def test_a_history_that_runs_away_and_stops_at_its_limit_or_before(fit, codes):
    def crack(u, v):
        """Paris's law with an exponent of 4: 1 / a = 1 - t / life."""
        life = 9000 / (u * v**2)
        t = np.linspace(0, min(0.95 * life, 26000), 150)
        return {"t": t, "a": 1 / (1 - t / life)}

    result = flown(fit, marching(crack), {"quantity": "a", "above": 10}, runs=30).life()
    assert risk(result) == pytest.approx(above(0.9 * 9000 / EXPOSURE), rel=0.03)
    assert "the time to each" in result.summary["surrogates"]["a"]["description"]
    assert not {"extrapolation", "failed_runs", "poor_surrogate"} & codes(result)
    assert "surrogates" in result.figures()


def test_a_mission_beyond_the_simulated_time_is_not_demonstrated(fit):
    def brief(u, v):
        t = np.linspace(0, 60000 if v < 0.8 else 2000, 40)
        return {"t": t, "depth": 0.2 * u * v * np.sqrt(t / 9000)}

    requirement = {"reliability": 0.9, "waive": {"no_model_error": "exact"}}
    result = flown(fit, marching(brief), {"quantity": "depth", "above": 1}, requirement=requirement).life()
    assert result.summary["requirement"]["met"]
    assert result.summary["requirement"]["open"] == ["extrapolation"]


@pytest.mark.parametrize("tables", [{}, {"model_error": {}}, {"string": {"units": 2}}], ids=str)
def test_equivalent_age_is_the_rate_law_that_has_the_same_histories(fit, tables):
    """Each level's history is a curve of another shape. Levels age a unit alike, as the reference wear is tiny."""

    def history(u, v):
        t = np.broadcast_to(np.r_[0, np.geomspace(1, 2e6, 400)], (len(u), 401))
        return {"t": t, "depth": (1 + v[:, None]) * np.log1p(u[:, None] * v[:, None] / (1 + v[:, None]) * t / 2000)}

    def rate(u, v, depth):
        return {"rate": u * v / 2000 * np.exp(-depth / (1 + v))}

    block = [{"level": "high", "duration": 70}, {"level": "low", "duration": 130}]
    tables = {"mission": {"segments": [{"repeat": 2, "segments": block}]}, "runs": 0, **tables}
    failure = {"quantity": "depth", "above": 1.5}
    models = (
        flown(fit, marching(history, vectorized=True), failure, **tables),
        flown(fit, {"python": rate, "vectorized": True}, failure, states={"depth": {"rate": "rate"}}, **tables),
    )
    scores = np.random.default_rng(0).standard_normal((24, 30))
    ours, oracle = (
        (one := replace(model._life_model(), string=model._fitted.study.string)).lives(
            scores[:, : one.width], until=4e4
        )
        for model in models
    )
    assert np.isfinite(oracle.life).sum() > 12
    assert ours.life == pytest.approx(oracle.life, rel=2e-3 if "model_error" in tables else 5e-4)


def test_a_peak_fails_at_its_first_crossing_and_has_no_equivalent_age(fit, codes):
    def peak(u, v):
        t = np.linspace(0, 24000, 241)
        return {"t": t, "depth": u * np.sin(np.pi * t / 12000)}

    fitted = flown(fit, marching(peak), {"quantity": "depth", "above": 0.5}, runs=0)
    life = fitted._life_model().lives(np.zeros((1, 1)), until=1e4).life
    assert life == pytest.approx([2000], rel=1e-3)
    assert "history_turns" in codes(fitted.result())


def test_incubation_is_not_forgotten_on_a_change_of_level(fit):
    def late(u, v):
        t = np.linspace(0, 30000, 301)
        return {"t": t, "depth": u * np.maximum(t - 1200 / v, 0) / 1000}

    mission = {"segments": [{"level": "high", "duration": 300}, {"level": "low", "duration": 500}]}
    fitted = flown(fit, marching(late), {"quantity": "depth", "above": 1}, runs=0, mission=mission)
    # Each segment uses a quarter of the incubation, so wear begins at 1,600 h.
    assert fitted._life_model().lives(np.zeros((1, 1)), until=1e4).life == pytest.approx([2600], rel=1e-6)


@pytest.mark.parametrize("start", [0, 5])
def test_a_guessed_start_makes_no_jump_on_a_change_of_level(fit, codes, start):
    def running_in(u, v):
        t = np.arange(1000, 60001, 1000.0)
        return {"t": t, "depth": start + u * v * (0.3 * (1 - np.exp(-t / 700)) + t / 20000)}

    fitted = flown(fit, marching(running_in), {"quantity": "depth", "above": start + 1}, runs=0)
    before, after = fitted.follow([2999.9, 3000.1], samples=8)["depth"].T
    assert after.values == pytest.approx(before.values, abs=1e-4)
    assert "coarse_history" in codes(fitted.result())


@pytest.mark.parametrize("fill", [0.0, np.nan])
def test_a_history_that_is_clipped_or_padded_once_it_has_failed(fit, fill):
    def thinning(u, v):
        t = np.arange(0, 90001, 2500.0)
        wall = 1 - u * v * t / 10000
        return {"t": t, "wall": np.where(wall > 0, wall, fill)}

    fitted = flown(fit, marching(thinning), {"quantity": "wall", "below": 0})
    assert fitted._life_model().lives(np.zeros((1, 1)), until=1e5).life == pytest.approx([13600], rel=5e-3)
    assert fitted.result().summary["runs"]["failed"] == 0


def test_a_table_with_a_row_for_each_time_or_a_list_in_each_cell(fit):
    points = stats.qmc.scale(stats.qmc.Sobol(2, seed=0).random(16), [0.3, 0.55], [3, 1.05])
    runs = pd.DataFrame([{"u": u, "v": v, **root_law(u, v)} for u, v in points])
    rows = runs.explode(["t", "depth"]).sample(frac=1, random_state=0)
    for table in (runs, rows.assign(t=3600 * rows["t"]).rename(columns={"t": "t (s)"})):
        model = {"table": table, "outputs": ["depth"], "time": "t"}
        depth = flown(fit, model, {"quantity": "depth", "above": 1}).predict({"t": [9000], "u": 1.5, "v": 0.8})["depth"]
        assert depth == pytest.approx([1.2], rel=1e-4)


def test_a_history_without_its_time_is_warned_of_or_refused(study, codes, tmp_path):
    tables = {"levels": LEVELS, "mission": MISSION, "failures": {"worn": {"quantity": "depth", "above": 1}}}
    ragged = study({"python": root_law}, U, surrogate={"runs": 8}, **tables)
    assert "unstated_time" in codes(ragged.check())
    assert "unstated_time" in codes(study(lambda u, v: {"depth": np.outer(u * v, range(9))}, U, **tables).check())
    with pytest.raises(uqlife.InputError, match='add time = "t"'):
        ragged.fit(tmp_path / "out", jobs=1)


@pytest.mark.parametrize(
    ("outputs", "tables", "message"),
    [
        ({"t": [0, 2, 1], "depth": [0, 1, 2]}, {}, "never go back"),
        ({"t": [0, 1, 2], "depth": [0, 1]}, {}, "no other output has as many"),
        ({"hours": [0, 1], "depth": [0, 1]}, {}, "model.time"),
        ({"t": [0, 1], "depth": [0, 1]}, {"states": {"d": {"rate": "depth"}}}, "is a history"),
        ({"t": [0, 1], "depth": [0, 1], "flow": [1, 2, 3]}, {}, "mission.flow: needs one number"),
    ],
)
def test_check_refuses_what_one_run_shows(study, outputs, tables, message):
    checked = study(marching(lambda u: outputs), U, mission={"segments": [{"duration": 1}]}, **tables)
    with pytest.raises(uqlife.InputError, match=message):
        checked.check()


def test_check_finds_a_measured_profile_without_positions(study):
    inputs = {"k": {"dist": "uniform", "low": 1, "high": 2, "kind": "epistemic"}}
    tests = [{"data": pd.DataFrame({"wall": [1.0]}), "noise": {"wall": 0.1}}]
    with pytest.raises(uqlife.InputError, match="'point' column"):
        study({"python": lambda k: {"wall": [k, 2 * k, k]}}, inputs, tests=tests).check()


@given(st.floats(0.4, 3), st.floats(-5, 5).filter(lambda start: abs(start) > 1), st.integers(4, 60))
def test_a_power_law_is_taken_back_resampled_and_continued_exactly(exponent, start, count):
    times = np.linspace(0, 1, count)
    assert value_at_zero(times[None, 1:], start - times[None, 1:] ** exponent) == pytest.approx([start], rel=1e-6)
    ends = np.linspace(0.3, 1, 8)
    grid = grid_for([end * times for end in ends])
    table = np.array([resampled(end * times, end * (end * times) ** exponent, grid) for end in ends])
    assert np.isnan(table).any()
    assert filled(table, grid, ends[:, None]) == pytest.approx(np.outer(ends, grid**exponent), rel=1e-6)
