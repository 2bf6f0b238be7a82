"""One run of the solver, from the builtin's inputs in their units to its outputs in theirs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqlife.physics.constants import GRAPHITE, SECONDS_PER_KHR
from uqlife.physics.ion_optics.aperture import Aperture, NoBarrierError, NotConvergedError, Plasmas
from uqlife.physics.ion_optics.beamlet import Beamlet, Optics
from uqlife.physics.ion_optics.charge_exchange import Gas, SlowIons, slow_ions
from uqlife.physics.ion_optics.erosion import Sputtering, Wear, wear
from uqlife.physics.ion_optics.gas import chamber_density
from uqlife.physics.ion_optics.inputs import check, operating_voltage

_MM = 1e-3
_UM_PER_KHR = 1e-6 / SECONDS_PER_KHR


@dataclass(frozen=True)
class Solution:
    optics: Optics
    limit: float
    beamlet: Beamlet
    gas: Gas
    slow: SlowIons
    wear: Wear


def solve(given: Mapping[str, Any], wall: tuple[float, ...] | None = None) -> Solution:
    """``wall`` gives the hole's radius in metres at any number of stations, in place of diameter, cusp and chamfer."""
    check(given)
    barrel = given["accel_diameter"] / 2
    aperture = Aperture(
        cell_radius=given["pitch"] * _MM * math.sqrt(math.sqrt(3) / (2 * math.pi)),
        screen_radius=given["screen_diameter"] / 2 * _MM,
        screen_thickness=given["screen_thickness"] * _MM,
        gap=given["grid_gap"] * _MM,
        accel_thickness=given["accel_thickness"] * _MM,
        wall=wall or (barrel * _MM, (barrel - given["cusp"]) * _MM, (barrel + given["chamfer"]) * _MM),
    )
    plasmas = Plasmas(
        current=given["beamlet_current"] * 1e-3,
        discharge_potential=given["beam_voltage"],
        discharge_temperature=given["discharge_temperature"],
        screen_potential=given["beam_voltage"] - given["discharge_voltage"],
        beam_potential=given["beam_potential"],
        beam_temperature=given["beam_temperature"],
        double_ratio=given["double_ratio"],
    )
    optics = Optics(aperture, plasmas, given["mesh_size"] * 1e-6)
    at_limit = optics.at_limit(given["backstreaming_ratio"] / 100)
    limit = -at_limit.accel_potential
    beamlet = _operating_point(optics, at_limit, float(operating_voltage(given, limit)))

    flow = given["neutral_flow"] * 1e-3
    density = chamber_density(aperture, flow, given["gas_temperature"]) if flow else given["neutral_density"]
    gas = Gas(density, given["facility_density"], given["gas_temperature"], given["plume_length"] * _MM)
    slow = slow_ions(optics, beamlet, gas, round(given["slow_ions"]))
    carbon = given["carbon_deposition"] * _UM_PER_KHR * GRAPHITE.density / GRAPHITE.mass
    scale, angular, cleaning = given["yield_scale"], given["angular_weight"], given["carbon_yield"]
    accel = Sputtering(given["accel_material"], scale, angular, carbon, cleaning)
    screen = Sputtering(given["screen_material"], scale, angular, 0.0, cleaning)
    return Solution(optics, limit, beamlet, gas, slow, wear(optics, beamlet, slow, accel, screen))


def _operating_point(optics: Optics, at_limit: Beamlet, voltage: float) -> Beamlet:
    limit = -at_limit.accel_potential
    advice = (
        f"no barrier against backstreaming electrons at an accel_voltage of {-voltage:.4g} V: the limit is "
        f'{limit:.1f} V. Make accel_voltage more negative, or set accel_control to "tracking"'
    )
    try:
        beamlet = optics.at_voltage(-voltage, at_limit)
    except NotConvergedError as error:
        if voltage < limit:
            raise NoBarrierError(advice) from error
        raise
    if voltage < limit and optics.electron_ratio(beamlet) > 0.02:
        raise NoBarrierError(advice)
    return beamlet


def outputs(solution: Solution, gap_drift: float) -> dict[str, float]:
    optics, beamlet, worn = solution.optics, solution.beamlet, solution.wear
    mesh, current = optics.mesh, optics.plasmas.current
    passing = beamlet.rays.share.sum(axis=1) * beamlet.launched
    rates = worn.station_rates(optics.aperture) / _UM_PER_KHR
    upstream, middle, downstream = rates[0], rates[len(rates) // 2], rates[-1]
    return {
        "backstreaming_limit": solution.limit,
        "operating_voltage": -beamlet.accel_potential,
        "saddle_potential": beamlet.barrier.saddle,
        "transparency": current / beamlet.launched,
        "divergence": _divergence(solution),
        "direct_impingement": 100 * (passing[mesh.screen[1]] - passing[mesh.accel[1]]) / current,
        "accel_current": 100 * worn.slow_ion_current / current,
        "minimum_diameter": 2 * min(optics.aperture.wall) / _MM,
        "barrel_erosion_rate": worn.barrel / _UM_PER_KHR,
        "groove_erosion_rate": worn.downstream_face[-1] / _UM_PER_KHR,
        "accel_diameter_rate": 2 * upstream,
        "cusp_rate": upstream - middle,
        "chamfer_rate": downstream - upstream,
        "accel_thickness_rate": -(worn.upstream_face[0] + worn.downstream_face[0]) / _UM_PER_KHR,
        "grid_gap_rate": worn.upstream_face[0] / _UM_PER_KHR + gap_drift,
        "screen_thickness_rate": -worn.screen_face / _UM_PER_KHR,
        "screen_diameter_rate": 2 * worn.screen_barrel / _UM_PER_KHR,
    }


def _divergence(solution: Solution) -> float:
    """Return the half-angle, in degrees, that holds 90 % of the current entering the plume."""
    rays, plane = solution.beamlet.rays, solution.optics.mesh.plume
    angles = np.degrees(np.arctan2(np.abs(rays.radial_speed[plane]), rays.axial_speed[plane]))
    order = np.argsort(angles)
    order = order[rays.share[plane, order] > 0]
    share = rays.share[plane, order]
    return float(np.interp(0.9 * share.sum(), np.cumsum(share) - share / 2, angles[order]))
