"""The compiled loops: paths of ions and of neutrals, and Poisson's equation.

Constants come in as arguments, because numba's cache does not notice a change in another module.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from uqlife.physics.compiling import compiled_fast
from uqlife.physics.hall_pole.geometry import Array

Walls: TypeAlias = tuple[float, float, float, float, float]  # see Mesh.walls

ESCAPED, ON_FACE, ON_WALL, TRAPPED, UNBORN = range(5)
# The columns of an ion's ray. PHASE runs from 0 to 1; RATE is ions per second, of which EXCHANGING may exchange charge.
# ENERGY is that at birth plus the work of the changing field, in eV; TRACED_ENERGY is the same from the speed.
R, Z, VR, VT, VZ, PHASE, CHARGE, RATE, EXCHANGING, FATE, ENERGY, TRACED_ENERGY, LAST_STEP = range(13)
_BATCH = 64


@compiled_fast
def _in_solid(r: float, z: float, walls: Walls) -> bool:
    centre, half_width, length, depth, chamfer = walls
    return z < length and (z < 0 or abs(r - centre) > half_width + depth * max((z - length) / chamfer + 1, 0.0))


@compiled_fast
def _drift(r: float, vr: float, vt: float, dt: float) -> tuple[float, float, float]:
    """Move in a straight line and turn the frame to follow, which keeps the angular momentum and crosses the axis."""
    x, y = r + vr * dt, vt * dt
    moved = math.sqrt(x * x + y * y + 1e-30)
    cosine, sine = x * (1 / moved), y * (1 / moved)
    return moved, cosine * vr + sine * vt, cosine * vt - sine * vr


@compiled_fast
def _cell(lines: Array, x: float, near: int) -> int:
    while x < lines[near] and near > 0:
        near -= 1
    while x >= lines[near + 1] and near < len(lines) - 2:
        near += 1
    return near


@compiled_fast
def _ruler(lines: Array) -> tuple[NDArray[np.uint32], float]:
    """Return the cell at each of many even marks, and the marks per metre; x lies in its mark's cell or the next."""
    per_metre = 1 / np.min(lines[1:] - lines[:-1])
    cells, near = np.empty(int(lines[-1] * per_metre) + 2, np.uint32), 0
    for mark in range(len(cells)):
        cells[mark] = near = _cell(lines, mark / per_metre, near)
    return cells, per_metre


