"""Demodulates the adaptive link's bursts, through an equaliser that each burst trains."""

import numpy as np

from .._runtime.extension import native
from .acquisition import Sighting, power, strongest_tone
from .burst import BurstFormat
from .demodulator import Burst, Demodulator, phasors
from .header import Header
from .layouts import PILOT_SPACING
from .phase_wander import PhaseWander
from .resampling import lowpass

_QUARTERS = 4  # the equaliser's taps per symbol
_TAPS = 2 * _QUARTERS + 1
_CLOCK_MEMORY = 16  # bursts


class CodedDemodulator(Demodulator):
    """A constant envelope has no matched filter: a narrow one lets neighbours in, and a wide one
    noise. The equaliser finds the best one for the SNR, and takes off some multipath too.
    """

    def __init__(self, burst: BurstFormat) -> None:
        super().__init__(burst)
        layout = self._layout
        self._codec = layout.header_codec()
        # Until the header is known, a filter that suits the lowest SNR.
        self._smoothing = np.eye(_TAPS, dtype=np.complex64)[_QUARTERS]
        if burst.pulse != "rrc":
            self._smoothing[_QUARTERS - 2 : _QUARTERS + 3] = 0.3, 0.9, 1, 0.9, 0.3
            self._timing_kernel = lowpass(1.3 / self._factor, 4 * self._factor)
        self._head = np.append(layout.preamble, layout.opening)
        self._tail = np.append(layout.header, layout.closing)
        self._tail_taps = np.add.outer(_QUARTERS * self._tail, np.arange(_TAPS))
        self._tail_beams = np.hstack([layout.header_beams, layout.sounding]).astype(complex)
        self._head_beams = layout.template[:, self._head].astype(complex)
        self._chips = layout.pilot_chips[: len(layout.tracking)].conj()
        self._lines = 8 << (layout.length // PILOT_SPACING).bit_length()

        ends = layout.opening.mean(), self._tail.mean()
        self._payload_times = (layout.payload - ends[0]) / (ends[1] - ends[0])
        self._wander = PhaseWander(
            (layout.tracking - ends[0]) / (ends[1] - ends[0]), self._payload_times
        )
        self._step, self._steps_seen = float(self._factor), 0
        self._last_channel: np.ndarray | None = None

    def demodulate(self, samples: np.ndarray, sighting: Sighting) -> Burst | None:
        samples, start = self._steadied(samples, sighting)
        middle, step = self._clock(samples, start)
        # Clocks hardly change, so many bursts measure them better than one.
        self._steps_seen = min(self._steps_seen + 1, _CLOCK_MEMORY)
        self._step += (step - self._step) / self._steps_seen
        first = middle - self._step * self._middle_of_opening()
        count = (self._layout.length - 1) * _QUARTERS + _TAPS
        fine = native.resample(
            samples, self.kernel, first - self._step, self._step / _QUARTERS, count
        )
        rough = native.decimate(fine, self._smoothing, _QUARTERS)
        frequency = self._frequency(rough)
        steadying = np.exp(-1j * frequency * self._tail)

        data = self._header_bytes(rough[self._tail] * steadying)
        header = Header.unpack(data, self._format.num_users)
        if header is None:
            self._steps_seen = 0  # It may be another transmitter's clock now.
            return None
        steadying[: len(self._layout.header)] *= self._codec.encode(data).conj()
        taps, channel, noise_power = self._train(fine[self._tail_taps] * steadying[:, None])
        symbols = native.rotate(native.decimate(fine, taps, _QUARTERS), -frequency)
        csi_error = noise_power / len(self._tail)
        return Burst(
            header, symbols, channel, noise_power, csi_error, samples, first, self._step, frequency
        )

    def _frequency(self, symbols: np.ndarray) -> float:
        """What is left of the offset, in radians per symbol.

        The pilots give it finely. A user who is not served may hardly hear them, and then the
        burst's head, which all can hear, gives it well enough for the header.
        """
        layout = self._layout
        channel = np.einsum("nk,k->n", layout.sounding.conj(), symbols[layout.opening])
        expected = np.einsum("n,nk->k", channel.astype(complex), self._head_beams)
        products = symbols[self._head] * expected.conj()
        head = np.add.reduceat(products, np.arange(0, len(products), PILOT_SPACING))
        pilots = symbols[layout.tracking] * self._chips
        likelihood = power(np.fft.fft(pilots, self._lines)) / len(pilots)
        likelihood += power(np.fft.fft(head, self._lines)) / (power(expected).sum() + 1e-300)
        return 2 * np.pi * strongest_tone(likelihood) / PILOT_SPACING

    def _header_bytes(self, tail: np.ndarray) -> bytes:
        layout, count = self._layout, len(self._layout.header)
        channel = np.einsum("nk,k->n", layout.sounding.conj(), tail[count:])
        weighted = tail[:count] * np.einsum("n,nk->k", channel, layout.header_beams).conj()
        return self._codec.decode(weighted / (abs(weighted).max() + 1e-300))

    def _train(self, heard: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The taps w and the channel h for which `heard` w comes nearest to h times the beams.

        `heard` is (symbols, taps). Also returns the power of what is left.
        """
        count, beams = len(heard), self._tail_beams
        by_tap = np.einsum("nk,kt->nt", beams.conj(), heard) / count  # a channel for each tap
        covariance = heard.conj().T @ heard / count
        covariance += np.eye(_TAPS) * (1e-6 * covariance[_QUARTERS, _QUARTERS].real + 1e-100)
        wiener = native.inverse(covariance) @ by_tap.conj().T
        # Power iteration, from the last burst's result: in multipath two solutions can be
        # nearly as good, and a jump between them would spoil the transmitter's predictions.
        plain = by_tap[:, _QUARTERS]
        channel = plain if self._last_channel is None else self._last_channel
        for _ in range(4):
            taps = wiener @ (channel / (abs(channel).max() + 1e-300))
            channel = by_tap @ taps
        # On the scale of the unfiltered channel, so that estimates compare from burst to burst.
        scale = np.sqrt(power(plain).sum() / (power(channel).sum() + 1e-300))
        taps, channel = taps * scale, channel * scale
        self._last_channel = channel if channel.any() else None
        strength = power(channel).sum()
        left = np.vdot(taps, covariance @ taps).real - strength
        freedom = count - len(channel) - _TAPS + 1
        return taps, channel, max(left * count / freedom, 1e-9 * strength, 1e-50)

    def payload(self, burst: Burst, used: np.ndarray) -> tuple[np.ndarray, float]:
        layout = self._layout
        opening = np.einsum("nk,k->n", layout.sounding.conj(), burst.symbols[layout.opening])
        at_tail = np.angle(np.vdot(used, burst.channel))
        # Against the newer estimate the head's phase is less noisy, and the slope is the same.
        slope = np.angle(np.vdot(opening, burst.channel))
        pilots, payload = (
            burst.symbols[layout.tracking] * self._chips,
            burst.symbols[layout.payload],
        )
        strays, phase_error, noise_power = self._wander.follow(pilots)
        phases = at_tail + slope * (self._payload_times - 1) + strays
        # The pilots feel the payload's own multipath, but a short payload has few of them.
        trust = len(self._chips) / (len(self._chips) + 32)
        noise_power = trust * noise_power + (1 - trust) * burst.noise_power
        # An error in phase moves symbols straight across their edges, not half along them.
        noise_power += 2 * min(phase_error, 0.1) * float(power(payload).mean())
        return payload * phasors(-phases), noise_power
