"""Model error in the integrators, against quadrature of the walk."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp

import uqlife
from uqlife.model import Samples
from uqlife.wear.equations import WearEquations
from uqlife.wear.integrate import follow
from uqlife.wear.timeline import Timeline

STEP_ENDS = [0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 9.5]  # in doublings, as docs/model-error.md gives them
SEGMENTS = [{"level": "high", "duration": 1200, "cycles": 60}, {"level": "low", "duration": 2000}]
PACE = {"high": 2 + 60 / 1200 * 4, "low": 0.5}  # with its cycles, each worth four hours at a pace of 1
REFERENCE = (1200 * PACE["high"] + 2000 * PACE["low"]) / 32  # there is no test
LAWS = {
    "constant": lambda k, v: {"rate": 1e-3 * k * v, "start": 4e-3 * k},
    "idle feedback": lambda k, v, depth: {"rate": 1e-3 * k * v + 0 * depth, "start": 4e-3 * k},
    # A second state that does not drift with the first keeps the integrator in real time.
    "two states": lambda k, v, depth: {"rate": 1e-3 * k * v + 0 * depth, "start": 4e-3 * k},
    "feedback": lambda k, v, depth: {"rate": 1e-3 * k * v * (1 + depth / 3), "start": 4e-3 * k * (1 + depth / 3)},
}


def equations_of(folder, function, **tables):
    tables = {
        "states": {"depth": {"rate": "rate", "per_cycle": "start"}},
        "failures": {"wall": {"quantity": "depth", "above": 3}},
        "mission": {"segments": SEGMENTS},
    } | tables
    study = uqlife.Study(
        model={"python": function, "vectorized": True},
        inputs={"k": {"dist": "lognormal", "median": 1, "sigma": 0.2}},
        levels={"high": {"v": 2}, "low": {"v": 0.5}},
        surrogate={"kind": "none"},
        analysis={"tolerance": 1e-8},
        model_error={},
        **tables,
    )
    fitted = study.fit(folder, jobs=1)._fitted
    return WearEquations(fitted.study, fitted.model, fitted.study.failures.values())


@pytest.fixture(scope="module")
def by_law(tmp_path_factory):
    states = {"states": {"depth": {"rate": "rate", "per_cycle": "start"}, "other": {"rate": "start"}}}
    return {
        name: equations_of(tmp_path_factory.mktemp("drift"), law, **states if name == "two states" else {})
        for name, law in LAWS.items()
    }


def unit(equations, seed):
    """Return one unit's inputs, and each drift's factor as a function of age."""
    inputs = equations.study.inputs
    values = inputs.values(np.random.default_rng(seed).standard_normal((1, len(inputs.names))))

    def factor(quantity):
        walk = np.cumsum([0, *(values[f"model error of {quantity}: step {place:02d}"][0] for place in range(1, 12))])
        return lambda age: np.exp(np.interp(np.log2(1 + 3 * age), STEP_ENDS, walk))

    return Samples(values), factor


@given(st.integers(0, 10**6), st.sampled_from(list(LAWS)))
def test_wear_and_life_are_those_of_the_drifting_rate(by_law, seed, law):
    equations = by_law[law]
    samples, factor = unit(equations, seed)
    factor, k = factor("depth"), samples.values["k"][0]

    def depth(time):
        whole, within = divmod(time, 3200)
        exposure = whole * 32 * REFERENCE + min(within, 1200) * PACE["high"] + max(within - 1200, 0) * PACE["low"]
        corners = [age for age in (2.0 ** np.array(STEP_ENDS) - 1) / 3 if age < exposure / REFERENCE]
        dose = 1e-3 * k * REFERENCE * quad(factor, 0, exposure / REFERENCE, points=corners, limit=200)[0]
        return 3 * np.expm1(dose / 3) if law == "feedback" else dose

    history = follow(equations, samples, Timeline.of(equations.study.mission), 1e6, times=np.array([5.0, 40.0]))
    assert history.states[0, :, 0] == pytest.approx([depth(5.0), depth(40.0)], rel=1e-5)
    assert depth(history.life[0]) == pytest.approx(3, rel=1e-5)


def test_a_long_mission_of_short_segments_drifts_as_one_of_its_mean_level(tmp_path):
    short = [{"repeat": 400, "segments": [{"level": "high", "duration": 4}, {"level": "low", "duration": 4}]}]
    equations = equations_of(tmp_path, LAWS["feedback"], mission={"segments": short})
    samples, factor = unit(equations, 3)
    life = follow(equations, samples, Timeline.of(equations.study.mission), 1e5).life[0]
    dose = 1e-3 * samples.values["k"][0] * 1.25 * 100 * quad(factor("depth"), 0, life / 100, limit=200)[0]
    assert 3 * np.expm1(dose / 3) == pytest.approx(3, rel=0.01)


def test_a_profile_and_a_used_up_life_each_have_a_walk_of_their_own(tmp_path):
    equations = equations_of(
        tmp_path,
        lambda k, v: {"rate": 1e-3 * np.outer(k, [0, 1, 2]), "hours": 2000 / k},
        states={"depth": {"rate": "rate"}},
        failures={"wall": {"quantity": "depth", "above": 4}, "insert": {"life": "hours"}},
        mission={"segments": [{"level": "low", "duration": 3200}]},
    )
    modes = set()
    for seed in range(8):
        samples, factor = unit(equations, seed)
        history = follow(equations, samples, Timeline.of(equations.study.mission), 1e6)
        # Both would end at 2,000 h over k. The one that ends has used that much up, and the other less.
        ages = np.linspace(0, history.life[0] / 100, 20001)
        used = [100 * np.trapezoid(factor(name)(ages), ages) for name in ("depth", "damage of insert")]
        assert max(used) * samples.values["k"][0] == pytest.approx(2000, rel=1e-4)
        assert history.mode[0] == np.argmax(used)
        modes.add(history.mode[0])
    assert modes == {0, 1}


def test_coupled_states_share_one_walk_and_a_limit_on_an_output_follows_them(tmp_path):
    equations = equations_of(
        tmp_path,
        lambda k, v, a, b: {"da": 1e-3 * k * (1 + b), "db": 2e-4 * (1 + a), "margin": a * b},
        states={"a": {"rate": "da"}, "b": {"rate": "db"}},
        failures={"limit": {"quantity": "margin", "above": 2}},
        mission={"segments": [{"level": "low", "duration": 3200}]},
    )
    samples, factor = unit(equations, 1)
    factor, k = factor("a, b"), samples.values["k"][0]
    found = solve_ivp(
        lambda t, x: factor(t / 100) * np.array([1e-3 * k * (1 + x[1]), 2e-4 * (1 + x[0])]),
        (0, 2e4),
        [0, 0],
        events=lambda t, x: x[0] * x[1] - 2,
        rtol=1e-9,
        atol=1e-12,
    )
    life = follow(equations, samples, Timeline.of(equations.study.mission), 2e4).life[0]
    assert life == pytest.approx(found.t_events[0][0], rel=1e-5)
