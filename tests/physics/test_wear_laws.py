import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from uqlife.physics.builtin import load_builtin
from uqlife.physics.sputtering import angular_factor, normal_yield


def at_defaults(name, **changed):
    model = load_builtin(name)
    return model.function(**{key: parameter.default for key, parameter in model.parameters.items()} | changed)


def test_yields_match_a_separate_evaluation_of_yims_fits():
    energies = np.array([25, 100, 300, 1000])
    np.testing.assert_allclose(normal_yield(energies, "molybdenum"), [1.12e-4, 0.0370, 0.493, 1.35], rtol=5e-3)
    np.testing.assert_allclose(normal_yield(energies, "graphite"), [7.79e-6, 6.28e-3, 0.0982, 0.360], rtol=5e-3)
    assert normal_yield(np.array([-5, 0, 21]), "graphite").tolist() == [0, 0, 0]


def test_the_angular_factor_peaks_where_weis_form_says():
    angles = np.radians(np.linspace(0, 90, 901))
    factor = angular_factor(np.cos(angles))
    assert (factor[0], factor[-1]) == pytest.approx((1, 0))
    assert np.tan(angles[factor.argmax()]) == pytest.approx(np.sqrt(2.05**2 - 1) / 0.88, rel=0.005)


def test_the_accelerator_grid_loses_mass_at_the_rate_measured_in_the_1000_h_test():
    # AIAA 96-2715 chose its 75 % share so, which makes this a check of the equations and not of the physics.
    assert at_defaults("accel_grid_structure")["mass_loss_rate"] == pytest.approx(2.5, rel=0.04)


@given(st.floats(0.1, 10))
def test_life_goes_as_thickness_over_current(factor):
    def life(**changed):
        outputs = at_defaults("accel_grid_structure", **changed)
        return outputs["failure_mass"] / outputs["mass_loss_rate"]

    assert life(accel_thickness=0.51 * factor, beam_current=1.76 * factor) == pytest.approx(life())


def test_with_single_ions_the_screen_grid_loses_one_yield_of_atoms_per_ion():
    # 1 A on 1 m^2 of webbing, with a yield of 0.0370: 0.0370 * 95.95 / 96485 g/s, at 10.22 g/cm^3.
    flat = {"beam_flatness": 1, "ion_transparency": 0.5, "open_area_fraction": 0, "active_diameter": 200 / np.pi**0.5}
    rate = at_defaults("screen_grid", beam_current=1, ion_voltage=100, double_ratio=0, **flat)["thinning_rate"]
    assert rate == pytest.approx(0.0370 * 95.95 / 96485 / 10.22 * 3.6e6, rel=5e-3)
