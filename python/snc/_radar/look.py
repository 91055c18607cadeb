"""One look's samples, and the per-sample work on them: correlating, and subtracting echoes.

A filter from the N antennas to the R receivers has K taps, one for each lag. Filters and
correlations are (bursts, R, N, K) arrays; a filter that all bursts share has 1 for `bursts`.
"""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import i0

from .leakage import leakage_delay
from .spectra import correlated, cross_spectra, fast_size, filtered, spectra_of, transformed

HALF_KERNEL = 12  # taps either side of a fractional delay
_NEAREST, _BEYOND = -2, 4  # samples by which an echo may lie outside the ranges asked for
_LEAST_NOISE = 1e-9  # of the echoes' power; below it lies rounding, not noise


class Chains(NamedTuple):
    """The radio's chains on one side: complex gains, and delays in samples."""

    gains: np.ndarray
    delays: np.ndarray

    def response(self, size: int, delay: float = 0) -> np.ndarray:
        """(chains, size), by frequency, with a further delay for all."""
        turns = np.outer(self.delays + delay, fft.fftfreq(size))
        return (self.gains[:, None] * np.exp(-2j * np.pi * turns)).astype(np.complex64)


class Echo(NamedTuple):
    """A moving point, whose phase turns by `turn` radians from slot to slot."""

    receive: np.ndarray  # (R,), with its complex gain
    transmit: np.ndarray  # (N,)
    delay: float  # samples
    turn: float


class Leftover(NamedTuple):
    """What a model of the echoes leaves unexplained."""

    spectra: np.ndarray  # (bursts, R, size)
    noise: np.ndarray  # (R, R), per sample, where the signal has its energy in time and frequency
    powers: np.ndarray  # (bursts,)


def lags_for(span: float) -> np.ndarray:
    """The K lags that delays from 0 to `span` samples take."""
    return np.arange(_NEAREST - HALF_KERNEL, math.ceil(span) + _BEYOND + HALF_KERNEL + 1)


