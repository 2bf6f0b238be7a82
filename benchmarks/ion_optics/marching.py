"""Follows one aperture through time by calling a model itself, with no response surface."""

from uqlife.physics import ion_optics

STATES = ("accel_diameter", "cusp", "chamfer", "accel_thickness", "screen_thickness", "grid_gap")
SUPPLY = 250.0


def solve(model=ion_optics.MODEL, **changes):
    defaults = {name: parameter.default for name, parameter in model.parameters.items()}
    return {name: float(value) for name, value in model.function(**defaults | changes).items()}
