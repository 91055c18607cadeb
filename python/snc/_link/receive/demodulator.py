"""A demodulator turns samples into a burst's header, channel and symbols. These are the bases."""

from typing import NamedTuple

import numpy as np

from ..._runtime.extension import native
from ..air.burst import BurstFormat, layout_of, receive_filter
from ..air.header import Header
from ..air.layouts import LEAD
from ..air.resampling import lowpass

_RAKE_LINES = 96  # frequencies that are tried in a cycle per symbol
_CLOCK_MEMORY = 16  # bursts
_LARGEST_SURPRISE = 0.3  # symbols over a burst
_PATIENCE = 4  # unread headers in a row, after which the clock may be another transmitter's


class Acquisition(NamedTuple):
    start: float  # the sample at which a burst begins, to half a symbol
    frequency: float  # cycles per symbol


class Burst(NamedTuple):
    header: Header
    channel: np.ndarray  # (N,), or (paths * N,) in a whole burst; for pilots of unit modulus
    noise_power: float  # distortion included
    csi_error: float
    samples: np.ndarray  # from just before the burst, with the preamble's frequency removed
    first_sample: float  # of the burst, in `samples`
    step: float  # samples per symbol, by the transmitter's clock
    residual_frequency: float  # left in `samples`, in radians per symbol


class SampleClock:
    """Estimates `step`, the samples per symbol by the transmitter's clock.

    Clocks hardly change, so many bursts measure them better than one. In multipath, one timing can
    also settle on another path than the other, and be far out.
    """

    def __init__(self, factor: int, burst_length: int) -> None:
        self.step = float(factor)
        self._most = _LARGEST_SURPRISE * factor / burst_length
        self._seen = self._failures = 0

    @property
    def _trusted(self) -> int:
        return self._seen if self._failures < _PATIENCE else 0

    def blended(self, measured: float) -> float:
        """Averages one burst's measurement with those before."""
        if not self._trusted:
            return measured
        surprise = min(max(measured - self.step, -self._most), self._most)
        return self.step + surprise / (self._trusted + 1)

    def accept(self, step: float) -> None:
        self.step = step
        self._seen = min(self._trusted + 1, _CLOCK_MEMORY)
        self._failures = 0

    def note_failure(self) -> None:
        self._failures += 1


class Demodulator:
    """Searches for preambles within `max_offset` cycles per symbol, and reads their bursts."""

    burst_span: int  # samples from a burst's start that must have come in

    def __init__(self, burst: BurstFormat, max_offset: float) -> None:
        self.format = burst
        self._layout = layout_of(burst)
        self._factor = factor = burst.samples_per_symbol
        self.filter = receive_filter(burst)
        self.margin = self.filter.taps // 2 + 3 * factor
        wide = lowpass(min(1, 2 * (0.45 + max_offset) / factor), 4 * factor)
        offsets = np.linspace(-max_offset, max_offset, 2 * round(_RAKE_LINES * max_offset) + 3)
        raked = (offsets[1:] + offsets[:-1]) / 2 if burst.max_delay else np.zeros(0)
        chips = self._layout.preamble_chips
        self._preamble_search = native.PreambleSearch(wide, factor, chips, raked)

    def search(self, samples: np.ndarray, first: int) -> tuple[Acquisition | None, int]:
        """Returns any next preamble from sample `first` on, and where to search after it."""
        resume, start, frequency = self._preamble_search.search(samples, first)
        if start is None:
            return None, resume
        return Acquisition(start - LEAD * self._factor, frequency), resume

    def demodulate(self, samples: np.ndarray, acquired: Acquisition) -> Burst | None:
        """Returns the burst, or None if no valid header is there."""
        raise NotImplementedError

    def payload(self, used: np.ndarray) -> tuple[np.ndarray, float]:
        """Returns the last burst's payload, in the phase of the estimate that its header names; and
        the power of its noise."""
        raise NotImplementedError

    def idle_noise_power(self, burst: Burst) -> float:
        """Returns the noise that a payload would meet, if the last burst did not serve the user."""
        return burst.noise_power

    def strength(self, burst: Burst) -> float:
        """Returns the power received of antennas that add in power."""
        return float(np.vdot(burst.channel, burst.channel).real)

    def strongest_start(self, burst: Burst) -> float:
        """Returns the sample at which the burst begins along its strongest path."""
        return burst.first_sample

    def _derotated(self, samples: np.ndarray, acquired: Acquisition) -> tuple[np.ndarray, float]:
        """Returns the burst's samples less its frequency offset, and where it starts in them."""
        first = max(0, int(acquired.start) - self.margin)
        end = int(acquired.start) + self.burst_span
        turn = -2 * np.pi * acquired.frequency / self._factor
        return native.rotate(samples[first:end], turn), acquired.start - first
