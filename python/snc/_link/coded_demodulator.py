"""Demodulates the adaptive link's bursts."""

import numpy as np

from .._runtime.extension import native
from .burst import BurstFormat
from .demodulator import Burst, Demodulator, Sighting
from .header import Header

_CLOCK_MEMORY = 16  # bursts
_LARGEST_SURPRISE = 0.3  # symbols over a burst
_PATIENCE = 4  # unread headers in a row, after which the clock may be another transmitter's


class CodedDemodulator(Demodulator):
    def __init__(self, burst: BurstFormat, max_offset: float) -> None:
        super().__init__(burst, max_offset)
        layout = self._layout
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
        self._equaliser = native.Equaliser(parts, self.filter, burst.pulse != "rrc")
        self._step, self._steps_seen, self._failures = float(self._factor), 0, 0

    def demodulate(self, samples: np.ndarray, sighting: Sighting) -> Burst | None:
        samples, start = self._steadied(samples, sighting)
        middle, step = self._clock(samples, start)
        # Clocks hardly change, so many bursts measure them better than one. In multipath, one
        # sounding can also settle on another path than the other, and be far out.
        trusted = self._steps_seen if self._failures < _PATIENCE else 0
        if trusted:
            most = _LARGEST_SURPRISE * self._factor / self._layout.length
            step = self._step + min(max(step - self._step, -most), most) / (trusted + 1)
        first = middle - step * self._middle_of_opening

        self._equaliser.take(samples, first, step)
        if not (header := self._header()):
            self._equaliser.train_on_head()
            header = self._header()
        if not header:
            self._failures += 1
            return None
        self._step, self._steps_seen, self._failures = step, min(trusted + 1, _CLOCK_MEMORY), 0
        channel, noise_power = self._equaliser.train(self._codec.encode(header.pack()))
        csi_error, frequency = noise_power / self._tail_symbols, self._equaliser.frequency()
        return Burst(header, channel, noise_power, csi_error, samples, first, self._step, frequency)

    def _header(self) -> Header | None:
        return Header.unpack(self._codec.decode(self._equaliser.header()), self.format.num_users)

    def payload(self, used: np.ndarray) -> tuple[np.ndarray, float]:
        return self._equaliser.payload(used)
