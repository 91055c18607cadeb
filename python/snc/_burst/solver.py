"""A burst's problem, as `native.BurstSolver` takes it, and measures of it."""

from typing import NamedTuple

import numpy as np

from .._options import PrecoderOptions
from .._precode import thresholds_of
from .taps import Taps


class Problem(NamedTuple):
    """Holds all that the solver must know of one burst.

    symbols: (T, U), zero where a user is idle.
    given: (T * factor, N) samples of unit modulus that must stay, and rows of zeros for the rest.
    is_pilot: (T,), true where the symbols must arrive in exactly their phase.
    spill_db: the most power beyond (1 + rolloff) / 2 cycles per symbol, or None for the usual.
    guard: how far the taps' errors can move what a user receives, over the RMS of that.
    tolerated_share: of the symbols, which may miss their margin if that saves steps.
    keeps_spill: if the spill and the margins cannot both hold, the margins give way.
    effort_share: of the options' effort, for less than a whole one.
    """

    taps: Taps
    symbols: np.ndarray
    given: np.ndarray
    is_pilot: np.ndarray
    rolloff: float
    spill_db: float | None
    guard: float = 0.0
    tolerated_share: float = 0.0
    keeps_spill: bool = False
    effort_share: float = 1.0


def needs_of(taps: Taps, options: PrecoderOptions) -> np.ndarray:
    """Returns each user's tip, over the mean that it could get of random symbols alone."""
    users, _, antennas = taps.values.shape
    tips = thresholds_of(options, users, antennas) / np.sin(np.pi / np.array(options.psk_orders))
    by_sample = taps.values.reshape(users, -1, taps.factor * antennas)
    return tips / np.maximum(options.amplitude * np.linalg.norm(by_sample, axis=1).sum(1), 1e-200)


def phases_of(symbols: np.ndarray) -> np.ndarray:
    """Returns each symbol at unit modulus, or 0 if it is zero or not finite."""
    phases = np.zeros(symbols.shape, complex)
    sizes = abs(symbols.astype(complex))
    return np.divide(symbols, sizes, out=phases, where=(sizes > 0) & (sizes < np.inf))


def by_frame(samples: np.ndarray, factor: int, frame_length: int) -> np.ndarray:
    """Reorders (S, N) samples into whole frames, each of which takes the same sample of
    `frame_length` symbols in a row."""
    whole = len(samples) - len(samples) % (factor * frame_length)
    blocks = samples[:whole].reshape(-1, frame_length, factor, samples.shape[1])
    return blocks.transpose(0, 2, 1, 3).reshape(whole, samples.shape[1])
