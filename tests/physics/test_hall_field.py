from dataclasses import replace

import numpy as np
import pytest
from scipy.constants import mu_0
from scipy.special import ellipe, ellipk

from uqlife.physics.hall_pole.case import Case
from uqlife.physics.hall_pole.geometry import Block
from uqlife.physics.hall_pole.magnetics import MagneticField, mesh_lines, solve_flux

COIL = Block(0.04, 0.06, 0.01, 0.03)
FAR = 3.0


def flux_of_rings(coil, r, z):
    """Maxwell's elliptic-integral flux of a current loop, summed over the coil's section at 1 A/m^2."""
    x, w = np.polynomial.legendre.leggauss(12)
    a = (coil.inner + coil.outer + (coil.outer - coil.inner) * x[:, None]) / 2
    b = (coil.back + coil.front + (coil.front - coil.back) * x[None, :]) / 2
    m = 4 * a * r / ((a + r) ** 2 + (z - b) ** 2)
    loop = mu_0 / (2 * np.pi) * np.sqrt(a * r / m) * ((2 - m) * ellipk(m) - 2 * ellipe(m))
    return w @ loop @ w * (coil.outer - coil.inner) * (coil.front - coil.back) / 4


def worst_error(step, iron, coils):
    r, z = mesh_lines(np.arange(6) * 0.02, step, 0, FAR), mesh_lines([0, 0.01, 0.03, 0.05, 0.1], step, -FAR, FAR)
    psi = solve_flux(r, z, iron, {COIL: 1.0})
    points = [(np.argmin(np.abs(r - a)), np.argmin(np.abs(z - b))) for a, b in ((0.02, 0.03), (0.08, 0.05))]
    return max(abs(psi[i, j] / sum(flux_of_rings(coil, r[i], z[j]) for coil in coils) - 1) for i, j in points)


def test_a_coil_in_air_converges_to_its_closed_form_at_second_order():
    coarse, fine = (worst_error(step, [], [COIL]) for step in (0.00125, 0.000625))
    assert fine < 0.003
    assert np.log2(coarse / fine) > 1.7


def test_iron_behind_a_coil_acts_as_its_mirror_image():
    iron, image = [Block(0, FAR, -FAR, 0)], Block(COIL.inner, COIL.outer, -COIL.front, -COIL.back)
    assert worst_error(0.00125, iron, [COIL, image]) < 0.01
    assert worst_error(0.0025, iron, [COIL]) > 0.2


def test_the_default_field_is_shielded():
    shape = Case.from_inputs().geometry
    field, length = MagneticField(shape), shape.channel_length
    z = np.linspace(0.3, 2.9, 9) * length
    assert field.label(np.full(9, shape.centreline), z) == pytest.approx(z, abs=1e-5)
    assert field.peak > length
    # The lines that touch the lips dip into the channel, where the electrons are cold.
    assert (field.label(np.array([shape.inner_lip, shape.outer_lip]), np.full(2, length)) < 0.8 * length).all()
    assert field.strength(np.array([shape.centreline]), np.zeros(1)) < 0.1


def test_opposed_coils_are_refused():
    with pytest.raises(ValueError, match="coil_ratio"):
        MagneticField(replace(Case.from_inputs().geometry, coil_ratio=-1.0), refinement=0.5)
