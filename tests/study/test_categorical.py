"""Inputs and conditions that take one of a few values, which may be text."""

import sys

import numpy as np
import pytest
from scipy.special import ndtr

import uqlife

PACES = {"slow": 0.5, "fast": 2.0, "usual": 1.0}
LAW = {"dist": "categorical", "values": list(PACES), "probabilities": [0.2, 0.3, 0.5]}
U = {"dist": "lognormal", "median": 1, "sigma": 0.3}
LIMIT = {"failures": {"limit": {"quantity": "y", "above": 1.8}}}
RISKS = np.array([ndtr(np.log(pace / 1.8) / 0.3) for pace in PACES.values()])


def load(law, u):
    return {"y": PACES[law] * u}  # which fails on anything but one of the texts


@pytest.mark.parametrize("through", ["direct", "surface", "table"])
def test_the_risk_is_the_mixture_of_each_value_s(fit, write, through):
    rows = [f"{law},{u},{PACES[law] * u}" for law in PACES for u in np.geomspace(0.2, 5, 9)]
    write("runs.csv", "\n".join(["law,u,y", *rows, "retired,1,99"]))
    model = {"direct": load, "surface": {"python": load}, "table": {"table": "runs.csv", "outputs": ["y"]}}[through]
    found = fit(model, {"law": LAW | {"kind": "epistemic"}, "u": U}, **LIMIT)
    summary = found.life().summary
    assert summary["reliability"]["failure_probability"] == pytest.approx(RISKS @ LAW["probabilities"], rel=0.03)
    assert 1 - summary["reliability"]["lower_bound"] == pytest.approx(RISKS[1], rel=0.05)
    assert found.predict({"law": ["fast", "slow"]})["y"] == pytest.approx([2, 0.5], rel=0.02)


def test_an_aleatory_one_differs_between_units_and_has_a_sobol_index(fit):
    found = fit(lambda law, u: {"y": np.log(load(law, u)["y"])}, {"law": LAW, "u": U}, sensitivity={"samples": 512})
    logs = np.log(list(PACES.values()))
    between = np.average((logs - logs @ LAW["probabilities"]) ** 2, weights=LAW["probabilities"])
    assert found.sensitivity().summary["sobol"]["y"]["law"]["first"] == pytest.approx(
        between / (between + 0.09), abs=0.03
    )


def test_rival_laws_get_the_weights_of_bayes_s_rule(study, write, tmp_path):
    write("data.csv", "y\n1.5")
    tests = [{"data": "data.csv", "noise": {"y": {"factor": 1.1}}}]
    result = study(load, {"law": LAW | {"kind": "epistemic"}, "u": U}, tests=tests).run(tmp_path / "out", jobs=1)
    weights = LAW["probabilities"] * np.exp(
        -(np.log(np.array(list(PACES.values())) / 1.5) ** 2) / 2 / (0.09 + np.log(1.1) ** 2)
    )
    assert list(result.summary["posterior"]["law"]["probabilities"].values()) == pytest.approx(
        weights / weights.sum(), abs=0.03
    )
    assert "slow 20" in (tmp_path / "out/report.html").read_text()


def test_the_weights_of_a_tested_unit_s_own_kind(fit, write):
    """Two equally likely values meet at the median, where the sampler takes its slopes."""
    write("data.csv", "serial,y\na,1.6")
    inputs = {"law": {"dist": "categorical", "values": ["usual", "fast"]}, "u": U}
    mission = {"segments": [{"duration": 1}], "serial": "a"}
    found = fit(load, inputs, mission=mission, tests=[{"data": "data.csv", "noise": {"y": {"factor": 1.01}}}])
    weights = np.exp(-(np.log(np.array([1, 2]) / 1.6) ** 2) / 2 / 0.09)
    posterior = found.calibrate().result().summary["posterior"]["law"]["probabilities"]
    assert posterior["fast"] == pytest.approx(weights[1] / weights.sum(), abs=0.03)


def test_numbers_reach_the_model_only_as_they_are_given(study):
    inputs = {"size": {"dist": "categorical", "values": ["5 mm", "0.1 cm", "2 mm"]}, "u": U}
    levels = {"own": {"gap": "size"}, "fixed": {"gap": "3 mm"}}
    runs = study({"python": lambda size, gap, u: {"y": u}}, inputs, levels=levels).design()["runs"]
    assert {run["size"] for run in runs} == {1, 2, 5}
    assert {run["gap"] for run in runs} == {1, 2, 3, 5}


@pytest.mark.parametrize("surrogate", [{"kind": "none"}, {"runs": 20, "kind": "pce"}])
def test_levels_may_hold_text(fit, surrogate):
    found = fit(
        {"python": load},
        {"u": U, "late": LAW | {"values": ["usual", "slow"], "probabilities": [0.6, 0.4]}},
        levels={"first": {"law": "fast"}, "then": {"law": "late"}},
        states={"depth": {"rate": "y"}},
        failures={"wall": {"quantity": "depth", "above": 100}},
        mission={"segments": [{"level": "first", "duration": 20}, {"level": "then", "duration": 20}], "after": "last"},
        surrogate=surrogate,
    )
    life = found.life().summary["life"]
    assert life["nominal"] == pytest.approx(20 + 60, rel=0.01)


def test_a_command_is_given_the_text(study, write):
    write("in.txt.j2", "{{ law }} {{ n }}")
    model = {"command": [sys.executable, "-c", "print('y =', len(open('in.txt').read()))"], "templates": ["in.txt.j2"]}
    built = study(
        model | {"read": {"y": {"regex": r"y = (\d+)"}}}, {"law": LAW, "n": {"dist": "categorical", "values": [1, 3]}}
    )
    assert built.simulate(values={"law": "usual"})["outputs"]["y"]["value"] == len("usual 1")
    with pytest.raises(uqlife.InputError, match="did you mean 'usual'"):
        built.simulate(values={"law": "usaul"})


@pytest.mark.parametrize(
    ("inputs", "tables", "message"),
    [
        ({"law": LAW | {"probabilities": [0.5, 0.5]}}, {}, "one for each value"),
        ({"law": LAW | {"probabilities": [20, 30, 50]}}, {}, "sum of 1"),
        ({"law": LAW | {"values": ["a", "b", 3]}}, {}, "all text or all numbers"),
        ({"law": LAW | {"values": ["a", "b", "a"]}}, {}, "only once"),
        ({"law": LAW}, {"failures": {"limit": {"quantity": "y", "above": "law"}}}, "is text"),
        ({"law": LAW}, {"correlations": [{"inputs": ["law", "u"], "rank": 0.5}]}, "no order"),
        ({"voltage": 3}, {"levels": {"only": {"law": "voltgae"}}}, "did you mean 'voltage'"),
    ],
)
def test_mistakes(study, inputs, tables, message):
    with pytest.raises(uqlife.InputError, match=message):
        study(load, inputs | {"u": U}, **tables)
