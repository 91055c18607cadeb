"""Each antenna's gain and delay, as a reference receiver measures them."""

import numpy as np

from ..air.burst import BurstFormat, layout_of, pulse_of, receive_filter
from ..air.waveform import as_shaped
from .demodulator import Burst

_NUDGE = 0.05  # symbols, for the slope of a waveform


class ChainFitter:
    """Fits a known part of a burst with each antenna's known waveform, by Gauss-Newton steps."""

    def __init__(self, burst: BurstFormat) -> None:
        layout = layout_of(burst)
        self._waveforms = as_shaped(burst, layout.template)
        self._filter = receive_filter(burst)
        self._factor = burst.samples_per_symbol
        self._shaper_delay = pulse_of(burst).delay()
        self._times = np.arange(layout.calibrating[0], layout.calibrating[-1] + 1, 0.5)

    def _columns(self, delays: np.ndarray) -> np.ndarray:
        firsts = (self._times[0] + self._shaper_delay - delays) * self._factor
        return np.transpose(
            [
                self._filter.read(waveform, first, self._factor / 2, len(self._times))
                for waveform, first in zip(self._waveforms, firsts, strict=True)
            ]
        )

    def fit(self, found: Burst) -> tuple[np.ndarray, np.ndarray]:
        """Returns the (N,) complex gains, and the delays in symbols about their mean."""
        first = found.first_sample + self._times[0] * found.step
        heard = self._filter.read(found.samples, first, found.step / 2, len(self._times))
        delays = np.zeros(len(self._waveforms))
        frequency = found.residual_frequency
        elapsed = self._times - self._times[0]
        for _ in range(5):
            steady = heard * np.exp(-1j * frequency * elapsed)
            columns = self._columns(delays)
            gains = np.linalg.lstsq(columns, steady, rcond=None)[0]
            change = self._columns(delays + _NUDGE) - self._columns(delays - _NUDGE)
            by_delay = change / (2 * _NUDGE) * gains
            by_frequency = 1j * elapsed * (columns @ gains)
            slopes = np.column_stack([by_delay, by_frequency, columns, 1j * columns])
            residue = steady - columns @ gains
            in_parts = np.vstack([slopes.real, slopes.imag]), np.append(residue.real, residue.imag)
            step = np.linalg.lstsq(*in_parts, rcond=None)[0]
            delays = delays + np.clip(step[: len(delays)], -0.3, 0.3)
            frequency += step[len(delays)]
        return gains, delays - delays.mean()
