"""From a user's samples to a burst's symbols, header and channel: what both formats share."""

from typing import NamedTuple

import numpy as np

from .._runtime.extension import native
from .burst import BurstFormat, layout_of, receive_filter
from .header import Header
from .layouts import LEAD, PREAMBLE_CHIPS
from .resampling import lowpass


class Sighting(NamedTuple):
    start: float  # the sample at which a burst begins, to half a symbol
    frequency: float  # cycles per symbol


class Burst(NamedTuple):
    header: Header
    channel: np.ndarray  # (N,), for pilots of unit modulus
    noise_power: float  # distortion included
    csi_error: float
    samples: np.ndarray  # from just before the burst, with the sighting's frequency removed
    first_sample: float  # of the burst, in `samples`
    step: float  # samples per symbol, by the transmitter's clock
    residual_frequency: float  # left in `samples`, in radians per symbol


class Demodulator:
    """max_offset: in cycles per symbol."""

    def __init__(self, burst: BurstFormat, max_offset: float) -> None:
        self.format, self._layout = burst, layout_of(burst)
        self._factor = factor = burst.samples_per_symbol
        self.filter = receive_filter(burst)
        self.margin = self.filter.taps // 2 + 3 * factor
        self.burst_span = int(self._layout.closing[-1]) * factor + self.margin
        wide = lowpass(min(1, 2 * (0.45 + max_offset) / factor), 4 * factor)
        self._search = native.PreambleSearch(wide, factor, PREAMBLE_CHIPS)
        rests = burst.pulse != "rrc"
        # A coded burst may be weak, and its equaliser will mend a little error in timing.
        narrow = rests and burst.coding == "auto"
        taken = lowpass(1.3 / factor, 4 * factor) if narrow else self.filter
        self._timer = native.SoundingTimer(taken, factor, self._layout.sounding, rests)
        self._soundings = int(self._layout.opening[0]), int(self._layout.closing[0])
        self._middle_of_opening = float(self._layout.opening.mean())

    def search(self, samples: np.ndarray, first: int) -> tuple[Sighting | None, int]:
        """The next preamble from sample `first` on, if there is one; and where to search next."""
        resume, start, frequency = self._search.search(samples, first)
        return None if start is None else Sighting(start - LEAD * self._factor, frequency), resume

    def demodulate(self, samples: np.ndarray, sighting: Sighting) -> Burst | None:
        """None if no valid header is there."""
        raise NotImplementedError

    def payload(self, used: np.ndarray) -> tuple[np.ndarray, float]:
        """The last burst's payload, in the phase of the estimate that its header names; and the
        power of its noise.
        """
        raise NotImplementedError

    def _steadied(self, samples: np.ndarray, sighting: Sighting) -> tuple[np.ndarray, float]:
        """The burst's samples less its frequency offset, and where it starts in them."""
        first = max(0, int(sighting.start) - self.margin)
        end = int(sighting.start) + self.burst_span
        turn = -2 * np.pi * sighting.frequency / self._factor
        return native.rotate(samples[first:end], turn), sighting.start - first

    def _clock(self, samples: np.ndarray, start: float) -> tuple[float, float]:
        """The sample at the middle of the opening sounding, and the samples per symbol."""
        opening, closing = (
            self._timer.time(samples, start + at * self._factor)[0] for at in self._soundings
        )
        step = self._factor + (closing - opening) / (self._soundings[1] - self._soundings[0])
        return start + opening + self._factor * self._middle_of_opening, step