def mixed(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """An (R, R) matrix on the receivers' axis of filters or correlations."""
    flat = values.astype(np.complex64, copy=False).reshape(*values.shape[:2], -1)
    return (matrix.astype(np.complex64) @ flat).reshape(values.shape)


def _padded(samples: np.ndarray, size: int) -> np.ndarray:
    """(bursts, channels, size), with its peak near 1, so that any units fit single precision."""
    padded = np.zeros((len(samples), samples.shape[2], size), np.complex64)
    peak = float(abs(samples[0]).max())
    np.multiply(samples.transpose(0, 2, 1), 1 / peak, out=padded[..., : samples.shape[1]])
    return padded


def _power(values: np.ndarray, subscripts: str) -> np.ndarray:
    """Sums |values|^2 of a (b, c, t) array down to the axes named."""
    parts = values.view(np.float32)
    total = np.einsum(f"bct,bct->{subscripts}", parts, parts).astype(float)
    return total[..., ::2] + total[..., 1::2] if "t" in subscripts else total


def _remove_tones(spectra: np.ndarray) -> None:
    """Lowers narrow peaks, such as an oscillator's leakage, to the level around them."""
    powers = _power(spectra, "t")
    around = np.repeat(np.median(powers.reshape(32, -1), axis=1), len(powers) // 32)
    tones = np.flatnonzero(powers > 4 * around)
    spectra[..., tones] *= (around[tones] / powers[tones]).astype(np.float32)


class Look:
    """sent, echoes: (bursts, samples, channels). slots: each burst's time, in intervals.
    span: the longest delay wanted. interval, delay: in samples. A delay of None is measured.
    """

    def __init__(
        self,
        sent: np.ndarray,
        echoes: np.ndarray,
        slots: np.ndarray,
        interval: float,
        span: float,
        delay: float | None,
        chains: tuple[Chains, Chains],
    ) -> None:
        self.slots, self._interval = slots - slots[0], interval
        self.times = slots - slots.mean()
        self.delay_limits = (_NEAREST, span + _BEYOND)
        self.lags = lags_for(span)
        self.bursts, length, self.antennas = sent.shape
        _, self._window, self.receivers = echoes.shape
        latest = max(self._window - length, min(length // 4, 512)) if delay is None else abs(delay)
        size = fast_size(max(length + math.ceil(latest), self._window, 256) + len(self.lags))

        padded = _padded(sent, size)
        self._envelope = _power(padded, "t")
        self.sent = transformed(padded)
        if chains[0].delays.any() or (chains[0].gains != 1).any():
            self.sent *= chains[0].response(size)
        self._spectrum = _power(self.sent, "t")
        self._spectrum /= self._spectrum.sum()
        self._echoes = _padded(echoes, size)
        self.echo_power = _power(self._echoes, "").item() / echoes.size
        self._correlate_sent()
        # The range cell in samples: 1 over the signal's equivalent bandwidth.
        self.cell = float((abs(self.pulse / self.pulse[0]) ** 2).sum())
        # How many samples of each receiver the signal fills, over all bursts.
        self.samples = self.bursts * self._envelope.sum() ** 2 / (self._envelope**2).sum()

        cross = cross_spectra(transformed(self._echoes.copy()), self.sent)
        if delay is None:
            equalised = cross / chains[1].response(size)[:, None]
            delay = leakage_delay(equalised, self.covariance, latest)
        self.delay = delay
        self._to_receivers = chains[1].response(size, delay + self.lags[0])
        self._from_receivers = 1 / self._to_receivers
        cross *= self._from_receivers[:, None]
        self.summed_correlation = fft.ifft(cross)[..., : len(self.lags)]

    def _correlate_sent(self) -> None:
        taps = len(self.lags)
        by_lag = correlated(self.sent, self.sent, 1 - taps, 2 * taps - 1).transpose(0, 2, 1, 3)
        # [b, n, m, k - l] is antenna n at lag k against antenna m at lag l.
        self.own = np.zeros((*by_lag.shape[:3], fast_size(2 * taps - 1)), np.complex64)
        self.own[..., :taps], self.own[..., 1 - taps :] = (
            by_lag[..., taps - 1 :],
            by_lag[..., : taps - 1],
        )
        self.own_spectra = transformed(self.own.copy())
        self.covariance = self.own[..., 0].sum(axis=0, dtype=complex)
        self.pulse = np.einsum("bnnk->k", self.own).astype(complex)  # by k - l too

    def summed(self) -> "Look":
        """The look as one burst, for what stands still. Only its correlations can be used."""
        one = copy.copy(self)
        one.bursts, one.slots, one.times = 1, np.zeros(1, int), np.zeros(1)
        one.own = self.own.sum(axis=0, keepdims=True)
        one.own_spectra = self.own_spectra.sum(axis=0, keepdims=True)
        return one

    @property
    def rms_bandwidth(self) -> float:
        """In cycles per sample."""
        frequencies = fft.fftfreq(len(self._spectrum))
        return math.sqrt(np.cov(frequencies, aweights=self._spectrum, bias=True))

    def kernels(self, delays: Sequence[float] | np.ndarray) -> np.ndarray:
        """(delays, K): a sinc under a Kaiser window, for each fractional delay."""
        offsets = self.lags - np.asarray(delays)[:, None]
        inside = np.maximum(1 - (offsets / (HALF_KERNEL + 0.5)) ** 2, 0)
        return np.sinc(offsets) * (i0(9 * np.sqrt(inside)) - 1) / (i0(9) - 1)

    def gram(self, weights: np.ndarray) -> np.ndarray:
        """(N, K, N, K): every antenna and lag against every other, summed over weighted bursts."""
        summed = np.tensordot(weights.astype(np.complex64), self.own, 1).astype(complex)
        return summed[:, :, self.lags[:, None] - self.lags].transpose(0, 2, 1, 3)

    def correlate(self, spectra: np.ndarray) -> np.ndarray:
        return correlated(spectra, self.sent, 0, len(self.lags))

    def respond(self, filters: np.ndarray) -> np.ndarray:
        """What `correlate` would give for the echoes of these filters, without their samples."""
        return filtered(spectra_of(filters, self.own.shape[-1]), self.own_spectra, len(self.lags))

    def leftover(self, filters: np.ndarray, echoes: Sequence[Echo] = ()) -> Leftover:
        size = self.sent.shape[-1]
        responses = spectra_of(filters, size)
        responses *= self._to_receivers[:, None]
        left = filtered(responses, self.sent[:, None], size)[:, :, 0]
        np.subtract(self._echoes, left, out=left)
        if echoes:
            kernels = spectra_of(self.kernels([echo.delay for echo in echoes]), size)
            gains = np.transpose([echo.receive for echo in echoes])
            responses = gains[:, :, None] * kernels * self._to_receivers[:, None]
            fields = np.stack([self._moving(echo) for echo in echoes], axis=1)
            left -= filtered(responses[None], fields[:, None], size)[:, :, 0]
        left[..., self._window :] = 0  # Nothing was heard there.
        powers = _power(left, "bt")
        spectra = transformed(left)
        spectra *= self._from_receivers
        _remove_tones(spectra)
        envelope = np.roll(self._envelope, round(self.delay))[: self._window]
        while_sending = powers[:, : self._window] @ envelope / (envelope.sum() or 1)
        # Receivers filter their noise, so its density in the band is not its mean.
        noise = cross_spectra(spectra, spectra) @ self._spectrum
        noise *= while_sending.mean() / (powers.sum() or 1)
        levels, modes = np.linalg.eigh(noise)
        levels = np.maximum(levels, max(_LEAST_NOISE * self.echo_power, 1e-6 * levels[-1]))
        return Leftover(spectra, (modes * levels) @ modes.conj().T, while_sending)

    def _moving(self, echo: Echo) -> np.ndarray:
        """(bursts, size): the field's spectrum, turning between bursts and within each."""
        size = self.sent.shape[-1]
        beams = np.outer(np.exp(1j * echo.turn * self.times), echo.transmit)
        field = (beams[:, None].astype(np.complex64) @ self.sent)[:, 0]
        within = np.exp(1j * echo.turn / self._interval * np.arange(size))
        # Correlations see the mean of that turn, so the gain that was fitted includes it.
        within /= np.average(within, weights=self._envelope)
        samples = fft.ifft(field, overwrite_x=True)
        samples *= within.astype(np.complex64)
        return transformed(samples)
