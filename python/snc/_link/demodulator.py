"""From a user's samples to a burst's symbols, header and channel estimate."""

from typing import NamedTuple

import numpy as np

from .._runtime.extension import native
from .burst import BEAMS, PILOT_SPACING, SEGMENT, BurstFormat, Header, receive_filter, to_bytes

_SEARCH_FFT = 1024  # half-symbols
_SEARCH_STARTS = _SEARCH_FFT - 2 * BEAMS * SEGMENT
_DETECTION = 0.25  # share of the energy that must match the preamble; noise gives 1/32
_EIGHTHS = 8  # timing is tried in eighths of a symbol, up to a symbol either way
_SMOOTHING = np.hanning(19)[1:-1]  # over pilot intervals


def _phasors(radians: np.ndarray) -> np.ndarray:
    """Single precision is many times faster, once the whole turns are taken off."""
    reduced = (radians - 2 * np.pi * np.rint(radians / (2 * np.pi))).astype(np.float32)
    phasors = np.empty(len(radians), np.complex64)
    phasors.real, phasors.imag = np.cos(reduced), np.sin(reduced)
    return phasors


def _power(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


def _peak(values: np.ndarray, at: int, reach: int = 1) -> float:
    """The offset from `at` of the vertex of a parabola through three points `reach` apart."""
    left, middle, right = (values[(at + side * reach) % len(values)] for side in (-1, 0, 1))
    bend = left - 2 * middle + right
    return max(-1, min(1, (left - right) / (2 * bend))) * reach if bend else 0.0


class Burst(NamedTuple):
    header: Header
    symbols: np.ndarray  # the whole burst, its frequency offset removed
    channel: np.ndarray  # (N,), for pilots of unit modulus
    noise_power: float  # distortion included
    csi_error: float
    first_sample: float
    step: float  # samples per symbol, by the transmitter's clock
    frequency: float  # radians per symbol


class Demodulator:
    def __init__(self, burst: BurstFormat) -> None:
        self._format = burst
        self._layout = layout = burst._layout
        self._factor = burst.samples_per_symbol
        self.kernel = receive_filter(burst)
        self.margin = self.kernel.shape[1] // 2 + 2 * self._factor
        self.search_span = _SEARCH_FFT * self._factor // 2 + self.margin
        self.burst_span = int(layout.closing[-1]) * self._factor + self.margin

        segments = np.zeros((BEAMS, BEAMS, SEGMENT, 2), complex)
        segments[np.arange(BEAMS), np.arange(BEAMS), :, 0] = layout.chips
        self._segment_spectra = np.fft.fft(segments.reshape(BEAMS, -1), _SEARCH_FFT).conj()
        self._pilots = layout.template[:, layout.known]
        self._estimator = np.linalg.pinv(self._pilots.astype(complex))
        self._error_per_noise = np.sum(_power(self._estimator)) / burst.num_antennas
        self._positions = np.arange(layout.length)
        self._trial_positions = np.add.outer(
            _EIGHTHS * np.arange(len(layout.opening)), np.arange(2 * _EIGHTHS + 1)
        )
        self._intervals = layout.known // PILOT_SPACING

    def search(self, samples: np.ndarray, first: int) -> tuple[float | None, int]:
        """Looks for a preamble from sample `first`, within `search_span` samples.

        Returns the sample at which its burst begins, or None; and where to search next.
        """
        half = self._factor / 2
        halves = native.resample(samples, self.kernel, first, half, _SEARCH_FFT).astype(complex)
        matches = np.fft.ifft(np.fft.fft(halves) * self._segment_spectra)[:, :_SEARCH_STARTS]
        energy = np.cumsum(np.append([0, 0], _power(halves)).reshape(-1, 2), axis=0).ravel()
        energy = (
            energy[2 * BEAMS * SEGMENT :][:_SEARCH_STARTS]
            - energy[:_SEARCH_STARTS]
            + 1e-9 * energy[-1]
        )
        share = (_power(matches)).sum(axis=0) / (SEGMENT * energy + 1e-300)
        above = np.flatnonzero(share[:-4] > _DETECTION)
        if len(above) == 0:
            return None, first + int((_SEARCH_STARTS - 4) * half)
        at = above[0] + np.argmax(share[above[0] :][:4])
        begins = first + at * half - self._layout.preamble[0] * self._factor
        return begins, first + int((at + 2) * half)

    def demodulate(self, samples: np.ndarray, start: float) -> Burst | None:
        """`start` is within a symbol of the burst's beginning. None if no valid header is there."""
        layout = self._layout
        frequency = self._rough_frequency(samples, start)
        opening, closing = (
            self._timing(samples, start, at, frequency) for at in (layout.opening, layout.closing)
        )
        step = self._factor + (closing - opening) / (layout.closing[0] - layout.opening[0])
        first = start + opening - (step - self._factor) * layout.opening.mean()
        symbols = native.resample(samples, self.kernel, first, step, layout.length)

        sounded = symbols[layout.opening] * _phasors(-frequency * layout.opening)
        channel = np.einsum("nk,k->n", layout.sounding.conj(), sounded) / len(sounded)
        rough = symbols[layout.known] * _phasors(-frequency * layout.known)
        spectrum = abs(
            np.fft.fft(
                self._per_interval(rough, channel), 8 << int(self._intervals[-1]).bit_length()
            )
        )
        line = int(np.argmax(spectrum))
        cycles = ((line + _peak(spectrum, line)) / len(spectrum) + 0.5) % 1 - 0.5
        frequency += 2 * np.pi * cycles / PILOT_SPACING
        symbols = symbols * _phasors(-frequency * self._positions)

        steady = self.track(symbols, channel)
        channel = np.einsum("k,kn->n", steady[layout.known], self._estimator)
        gains = channel @ layout.beams
        combined = np.einsum("b,bk->k", gains.conj(), steady[layout.header].reshape(BEAMS, -1))
        header = Header.unpack(to_bytes(combined, 4))
        if header is None:
            return None
        residue = steady[layout.known] - np.einsum("n,nk->k", channel, self._pilots)
        noise_power = np.sum(_power(residue)) / (len(residue) - len(channel))
        noise_power = max(noise_power, 1e-9 * np.sum(_power(channel)))
        return Burst(
            header,
            symbols,
            channel,
            noise_power,
            noise_power * self._error_per_noise,
            first,
            step,
            frequency,
        )

    def track(self, symbols: np.ndarray, channel: np.ndarray) -> np.ndarray:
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

    def _rough_frequency(self, samples: np.ndarray, start: float) -> float:
        first = start + self._layout.preamble[0] * self._factor
        preamble = native.resample(samples, self.kernel, first, self._factor, BEAMS * SEGMENT)
        tones = preamble.astype(complex).reshape(BEAMS, SEGMENT) * self._layout.chips.conj()
        lag = SEGMENT // 2
        return float(np.angle(np.sum(tones[:, lag:] * tones[:, :lag].conj()))) / lag

    def _timing(
        self, samples: np.ndarray, start: float, sounding: np.ndarray, frequency: float
    ) -> float:
        """The shift in samples at which a sounding is best explained by some channel."""
        length, eighth = len(sounding), self._factor / _EIGHTHS
        first = start + (sounding[0] - 1) * self._factor
        fine = native.resample(samples, self.kernel, first, eighth, (length + 2) * _EIGHTHS)
        trials = fine.take(self._trial_positions).astype(complex)
        pilots = self._layout.sounding.conj() * _phasors(-frequency * sounding)
        explained = (_power(np.einsum("nk,ks->ns", pilots, trials))).sum(axis=0)
        share = explained / ((_power(trials)).sum(axis=0) + 1e-300)
        # A constant envelope rests at each symbol, so its optimum is flat and needs a wider look.
        reach = 1 if self._format.pulse == "rrc" else 2
        widened = np.convolve(share, np.ones(2 * reach - 1), "same")
        best = max(reach, min(int(widened.argmax()), len(share) - 1 - reach))
        return (best + _peak(share, best, reach) - _EIGHTHS) * eighth
