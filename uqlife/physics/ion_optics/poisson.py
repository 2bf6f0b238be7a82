"""Poisson's equation with Boltzmann electrons: bilinear elements in (z, s), integrated at their corners.

On rectangular cells that is the five-point finite-volume scheme. Boundaries without a fixed potential have no normal
field.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

from uqlife.physics.constants import VACUUM_PERMITTIVITY
from uqlife.physics.ion_optics.aperture import NotConvergedError
from uqlife.physics.ion_optics.mesh import Mesh

# Takes the potential; returns the charge density and its derivative, which must not be positive.
Charge = Callable[[Any], tuple[Any, Any]]

_LINEAR_ABOVE = 2.0
_NEWTON_STEPS = 200


class Poisson:
    def __init__(self, mesh: Mesh, fixed: Any) -> None:
        self._free = ~fixed.ravel()
        self._matrix, self.volumes = _assemble(mesh)
        self._source = self.volumes.ravel() / VACUUM_PERMITTIVITY * self._free
        lower = sparse.tril(self._matrix).tocoo()
        rows, columns = lower.coords
        self._band = np.zeros((mesh.s.shape[1] + 2, fixed.size), order="F")
        self._band[rows - columns, columns] = lower.data * self._free[rows] * self._free[columns]
        self._band[0, ~self._free] = 1
        self._factor: Any = None

    def solve(self, guess: Any, charge: Charge, tolerance: float) -> Any:
        """Return the potential by Newton's method, stopping after a step under ``tolerance`` volts.

        The fixed nodes keep the values that they have in ``guess``.
        """
        potential = guess.copy()
        for _ in range(_NEWTON_STEPS):
            density, slope = charge(potential)
            band = self._band.copy(order="F")
            band[0] -= self._source * slope.ravel()
            self._factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
            step = self._correction(potential, self._source * density.ravel())
            potential += step
            if np.abs(step).max() < tolerance:
                return potential
        raise NotConvergedError(f"Poisson's equation did not converge in {_NEWTON_STEPS} Newton steps")

    def response(self, electrode: Any) -> Any:
        """Return the change in the last solution per volt on the nodes ``electrode``, with the ions held still."""
        unit = electrode.astype(float)
        return unit + self._correction(unit, 0.0)

    def _correction(self, potential: Any, source: Any) -> Any:
        residual = (source - self._matrix @ potential.ravel()) * self._free
        return cho_solve_banded((self._factor, True), residual, check_finite=False).reshape(potential.shape)


def boltzmann(potential: Any, reference: float, temperature: float) -> tuple[Any, Any]:
    """Return the electron density over that at ``reference``, and its derivative.

    Far above the reference, where only an unconverged iterate goes, the exponential is continued by its tangent.
    """
    argument = (potential - reference) / temperature
    capped = np.clip(argument, -50, _LINEAR_ABOVE)
    value = np.exp(capped)
    return value * (1 + np.maximum(argument - capped, 0)), value / temperature


def _assemble(mesh: Mesh) -> tuple[Any, Any]:
    """Return the matrix of the energy, the integral of (dphi/dz)^2 + 2 s (dphi/ds)^2, and each node's volume."""
    number = np.arange(mesh.s.size).reshape(mesh.s.shape)
    volumes = np.zeros(mesh.s.shape)
    rows, columns, values = [], [], []
    for corner, axial, radial, dz, ds, slope in mesh.corners():
        volume = np.pi / 2 * np.abs(dz * ds) * ~mesh.solid_cells
        volumes[corner] += volume
        nodes = np.array([number[corner], number[axial], number[radial]])
        along_s = np.array([-1 / ds, 0 * ds, 1 / ds])
        along_z = np.array([-1.0, 1.0, 0.0])[:, None, None] / dz - slope * along_s
        local = along_z[:, None] * along_z + 2 * mesh.s[corner] * along_s[:, None] * along_s
        values.append((volume * local).ravel())
        rows.append(np.broadcast_to(nodes[:, None], local.shape).ravel())
        columns.append(np.broadcast_to(nodes, local.shape).ravel())
    matrix = sparse.coo_array((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))))
    return matrix.tocsr(), volumes


def gradients(mesh: Mesh, potential: Any) -> tuple[Any, Any]:
    """Return dphi/dz and dphi/ds at the nodes, from the cells outside the grids; zero inside them."""
    along_z, along_s, total = np.zeros((3, *mesh.s.shape))
    for corner, axial, radial, dz, ds, slope in mesh.corners():
        by_s = (potential[radial] - potential[corner]) / ds
        by_z = (potential[axial] - potential[corner]) / dz - slope * by_s
        # Weighting by the inverse step keeps second order where neighbouring cells differ in size.
        weight = ~mesh.solid_cells / np.abs(dz * ds)
        along_z[corner] += weight * by_z
        along_s[corner] += weight * by_s
        total[corner] += weight
    total[total == 0] = 1
    return along_z / total, along_s / total
