"""Keeps a calibration's latest round, with all that was measured or fitted before it, as plain arrays."""

import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from uqlife.calibration.likelihood import Likelihood, SurfaceError
from uqlife.calibration.mcmc import Chains
from uqlife.calibration.surrogate_likelihood import PredictionSurrogate
from uqlife.emulation.polynomial import Polynomial
from uqlife.files import replacing

FORMAT = 2
_OF_POLYNOMIAL = ("centre", "scale", "degree", "coefficients", "error")
_OF_SURFACE_ERROR = ("variance", "modes", "rest")


@dataclass(frozen=True)
class ChainFile:
    path: Path | None  # None keeps nothing
    identity: str

    def save(self, likelihood: Likelihood, chains: Chains) -> None:
        if self.path is None:
            return
        arrays: dict[str, Any] = {"format": FORMAT, "identity": self.identity, **vars(chains)}
        if likelihood.surface_error:
            arrays |= {f"error_{name}": getattr(likelihood.surface_error, name) for name in _OF_SURFACE_ERROR}
        if isinstance(likelihood.surrogate, PredictionSurrogate):
            for unit, polynomial in enumerate(likelihood.surrogate.polynomials):
                arrays |= {f"unit_{unit}_{name}": getattr(polynomial, name) for name in _OF_POLYNOMIAL}
        with replacing(self.path) as scratch, scratch.open("wb") as file:
            np.savez(file, **arrays)

    def load(self, plain: Likelihood) -> tuple[Likelihood, Chains] | None:
        """Return the likelihood as it was sampled, and its chains; None if no sound file holds them."""
        if self.path is None:
            return None
        try:
            with self.path.open("rb") as opened, np.load(opened, allow_pickle=False) as stored:
                if str(stored["identity"]) != self.identity:
                    return None
                chains = Chains(stored["points"], int(stored["steps"]), stored["ess"], stored["rhat"])
                return _restored(plain, stored), chains
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None


def _restored(likelihood: Likelihood, stored: Any) -> Likelihood:
    observations = likelihood.observations
    if "error_modes" in stored:
        error = SurfaceError(*(stored[f"error_{name}"] for name in _OF_SURFACE_ERROR))
        likelihood = replace(likelihood, surface_error=error)
    if "unit_0_degree" not in stored:
        return likelihood
    polynomials = []
    for unit in range(observations.units):
        centre, scale, degree, coefficients, missed = (stored[f"unit_{unit}_{name}"] for name in _OF_POLYNOMIAL)
        polynomials.append(Polynomial(observations.study.inputs, centre, scale, int(degree), coefficients, missed))
    return replace(likelihood, surrogate=PredictionSurrogate(observations, likelihood.unit, polynomials))
