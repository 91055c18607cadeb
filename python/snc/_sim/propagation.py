"""The paths from the antennas to the users have delays, and change with time."""

import functools
from collections.abc import Callable

import numpy as np

from .._channel_model import complex_normal
from .._runtime.extension import native
from .impairments import Impairments

DOPPLER_STEP = 16  # symbols for which a moving channel is held still
_RAYS = 128
_KNOT_RADIANS = 0.03  # A line between knots this close is within -78 dB of the true curve.
_WEAKEST_TAP = 1e-4


def tap_powers(spread: float) -> np.ndarray:
    """Returns an exponential profile, as in IEEE 802.11's model, with this RMS delay in taps."""
    if spread == 0:
        return np.ones(1)
    # For powers q^k the RMS delay is sqrt(q) / (1 - q).
    ratio = (2 * spread / (1 + np.sqrt(1 + 4 * spread**2))) ** 2
    powers = ratio ** np.arange(2 + int(np.log(_WEAKEST_TAP) / np.log(max(ratio, 1e-300))))
    return powers / powers.sum()


class Propagation:
    """Models the channel as a tapped delay line. Its gains hold for a block of items at a time.

    snapshot: gives (U, N) channels by number. They are the first tap; later ones are Rayleigh.
    direct: the part of every snapshot that is a line of sight, and so does not fade.
    coherence: items in a block, each with the next snapshot; 0 for a single one.

    With Doppler, each user moves among scatterers that lie all around, as in Clarke's model.
    """

    def __init__(
        self,
        snapshot: Callable[[int], np.ndarray],
        direct: np.ndarray,
        coherence: int,
        faults: Impairments,
        samples_per_symbol: int,
        seed: int,
    ) -> None:
        self._snapshot = snapshot
        self._seed = seed
        self._spacing = max(1, samples_per_symbol // 4)  # items between taps
        powers = tap_powers(faults.delay_spread * samples_per_symbol / self._spacing)
        self._sizes = np.sqrt(powers)[:, None, None]
        self.block_length = coherence
        self._blocks_per_knot = 1
        self._knot = functools.lru_cache(maxsize=64)(self._drawn)
        if faults.doppler:
            if coherence:
                raise ValueError("coherence and the impairments' doppler exclude each other")
            self.block_length = DOPPLER_STEP * samples_per_symbol
            turn = 2 * np.pi * faults.doppler * DOPPLER_STEP
            self._blocks_per_knot = max(1, int(min(_KNOT_RADIANS / turn, 1e9)))
            self._knot = functools.lru_cache(maxsize=64)(self._moving(direct, turn))
        self._history = np.zeros((direct.shape[1], (len(powers) - 1) * self._spacing), np.complex64)
        self.item = 0  # the channel's clock

    def _drawn(self, index: int) -> np.ndarray:
        """Draws a (taps, U, N) channel."""
        first = self._snapshot(index)
        if len(self._sizes) == 1:
            return first[None]
        levels = np.sqrt(np.mean(abs(first) ** 2, axis=1, keepdims=True))
        rng = np.random.default_rng([self._seed, 9, index])
        later = levels * complex_normal(rng, len(self._sizes) - 1, *first.shape)
        return self._sizes * np.concatenate([first[None], later])

    def _moving(self, direct: np.ndarray, turn: float) -> Callable[[int], np.ndarray]:
        rays = np.array([self._drawn(ray) for ray in range(_RAYS + 1)])
        rays[:, 0] -= self._sizes[0] * direct
        rays /= np.sqrt(_RAYS)
        rays[-1] = 0
        rays[-1, 0] = self._sizes[0] * direct
        # One bearing from each equal arc, so that no draw leaves a hole in the spectrum.
        jitter = np.random.default_rng([self._seed, 4]).random((_RAYS + 1, len(direct)))
        bearings = np.pi * (np.arange(_RAYS + 1)[:, None] + jitter) / _RAYS
        bearings[-1] = np.pi * jitter[-1]
        turns = turn * self._blocks_per_knot * np.cos(bearings)
        return lambda knot: np.einsum("rlun,ru->lun", rays, np.exp(1j * turns * knot))

    def channel_at(self, item: int) -> np.ndarray:
        """Returns the (U, N) channel at the centre of the band."""
        block = item // self.block_length if self.block_length else 0
        knot, past = divmod(block, self._blocks_per_knot)
        taps = self._knot(knot)
        if past:
            taps = taps + (self._knot(knot + 1) - taps) * past / self._blocks_per_knot
        return taps.sum(axis=0)

    def push(self, radiated: np.ndarray) -> np.ndarray:
        """Turns the (N, items) that are radiated into the (U, items) that arrive."""
        count = radiated.shape[1]
        memory = self._history.shape[1]
        padded = np.hstack([self._history, radiated]) if memory else radiated
        received = np.empty((self._knot(0).shape[1], count), np.complex64)
        per_block = self.block_length or 2**62
        per_knot = per_block * self._blocks_per_knot
        done = 0
        while done < count:
            knot, into = divmod(self.item + done, per_knot)
            end = min(count, done + per_knot - into)
            first, past = divmod(into, per_block)
            taps = self._knot(knot)[None]
            if self._blocks_per_knot > 1:
                blocks = np.arange(first, (into + end - done - 1) // per_block + 1)
                shares = blocks[:, None, None, None] / self._blocks_per_knot
                taps = taps + (self._knot(knot + 1) - taps) * shares
            received[:, done:end] = native.through_delay_line(
                taps,
                padded[:, done : end + memory],
                self._spacing,
                per_block,
                past,
            )
            done = end
        self.item += count
        self._history = padded[:, count:].copy()
        return received
