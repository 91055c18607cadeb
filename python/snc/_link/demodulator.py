"""From a user's samples to a burst's symbols, header and channel: what both formats share."""

from typing import NamedTuple

import numpy as np

from .._runtime.extension import native
from .acquisition import Sighting, power, vertex
from .burst import BurstFormat, layout_of, receive_filter
from .header import Header

_EIGHTHS = 8  # timing is tried in eighths of a symbol, up to a symbol either way
_CLEARLY_THERE = 0.6  # the share of a sounding's energy that its own sequences must explain


def phasors(radians: np.ndarray) -> np.ndarray:
    """Single precision is many times faster, once the whole turns are taken off."""
    reduced = (radians - 2 * np.pi * np.rint(radians / (2 * np.pi))).astype(np.float32)
    result = np.empty(len(radians), np.complex64)
    result.real, result.imag = np.cos(reduced), np.sin(reduced)
    return result


class Burst(NamedTuple):
    header: Header
    symbols: np.ndarray  # the whole burst, its frequency offset removed
    channel: np.ndarray  # (N,), for pilots of unit modulus
    noise_power: float  # distortion included
    csi_error: float
    samples: np.ndarray  # from just before the burst, with the sighting's frequency removed
    first_sample: float  # of the burst, in `samples`
    step: float  # samples per symbol, by the transmitter's clock
    residual_frequency: float  # left in `samples`, in radians per symbol


class Demodulator:
    def __init__(self, burst: BurstFormat) -> None:
        self._format = burst
        self._layout = layout_of(burst)
        self._factor = burst.samples_per_symbol
        self.kernel = self._timing_kernel = receive_filter(burst)
        self.margin = self.kernel.shape[1] // 2 + 3 * self._factor
        self.burst_span = int(self._layout.closing[-1]) * self._factor + self.margin

    def demodulate(self, samples: np.ndarray, sighting: Sighting) -> Burst | None:
        """None if no valid header is there."""
        raise NotImplementedError

    def payload(self, burst: Burst, used: np.ndarray) -> tuple[np.ndarray, float]:
        """The payload, in the phase of the estimate that it was precoded for; and its noise."""
        raise NotImplementedError

    def opens_as(self, coding: str, samples: np.ndarray, sighting: Sighting) -> bool:
        """Whether the burst's first sounding is the one that this coding has."""
        layout = layout_of(self._format, coding)
        steady, start = self._steadied(samples, sighting)
        return self._timing(steady, start, layout.opening, layout.sounding)[1] > _CLEARLY_THERE

    def _steadied(self, samples: np.ndarray, sighting: Sighting) -> tuple[np.ndarray, float]:
        """The burst's samples less its frequency offset, and where it starts in them."""
        first = max(0, int(sighting.start) - self.margin)
        end = int(sighting.start) + self.burst_span
        turn = -2 * np.pi * sighting.frequency / self._factor
        return native.rotate(samples[first:end], turn), sighting.start - first

    def _clock(self, samples: np.ndarray, start: float) -> tuple[float, float]:
        """The sample at the middle of the opening sounding, and the samples per symbol."""
        layout = self._layout
        opening, closing = (
            self._timing(samples, start, at, layout.sounding)[0]
            for at in (layout.opening, layout.closing)
        )
        step = self._factor + (closing - opening) / int(layout.closing[0] - layout.opening[0])
        return start + opening + self._factor * self._middle_of_opening(), step

    def _middle_of_opening(self) -> float:
        return int(self._layout.opening[0] + self._layout.opening[-1]) / 2

    def _timing(
        self, samples: np.ndarray, start: float, at: np.ndarray, sounding: np.ndarray
    ) -> tuple[float, float]:
        """The shift in samples at which some channel best explains a sounding, and how well."""
        length, eighth = len(at), self._factor / _EIGHTHS
        first = start + int(at[0] - 1) * self._factor
        fine = native.resample(samples, self._timing_kernel, first, eighth, (length + 3) * _EIGHTHS)
        rows = fine.astype(complex).reshape(-1, _EIGHTHS)
        trials = np.concatenate([rows[:-3], rows[1:-2], rows[2:-1, :1]], axis=1)
        explained = power(np.einsum("nk,ks->ns", sounding.conj(), trials)).sum(axis=0)
        share = explained / (length * power(trials).sum(axis=0) + 1e-300)
        # A constant envelope rests at each symbol, so its optimum is flat and needs a wider look.
        reach = 1 if self._format.pulse == "rrc" else 2
        widened = np.convolve(share, np.ones(2 * reach - 1), "same")
        best = max(reach, min(int(widened.argmax()), len(share) - 1 - reach))
        return (best + vertex(share, best, reach) - _EIGHTHS) * eighth, float(share[best])
