"""This demodulator reads uncoded bursts, whose pilots all sound the channel."""

import numpy as np

from ..._runtime.extension import native
from ..air.burst import BurstFormat
from ..air.header import Header
from ..air.layouts import BEAMS, PILOT_SPACING, PREAMBLE_CHIPS, SEGMENT
from ..receive.demodulator import Acquisition, Burst, FlatDemodulator
from .mapping import to_bytes

_SMOOTHING = np.hanning(19)[1:-1]  # over pilot intervals


def _phasors(radians: np.ndarray) -> np.ndarray:
    """Single precision is many times faster, once the whole turns are taken off."""
    reduced = (radians - 2 * np.pi * np.rint(radians / (2 * np.pi))).astype(np.float32)
    phasors = np.empty(len(radians), np.complex64)
    phasors.real, phasors.imag = np.cos(reduced), np.sin(reduced)
    return phasors


def _power(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


class UncodedDemodulator(FlatDemodulator):
    def __init__(self, burst: BurstFormat, max_offset: float) -> None:
        super().__init__(burst, max_offset)
        layout = self._layout
        self._pilots = layout.template[:, layout.known]
        self._estimator = np.linalg.pinv(self._pilots.astype(complex))
        self._error_per_noise = np.sum(_power(self._estimator)) / burst.num_antennas
        self._positions = np.arange(layout.length)
        self._intervals = layout.known // PILOT_SPACING
        self._last = np.zeros(layout.length, np.complex64), 0.0

    def demodulate(self, samples: np.ndarray, acquired: Acquisition) -> Burst | None:
        layout = self._layout
        samples, start = self._derotated(samples, acquired)
        middle, step = self._clock(samples, start)
        first = middle - step * self._middle_of_opening
        symbols = self.filter.read(samples, first, step, layout.length)

        # An estimate's phase is that of the burst's first symbol, traced back from the sounding at
        # the preamble's frequency. Transmitters have precoded for just that, so recordings need it.
        back = self._preamble_frequency(samples, start) * layout.opening
        back -= 2 * np.pi * acquired.frequency * first / self._factor
        sounded = symbols[layout.opening] * _phasors(-back)
        channel = np.einsum("nk,k->n", layout.sounding.conj(), sounded) / len(sounded)
        sums = self._per_interval(symbols[layout.known], channel)
        frequency = 2 * np.pi * native.tone_frequency(sums) / PILOT_SPACING
        symbols = native.rotate(symbols, -frequency)

        steady = self._track(symbols, channel)
        channel = np.einsum("k,kn->n", steady[layout.known], self._estimator)
        gains = channel @ layout.beams
        combined = np.einsum("b,bk->k", gains.conj(), steady[layout.header].reshape(BEAMS, -1))
        header = Header.unpack(to_bytes(combined, 4), self.format.num_users)
        if header is None:
            return None
        residue = steady[layout.known] - np.einsum("n,nk->k", channel, self._pilots)
        noise_power = np.sum(_power(residue)) / (len(residue) - len(channel))
        noise_power = max(noise_power, 1e-9 * np.sum(_power(channel)))
        csi_error = noise_power * self._error_per_noise
        self._last = symbols, noise_power
        return Burst(header, channel, noise_power, csi_error, samples, first, step, frequency)

    def payload(self, used: np.ndarray) -> tuple[np.ndarray, float]:
        symbols, noise_power = self._last
        return self._track(symbols, used)[self._layout.payload], noise_power

    def _preamble_frequency(self, samples: np.ndarray, start: float) -> float:
        """Measures the frequency offset on the preamble, in radians per symbol."""
        first = start + self._layout.preamble[0] * self._factor
        preamble = self.filter.read(samples, first, self._factor, BEAMS * SEGMENT)
        tones = preamble.astype(complex).reshape(BEAMS, SEGMENT) * PREAMBLE_CHIPS.conj()
        lag = SEGMENT // 2
        return float(np.angle(np.sum(tones[:, lag:] * tones[:, :lag].conj()))) / lag

    def _track(self, symbols: np.ndarray, channel: np.ndarray) -> np.ndarray:
        """Turns the symbols so that their pilots match `channel` throughout the burst.

        Only pilots are used: precoded symbols lie anywhere in their sector, so decisions on
        them would pull the phase aside.
        """
        sums = self._per_interval(symbols[self._layout.known], channel)
        smooth = np.convolve(sums, _SMOOTHING, "same")
        phase = np.cumsum(np.angle(smooth * np.append(1, smooth[:-1]).conj()))
        centres = (np.arange(len(sums)) + 0.5) * PILOT_SPACING
        return symbols * _phasors(-np.interp(self._positions, centres, phase))

    def _per_interval(self, known_symbols: np.ndarray, channel: np.ndarray) -> np.ndarray:
        products = known_symbols * np.einsum("n,nk->k", channel, self._pilots).conj()
        return np.bincount(self._intervals, products.real) + 1j * np.bincount(
            self._intervals, products.imag
        )
