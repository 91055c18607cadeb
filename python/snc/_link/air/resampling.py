"""Filters that read a signal between its samples."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._runtime.extension import native

_FRACTIONS = 512


def kernel(response: Callable[[np.ndarray], np.ndarray], taps: int) -> Any:
    """Returns a `native.Resampler`, for a response by distance in samples."""
    distance = np.arange(taps) - (taps // 2 - 1) - np.linspace(0, 1, _FRACTIONS + 1)[:, None]
    return native.Resampler(response(distance))


@functools.lru_cache(maxsize=32)
def lowpass(cutoff: float, taps: int) -> Any:
    """Returns a Kaiser-windowed sinc; `cutoff` is a fraction of the Nyquist frequency."""

    def response(distance: np.ndarray) -> np.ndarray:
        window = np.i0(5 * np.sqrt(np.maximum(1 - (2 * distance / taps) ** 2, 0)))
        weights = np.sinc(cutoff * distance) * window
        return weights / weights.sum(axis=1, keepdims=True)

    return kernel(response, taps)


class StreamResampler:
    """Output k of each row is that row's input at `starts[row] + k * steps[row]`."""

    _TAPS = 24

    def __init__(self, starts: np.ndarray, steps: np.ndarray) -> None:
        self._starts = starts
        self._steps = steps
        self._kernel = lowpass(1.0, self._TAPS)
        self._held = np.zeros((len(starts), 0), np.complex64)
        self._first_held = 0
        self._made = 0

    def push(self, samples: np.ndarray) -> np.ndarray:
        """Takes (rows, items) and returns all the output that they complete."""
        held = np.hstack([self._held, samples])
        firsts = self._starts + self._made * self._steps - self._first_held
        count = max(0, int(np.min((held.shape[1] - self._TAPS // 2 - 1 - firsts) // self._steps)))
        rows = zip(held, firsts, self._steps, strict=True)
        out = [self._kernel.read(row, first, step, count) for row, first, step in rows]
        spent = int(np.clip(np.min(firsts + count * self._steps) - self._TAPS, 0, held.shape[1]))
        self._held = held[:, spent:]
        self._first_held += spent
        self._made += count
        return np.array(out)
