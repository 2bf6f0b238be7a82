"""Wear along a mission, against closed forms and against scipy's solver run one unit at a time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import uqlife
from uqlife.model import Samples
from uqlife.wear.equations import WearEquations
from uqlife.wear.integrate import follow
from uqlife.wear.timeline import Timeline

K = np.array([0.6, 1.0, 1.7, 3.0])
LEVELS = {"high": {"v": 2.0}, "mid": {"v": 1.2}, "low": {"v": 0.5}}
DEPTH = {"states": {"x": {"rate": "rate"}}, "failures": {"wall": {"quantity": "x", "above": 1}}}


def followed(model, segments, end, times=None, start=None, after="repeat", **tables):
    study = uqlife.Study(
        model={"python": model, "vectorized": True},
        inputs={"k": {"dist": "lognormal", "median": 1, "sigma": 0.3}},
        levels=LEVELS,
        mission={
            "segments": [dict(zip(("level", "duration", "cycles"), one, strict=False)) for one in segments],
            "after": after,
        },
        surrogate={"kind": "none"},
        **(DEPTH | tables),
    )
    bound = study._bind()
    bound = bound.with_outputs(bound.simulator.call_directly(bound.study.at_start({"k": 1.0}, "high", None)).outputs)
    equations = WearEquations(bound.study, bound.simulator.as_model(), bound.study.failures.values())
    timeline = Timeline.of(bound.study.mission)
    return follow(equations, Samples({"k": K}, len(K)), timeline, end, times=times, start=start), equations


def by_hand(rate, segments, end, begin=0.0):
    """The life under a constant rate at each level, by walking through the segments."""
    time, worn = 0.0, 0.0
    while time < end:
        for level, duration in segments:
            used = max(0.0, min(duration, time + duration - begin))
            pace = rate(LEVELS[level]["v"])
            if pace > 0 and worn + pace * used >= 1:
                life = time + duration - used + (1 - worn) / pace
                return life if life <= end else np.inf
            time, worn = time + duration, worn + pace * used
    return np.inf


SEGMENTS = st.lists(st.tuples(st.sampled_from(list(LEVELS)), st.floats(0.5, 300)), min_size=1, max_size=12)


@given(SEGMENTS, st.sampled_from([0.0, 0.9]), st.sampled_from([0.0, 333.3]))
def test_steady_wear_and_deposition_match_a_walk_through_the_segments(segments, deposit, begin):
    history, _ = followed(lambda k, v: {"rate": 1e-3 * k * (v - deposit)}, segments, 5000, start=np.full(4, begin))
    expected = [by_hand(lambda v, k=k: 1e-3 * k * (v - deposit), segments, 5000, begin) for k in K]
    np.testing.assert_allclose(history.life, expected, rtol=1e-9)


@given(SEGMENTS, st.sampled_from([0.0, 333.3]))
def test_a_separable_law_gives_the_life_of_its_steady_twin(segments, begin):
    # dx/dt = r exp(-x) makes (exp(x) - 1) / (e - 1) grow steadily, at r / (e - 1), to 1.
    history, _ = followed(lambda k, v, x: {"rate": 1e-3 * k * v * np.exp(-x)}, segments, 3000, start=np.full(4, begin))
    expected = [by_hand(lambda v, k=k: 1e-3 * k * v / (np.e - 1), segments, 3000, begin) for k in K]
    np.testing.assert_allclose(history.life, expected, rtol=1e-4)


def coupled(k, v, x, y):
    return {
        "rate": 4e-4 * k * v * (1 + y) / (1 + x * v),
        "other": 5e-4 * (v**2 * x - y / v) + 1e-4,
        "load": v * (x + y),
    }


COUPLED = {"states": {"x": {"rate": "rate"}, "y": {"rate": "other"}}}


def slow_oracle(k, segments, limit):
    time, state = 0.0, [0.0, 0.0]
    while True:
        for level, duration in segments:
            v = LEVELS[level]["v"]

            def event(t, s, v=v):
                return limit(v, *s)

            if event(0, state) <= 0:
                return time
            event.terminal = True
            found = solve_ivp(
                lambda t, s, v=v: list(coupled(k, v, *s).values())[:2],
                (0, duration),
                state,
                events=event,
                rtol=1e-10,
                atol=1e-13,
            )
            if found.t_events[0].size:
                return time + found.t_events[0][0]
            time, state = time + duration, found.y[:, -1]


def test_coupled_states_and_a_limit_on_an_output_match_scipy():
    segments = [("low", 900), ("high", 250), ("mid", 400)]
    failures = {"wall": {"quantity": "x", "above": 1}, "load": {"quantity": "load", "above": 2.6}}
    history, _ = followed(coupled, segments, 1e5, failures=failures, **COUPLED)
    expected = [slow_oracle(k, segments, lambda v, x, y: min(1 - x, 2.6 - v * (x + y))) for k in K]
    np.testing.assert_allclose(history.life, expected, rtol=1e-5)
    assert set(history.mode) == {0, 1}


@pytest.mark.parametrize("ordered", [False, True])
def test_many_short_segments_are_leapt_over_accurately(ordered):
    rng = np.random.default_rng(0)
    levels = rng.choice(list(LEVELS), 600, p=[0.2, 0.3, 0.5])
    if ordered:  # the mix drifts, so that the order of the levels matters
        levels = np.where(np.arange(600) % 2, "mid", np.sort(levels))
    segments = list(zip(levels.tolist(), rng.uniform(1, 6, 600).tolist(), strict=True))
    history, equations = followed(coupled, segments, 1e5, **COUPLED)
    np.testing.assert_allclose(
        history.life[::3], [slow_oracle(k, segments, lambda v, x, y: 1 - x) for k in K[::3]], rtol=5e-5
    )
    one_by_one = 7 * np.sum(history.life) / np.mean(np.diff(Timeline.of(equations.study.mission).edges))
    assert equations.rate_evaluations < 0.6 * one_by_one


def test_the_error_falls_with_the_tolerance():
    def error(tolerance):
        history, _ = followed(
            lambda k, x: {"rate": 1e-3 * k * (1.2 - x) ** 2}, [("high", 1e3)], 1e5, analysis={"tolerance": tolerance}
        )
        return np.abs(history.life / ((1 / 0.2 - 1 / 1.2) / (1e-3 * K)) - 1).max()

    assert error(1e-10) < 1e-8
    assert 30 * error(1e-10) < error(1e-6) < 2e-5


@pytest.mark.parametrize(
    ("rate", "life"),
    [
        (lambda x: 1 / (1 - x), 0.5),
        (lambda x: np.sqrt(1 - x) + 1, 2 - 2 * np.log(2)),
        (lambda x: np.where(x < 0.5, 1.0, 4.0), 0.625),
    ],
    ids=["singular at the limit", "undefined past it", "with a jump"],
)
def test_awkward_rates(rate, life):
    history, _ = followed(lambda k, x: {"rate": 1e-3 * k * rate(x)}, [("high", 1e3)], 1e5)
    np.testing.assert_allclose(history.life, life / (1e-3 * K), rtol=1e-4)


def test_an_output_that_rises_and_falls_again_is_not_stepped_over():
    failures = {"peak": {"quantity": "load", "above": 0.5}}
    states = {"x": {"rate": "rate", "range": [0, 10]}}
    history, _ = followed(
        lambda k, x: {"rate": 1e-3 * k, "load": np.exp(-((x - 3) ** 2))},
        [("high", 1e4)],
        1e5,
        failures=failures,
        states=states,
    )
    np.testing.assert_allclose(history.life, (3 - np.sqrt(np.log(2))) / (1e-3 * K), rtol=1e-6)


@pytest.mark.parametrize("model", [lambda k, v: {"rate": 1e-4 * k * v}, lambda k, v, x: {"rate": 1e-4 * k * v + 0 * x}])
def test_states_are_recorded_at_the_times_asked_for(model):
    times = np.array([0, 50, 100, 100, 130, 400.0])
    history, _ = followed(model, [("high", 100), ("low", 100)], 400, times=times, after="last")
    np.testing.assert_allclose(history.states[:, :, 0], 1e-4 * np.outer(K, [0, 100, 200, 200, 215, 350]), rtol=1e-9)


@pytest.mark.parametrize("feedback", [False, True])
def test_cycles_wear_and_use_up_a_life_in_cycles(feedback):
    def model(k):
        return {"rate": 1e-4 * k, "per_start": 1e-3 * k, "starts": 500 + 0 * k}

    tables = {
        "states": {"x": {"rate": "rate", "per_cycle": "per_start"}},
        "failures": DEPTH["failures"] | {"heater": {"cycles": "starts"}},
    }
    history, _ = followed(
        (lambda k, x: model(k)) if feedback else model, [("high", 10, 2), ("low", 10, 2)], 1e5, **tables
    )
    np.testing.assert_allclose(history.life, np.minimum(1 / (3e-4 * K), 2500), rtol=1e-6)
    assert history.mode.tolist() == [1, 1, 0, 0]


def test_a_life_is_used_up_linearly_across_levels():
    history, _ = followed(
        lambda k, v: {"hours": 1e4 / (k * v)},
        [("high", 1000), ("low", 1)],
        1e6,
        after="last",
        states={},
        failures={"wear": {"life": "hours"}},
    )
    np.testing.assert_allclose(history.life, 1000 + (1e4 / K - 2000) / 0.5, rtol=1e-12)


def test_a_profile_fails_where_it_first_wears_through():
    def model(k, v):
        return {"rate": 1e-3 * k[:, None] * np.where(v[:, None] > 1, [1.0, 0.1, 0.7], [0.1, 1.0, 0.7])}

    history, _ = followed(model, [("high", 10), ("low", 10)], 1e5)
    np.testing.assert_allclose(history.life, 1 / (7e-4 * K), rtol=1e-9)  # the third point is the worst at neither level


@pytest.mark.parametrize(
    "model", [lambda k: {"rate": 1e-3 * np.sqrt(2 - k)}, lambda k, x: {"rate": 1e-3 * np.sqrt(2 - k) + 0 * x}]
)
def test_a_rate_that_is_not_a_number_gives_an_unknown_life(model):
    history, _ = followed(model, [("high", 10)], 1e5)
    np.testing.assert_allclose(history.life, [*(1e3 / np.sqrt(2 - K[:3])), np.nan])


STEADY, SHORT_SEGMENTS = [("mid", 1000)], [("mid", 1), ("low", 1)] * 300


def peaked(width):
    return lambda k, v, x: {"rate": 1e-3 + 0 * k, "load": k * np.exp(-0.5 * ((x - 0.47) / width) ** 2)}


@pytest.mark.parametrize("segments", [STEADY, SHORT_SEGMENTS], ids=["steady", "averaged"])
@pytest.mark.parametrize("width", [0.3, 0.03, 0.002])
@pytest.mark.parametrize("limit", [0.9999, 1.0001])
def test_a_peak_that_only_just_reaches_its_limit_is_told_from_one_that_does_not(segments, width, limit):
    failures = DEPTH["failures"] | {"shake": {"quantity": "load", "above": limit}}
    history, _ = followed(peaked(width), segments, 1200, failures=failures)
    with np.errstate(invalid="ignore"):
        first = np.maximum(0.47 - width * np.sqrt(2 * np.log(K / limit)), 0)
    np.testing.assert_allclose(history.life, 1000 * np.where(limit < K, first, 1), rtol=1e-4, atol=1e-9)


@pytest.mark.parametrize("segments", [STEADY, SHORT_SEGMENTS], ids=["steady", "averaged"])
@pytest.mark.parametrize("place", [0.13, 0.55, 0.9])
@pytest.mark.parametrize("change", [20, -0.95])
def test_a_rate_that_acts_over_a_narrow_range_is_not_skipped(segments, place, change):
    def shape(x):
        return 1 + change * np.exp(-0.5 * ((x - place) / 0.004) ** 2)

    history, _ = followed(lambda k, v, x: {"rate": 1e-3 * k * shape(x)}, segments, 3000)
    depths = np.linspace(0, 1, 100_001)
    np.testing.assert_allclose(history.life, np.trapezoid(1e3 / shape(depths), depths) / K, rtol=2e-4)


def test_a_state_that_turns_just_past_its_limit_fails():
    # x = sin(w t), with w = k / 1000.
    states = {"x": {"rate": "rate"}, "y": {"rate": "other", "initial": 1}}
    history, _ = followed(
        lambda k, v, x, y: {"rate": 1e-3 * k * y, "other": -1e-3 * k * x},
        STEADY,
        4000,
        states=states,
        failures={"wall": {"quantity": "x", "above": 0.9999}},
    )
    np.testing.assert_allclose(history.life, 1e3 * np.arcsin(0.9999) / K, rtol=2e-4)
