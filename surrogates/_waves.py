"""Random functions that are sums of a few plane waves."""

from dataclasses import dataclass

import numpy as np

from surrogates._input_warp import Array

FIELD_WAVES = 8  # few, for speed
_WAVENUMBER = 5  # radians: about a wavelength across the cube


@dataclass(frozen=True)
class Waves:
    """Many functions, each with waves of its own."""

    table: Array  # (functions, q + 2, waves): frequencies and phases in turns, and then amplitudes

    @classmethod
    def of(cls, frequencies: Array, amplitudes: Array, rng: np.random.Generator) -> "Waves":
        """Waves at random phases. `frequencies` are (functions, waves, q) in radians, and amplitudes lack the q."""
        parts = [frequencies / (2 * np.pi), rng.random(amplitudes.shape)[..., None], amplitudes[..., None]]
        return cls(np.ascontiguousarray(np.concatenate(parts, axis=2).swapaxes(1, 2)))

    @classmethod
    def field(cls, spans: Array, std: float, count: int, rng: np.random.Generator) -> "Waves":
        """A normal random field over a box with these spans, for error that a surface leaves unresolved.

        It decorrelates over about half the distance between two runs picked at random.
        """
        frequencies = rng.standard_normal((count, FIELD_WAVES, len(spans))) * _WAVENUMBER / np.sqrt(len(spans)) / spans
        return cls.of(frequencies, std * rng.rayleigh(size=(count, FIELD_WAVES)) / np.sqrt(FIELD_WAVES), rng)

    def __add__(self, other: "Waves") -> "Waves":
        return Waves(np.concatenate([self.table, other.table], axis=2))

    def __call__(self, points: Array, index: Array) -> Array:
        """Function `index[i]` at column i of `points` (q, rows)."""
        from surrogates._compiled import wave_sums

        return wave_sums(self.table, np.ascontiguousarray(points), index)

    def every(self, points: Array) -> Array:
        """Every function at every column, (functions, rows)."""
        rows = points.shape[1]
        return np.array([self(points, np.full(rows, function)) for function in range(len(self.table))])
