"""Output transforms. A surface models a latent value; its transform maps that back to an output of the right sign."""

from dataclasses import dataclass

import numpy as np

from surrogates._input_warp import Array

Z95 = 1.959963984540054
_FLOOR = 0.05  # of the smallest output: so far below the runs that the fit through them is unchanged


@dataclass(frozen=True)
class OutputTransform:
    """latent = (y / scale) ** power, or log(y / scale) for power 0.

    `scale` carries the output's sign. `floor` is None for an output of either sign, 0 for one that reaches
    exactly zero, and otherwise the latent value under which the output decays towards zero without reaching it.
    """

    power: float = 1.0
    scale: float = 1.0
    floor: float | None = None

    @property
    def name(self) -> str:
        """The modelled quantity, for a description."""
        y = "y" if self.scale > 0 else "-y"
        name = {1.0: y, 0.5: f"sqrt({y})", 0.0: f"log({y})"}.get(self.power, f"({y})^{self.power:.2g}")
        return f"{name} cut off at zero" if self.floor == 0 else name

    def forward(self, y: Array) -> Array:
        """Latent values of observed outputs."""
        return np.log(y / self.scale) if self.power == 0 else (y / self.scale) ** self.power

    def inverse(self, latent: Array) -> Array:
        """Outputs at any latent values."""
        if self.power == 0:
            return self.scale * np.exp(np.clip(latent, -300, 300))
        if self.floor == 0:
            latent = np.maximum(latent, 0)
        elif self.floor is not None and (latent < self.floor).any():
            # A hyperbola with the value and slope of the identity at the floor; it cannot underflow.
            tail = self.floor / (2 - np.minimum(latent, self.floor) / self.floor)
            latent = np.where(latent < self.floor, tail, latent)
        return self.scale * (latent if self.power == 1 else latent ** (1 / self.power))

    def std(self, mean: Array, std: Array) -> Array:
        """The output's standard deviation, as the width of the latent 95 % band mapped through the transform."""
        if self.power == 1 and self.floor is None:
            return abs(self.scale) * std
        return np.abs(self.inverse(mean + Z95 * std) - self.inverse(mean - Z95 * std)) / (2 * Z95)

    def log_slope(self, y: Array) -> float:
        """Mean of log |d latent / dy| over non-zero outputs: the Jacobian that makes transforms comparable."""
        if self.power == 1:
            return -float(np.log(abs(self.scale)))
        logs = np.log(y[y != 0] / self.scale)
        return float((self.power - 1) * logs.mean() + np.log((self.power or 1) / abs(self.scale)))


def plain_transform(y: Array) -> OutputTransform:
    """A change of units alone, so that no later square overflows."""
    return OutputTransform(scale=float(np.abs(y).max()) or 1.0)


def candidate_transforms(y: Array, keep_sign: bool = True) -> list[OutputTransform]:
    """The transforms worth trying for these outputs, the untransformed one first."""
    if not keep_sign or y.min() < 0 < y.max() or not y.any():
        return [plain_transform(y)]
    scale = float(y.flat[np.argmax(np.abs(y))])
    smallest = float((y / scale).min())
    if smallest == 0:
        return [OutputTransform(power, scale, 0.0) for power in (1.0, 0.5, 1 / 3)]
    floor = max(_FLOOR * smallest, 1e-200)
    return [OutputTransform(1.0, scale, floor), OutputTransform(0.0, scale), OutputTransform(0.5, scale, floor**0.5)]
