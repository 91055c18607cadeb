"""Demodulates uncoded bursts, whose pilots all sound the channel."""

import numpy as np

from .._runtime.extension import native
from .acquisition import Sighting, power, strongest_tone
from .burst import BurstFormat
from .coding import to_bytes
from .demodulator import Burst, Demodulator, phasors
from .header import Header
from .layouts import BEAMS, PILOT_SPACING

_SMOOTHING = np.hanning(19)[1:-1]  # over pilot intervals


class UncodedDemodulator(Demodulator):
    def __init__(self, burst: BurstFormat) -> None:
        super().__init__(burst)
        layout = self._layout
        self._pilots = layout.template[:, layout.known]
        self._estimator = np.linalg.pinv(self._pilots.astype(complex))
        self._error_per_noise = np.sum(power(self._estimator)) / burst.num_antennas
        self._positions = np.arange(layout.length)
        self._intervals = layout.known // PILOT_SPACING

    def demodulate(self, samples: np.ndarray, sighting: Sighting) -> Burst | None:
        layout = self._layout
        samples, start = self._steadied(samples, sighting)
        middle, step = self._clock(samples, start)
        first = middle - step * self._middle_of_opening()
        symbols = native.resample(samples, self.kernel, first, step, layout.length)

        sounded = symbols[layout.opening]
        channel = np.einsum("nk,k->n", layout.sounding.conj(), sounded) / len(sounded)
        sums = self._per_interval(symbols[layout.known], channel)
        spectrum = abs(np.fft.fft(sums, 8 << int(self._intervals[-1]).bit_length()))
        frequency = 2 * np.pi * strongest_tone(spectrum) / PILOT_SPACING
        symbols = native.rotate(symbols, -frequency)

        steady = self._track(symbols, channel)
        channel = np.einsum("k,kn->n", steady[layout.known], self._estimator)
        gains = channel @ layout.beams
        combined = np.einsum("b,bk->k", gains.conj(), steady[layout.header].reshape(BEAMS, -1))
        header = Header.unpack(to_bytes(combined, 4), self._format.num_users)
        if header is None:
            return None
        residue = steady[layout.known] - np.einsum("n,nk->k", channel, self._pilots)
        noise_power = np.sum(power(residue)) / (len(residue) - len(channel))
        noise_power = max(noise_power, 1e-9 * np.sum(power(channel)))
        csi_error = noise_power * self._error_per_noise
        return Burst(
            header, symbols, channel, noise_power, csi_error, samples, first, step, frequency
        )

    def payload(self, burst: Burst, used: np.ndarray) -> tuple[np.ndarray, float]:
        return self._track(burst.symbols, used)[self._layout.payload], burst.noise_power

    def _track(self, symbols: np.ndarray, channel: np.ndarray) -> np.ndarray:
        """Turns the symbols so that their pilots match `channel` throughout the burst.

        Only pilots are used: precoded symbols lie anywhere in their sector, so decisions on
        them would pull the phase aside.
        """
        sums = self._per_interval(symbols[self._layout.known], channel)
        smooth = np.convolve(sums, _SMOOTHING, "same")
        phase = np.cumsum(np.angle(smooth * np.append(1, smooth[:-1]).conj()))
        centres = (np.arange(len(sums)) + 0.5) * PILOT_SPACING
        return symbols * phasors(-np.interp(self._positions, centres, phase))

    def _per_interval(self, known_symbols: np.ndarray, channel: np.ndarray) -> np.ndarray:
        products = known_symbols * np.einsum("n,nk->k", channel, self._pilots).conj()
        return np.bincount(self._intervals, products.real) + 1j * np.bincount(
            self._intervals, products.imag
        )
