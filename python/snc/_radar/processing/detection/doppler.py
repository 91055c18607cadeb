"""The Doppler transform runs over a look's bursts, and shows the speeds that an echo has.

A Doppler `shift` is in radians from slot to slot. Spectra lie along the first axis, and their
`weights` are one over the variance of the noise in each bin.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.special import gammainccinv

from ..constants import (
    BAND_WIDTHS,
    CHANCE,
    DRIFT_CELLS,
    DRIFT_SHARE,
    LINE_MARGIN,
    MISFIT,
    MOST_LINES,
    WIDEST_BAND,
)


class Speed(NamedTuple):
    shift: float
    spread: float  # RMS; 0 for a line, which is one steady speed
    error: float
    gains: np.ndarray  # the spectrum that it accounts for
    energy: float  # before cancelling took its part


def wrapped(shift: Any) -> Any:
    return (shift + np.pi) % (2 * np.pi) - np.pi


def opposite(spectra: np.ndarray) -> np.ndarray:
    """Returns each bin's value at the opposite speed."""
    return np.roll(spectra[::-1], 1, axis=0)


def band_of(energies: np.ndarray) -> np.ndarray:
    """Gives each bin's signal power, or 0, from its energy. Both are over the noise.

    The band holds the strongest bins, and any that stands out alone or with its neighbours.
    """
    powers = np.maximum(energies - 1, 0) * (energies > energies.max(axis=0) / 2)
    rest = energies
    for width in (1, *BAND_WIDTHS):
        means = uniform_filter1d(rest, width, axis=0, mode="wrap")
        clear = (means * width > gammainccinv(width, CHANCE)) & (width <= len(energies))
        powers = np.maximum(powers, (means - 1) * clear)
        rest = np.where(clear, 1, rest)
    return powers


