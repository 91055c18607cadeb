"""Finds preambles in a user's samples, at any frequency offset."""

from typing import NamedTuple

import numpy as np

from .._runtime.extension import native
from .layouts import BEAMS, LEAD, PREAMBLE_CHIPS, SEGMENT
from .resampling import lowpass

_WINDOW = 1024  # half-symbols
_LENGTH = 2 * BEAMS * SEGMENT
_STARTS = _WINDOW - _LENGTH - 4
_SUSPICION = 11  # noise gives 1 on average, and this once in 60000 tries; a preamble up to 124
_CONFIRMATION = 0.2  # the share of the energy that must match; noise gives about 0.08
_FREQUENCIES = 256


class Sighting(NamedTuple):
    start: float  # the sample at which the burst begins, to half a symbol
    frequency: float  # cycles per symbol


def power(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


def vertex(values: np.ndarray, at: int, reach: int = 1) -> float:
    """The offset from `at` of the vertex of a parabola through three points `reach` apart."""
    left, middle, right = (float(values[(at + side * reach) % len(values)]) for side in (-1, 0, 1))
    bend = left - 2 * middle + right
    return max(-1, min(1, (left - right) / (2 * bend))) * reach if bend else 0.0


def strongest_tone(spectrum: np.ndarray) -> float:
    """In cycles per item of what was transformed."""
    line = int(spectrum.argmax())
    return ((line + vertex(spectrum, line)) / len(spectrum) + 0.5) % 1 - 0.5


class PreambleSearch:
    """Correlates each symbol's turn from the one before, which neither the frequency offset nor
    the beam changes. So one correlation covers every offset that the filter lets through.
    """

    def __init__(self, samples_per_symbol: int, max_offset: float) -> None:
        self._half = samples_per_symbol / 2
        cutoff = min(1, (0.45 + max_offset) / self._half)
        self._kernel = lowpass(cutoff, 4 * samples_per_symbol)
        self.span = int(_WINDOW * self._half) + self._kernel.shape[1]
        turns = np.zeros((BEAMS, SEGMENT, 2), complex)
        turns[:, :-1, 0] = PREAMBLE_CHIPS[:, 1:] * PREAMBLE_CHIPS[:, :-1].conj()
        self._spectrum = np.fft.fft(turns.ravel(), _WINDOW).conj()

    def search(self, samples: np.ndarray, first: int) -> tuple[Sighting | None, int]:
        """Looks within `span` samples from `first`. Also returns where to search next."""
        halves = native.resample(samples, self._kernel, first, self._half, _WINDOW).astype(complex)
        turns = halves[2:] * halves[:-2].conj()
        matches = power(np.fft.ifft(np.fft.fft(turns, _WINDOW) * self._spectrum)[:_STARTS])
        sums = np.cumsum(np.append([0, 0], power(turns)).reshape(-1, 2), axis=0).ravel()
        scores = matches / (sums[_LENGTH:][:_STARTS] - sums[:_STARTS] + 1e-12 * sums[-1] + 1e-300)
        above = np.flatnonzero(scores[:-4] > _SUSPICION)
        if len(above) == 0:
            return None, first + int((_STARTS - 4) * self._half)
        at = int(above[0] + scores[above[0] :][:4].argmax())
        tones = halves[at : at + _LENGTH : 2].reshape(BEAMS, SEGMENT) * PREAMBLE_CHIPS.conj()
        spectrum = power(np.fft.fft(tones, _FREQUENCIES)).sum(axis=0)
        resume = first + int((at + 2) * self._half)
        if spectrum.max() < _CONFIRMATION * SEGMENT * power(tones).sum():
            return None, resume
        return Sighting(first + (at - 2 * LEAD) * self._half, strongest_tone(spectrum)), resume
