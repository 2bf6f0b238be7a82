import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import qmc

import uqlife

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
