"""The bundled study with a coarse solver, few runs, and only the inputs that the wear tests inform most."""

import numpy as np
import pytest

import uqlife

KEPT = ("cover_material", "thickness", "scatter", "wear_scale", "yield_scale", "heating_voltage_exponent")


@pytest.fixture(scope="module")
def study():
    whole = uqlife.load_study("hermes-pole")
    coarse = {"mesh_refinement": 0.4, "rays": 2048, "iterations": 8, "zone_amplitude": 0}
    return whole.replace(
        inputs={name: whole.tables["inputs"][name] for name in KEPT} | coarse,
        surrogate={"runs": 32, "kind": "pce"},
        analysis={"samples": 2048, "nested": [128, 256]},
        sensitivity={"samples": 64},
        candidates=whole.tables["candidates"][1:2],
    )


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("hermes")


@pytest.fixture(scope="module")
def summary(study, out):
    return study.run(out=out, jobs=1).summary


def test_the_bundled_study_is_valid_as_it_stands():
    assert uqlife.load_study("hermes-pole").check(run=False)["warnings"] == []


def test_the_tests_narrow_the_life(summary):
    assert summary["runs"]["failed"] == 0
    assert summary["reliability"]["duration"] == 23000
    before, after = summary["prior"]["life"], summary["life"]
    assert after["p90"] / after["p10"] < before["p90"] / before["p10"]


def test_the_measured_rates_make_300_volts_the_harshest_profile(summary):
    medians = {name: block["life"]["p50"] for name, block in summary["missions"].items()}
    assert medians["all_300V"] < summary["life"]["p50"] < medians["all_600V"]


def test_the_cover_fails_where_it_wears_fastest(study, out, summary):
    fitted = study.replace(
        tests=None, candidates=None, missions=None, mission=study.tables["missions"]["all_600V"]
    ).fit(out=out, jobs=1)
    # Every input's effect is monotonic and symmetric in the logarithm, so the median life is that at the medians.
    fastest = np.max(study.simulate("V600", "space")["outputs"]["erosion_profile"]["value"])
    assert fitted.life().summary["life"]["p50"] == pytest.approx(3000 / fastest * 1000, rel=0.12)
