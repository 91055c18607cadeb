"""Timing and equalisation of bursts that were precoded slot by slot."""

import numpy as np

from ..._runtime.extension import native
from ..air.burst import BurstFormat
from ..air.header import Header
from ..air.resampling import lowpass
from .demodulator import Acquisition, Burst, Demodulator, SampleClock


class FlatDemodulator(Demodulator):
    """It times a burst by the sounding at each of its ends."""

    def __init__(self, burst: BurstFormat, max_offset: float) -> None:
        super().__init__(burst, max_offset)
        layout = self._layout
        factor = self._factor
        rests = burst.pulse != "rrc"
        self.burst_span = int(layout.closing[-1]) * factor + self.margin
        # A burst may be weak, and the equaliser will mend a little error in timing.
        taken = lowpass(1.3 / factor, 4 * factor) if rests else self.filter
        self._timer = native.SoundingTimer(taken, factor, layout.sounding, rests)
        self._soundings = int(layout.opening[0]), int(layout.closing[0])
        self._middle_of_opening = float(layout.opening.mean())
        self._codec = layout.header_codec()
        self._tail_symbols = len(layout.header) + len(layout.closing)
        parts = native.CodedLayout(
            length=layout.length,
            head_start=layout.preamble[0],
            tail_start=layout.header[0],
            sounding=len(layout.opening),
            head=layout.template[:, np.append(layout.preamble, layout.opening)],
            tail=np.hstack([layout.header_beams, layout.sounding]),
            payload=layout.payload,
            pilots=layout.tracking,
            pilot_chips=layout.pilot_chips[: len(layout.tracking)],
        )
        self._equaliser = native.Equaliser(parts, self.filter, rests)
        self._sample_clock = SampleClock(self._factor, layout.length)

    def demodulate(self, samples: np.ndarray, acquired: Acquisition) -> Burst | None:
        samples, start = self._derotated(samples, acquired)
        middle, step = self._clock(samples, start)
        step = self._sample_clock.blended(step)
        first = middle - step * self._middle_of_opening

        self._equaliser.take(samples, first, step)
        if not (header := self._header()):
            self._equaliser.train_on_head()
            header = self._header()
        if not header:
            self._sample_clock.note_failure()
            return None
        self._sample_clock.accept(step)
        channel, noise_power = self._equaliser.train(self._codec.encode(header.pack()))
        csi_error = noise_power / self._tail_symbols
        frequency = self._equaliser.frequency()
        return Burst(header, channel, noise_power, csi_error, samples, first, step, frequency)

    def _clock(self, samples: np.ndarray, start: float) -> tuple[float, float]:
        """Returns the sample at the middle of the opening sounding, and the samples per symbol."""
        opening, closing = (
            self._timer.time(samples, start + at * self._factor) for at in self._soundings
        )
        step = self._factor + (closing - opening) / (self._soundings[1] - self._soundings[0])
        return start + opening + self._factor * self._middle_of_opening, step

    def _header(self) -> Header | None:
        return Header.unpack(self._codec.decode(self._equaliser.header()), self.format.num_users)

    def payload(self, used: np.ndarray) -> tuple[np.ndarray, float]:
        return self._equaliser.payload(used)

    def idle_noise_power(self, burst: Burst) -> float:
        """Payloads meet more distortion than soundings, and the pilots show it."""
        return max(burst.noise_power, self.payload(burst.channel)[1])
