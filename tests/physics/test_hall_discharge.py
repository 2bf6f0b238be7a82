import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uqlife.physics.constants import ELEMENTARY_CHARGE, XENON
from uqlife.physics.hall_pole import landmark
from uqlife.physics.hall_pole.case import Case
from uqlife.physics.hall_pole.closure import solve_phases
from uqlife.physics.hall_pole.newton import NoSteadyDischarge
from uqlife.resources import bundled

DATA = bundled("data") / "hermes"


def steady(**inputs):
    return solve_phases(Case.from_inputs(**{"zone_amplitude": 0, "mesh_refinement": 0.5} | inputs))[0]


@pytest.mark.parametrize("case", [1, 2, 3])
def test_landmark(case):
    reference = tomllib.loads((DATA / "landmark.toml").read_text(encoding="utf-8"))[str(case)]
    ours = landmark.solve_landmark(case, cells=200)
    assert ours.energy.max() == pytest.approx(np.mean(reference["peak_energy"]), rel=0.03)
    assert ours.current == pytest.approx(reference["current"], rel=0.03)
    assert ours.electric_field.max() / 1000 == pytest.approx(np.mean(reference["peak_field"]), rel=0.05)


def test_landmark_rate_fits_meet_its_table():
    energy = np.array([10.0, 30.0])
    assert landmark.IONISATION(energy) == pytest.approx([1.66e-14, 1.01e-13], rel=0.015, abs=0)
    assert landmark.COOLING(energy) == pytest.approx([4.10e-13, 1.93e-12], rel=0.015, abs=0)


def test_the_tuned_closure_gives_the_measured_performance():
    rows = [line for line in (DATA / "performance.csv").read_text(encoding="utf-8").splitlines() if line[0].isdigit()]
    assert len(rows) == 4
    for voltage, current, thrust, _, flow in np.loadtxt(rows, delimiter=","):
        ours = steady(discharge_voltage=voltage, anode_flow=flow)
        assert ours.current == pytest.approx(current, rel=0.03)
        assert 1000 * ours.thrust == pytest.approx(thrust, rel=0.06)


def test_thrust_converges_with_the_mesh_faster_than_first_order():
    coarse, middle, fine = (landmark.solve_landmark(1, cells, second_order=True).thrust for cells in (50, 100, 200))
    assert np.log2(abs((coarse - middle) / (middle - fine))) > 1.3


@settings(derandomize=True, max_examples=8, deadline=None, database=None)
@given(voltage=st.floats(300, 600), flow=st.floats(17, 23), field=st.floats(18, 22))
def test_atoms_are_conserved_and_the_jet_takes_less_than_the_power(voltage, flow, field):
    ours = steady(discharge_voltage=voltage, anode_flow=flow, magnetic_field=field, facility_pressure=0)
    ions = (ours.beam_current - ours.double_current / 2) / ELEMENTARY_CHARGE
    atoms = ours.neutral_density[-1] * 200 * Case.from_inputs().geometry.area
    assert (ions + atoms) * XENON.mass == pytest.approx(flow * 1e-6, rel=1e-4)
    assert ours.thrust**2 / (2e-6 * flow) < ours.beam_current * voltage < ours.current * voltage


def test_losing_electrons_to_the_covers_cools_the_discharge():
    without, cooled = steady(cover_cooling=0), steady(cover_cooling=1)
    assert without.cover_current == 0 < cooled.cover_current
    assert cooled.energy.max() < without.energy.max()


def test_the_acceleration_zone_follows_the_trough():
    phases = solve_phases(Case.from_inputs(zone_amplitude=0.1, mesh_refinement=0.5))
    halfway = np.array([np.interp(-300, -phase.potential[20:], phase.z[20:]) for phase in phases])
    assert halfway - halfway[0] == pytest.approx(0.004 * np.sin(np.arange(8) * np.pi / 4), abs=0.001)


def test_a_discharge_that_goes_out_says_so():
    with pytest.raises(NoSteadyDischarge, match="no steady discharge at 600 V"):
        steady(anode_flow=0.01, facility_pressure=0)
