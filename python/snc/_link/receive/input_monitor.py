"""A receiver can tell its input's level and offset before any burst is decoded."""

import math
from typing import Any

import numpy as np

from ..._runtime.extension import native

_PERIOD = 1 << 17  # samples that one reading covers
_KEPT = 1 << 13  # the latest samples, for their spectrum
_LINES = 256
_PREAMBLE_LASTS = 1 << 21  # samples


class InputMonitor:
    def __init__(self, samples_per_symbol: int) -> None:
        self._factor = samples_per_symbol
        self._sums = self._last_sums = (0, 0.0, 0)  # samples, energy, clipped samples
        self._latest = np.zeros(0, np.complex64)
        self._preamble_offset = 0.0
        self._since_preamble = _PREAMBLE_LASTS
        self._since_clipping = math.inf  # samples from then to the start of the latest piece
        self._latest_count = 0

    def take(self, samples: np.ndarray, clean: np.ndarray) -> None:
        """Measures the samples, and copies them into `clean` with zeros for any not finite."""
        energy, clipped = native.take_in(samples, clean)
        self._since_clipping = -len(clean) if clipped else self._since_clipping + self._latest_count
        self._latest_count = len(clean)
        count, energies, clips = self._sums
        self._sums = count + len(clean), energies + energy, clips + clipped
        if self._sums[0] >= _PERIOD:
            self._last_sums = self._sums
            self._sums = (0, 0.0, 0)
        self._since_preamble += len(clean)
        if self._since_preamble >= _PREAMBLE_LASTS:
            self._latest = np.concatenate([self._latest, clean])[-_KEPT:]

    def has_clipped_within(self, span: int) -> bool:
        """Says whether any of `span` samples that end in the latest piece may have clipped."""
        return self._since_clipping < span

    def note_preamble(self, frequency: float) -> None:
        self._preamble_offset = frequency
        self._since_preamble = 0

    def stats(self) -> dict[str, Any]:
        count, energy, clipped = self._last_sums if self._last_sums[0] else self._sums
        recent = self._since_preamble < _PREAMBLE_LASTS
        return {
            "level_dbfs": float(10 * np.log10(max(energy / count, 1e-30))) if count else None,
            "clipped_share": clipped / max(count, 1),
            "heard_offset": self._preamble_offset if recent else self._spectral_offset(),
        }

    def _spectral_offset(self) -> float | None:
        """Returns the centre of whatever stands out of the noise, in cycles per symbol."""
        samples = self._latest
        if len(samples) < _KEPT:
            return None
        pieces = samples.reshape(-1, _LINES) * np.hanning(_LINES)
        spectrum = (abs(np.fft.fft(pieces)) ** 2).mean(axis=0)
        # The median, since a radio's filters pull the band's edges far under its noise.
        excess = np.maximum(spectrum - 2.5 * np.median(spectrum), 0)
        if not excess.any():
            return None
        centre = np.angle(excess @ np.exp(2j * np.pi * np.arange(_LINES) / _LINES))
        return float(centre / (2 * np.pi) * self._factor)
