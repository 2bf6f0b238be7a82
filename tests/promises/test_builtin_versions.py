"""A builtin's runs are known by its version, so the version must rise whenever its results change."""

import ast
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import uqlife
from uqlife.physics import screen_grid
from uqlife.physics.builtin import NAMES, load_builtin
from uqlife.physics.declaration import Parameter

PINS = runpy.run_path(str(Path(__file__).with_name("builtin_outputs.py")))
# Solvers that iterate to a tolerance and trace particles feel the processor's last bits more than formulas do.
TOLERANCE = {"ion_optics": 1e-4, "hall_pole": 1e-3}
RAISE = "raise the builtin's version, then run tests/promises/builtin_outputs.py"


def check(name, model):
    pinned = PINS["recorded"]()[name]
    assert model.version == pinned["version"], "run tests/promises/builtin_outputs.py"
    assert pinned["defaults"].items() <= PINS["defaults"](model).items(), RAISE
    for case in pinned["cases"]:
        found = PINS["outputs"](model, case["inputs"])
        assert found.keys() == case["outputs"].keys(), RAISE
        for output, values in case["outputs"].items():
            allowed = TOLERANCE.get(name, 1e-10) * np.abs(values).max()
            assert np.abs(np.subtract(found[output], values)).max() <= allowed, f"{output} changed: {RAISE}"


@pytest.mark.parametrize("name", NAMES)
def test_a_version_always_gives_the_same_results(name):
    check(name, load_builtin(name))


def test_a_changed_constant_is_caught(monkeypatch):
    monkeypatch.setattr(screen_grid, "ELEMENTARY_CHARGE", 1.602e-19)
    with pytest.raises(AssertionError, match="raise the builtin's version"):
        check("screen_grid", screen_grid.MODEL)


@pytest.fixture
def new_runs(tmp_path):
    def new_runs(**inputs):
        inputs |= {"yield_scale": {"dist": "uniform", "low": 1, "high": 2}}
        study = uqlife.Study(model={"builtin": "screen_grid"}, inputs=inputs, surrogate={"runs": 5, "kind": "pce"})
        return study.fit(tmp_path, jobs=1).result().summary["runs"]["new"]

    return new_runs


def test_a_new_parameter_or_a_default_spelt_out_repeats_no_run_and_a_new_version_repeats_all(new_runs, monkeypatch):
    model = screen_grid.MODEL
    assert (new_runs(), new_runs(beam_current=1.76), new_runs(beam_current=1.75)) == (5, 0, 5)
    erode, parameters = model.function, {**model.parameters, "coating": Parameter(1.0, "")}
    grown = replace(model, function=lambda coating, **rest: erode(**rest), parameters=parameters)
    monkeypatch.setattr(screen_grid, "MODEL", grown)
    assert (new_runs(), new_runs(coating=2)) == (0, 5)
    monkeypatch.setattr(screen_grid, "MODEL", replace(model, version=model.version + 1))
    assert new_runs() == 5


def test_no_source_is_parsed_to_identify_a_builtin(monkeypatch):
    """Following a builtin's imports led, in an installed copy, through all of site-packages."""
    uqlife.Study(model={"builtin": "accel_grid_structure"}, inputs={})  # imports may parse what they like
    monkeypatch.setattr(ast, "parse", lambda *_, **__: pytest.fail("source was parsed"))
    assert uqlife.Study(model={"builtin": "accel_grid_structure"}, inputs={}).check(run=False)["inputs"]