class Doppler:
    """`slots` are the bursts' times, from 0. Missing bursts count as 0."""

    def __init__(self, slots: np.ndarray) -> None:
        self.slots = slots
        self.times = slots - slots.mean()
        self.trend = (self.times / (np.linalg.norm(self.times) or 1)).astype(np.float32)
        self.bins = int(slots[-1]) + 1
        self.cell = 2 * np.pi / self.bins
        self.shifts = 2 * np.pi * fft.fftfreq(self.bins)
        self.filled = len(slots) / self.bins  # which is also the noise's power in one bin
        self.fastest_drift = 1.001 * min(DRIFT_CELLS * self.cell, np.pi / 4)
        self.taper = np.sin(np.pi * (slots + 0.5) / self.bins) ** 2
        # The power that a line leaks into each bin, from a bin and from half way to the next.
        lines = self.spectrum(np.exp(0.5j * self.cell * np.outer(slots, [0, 1])))
        self._leaks = (abs(lines) ** 2 / len(slots)).astype(np.float32)

    def spectrum(self, by_burst: np.ndarray, finer: int = 1) -> np.ndarray:
        """Transforms the bursts into Doppler bins. It keeps the energy, or `finer` times that."""
        padded = np.zeros((finer * self.bins, *by_burst.shape[1:]), by_burst.dtype)
        padded[self.slots] = by_burst / math.sqrt(self.bins)
        return fft.fft(padded, axis=0, overwrite_x=True)

    def by_burst(self, spectrum: np.ndarray) -> np.ndarray:
        return fft.ifft(spectrum, axis=0)[self.slots] * math.sqrt(self.bins)

    def leaked(self, values: np.ndarray) -> np.ndarray:
        """Returns (2 * bins, columns): what a line at every half bin takes in of (bins, columns)
        values."""
        leaks = fft.rfft(self._leaks, axis=0).conj()
        spectra = fft.rfft(values[:, None], axis=0) * leaks[..., None]
        return fft.irfft(spectra, self.bins, axis=0).reshape(2 * self.bins, values.shape[1])

    def line_energies(self, gains: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Returns the energy of a line at every half bin."""
        overlaps = self.spectrum(self.by_burst(gains * weights), finer=2)
        sizes = np.maximum(self.leaked(weights), 1e-6 * weights.max(axis=0))
        return (overlaps.real**2 + overlaps.imag**2) / (sizes * self.filled)

    def best_line(self, gains: np.ndarray, weights: np.ndarray) -> Speed:
        """Returns the steady speed of greatest likelihood in one spectrum."""
        half_bin = np.argmax(self.line_energies(gains[:, None], weights[:, None]))
        shift = self.cell / 2 * half_bin
        for step in self.cell / 2 * 16.0 ** -np.arange(1, 4):
            shifts = shift + step * np.arange(-12, 13)
            histories = np.exp(1j * np.outer(self.times, shifts)) / math.sqrt(len(self.slots))
            lines = self.spectrum(histories - histories.mean(axis=0) * (self.bins > 1))
            sizes = weights @ abs(lines) ** 2 + 1e-30
            amplitudes = (weights * gains) @ lines.conj() / sizes
            best = np.argmax(abs(amplitudes) ** 2 * sizes)
            shift = shifts[best]
            energy = abs(amplitudes[best]) ** 2
        error = 1 / math.sqrt(2 * energy * sizes[best] * self.times.var() + 1e-30)
        return Speed(wrapped(shift), 0, error, amplitudes[best] * lines[:, best], energy)

    def band(self, gains: np.ndarray, weights: np.ndarray) -> Speed:
        """Returns the speed and spread of a target with moving parts, such as a person."""
        powers = band_of(abs(gains) ** 2 * weights)
        gains = gains * powers / (1 + powers)  # a Wiener filter
        by_burst = self.by_burst(gains)
        energy = np.vdot(gains, gains).real
        mean, spread = self._pulse_pair(by_burst)
        if spread > WIDEST_BAND:
            return Speed(0, spread, spread, gains, energy)

        # The speed is the mean over the middle half of the power, so that limbs do not pull it.
        spectrum = abs(self.spectrum(by_burst, finer=2)) ** 2 + 1e-30
        offsets = wrapped(self.cell / 2 * np.arange(len(spectrum)) - mean)
        order = np.argsort(offsets)
        quantiles = np.cumsum(spectrum[order]) / spectrum.sum()
        shares = 2 * np.diff(quantiles.clip(0.25, 0.75), prepend=0.25)
        width = np.hypot(spread, 1 / self.times.std())
        error = width / np.sqrt(2 * weights @ abs(gains) ** 2 + 1e-30)
        return Speed(wrapped(mean + shares @ offsets[order]), spread, error, gains, energy)

    def _pulse_pair(self, by_burst: np.ndarray) -> tuple[float, float]:
        """Gives the mean and the spread of a spectrum, from the likeness of neighbouring bursts."""
        neighbours = np.diff(self.slots) == np.diff(self.slots).min()
        earlier = by_burst[:-1][neighbours]
        later = by_burst[1:][neighbours]
        size = np.linalg.norm(earlier) * np.linalg.norm(later) + 1e-30
        likeness = np.vdot(earlier, later) / size
        spread = math.sqrt(-2 * math.log(np.clip(abs(likeness), 1e-9, 1)))
        return np.angle(likeness), min(spread, np.pi / math.sqrt(3))  # that of a flat spectrum

    def speeds(self, gains: np.ndarray, weights: np.ndarray, threshold: float) -> list[Speed]:
        """Clear lines are rigid targets that share a place. A band is one with moving parts."""
        if self.bins == 1:
            return [Speed(0, 0, 0, gains, abs(gains[0]) ** 2)]
        lines = []
        rest = gains
        for count in range(MOST_LINES):
            lines.append(self.best_line(rest, weights))
            apart = all(
                abs(wrapped(each.shift - lines[-1].shift)) > 2 * self.cell for each in lines[:-1]
            )
            weakest = weights @ abs(lines[-1].gains) ** 2
            if count and not (apart and weakest > LINE_MARGIN * threshold):
                break
            rest = rest - lines[-1].gains
            for index, line in enumerate(lines[:-1]):
                lines[index] = self.best_line(rest + line.gains, weights)
                rest = rest + line.gains - lines[index].gains
            if weights @ abs(rest) ** 2 < gammainccinv(self.bins, CHANCE) + MISFIT * weakest:
                return lines
        return [self.band(gains, weights)]

    def slow_histories(self) -> np.ndarray:
        """Returns (bursts, histories): orthonormal polynomials, which span any drift."""
        degree = round(self.fastest_drift * len(self.slots) / 2)
        return np.linalg.qr(legvander(2 * self.times / self.bins, degree))[0].astype(np.float32)

    def drifts(self, by_burst: np.ndarray) -> np.ndarray:
        """Marks the (bursts, histories) that only swing slowly to and fro, and go nowhere."""
        powers = abs(self.spectrum(self.taper[:, None] * by_burst)) ** 2
        slow = abs(self.shifts) <= self.fastest_drift
        one_way = abs(np.sign(self.shifts) @ powers)
        total = powers.sum(axis=0)
        return (slow @ powers > DRIFT_SHARE * total) & (one_way < total / 2)
