import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import qmc

import uqlife
from uqlife.model import Axis
from uqlife.runs.rounding import rounded

TABLES = {
    "model": {"python": lambda a, k, u, voltage, depth, gap, density: {"rate": 1}},
    "inputs": {
        "a": {"dist": "normal", "mean": 10, "std": 2},
        "k": {"dist": "lognormal", "median": 1e-9, "sigma": 0.5},
        "u": {"dist": "uniform", "low": 1099, "high": 1101},
        "gap": {"value": 1, "range": [0.5, 2]},
        "density": 1800,
    },
    "levels": {"high": {"voltage": 600}, "mid": {"voltage": 400}, "low": {"voltage": 300}},
    "states": {"depth": {"rate": "rate", "range": [0, 5]}},
}


def design(runs, **tables):
    return uqlife.Study(**TABLES | {"surrogate": {"runs": runs}} | tables).design()["runs"]


def test_it_fills_the_space_reaches_the_tails_and_visits_the_levels():
    column = {name: np.array([run[name] for run in design(64)]) for name in design(8)[0]}
    for scores in ((column["a"] - 10) / 2, np.log(column["k"] / 1e-9) / 0.5):
        assert -5 <= scores.min() < -4 < 4 < scores.max() <= 5
        assert np.mean(np.abs(scores) < 1.5) > 0.55
    cube = np.column_stack([(column["u"] - 1099) / 2, column["depth"] / 5, (column["gap"] - 0.5) / 1.5])
    assert qmc.discrepancy(cube) < 0.25 * qmc.discrepancy(np.random.default_rng(0).random(cube.shape))
    assert all(np.sum(column["voltage"] == level) >= 10 for level in (300, 400, 600))
    assert len(set(column["voltage"])) > 20
    assert set(column["density"]) == {1800}


@given(st.integers(8, 70), st.integers(1, 70), st.integers(0, 2**40))
def test_more_runs_keep_those_already_made(runs, more, seed):
    assert design(runs + more, seed=seed)[:runs] == design(runs, seed=seed)


@pytest.mark.parametrize(
    "change",
    [
        {
            "mission": {"segments": [{"level": "low", "duration": 10}]},
            "failures": {"wall": {"quantity": "depth", "above": 4}},
        },
        {"inputs": dict(reversed(TABLES["inputs"].items()))},
        {"levels": {"c": {"voltage": 300}, "b": {"voltage": 600}, "a": {"voltage": 400}}},
    ],
)
def test_it_does_not_depend_on_the_mission_or_on_names_and_order(change):
    assert design(20, **change) == design(20)


def test_it_depends_on_the_seed():
    assert design(20, seed=1) != design(20)


@given(st.floats(1e-3, 1e3), st.sampled_from([0.01, 0.1, 1, 10]), st.booleans())
def test_the_last_bit_of_an_axis_does_not_decide_its_rounding(low, length, logarithmic):
    high = low * np.exp(length) if logarithmic else low + length
    values = Axis("x", low, high, logarithmic).value(np.array([0.123456789123, 0.765432198765]))
    ends = (np.nextafter(high, 0), high, np.nextafter(high, np.inf))
    assert len({tuple(rounded(Axis("x", low, end, logarithmic), values)) for end in ends}) == 1


@pytest.fixture
def scrambled_otherwise(monkeypatch):
    """Stands for a release of numpy or scipy that draws other numbers from the same seed."""
    original = np.random.default_rng
    return lambda: monkeypatch.setattr(
        np.random, "default_rng", lambda seed=None: original(original(seed).integers(99))
    )


def test_a_stored_design_is_read_back_and_only_what_it_lacks_is_drawn(make_runs, scrambled_otherwise):
    def runs(count, out="out", **tables):
        return make_runs(uqlife.Study(**TABLES | {"surrogate": {"runs": count}} | tables), out)

    first = runs(10)
    scrambled_otherwise()
    assert runs(10, "elsewhere").all[0].inputs != first.all[0].inputs
    renamed = {"c": {"voltage": 300}, "b": {"voltage": 600}, "a": {"voltage": 400}}
    assert [runs(10, levels=renamed).new, runs(8).new, runs(13).new, runs(13).new] == [0, 0, 3, 0]
    wider = runs(10, states={"depth": {"rate": "rate", "range": [0, 50]}})
    assert max(run.inputs["depth"] for run in wider.all) > 25


def test_morris_trajectories_are_read_back(study, tmp_path, scrambled_otherwise):
    unit = {"dist": "uniform", "low": 0, "high": 1}
    screened = study({"python": lambda a, b, c: {"y": 3 * a - 5 * b * c}}, dict.fromkeys("abc", unit))
    first = screened.screen(tmp_path, trajectories=4, jobs=1)
    scrambled_otherwise()
    again = screened.screen(tmp_path, trajectories=4, jobs=1)
    assert again["runs"]["new"] == 0
    assert again["morris"]["y"]["b"]["mu"] == first["morris"]["y"]["b"]["mu"]
