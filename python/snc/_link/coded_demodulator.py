"""Demodulates the adaptive link's bursts."""

import numpy as np

from .._runtime.extension import native
from .burst import BurstFormat
from .demodulator import Burst, Demodulator, Sighting
from .header import Header

_CLOCK_MEMORY = 16  # bursts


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
        self._step, self._steps_seen = float(self._factor), 0

    def demodulate(self, samples: np.ndarray, sighting: Sighting) -> Burst | None:
        samples, start = self._steadied(samples, sighting)
        middle, step = self._clock(samples, start)
        # Clocks hardly change, so many bursts measure them better than one.
        self._steps_seen = min(self._steps_seen + 1, _CLOCK_MEMORY)
        self._step += (step - self._step) / self._steps_seen
        first = middle - self._step * self._middle_of_opening

        data = self._codec.decode(self._equaliser.take(samples, first, self._step))
        header = Header.unpack(data, self._format.num_users)
        if header is None:
            self._steps_seen = 0  # It may be another transmitter's clock now.
            return None
        channel, noise_power = self._equaliser.train(self._codec.encode(data))
        csi_error, frequency = noise_power / self._tail_symbols, self._equaliser.frequency()
        return Burst(header, channel, noise_power, csi_error, samples, first, self._step, frequency)

    def payload(self, used: np.ndarray) -> tuple[np.ndarray, float]:
        return self._equaliser.payload(used)