@compiled_fast
def trace_ions(
    rays: Array,
    lines: tuple[Array, Array],
    walls: Walls,
    potential: Array,
    frequency: float,
    charge_to_mass: float,
    stride: float,
    charge_count: Array,
    track_length: Array,
    tracks: Array,
) -> None:
    """Move ``rays`` to their ends, by leapfrog steps of ``stride`` cells in a potential that is periodic in time.

    ``potential`` and ``charge_count`` are by r, z and phase, and ``track_length`` by cell. The first rays leave their
    r and z at each step in ``tracks``. Rays step in turn, a batch at a time, so the processor can overlap their work.
    """
    r_lines, z_lines = lines
    per_r, per_z = 1 / (r_lines[1:] - r_lines[:-1]), 1 / (z_lines[1:] - z_lines[:-1])
    (r_cells, r_marks), (z_cells, z_marks) = _ruler(r_lines), _ruler(z_lines)
    index, one = np.uint64, np.uint64(1)  # unsigned, which spares a test for negative indices
    phases, length = index(potential.shape[2]), walls[2]
    slowest = max(frequency * phases if phases > 1 else 0.0, 1e5)
    live = np.empty(_BATCH, np.uint64)
    for first in range(0, len(rays), _BATCH):
        count = 0
        for number in range(first, min(first + _BATCH, len(rays))):
            unborn = _in_solid(rays[number, R], rays[number, Z], walls)
            rays[number, FATE], live[count] = UNBORN if unborn else TRAPPED, number
            count += not unborn
        for step in range(int(8 * (len(r_lines) + len(z_lines)) / stride)):
            moving, count = count, 0
            for place in range(moving):
                n = live[place]
                r, z, vr, vt, vz = rays[n, R], rays[n, Z], rays[n, VR], rays[n, VT], rays[n, VZ]
                phase, charge, before = rays[n, PHASE], rays[n, CHARGE], rays[n, LAST_STEP]
                if n < len(tracks) and step < tracks.shape[1]:
                    tracks[n, step, 0], tracks[n, step, 1] = r, z
                i, j = index(r_cells[index(r * r_marks)]), index(z_cells[index(z * z_marks)])
                i, j = i + index(r >= r_lines[i + one]), j + index(z >= z_lines[j + one])
                k = min(index(phase * phases), phases - one)
                up, on, then = i + one, j + one, (k + one) * index(k + one < phases)
                a, b, c = (r - r_lines[i]) * per_r[i], (z - z_lines[j]) * per_z[j], phase * phases - k
                p00, p01, p10, p11 = potential[i, j, k], potential[i, on, k], potential[up, j, k], potential[up, on, k]
                d00, d01 = potential[i, j, then] - p00, potential[i, on, then] - p01
                d10, d11 = potential[up, j, then] - p10, potential[up, on, then] - p11
                p00, p01, p10, p11 = p00 + c * d00, p01 + c * d01, p10 + c * d10, p11 + c * d11
                w00, w01, w10, w11 = (1 - a) * (1 - b), (1 - a) * b, a * (1 - b), a * b
                ar = -charge * charge_to_mass * ((1 - b) * (p10 - p00) + b * (p11 - p01)) * per_r[i]
                az = -charge * charge_to_mass * ((1 - a) * (p01 - p00) + a * (p11 - p10)) * per_z[j]

                vr, vz = vr + ar * before / 2, vz + az * before / 2
                across, square = vr * vr + vt * vt, vr * vr + vt * vt + vz * vz
                pace = across * per_r[i] ** 2 + (vz * per_z[j]) ** 2 + abs(ar) * per_r[i] + abs(az) * per_z[j]
                dt = stride / math.sqrt(pace + slowest**2)
                span = (before + dt) / 2
                traced = square / (2 * charge_to_mass) + charge * (w00 * p00 + w01 * p01 + w10 * p10 + w11 * p11)
                work = charge * (w00 * d00 + w01 * d01 + w10 * d10 + w11 * d11) * frequency * phases * span
                rays[n, ENERGY], rays[n, TRACED_ENERGY] = (rays[n, ENERGY] if step else traced) + work, traced
                held, nearest = charge * rays[n, RATE] * span, k if c < 0.5 else then
                charge_count[i, j, nearest] += held * w00
                charge_count[i, on, nearest] += held * w01
                charge_count[up, j, nearest] += held * w10
                charge_count[up, on, nearest] += held * w11
                track_length[i, j] += rays[n, EXCHANGING] * math.sqrt(square) * span

                vz += az * dt / 2
                new_r, vr, vt = _drift(r, vr + ar * dt / 2, vt, dt)
                new_z, phase, fate = z + vz * dt, phase + frequency * dt, TRAPPED
                if new_r >= r_lines[-1] or new_z >= z_lines[-1]:
                    fate = ESCAPED
                elif _in_solid(new_r, new_z, walls):
                    fate = ON_WALL
                if new_z < length <= z:
                    landing = r + (new_r - r) * (z - length) / (z - new_z)
                    if abs(landing - walls[0]) >= walls[1] + walls[3]:
                        fate, new_r = ON_FACE, landing
                rays[n, R], rays[n, Z], rays[n, VR], rays[n, VT], rays[n, VZ] = new_r, new_z, vr, vt, vz
                rays[n, PHASE], rays[n, LAST_STEP], rays[n, FATE] = phase - np.floor(phase), dt, fate
                live[count] = n
                count += fate == TRAPPED
            if count == 0:
                break


