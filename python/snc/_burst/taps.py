"""A multipath channel as taps, from the antennas' samples to the users' symbols."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from .._multipath import Multipath, sampled
from .._runtime import arguments as args
from .._runtime.extension import native

_EDGE = 2  # symbols before and after a shaped burst, which hold the outer pulses' flanks
_BLOCK = 1024  # symbols that are convolved at a time, at least
_CHECK_ERROR = 2e-5  # the RMS of the users' filter that a check of the margins leaves out


class Taps(NamedTuple):
    """User u receives symbol k as the sum over j of values[u, j] . x[(k - before) * factor + j]."""

    values: np.ndarray  # (U, span * factor, N)
    before: int  # symbols
    factor: int  # samples per symbol

    @property
    def flat(self) -> np.ndarray:
        """Returns (U, N): the channel that a symbol meets if its neighbours are ignored."""
        return self.values[:, self.before * self.factor] * self.factor

    def receive(self, samples: np.ndarray, count: int) -> np.ndarray:
        """Returns the (count, U) values received of (S, N) samples with silence around them."""
        length = self.values.shape[1]
        factor = self.factor
        size = 1 << (min(count, _BLOCK) * factor + length - 1).bit_length()
        block = (size - length) // factor + 1
        spectra = np.fft.fft(self.values[:, ::-1], size, axis=1)
        received = np.empty((count, len(self.values)), complex)
        for done in range(0, count, block):
            times = (done - self.before) * factor + np.arange(size)
            piece = samples.take(times, axis=0, mode="clip").astype(complex)
            piece[(times < 0) | (times >= len(samples))] = 0
            heard = np.fft.ifft(np.einsum("ufn,fn->uf", spectra, np.fft.fft(piece, axis=0)))
            received[done : done + block] = heard[:, length - 1 :: factor].T[: count - done]
        return received


def tap_lags(
    delays: np.ndarray, read_at: np.ndarray, factor: int, tail: int
) -> tuple[np.ndarray, int]:
    """Returns (U, taps): the delay that each tap stands for; and the symbols that they reach back.

    `read_at` is each user's delay from sending a symbol to reading it, and a pulse ends `tail` from
    its peak. All count symbols.
    """
    before = max(math.ceil(delays.max() - read_at.min()) + tail, 0)
    after = max(math.ceil(read_at.max() - delays.min()) + tail, 0)
    return read_at[:, None] + before - np.arange((before + 1 + after) * factor) / factor, before


@dataclasses.dataclass(frozen=True)
class Sampling:
    """Says how users read a burst. At one sample a symbol they have no filter, and at more a root
    raised cosine of unit gain at DC. `factor` is the samples per symbol.
    """

    factor: int
    rolloff: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "factor", args.whole("samples_per_symbol", self.factor, 1, 64))
        args.real("rolloff", self.rolloff, 0.1, 1)

    @property
    def edge(self) -> int:
        """Returns the symbols by which a burst begins before its first, and ends after its last."""
        return _EDGE if self.factor > 1 else 0

    def pulse(self, times: np.ndarray) -> np.ndarray:
        if self.factor == 1:
            return (abs(times) < 0.5).astype(float)
        return native.endless_root_raised_cosine(times, self.rolloff) / self.factor

    def tail_for(self, error: float) -> int:
        """Returns the pulse's length in symbols that leaves out this share of its RMS."""
        # Far out it is a cosine of amplitude 1 / (4 pi rolloff t^2).
        return math.ceil((22 * self.rolloff * error) ** (-2 / 3)) if self.factor > 1 else 0

    def strongest_delays(self, channel: Multipath) -> np.ndarray:
        """Returns the whole samples after which most of a symbol reaches each user."""
        self.require_fitting_delays(channel)
        first, last = np.round(self.factor * np.sort(channel.delays)[[0, -1]])
        samples = np.arange(int(first), int(last) + 1)
        times = samples / self.factor
        tail = self.tail_for(1e-3)
        taps = sampled(channel.gains, channel.delays, self.pulse, times, tail)
        return samples[np.sum(abs(taps) ** 2, axis=2).argmax(axis=0)]

    def taps(self, channel: Multipath, delays: np.ndarray, error: float) -> Taps:
        """Returns the taps for users who read each symbol `delays` samples after it was sent."""
        self.require_fitting_delays(channel)
        read_at = delays / self.factor
        tail = self.tail_for(error)
        lags, before = tap_lags(channel.delays, read_at, self.factor, tail)
        values = [
            sampled(channel.gains[:, user], channel.delays, self.pulse, times, tail)
            for user, times in enumerate(lags)
        ]
        return Taps(np.array(values), before, self.factor)

    def receive(
        self, channel: Multipath, samples: np.ndarray, timing: np.ndarray, count: int
    ) -> np.ndarray:
        """Gives (count, U): what each user reads, from sample `timing` on, in double precision."""
        return self.taps(channel, timing, _CHECK_ERROR).receive(samples, count)

    def require_fitting_delays(self, channel: Multipath) -> None:
        if self.factor == 1 and not channel.is_symbol_spaced:
            raise ValueError(
                "at one sample a symbol, delays must be whole symbols. Give "
                "channel.symbol_spaced(), or raise samples_per_symbol"
            )
