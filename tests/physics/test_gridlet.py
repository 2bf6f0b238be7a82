import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uqlife.physics.builtin import load_builtin

MODEL = load_builtin("gridlet")
DEFAULTS = {name: parameter.default for name, parameter in MODEL.parameters.items()}
PER_FLUX = 95.95 / 6.02214e23 / 10.22e6 * 3.6e12  # um/khr of molybdenum per atom/m^2/s


def run(**changes):
    return MODEL.function(**DEFAULTS | changes)


# Eq. 10 of Williams, Goebel and Wilbur, worked separately. It lacks the electrons' term, of a few tenths of a volt.
@pytest.mark.parametrize(
    ("changes", "limit"),
    [
        ({}, 172.8),
        ({"beamlet_diameter": 0.855}, 122.7),
        ({"beamlet_diameter": 0.285}, 258.6),
        ({"accel_diameter": 1.40, "beamlet_diameter": 0.70}, 194.7),
        ({"accel_thickness": 0.38}, 190.5),
        ({"accel_thickness": 0.765}, 156.1),
        ({"grid_gap": 0.66}, 168.4),
        ({"backstreaming_ratio": 1.0}, 169.9),
    ],
)
def test_limit_against_williams(changes, limit):
    assert 0.25 < run(**{"beamlet_diameter": 0.57} | changes)["backstreaming_limit"] - limit < 0.6


def test_barrel_erosion_by_hand():
    """The yields at 500 and 1000 eV are 0.846 and 1.35; the cross-sections 45.9 and 15.95 square angstrom."""
    flux = 0.27e-3 / 1.602177e-19 * 1.5e18 * 45.94e-20 * 0.36e-3 / (np.pi * 1.14e-3 * 0.51e-3)
    bare = flux * (0.846 + 1.35 * 0.1 * 15.95 / 45.94) / 1.2 * PER_FLUX
    found = run(impact_energy=500, double_ratio=0.2, downstream_share=0.75)
    assert found["barrel_erosion_rate"] == pytest.approx(bare, rel=2e-3)
    states = [found[name] for name in ("accel_diameter_rate", "cusp_rate", "chamfer_rate")]
    assert states == pytest.approx([bare, -bare / 2, bare], rel=2e-3)
    carbon = 0.7 / 3.6e12 * 1.8e6 / 12.011 * 6.02214e23
    coated = run(impact_energy=500, double_ratio=0.2, carbon_deposition=0.7)["barrel_erosion_rate"]
    assert coated == pytest.approx(bare * (1 - carbon / (0.99 * flux)), rel=2e-3)


def test_thinning_by_hand():
    found = run(accel_voltage=-187, facility_density=2e18, discharge_voltage=50, double_ratio=0)
    web = np.sqrt(3) / 2 * 2.24e-3**2 - np.pi / 4 * 1.14e-3**2
    plume = 0.0055 * 0.27e-3 / 1.602177e-19 * 2e18 * 45.94e-20 * 0.05 / web
    assert found["accel_thickness_rate"] == pytest.approx(-plume * 0.245 * PER_FLUX, rel=3e-3)
    bohm = 0.6065 * 1.5e17 * np.sqrt(6 * 9.64853e7 / 131.293)
    assert found["screen_thickness_rate"] == pytest.approx(-bohm * 3.01e-3 * PER_FLUX, rel=3e-3)


def test_backsputter_is_eq_7_for_a_near_target_and_falls_as_the_square_for_a_far_one():
    def arrival(distance):
        return run(wall_distance=distance, beam_voltage=1000)["carbon_arrival"]

    printed = 0.360 * 1.76 / 1.602177e-19 / (np.pi * 0.15**2) * 12.011 / 6.02214e23 / 1.8e6 * 3.6e12
    assert arrival(1e-6) == pytest.approx(printed, rel=3e-3)
    assert arrival(100) / arrival(200) == pytest.approx(4, rel=1e-3)
    assert arrival(0) == 0
    assert run(wall_distance=0.5)["barrel_erosion_rate"] == 0  # buried


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(st.lists(st.tuples(st.floats(1.0, 1.7), st.floats(0.1, 0.3), st.floats(0, 3)), min_size=2, max_size=4))
def test_rows_are_independent_and_wear_only_raises_the_limit(rows):
    names = ("accel_diameter", "beamlet_current", "carbon_deposition")
    columns = dict(zip(names, np.array(rows).T, strict=True))
    together = run(**columns)
    for place, row in enumerate(rows):
        alone = {name: float(value) for name, value in run(**dict(zip(names, row, strict=True))).items()}
        assert {name: np.broadcast_to(value, len(rows))[place] for name, value in together.items()} == pytest.approx(
            alone
        )
    for worn in ({"chamfer": 0.05}, {"cusp": -0.05}, {"accel_thickness": 0.45}, {"screen_thickness": 0.3}):
        assert np.all(run(**columns, **worn)["backstreaming_limit"] > together["backstreaming_limit"])


def test_an_impossible_case_is_refused_alone_and_is_nan_among_others():
    with pytest.raises(ValueError, match="no webbing"):
        run(accel_diameter=2.5)
    with pytest.raises(ValueError, match="downstream_share must be from 0 to 1"):
        run(downstream_share=1.2)
    found = run(accel_thickness=np.array([0.5, -0.1]))
    assert all(list(np.isnan(value)) == [False, True] for value in found.values())
    assert set(found) == set(MODEL.outputs)
