"""The near field's parts, each against a closed form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uqlife.physics.constants import ELEMENTARY_CHARGE, GRAPHITE, VACUUM_PERMITTIVITY
from uqlife.physics.hall_pole import erosion, kernels
from uqlife.physics.hall_pole.births import Births, Sources
from uqlife.physics.hall_pole.case import Case
from uqlife.physics.hall_pole.discharge import ION_CHARGE_TO_MASS
from uqlife.physics.hall_pole.ions import fly
from uqlife.physics.hall_pole.kernels import ENERGY, TRACED_ENERGY, VR, VT, VZ, R
from uqlife.physics.hall_pole.mesh import Mesh
from uqlife.physics.hall_pole.neutrals import Gas
from uqlife.physics.hall_pole.potential import poisson_links
from uqlife.physics.sputtering import angular_factor, normal_yield

CASE = Case.from_inputs()
SHAPE, LENGTH = CASE.geometry, CASE.geometry.channel_length
MESH = Mesh(SHAPE)
QUICK = settings(derandomize=True, max_examples=25, deadline=None, database=None)


def launch(potential, r, z, velocity=(0, 0, 0), phase=0.0, charge=1, frequency=6e4, rate=1.0, **options):
    rays = np.column_stack(np.broadcast_arrays(np.atleast_1d(r), z, *velocity, phase, charge, rate, rate)).astype(float)
    weights = np.outer(rays[:, kernels.RATE], [1, 0, 0, 0])
    return fly(
        MESH, np.ascontiguousarray(potential.reshape(*MESH.plasma.shape, -1)), frequency, rays, weights, **options
    )


def ramp(field):
    """A uniform field that pushes ions onto the front face."""
    return field * (MESH.nodes[1] - LENGTH)


@QUICK
@given(r=st.floats(0, 0.04), vr=st.floats(-3e3, 3e3), vt=st.floats(-3e3, 3e3), charge=st.sampled_from([1, 2]))
def test_an_ion_in_a_uniform_field_lands_where_the_parabola_does(r, vr, vt, charge):
    flight = launch(ramp(5000), r, LENGTH + 0.02, (vr, vt, 0), charge=charge)
    time = np.sqrt(2 * 0.02 / (charge * ION_CHARGE_TO_MASS * 5000))
    assert flight.ended(kernels.ON_FACE)
    assert flight.ends[0, R] == pytest.approx(np.hypot(r + vr * time, vt * time), abs=2e-5)
    assert flight.ends[0, ENERGY] == pytest.approx(100 * charge + (vr**2 + vt**2) / (2 * ION_CHARGE_TO_MASS))
    assert flight.charge_count.sum() == pytest.approx(charge * time, rel=0.06)


def test_energy_and_angular_momentum_are_conserved_over_a_hill():
    r, z = MESH.nodes
    hill = 300 * np.exp(-((r - 0.1) ** 2 + (z - 0.06) ** 2) / 0.03**2)
    rng = np.random.default_rng(0)
    starts = rng.uniform(0.08, 0.12, 300), rng.uniform(0.06, 0.08, 300), rng.normal(0, 2000, (3, 300))
    errors = []
    for stride in (0.9, 0.225):
        flight = launch(hill, *starts, stride=stride)
        errors.append(np.abs(flight.ends[:, TRACED_ENERGY] / flight.ends[:, ENERGY] - 1).mean())
        ends, first = (rays[flight.ended(kernels.ESCAPED)] for rays in (flight.ends, flight.starts))
        assert len(ends) > 200
        assert ends[:, R] * ends[:, VT] == pytest.approx(first[:, R] * first[:, VT], rel=1e-9)
    assert errors[0] < 0.01
    assert errors[1] < errors[0] / 3


def test_a_potential_that_rises_everywhere_adds_its_rise_to_the_energy_and_nothing_to_the_speed():
    rising = np.ones_like(MESH.nodes[0])[..., None] * [0, 10, 20, 30, 40, 30, 20, 10.0]
    flight = launch(rising, 0.03, LENGTH + 0.02, (0, 0, -5000))  # 4 us, in which it rises by 80 V a period
    assert flight.ends[0, VZ] == pytest.approx(-5000)
    assert flight.ends[0, ENERGY] - 5000**2 / (2 * ION_CHARGE_TO_MASS) == pytest.approx(80 * 6e4 * 4e-6, rel=0.04)


def test_a_potential_that_is_not_finite_never_reaches_the_compiled_loop():
    with pytest.raises(FloatingPointError, match="not finite"):
        launch(ramp(np.nan), 0.03, 0.05)


def test_poisson_gives_the_debye_sheath():
    debye, temperature, plasma = 0.004, 5.0, 0.01
    full = np.ones((*MESH.plasma.shape, 1))
    potential = np.where(MESH.cover[..., None], 0, plasma * full)
    density = VACUUM_PERMITTIVITY * temperature / (ELEMENTARY_CHARGE * debye**2)
    charge = density * ELEMENTARY_CHARGE / VACUUM_PERMITTIVITY * full
    kernels.relax_poisson(potential, plasma * full, temperature * full, charge, poisson_links(MESH), 150)
    above = MESH.z >= LENGTH
    assert potential[5, above, 0] / plasma == pytest.approx(-np.expm1(-(MESH.z[above] - LENGTH) / debye), abs=0.003)


def test_the_laplacian_is_that_of_a_cylinder():
    squares, links = MESH.nodes[0] ** 2, poisson_links(MESH)[:-1, -5]
    rises = np.diff(squares[:, -5])
    assert links[:, 1] * rises - links[:, 0] * np.r_[0, rises[:-1]] == pytest.approx(4)


@pytest.fixture(scope="module")
def gas():
    return Gas(Mesh(SHAPE, smoothing=0.01), 4096)  # smoothing would flatten a 1/r^2 law by 4 %


def test_an_opaque_plume_ionises_all_the_gas_that_is_fed(gas):
    frequency = 2e4
    case = Case.from_inputs(facility_pressure=0, cathode_ion_fraction=0)
    density = gas.density(case, np.full_like(MESH.cell_volume, frequency))
    assert frequency * (density * MESH.open_volume).sum() == pytest.approx(1.07 * case.atoms_per_second, rel=0.03)


def test_gas_from_the_cathode_follows_the_cosine_law_and_the_background_is_uniform(gas):
    def density(**inputs):
        return gas.density(Case.from_inputs(cathode_ion_fraction=0, **inputs), np.zeros_like(MESH.cell_volume))

    r, height = MESH.centres[0], MESH.centres[1] - LENGTH
    shell = (height > r) & (np.abs(np.hypot(r, height) - 0.07) < 0.02)
    closed = 0.07 * CASE.atoms_per_second * height / (np.pi * 400 * np.hypot(r, height) ** 3)
    ours = density() - density(cathode_flow_fraction=0)
    assert (ours * MESH.cell_volume)[shell].sum() == pytest.approx((closed * MESH.cell_volume)[shell].sum(), rel=0.03)
    assert (density() - density(facility_pressure=0))[shell] == pytest.approx(1.609e17, rel=1e-3)  # 5 uTorr at 300 K


def test_aiming_the_rays_biases_neither_their_number_nor_their_velocity():
    r, z = MESH.centres
    source = ((z > LENGTH) & (z < 2 * LENGTH) & (r < 0.12))[..., None] * 1.0
    rays, weights = Births(Case.from_inputs(rays=65536), MESH, np.ones_like(r)).draw(Sources(source, source, source))
    cathode = 0.07 * 0.1 * CASE.atoms_per_second
    assert weights.sum(axis=0) == pytest.approx([*[(source[..., 0] * MESH.cell_volume).sum()] * 3, cathode], rel=0.04)
    for population, temperature in ((0, 25.05), (3, 27.0)):
        speed = rays[:, [VR, VT, VZ]] / np.sqrt(ION_CHARGE_TO_MASS * temperature)
        assert np.average(speed, axis=0, weights=weights[:, population]) == pytest.approx(0, abs=0.03)
        assert np.average(speed**2, axis=0, weights=weights[:, population]) == pytest.approx(1, rel=0.04)


@pytest.mark.parametrize("degrees", [0, 60])
def test_a_uniform_rain_of_ions_wears_the_cover_at_flux_times_yield(degrees):
    flux, count, top = 1e19, 4000, 0.08
    r, speed = top * (np.arange(count) + 0.5) / count, np.sqrt(2 * ION_CHARGE_TO_MASS * 200)
    velocity = 0, speed * np.sin(np.radians(degrees)), -speed * np.cos(np.radians(degrees))
    flight = launch(ramp(0), r, LENGTH + 1e-6, velocity, rate=flux * 2 * np.pi * r * top / count)
    atoms = flux * normal_yield(200, "graphite") * angular_factor(np.cos(np.radians(degrees)))
    wear = erosion.sputtering(CASE, flight, "graphite")
    assert wear[0] == pytest.approx(atoms * GRAPHITE.mass / GRAPHITE.density, rel=0.005, abs=0)


def test_truncation_limits_one_huge_ray_and_leaves_the_rest():
    volumes = np.r_[np.ones(399), 401.0][:, None]
    assert erosion.truncated(volumes)[:, 0] == pytest.approx(np.r_[np.ones(399), 21], rel=0.01)  # (399 + 21) / 20
