"""Physical constants (CODATA 2018, SI) and the properties of xenon and of the wall materials."""

from dataclasses import dataclass

ELEMENTARY_CHARGE = 1.602176634e-19
ATOMIC_MASS = 1.66053906660e-27
ELECTRON_MASS = 9.1093837015e-31
BOLTZMANN = 1.380649e-23
VACUUM_PERMITTIVITY = 8.8541878128e-12
SECONDS_PER_KHR = 3.6e6


@dataclass(frozen=True)
class Element:
    number: int
    weight: float  # atomic mass units
    density: float = 0.0  # of the solid, kg/m^3

    @property
    def mass(self) -> float:
        """Of one atom, in kg."""
        return self.weight * ATOMIC_MASS


XENON = Element(54, 131.293)
MOLYBDENUM = Element(42, 95.95, 10220.0)
GRAPHITE = Element(6, 12.011, 1800.0)
