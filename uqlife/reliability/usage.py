"""Life in other measures than hours: propellant throughput, total impulse and on-off cycles."""

from dataclasses import dataclass

import numpy as np

from uqlife.arrays import Array
from uqlife.errors import Caveat
from uqlife.model import Samples
from uqlife.reliability.life_model import LifeModel
from uqlife.units import conversion, converts
from uqlife.wear.timeline import Timeline

_MOLAR_MASS = {"xenon": 0.131293, "krypton": 0.083798, "argon": 0.039948, "iodine": 0.253809}  # kg/mol
_MOLES_PER_SCC = 101325 * 1e-6 / (8.314462618 * 273.15)  # an ideal gas at 0 degC and 1 atm


@dataclass(frozen=True)
class Measure:
    unit: str
    timeline: Timeline
    per_exposure: Array  # by channel of the timeline

    def at(self, hours: Array) -> Array:
        """Convert times along the mission; censored and unknown ones stay as they are."""
        known = np.isfinite(hours)
        amount = np.array(hours)
        amount[known] = self.timeline.exposure(hours[known]) @ self.per_exposure
        return amount


def measures(life_model: LifeModel) -> tuple[dict[str, Measure], list[Caveat]]:
    """Return the measures that the study gives enough to compute, at the nominal inputs of a new unit."""
    study, timeline, mission = life_model.study, life_model.timeline, life_model.mission
    if mission is None:
        return {}, []
    found, caveats = {}, []
    count, running = len(timeline.levels), life_model.string.active if life_model.string else 1
    if timeline.channels > count:
        found["cycles"] = Measure("cycles", timeline, np.repeat([0.0, 1.0], count))
    for measure, name, unit, rate in (
        ("throughput", mission.flow, "kg", "kg/h"),
        ("impulse", mission.thrust, "MN s", "MN s/h"),
    ):
        if name not in (*study.inputs.fixed, *study.inputs.uncertain, *study.condition_names, *study.outputs):
            continue
        written = study.units.get(name) or ""
        if converts(written, rate):
            scale = conversion(written, rate)[0]
        elif measure == "throughput" and converts(written, "sccm"):
            scale = conversion(written, "sccm")[0] * 60 * _MOLES_PER_SCC * _MOLAR_MASS[mission.propellant]
        else:
            example = "mg/s or sccm" if measure == "throughput" else "mN"
            caveats.append(
                Caveat("unit_not_checked", f"Give {name!r} a unit such as {example} to see life as {measure}.")
            )
            continue
        per_exposure = np.zeros(timeline.channels)
        for place, level in enumerate(timeline.levels):
            values = study.at_start(study.inputs.nominal(), level, timeline.environment)
            value = values[name] if name in values else life_model.model(Samples(values), [name])[name][0]
            per_exposure[place] = running * scale * value
        found[measure] = Measure(unit, timeline, per_exposure)
    return found, caveats
