"""Whole runs, at reduced size."""

import subprocess
import sys

import numpy as np
import pytest

from uqlife.physics.builtin import load_builtin
from uqlife.physics.hall_pole.case import Case
from uqlife.physics.hall_pole.solver import UnsettledPlume, check_settled, solve

MODEL = load_builtin("hall_pole")
SMALL = {"mesh_refinement": 0.5, "rays": 4096, "iterations": 12}
PARTS = ("beam_edge_profile", "double_ion_profile", "charge_exchange_profile", "cathode_profile")


def run(**inputs):
    return MODEL.function(**SMALL | inputs)


@pytest.fixture(scope="module")
def solution():
    return solve(Case.from_inputs(**SMALL))


@pytest.fixture(scope="module")
def default(solution):
    return solution.outputs()


def test_outputs_are_those_declared_and_the_populations_add_up(default):
    assert default.keys() == MODEL.outputs.keys()
    assert sum(default[part] for part in PARTS) == pytest.approx(default["erosion_profile"])
    assert all(default[part].max() > 0 for part in PARTS)


def test_wear_has_the_published_size_on_both_materials(default):
    assert 10 < default["face_erosion_rate"] < default["peak_erosion_rate"] < 45
    assert 100 < run(cover_material="molybdenum")["peak_erosion_rate"] < 600


def test_the_traced_beam_carries_the_current_of_the_discharge(solution):
    assert solution.beam_current == pytest.approx(solution.phases[0].beam_current, rel=0.1)


def test_the_density_moves_with_the_zone(solution):
    mesh = solution.mesh
    in_the_zone = solution.plume.density[mesh.centreline, np.searchsorted(mesh.z, 0.05)]
    # Ions there are slower, and so denser, once the zone has moved downstream of them.
    assert in_the_zone[1:4].mean() > 1.1 * in_the_zone[5:8].mean()


def test_a_run_does_not_depend_on_the_one_before_it(default):
    run(discharge_voltage=350, iterations=6, rays=1024)
    assert np.array_equal(run()["erosion_profile"], default["erosion_profile"])


def test_scale_factors_and_backsputter_act_as_documented(default):
    bare = run(backsputter_rate=0, yield_scale=2, wear_scale=3, face_bias=1.5, edge_bias=1.5)["erosion_profile"] / 9
    assert default["erosion_profile"] == pytest.approx(bare**2 / (bare + 1.8))


def test_the_face_changes_little_with_twice_the_mesh_and_four_times_the_rays(default):
    finer = run(mesh_refinement=1, rays=16384)
    assert default["face_erosion_rate"] == pytest.approx(finer["face_erosion_rate"], rel=0.08)


def test_heating_is_what_wears_the_face(default):
    assert run(ion_temperature=0)["face_erosion_rate"] < default["face_erosion_rate"] / 10
    assert Case.from_inputs(discharge_voltage=300, magnetic_field=25).heating == pytest.approx(25 * 2**0.6 * 1.25)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"anode_flow": 0}, "anode_flow must be above zero"),
        ({"facility_pressure": -1}, "facility_pressure must be zero or more"),
        ({"ion_temperature": np.nan}, "must be finite"),
        ({"ion_temperature": 1e5}, "under 1000 eV"),
        ({"heating_field_exponent": 1e6}, "from -10 to 10"),
        ({"discharge_voltage": 30}, "twice coupling_voltage"),
        ({"cover_material": "steel"}, "graphite or molybdenum"),
        ({"chamfer_length": 30}, "cannot be built"),
        ({"zone_amplitude": 1}, "zone_position"),
        ({"rays": 1e12}, "rays must be"),
        ({"voltage": 300}, "no input named voltage"),
    ],
)
def test_impossible_input_is_refused_by_name(inputs, message):
    with pytest.raises(ValueError, match=message):
        run(**inputs)


@pytest.mark.parametrize(
    ("faces", "trapped", "beam", "message"),
    [([10, 10, 30, 30], 0, 1, "went from 10 to 30"), ([9] * 4, 0.05, 1, "trapped"), ([9] * 4, 0, 0.5, "0.50 times")],
)
def test_a_plume_that_has_not_settled_is_a_failed_run(faces, trapped, beam, message):
    with pytest.raises(UnsettledPlume, match=message):
        check_settled(np.array(faces), trapped, beam)


def test_the_plot_shows_the_profile_that_the_run_gives(default):
    panels = {axes.get_title(): axes for axes in MODEL.plot(**SMALL).axes}
    assert {"Magnetic field lines", "Potential"} < panels.keys()
    assert len(panels["Paths to the cover, and the beam"].lines) > 50
    assert panels["Inner cover"].dataLim.y1 == pytest.approx(default["peak_erosion_rate"])


def test_importing_the_model_loads_nothing_heavy():
    code = "import sys, uqlife.physics.hall_pole; sys.exit(bool({'numba', 'matplotlib'} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
