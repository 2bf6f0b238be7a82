"""Sputter erosion of the inner front pole cover of a magnetically shielded Hall thruster.

A reduced model in the manner of Hall2De. docs/hall-pole.md gives its equations and limits, and says which published
trends it predicts, which are fitted and which it lacks.
"""

from typing import Any

from uqlife.physics.builtin import Builtin
from uqlife.physics.hall_pole.parameters import PARAMETERS


def erode(**inputs: float | str) -> dict[str, Any]:
    """Run the solver on inputs in their declared units; those left out keep their defaults."""
    from uqlife.physics.hall_pole.case import Case
    from uqlife.physics.hall_pole.solver import solve

    return solve(Case.from_inputs(**inputs)).outputs()


def plot(**inputs: float | str) -> Any:
    from uqlife.physics.hall_pole.case import Case
    from uqlife.physics.hall_pole.figure import draw
    from uqlife.physics.hall_pole.solver import solve

    return draw(solve(Case.from_inputs(**inputs)))


MODEL = Builtin(
    version=1,
    summary="ions wearing the inner pole cover of a shielded Hall thruster; a notional 12.5 kW one by default",
    function=erode,
    plot=plot,
    parameters=PARAMETERS,
    outputs={
        "thrust": "mN",
        "discharge_current": "A",
        "xenon_flow": "mg/s",
        "face_erosion_rate": "um/khr",
        "edge_erosion_rate": "um/khr",
        "peak_erosion_rate": "um/khr",
        "erosion_profile": "um/khr",
        "beam_edge_profile": "um/khr",
        "double_ion_profile": "um/khr",
        "charge_exchange_profile": "um/khr",
        "cathode_profile": "um/khr",
    },
)
