"""A burst's known parts, as they are sent and as a user hears them."""

import functools

import numpy as np

from .burst import BurstFormat, band_filter, pulse_of, solved_per_symbol

_SMOOTHING = 0.33  # symbols: the deviation of GMSK's Gaussian at a BT of 0.4


@functools.lru_cache(maxsize=8)
def _step_response(factor: int) -> np.ndarray:
    """Returns (4, factor): how far a step of phase has come, from two symbols before it ends."""
    fine = np.arange(-2 * factor, 2 * factor) / factor
    offsets = np.linspace(-4, 4, 65) * _SMOOTHING
    weights = np.exp(-0.5 * (offsets / _SMOOTHING) ** 2)
    ramps = np.clip(fine[:, None] + 1 - offsets, 0, 1)
    return (ramps @ weights / weights.sum()).reshape(4, factor)


def as_solved(burst: BurstFormat, symbols: np.ndarray) -> np.ndarray:
    """Returns the samples of (N, symbols) at unit modulus, at the rate at which a burst is solved.

    Under "compact" the phase moves the short way from symbol to symbol, smoothed as in GMSK.
    """
    factor = solved_per_symbol(burst)
    if factor == 1:
        return symbols
    angles = np.angle(symbols).astype(float)
    # Half a turn always goes the same way, whatever the rounding.
    steps = (np.diff(angles, prepend=angles[:, :1]) + np.pi - 0.01) % (2 * np.pi) - np.pi + 0.01
    padded = np.pad(steps, ((0, 0), (1, 2)))
    count = symbols.shape[1]
    settled = angles[:, :1] + np.pad(steps.cumsum(axis=1), ((0, 0), (2, 0)))[:, :count]
    phases = settled[..., None] + sum(
        padded[:, 3 - age : 3 - age + count, None] * share
        for age, share in enumerate(_step_response(factor))
    )
    return np.exp(1j * phases).reshape(len(symbols), -1).astype(np.complex64)


def as_shaped(burst: BurstFormat, symbols: np.ndarray) -> list[np.ndarray]:
    """Returns each antenna's samples behind the `pulse_shaper`, without its back-off."""
    shaper = pulse_of(burst)
    return [shaper.shape_burst(row) / shaper.gain() for row in as_solved(burst, symbols)]


def as_heard(burst: BurstFormat, symbols: np.ndarray) -> np.ndarray:
    """Returns (N, 2 * symbols): each antenna through a root raised cosine, every half symbol."""
    factor = burst.samples_per_symbol
    kernel = band_filter(burst)
    first = pulse_of(burst).delay() * factor
    count = 2 * symbols.shape[1]
    rows = as_shaped(burst, symbols)
    return np.array([kernel.read(row, first, factor / 2, count) for row in rows], complex)


def noise_correlation(burst: BurstFormat) -> np.ndarray:
    """Returns the autocorrelation of white noise behind the band filter, every half symbol."""
    kernel = band_filter(burst)
    factor = burst.samples_per_symbol
    impulse = np.zeros(2 * kernel.taps, np.complex64)
    impulse[kernel.taps] = 1
    response = kernel.read(impulse, 0, factor / 8, 16 * kernel.taps // factor).real
    overlaps = np.correlate(response, response, "full")[len(response) - 1 :: 4]
    return overlaps / overlaps[0]
