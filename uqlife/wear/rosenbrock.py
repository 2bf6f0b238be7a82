"""A step for stiff rates: Hairer and Wanner's RODAS, a linearly implicit method of fourth order (section IV.7).

It is stable at any step size, and needs no iteration, so that all units take their stages together.
"""

import numpy as np

from uqlife.arrays import Array, Index
from uqlife.wear.step import Derivative, Step

ORDER = 4
_GAMMA = 0.25
# Of earlier stages' increments: in the states at which each later stage is evaluated, and in its right-hand side.
_FIFTH = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
_IN_STATES = (
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    _FIFTH,
    (*_FIFTH, 1.0),
)
_IN_RATES = (
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160),
    (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
)
# Of the first five increments, in the two corrections to a straight path that make it of third order.
_IN_PATH = np.array(
    [
        (10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662),
        (-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872),
    ]
)
_DIFFERENCE = 1e-6  # of a state's change so far, for the Jacobian: well above the round-off of a response surface


def rosenbrock(derivative: Derivative, x: Array, slope: Array, size: Array, fed_back: Index, worn: Array) -> Step:
    """``fed_back`` are the state columns on which a rate can depend, and ``worn`` is each state's change so far."""
    jacobian = np.empty((*x.shape, len(fed_back)))
    for place, column in enumerate(fed_back):
        # Backwards along the path, as a rate may not be defined beyond the state at which it saturates.
        shift = _DIFFERENCE * np.abs(worn[:, column]) + 1e-9 * np.abs(x[:, column]) + 1e-100
        moved = x.copy()
        moved[:, column] -= np.copysign(shift, worn[:, column])
        jacobian[:, :, place] = (derivative(moved)[0] - slope) / (moved[:, column] - x[:, column])[:, None]
    jacobian = np.nan_to_num(_GAMMA * size[:, :, None] * jacobian, posinf=0.0, neginf=0.0)
    system = np.eye(len(fed_back)) - jacobian[:, fed_back]
    singular = np.linalg.det(system) == 0
    system[singular] = np.nan  # such a step is tried again, shorter
    inverse = np.linalg.inv(system)

    def solve(right: Array) -> Array:
        own = np.einsum("rij,rj->ri", inverse, right[:, fed_back])
        solution = right + np.einsum("rwj,rj->rw", jacobian, own)
        solution[:, fed_back] = own
        return _GAMMA * size * solution

    increments, margins = [solve(slope)], []
    for in_states, in_rates in zip(_IN_STATES, _IN_RATES, strict=True):
        states = x + np.tensordot(in_states, increments, axes=1)
        rates, margin = derivative(states)
        margins.append(margin)
        increments.append(solve(rates + np.tensordot(in_rates, increments, axes=1) / size))
    end = states + increments[-1]
    end_slope, margin = derivative(end)
    bow, twist = np.tensordot(_IN_PATH, increments[:5], axes=1)
    path = np.stack([end - x + bow, twist - bow, -twist, np.zeros_like(x)])
    stiffness = -np.trace(jacobian[:, fed_back], axis1=1, axis2=2)[:, None] / _GAMMA
    return Step(x, end, increments[-1], size, end_slope, path, np.stack([*margins, margin]), stiffness)