@compiled_fast
def fly_neutrals(
    rays: Array,
    lines: tuple[Array, Array],
    walls: Walls,
    bounds: tuple[float, float],
    bounces: Array,
    cells: NDArray[np.int32],
    lengths: NDArray[np.float32],
    starts: NDArray[np.int64],
) -> bool:
    """Record free-molecular paths between diffuse walls, as far as ``bounds``; return False if they need more room.

    A row of ``rays`` is r, z and a unit direction. A row of ``bounces`` is a direction: normal, and two tangential.
    """
    r_lines, z_lines = lines
    centre, half_width, length, depth, chamfer = walls
    used = bounce = i = j = 0
    for ray in range(len(rays)):
        r, z, ur, ut, uz = rays[ray]
        while r < bounds[0] and z < bounds[1]:
            if used == len(cells):
                return False
            i, j = _cell(r_lines, r, i), _cell(z_lines, z, j)
            step = 1 / math.hypot(
                math.hypot(ur, ut) / (r_lines[i + 1] - r_lines[i]), uz / (z_lines[j + 1] - z_lines[j])
            )
            blocked = _in_solid(_drift(r, ur, ut, step)[0], z + uz * step, walls)
            if blocked:
                clear = 0.0
                for _ in range(10):
                    half = (clear + step) / 2
                    if _in_solid(_drift(r, ur, ut, half)[0], z + uz * half, walls):
                        step = half
                    else:
                        clear = half
                beyond, step = z + uz * step, clear
            row, column = _cell(r_lines, _drift(r, ur, ut, step / 2)[0], i), _cell(z_lines, z + uz * step / 2, j)
            cells[used], lengths[used] = row * (len(z_lines) - 1) + column, step
            used += 1
            r, ur, ut = _drift(r, ur, ut, step)
            z += uz * step
            if blocked:
                nr, nz = 0.0, 1.0
                if beyond >= 0 and not (z >= length and abs(r - centre) >= half_width + depth):
                    slope = depth / chamfer if z > length - chamfer else 0.0
                    nr, nz = math.copysign(1, centre - r) / math.hypot(1, slope), slope / math.hypot(1, slope)
                normal, sideways, ut = bounces[bounce % len(bounces)]
                ur, uz, bounce = normal * nr + sideways * nz, normal * nz - sideways * nr, bounce + 1
        starts[ray + 1] = used
    return True


@compiled_fast
def attenuate(
    cells: NDArray[np.int32], lengths: NDArray[np.float32], starts: NDArray[np.int64], opacity: Array
) -> Array:
    """Return the path length in each cell, weighted by the share of atoms left; ``opacity`` is in 1/m."""
    total = np.zeros(len(opacity))
    for ray in range(len(starts) - 1):
        left = 1.0
        for step in range(starts[ray], starts[ray + 1]):
            depth = opacity[cells[step]] * lengths[step]
            # A Pade form of the exponential, which ionises exactly as many atoms as the ray loses.
            mean = (1 + depth / 2) / (1 + depth + depth * depth / 2)
            total[cells[step]] += left * mean * lengths[step]
            left *= 1 - depth * mean
            if left < 1e-6:
                break
    return total


@compiled_fast
def relax_poisson(
    potential: Array, neutral: Array, temperature: Array, charge: Array, links: Array, sweeps: int
) -> None:
    """Over-relax the sum of links (phi_next - phi) + charge (1 - exp((phi - neutral)/temperature)) towards zero.

    ``links`` holds each node's weights towards -r, +r, -z and +z; a node with none keeps its value.
    """
    rows, columns, phases = potential.shape
    for _ in range(sweeps):
        for i in range(rows):
            for j in range(columns):
                west, east, south, north = links[i, j, 0], links[i, j, 1], links[i, j, 2], links[i, j, 3]
                total = west + east + south + north
                if total == 0:
                    continue
                inner, outer, behind, ahead = (
                    max(i - 1, 0),
                    min(i + 1, rows - 1),
                    max(j - 1, 0),
                    min(j + 1, columns - 1),
                )
                for k in range(phases):
                    phi, level, warmth = potential[i, j, k], neutral[i, j, k], temperature[i, j, k]
                    near = west * potential[inner, j, k] + east * potential[outer, j, k]
                    near += south * potential[i, behind, k] + north * potential[i, ahead, k]
                    electrons = charge[i, j, k] * math.exp(max(min((phi - level) / warmth, 30.0), -30.0))
                    slope = total + electrons / warmth
                    change = (near - total * phi + charge[i, j, k] - electrons) / slope * (1 + 0.6 * total / slope)
                    # Newton's step overshoots where electrons are still scarce.
                    potential[i, j, k] = min(phi + change, max(phi, level) + warmth)
