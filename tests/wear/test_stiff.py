"""Stiff rates, against closed forms and scipy's Radau method."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from uqlife.wear.rosenbrock import rosenbrock

K = {"k": {"dist": "loguniform", "low": 1e-4, "high": 1e4}}
LEVELS = {"high": {"v": 1.0}, "low": {"v": 0.4}}
CYCLE = {"segments": [{"level": "high", "duration": 300}, {"level": "low", "duration": 700}]}


def test_the_implicit_step_is_of_fourth_order_and_its_path_of_third():
    def derivative(x):
        return np.column_stack([-(x[:, 0] ** 2), x[:, 0] * x[:, 1]]), x  # 1 / (1 + t), and 1 + t

    size, x = np.array([[0.1], [0.05]]), np.ones((2, 2))
    step = rosenbrock(derivative, x, derivative(x)[0], size, np.arange(2), x)
    for share, states, order in ((1, step.end, 5), (0.4, step.between(np.arange(2), np.full(2, 0.4)), 4)):
        errors = np.abs(states - np.hstack([1 / (1 + share * size), 1 + share * size])).max(axis=1)
        assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.5)


def test_wear_that_saturates_is_followed_over_eight_decades_of_its_rate(fit):
    calls = []

    def model(k, depth):
        calls.append(len(k))
        return {"rate": k * (1 - depth / 2), "k_again": k}

    fitted = fit(model, K, states={"depth": {"rate": "rate"}}, mission={"segments": [{"duration": 1e4}]})
    calls.clear()
    found = fitted.follow([0.01, 1, 100, 1e4], samples=64)
    np.testing.assert_allclose(found["depth"], -2 * np.expm1(-found["k_again"] * found["time"] / 2), rtol=2e-5)
    assert len(calls) < 1500  # explicit steps would take a hundred million


def test_a_fast_state_that_drives_slow_wear_across_levels_agrees_with_radau(fit):
    def model(k, v, heat, depth):
        return {"heating": 50 * k * (v + depth / 4 - heat), "rate": 1e-3 * heat**2, "k_again": k}

    states = {"heat": {"rate": "heating"}, "depth": {"rate": "rate"}}
    inputs = {"k": {"dist": "loguniform", "low": 0.01, "high": 100}}
    found = fit(model, inputs, states=states, levels=LEVELS, mission=CYCLE).follow([1000], samples=4)
    for k, depth in zip(found["k_again"].values[:, 0], found["depth"].values[:, 0], strict=True):
        x = [0, 0]
        for v, hours in ((1.0, 300), (0.4, 700)):
            rates = lambda t, x, k=k, v=v: [*model(k, v, *x).values()][:2]  # noqa: E731
            x = solve_ivp(rates, (0, hours), x, "Radau", rtol=1e-9, atol=1e-12).y[:, -1]
        assert depth == pytest.approx(x[1], rel=2e-5)


@pytest.mark.parametrize(("limit", "life"), [(1.05, None), (0.95, 700)])
def test_a_fast_state_fails_a_unit_only_if_it_settles_beyond_the_limit(fit, limit, life):
    summary = (
        fit(
            lambda k, v, heat: {"heating": k * (v - heat)},
            {"k": 1e4},
            states={"heat": {"rate": "heating"}},
            levels=LEVELS,
            mission={"segments": CYCLE["segments"][::-1]},
            failures={"hot": {"quantity": "heat", "above": limit}},
            analysis={"tolerance": 1e-3, "horizon": 1000, "samples": 64},
        )
        .life()
        .summary
    )
    assert summary["life"]["p50"] == (life and pytest.approx(life, rel=1e-4))
