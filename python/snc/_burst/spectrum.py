"""Where in frequency a burst's power lies."""

import math

import numpy as np

_SEGMENT = 64  # symbols, which resolve the band's edge


def power_spectrum(samples: np.ndarray, factor: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns rising frequencies in cycles per symbol, and each one's share of the power of (S, N)
    samples.

    It is Welch's estimate, whose Hann windows leave out the clicks at the burst's two ends.
    """
    length = min(_SEGMENT * factor, len(samples))
    window = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    powers = np.zeros(length)
    for antenna in samples.T:
        segments = np.lib.stride_tricks.sliding_window_view(antenna, length)[:: -(-length // 2)]
        powers += np.sum(abs(np.fft.fft(segments * window)) ** 2, axis=0)
    frequencies = np.fft.fftshift(np.fft.fftfreq(length, 1 / factor))
    return frequencies, np.fft.fftshift(powers) / max(powers.sum(), 1e-300)


def spill_db_of(samples: np.ndarray, factor: int, rolloff: float) -> float:
    """Returns the share of the power beyond the band, in dB, or NaN at one sample a symbol."""
    if factor == 1:
        return math.nan
    frequencies, shares = power_spectrum(samples, factor)
    return 10 * math.log10(max(shares[abs(frequencies) > (1 + rolloff) / 2].sum(), 1e-30))
