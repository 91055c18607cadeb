"""The data cube: a look's channel by Doppler bin, in white noise of unit power.

Its other axis runs over receivers, antennas and lags at once. An echo from one place is a fixed
vector along that axis, its signature, times a gain in each bin.
"""

import math
from typing import Any

import numpy as np
from scipy import fft

from .cancellation import Channel
from .constants import SIDELOBES
from .geometry import Geometry, kernels


class Doppler:
    """The transform between bursts and Doppler bins. `slots` are the bursts' times, from 0."""

    def __init__(self, slots: np.ndarray) -> None:
        self.slots, self.times, self.bins = slots, slots - slots.mean(), int(slots[-1]) + 1
        self.cell = 2 * np.pi / self.bins
        self.taper = np.sin(np.pi * (slots + 0.5) / self.bins) ** 2

    def spectrum(self, by_burst: np.ndarray, finer: int = 1) -> np.ndarray:
        """Along the first axis. Missing bursts count as 0, and noise keeps its power."""
        padded = np.zeros((finer * self.bins, *by_burst.shape[1:]), by_burst.dtype)
        padded[self.slots] = by_burst / math.sqrt(len(self.slots))
        return fft.fft(padded, axis=0, overwrite_x=True)

    def by_burst(self, spectrum: np.ndarray) -> np.ndarray:
        return fft.ifft(spectrum, axis=0)[self.slots] * math.sqrt(len(self.slots))

    def lines(self, turns: Any) -> np.ndarray:
        """(bins, turns): the spectra of steady speeds of unit energy, less what is cancelled."""
        courses = np.exp(1j * np.outer(self.times, turns)) / math.sqrt(len(self.slots))
        return self.spectrum(courses - courses.mean(axis=0) * (self.bins > 1))

    def leaked(self, powers: np.ndarray) -> np.ndarray:
        """The power that lines with these (bins, echoes) powers may have in the other bins."""
        shape = abs(self.spectrum(np.exp(0.5j * self.cell * self.slots))) ** 2 / len(self.slots)
        both_ways = fft.fft(np.minimum(shape, np.roll(shape[::-1], 1)))
        return fft.ifft(fft.fft(powers, axis=0) * both_ways[:, None], axis=0).real

    def line_energies(self, series: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The energy of a steady speed at every half bin, for spectra along the first axis whose
        noise has a variance of 1 / `weights`.
        """
        overlaps = self.spectrum(self.by_burst(series * weights), finer=2)
        # A line's own spectrum weighs the bins, which is a circular correlation.
        shapes = abs(self.spectrum(np.exp(0.5j * self.cell * np.outer(self.slots, [0, 1])))) ** 2
        shapes = fft.rfft(shapes.astype(weights.dtype) / len(self.slots), axis=0).conj()
        columns = fft.rfft(weights.reshape(self.bins, 1, -1), axis=0)
        sizes = fft.irfft(columns * shapes[..., None], self.bins, axis=0).reshape(overlaps.shape)
        return (overlaps.real**2 + overlaps.imag**2) / np.maximum(sizes, 1e-6 * weights.max(axis=0))


class Cube:
    """`values` is (bins, size). The channel's mean must have been taken out, unless it has just
    one burst. `delay` is the lag of range 0.
    """

    def __init__(
        self, geometry: Geometry, channel: Channel, doppler: Doppler, delay: float
    ) -> None:
        self.geometry, self.doppler, self.waveform = geometry, doppler, channel.waveform
        self.lags, self.cell = self.waveform.lags - delay, self.waveform.cell
        self._chains = geometry.chains.responses(len(self.lags))
        # An envelope over the pulse's sidelobes, with half a cell to spare.
        self._sidelobes = np.maximum.accumulate(np.maximum(self.waveform.pulse, SIDELOBES)[::-1])[
            ::-1
        ]

        self._receivers = np.linalg.inv(np.linalg.cholesky(channel.noise)).astype(np.complex64)
        power = np.trace(channel.noise).real / len(channel.noise)
        noisy = (self._receivers @ channel.noisy).reshape(
            len(channel.noisy), channel.values[0].size
        )
        variances, mixes = np.linalg.eigh(power * noisy.conj() @ noisy.T)
        used = variances > 0.02
        self._noisy = ((mixes[:, used] * np.sqrt(power / variances[used])).T @ noisy).astype("c8")
        self._lowered = (1 - 1 / np.sqrt(1 + variances[used])).astype(np.float32)
        by_burst = (self._receivers @ channel.values).reshape(len(doppler.slots), -1)
        count = self._chains[..., 0].size
        self.unit_paths = np.eye(count).reshape(count, *self._chains.shape[:2])
        units = self._plain(self.unit_paths, self.kernels(self.lags[len(self.lags) // 2]))
        self._path_gram = units.conj() @ units.T
        self.values = self.doppler.spectrum(self._whitened(by_burst))

    def _whitened(self, rows: np.ndarray) -> np.ndarray:
        return rows - (rows @ self._noisy.conj().T * self._lowered) @ self._noisy

    def _through_chains(self, taps: np.ndarray, responses: np.ndarray) -> np.ndarray:
        if not (
            self.geometry.chains.transmit_delays.any() or self.geometry.chains.receive_delays.any()
        ):
            return taps.astype(np.complex64) * responses[..., :1]
        return fft.ifft(fft.fft(taps.astype(np.complex64)) * responses, overwrite_x=True)

    def _plain(self, paths: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        responses = paths[..., None].astype(np.complex64) * self._chains
        taps = self._through_chains(shapes[..., None, None, :], responses)
        by_receiver = self._receivers @ self.waveform.channel_of(taps.reshape(*taps.shape[:-2], -1))
        return by_receiver.reshape(*taps.shape[:-3], -1)

    def signatures(self, paths: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """(..., size), for the gains of (..., R, N) paths that share (..., K) taps."""
        plain = self._plain(paths, shapes)
        return self._whitened(plain.reshape(-1, plain.shape[-1])).reshape(plain.shape)

    def overlaps(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The inner products of (M, R, N) paths' signatures, away from the leakage's noise."""
        rows = first.reshape(len(first), -1).conj() @ self._path_gram
        return (rows * second.reshape(rows.shape)).sum(axis=1)

    def local_energies(self, rows: np.ndarray, delays: np.ndarray) -> np.ndarray:
        """Roughly, each row's energy at its delay, over all paths. Noise gives up to R * N."""
        overlaps = self.correlations(rows) @ self.kernels(delays)[:, None, :, None]
        overlaps = overlaps.reshape(len(rows), len(self._path_gram)).T
        ridge = 1e-5 * np.trace(self._path_gram) * np.eye(len(overlaps))
        return (
            (overlaps.conj() * np.linalg.solve(self._path_gram + ridge, overlaps)).sum(axis=0).real
        )

    def energies(self, paths: np.ndarray) -> np.ndarray:
        return self.overlaps(paths, paths).real + 1e-30

    def kernels(self, delays: Any) -> np.ndarray:
        return kernels(self.lags, delays)

    def paths(self, out: Any, back: Any) -> np.ndarray:
        """(echoes, R, N): the gains of paths that leave and return at these sines."""
        arrays = self.geometry.arrays
        return arrays.receive(back)[:, :, None] * arrays.transmit(out)[:, None]

    def correlations(self, rows: np.ndarray) -> np.ndarray:
        """(rows, R, N, K): the adjoint of `signatures`, so each row's overlap with every tap."""
        return self._by_tap(self._whitened(rows.astype(np.complex64)))

    def _by_tap(self, rows: np.ndarray) -> np.ndarray:
        by_receiver = self._receivers.conj().T @ rows.reshape(len(rows), len(self._receivers), -1)
        taps = self.waveform.correlations_of(by_receiver)
        return self._through_chains(taps.reshape(-1, *self._chains.shape), self._chains.conj())

    def losses(self) -> np.ndarray:
        """Rows like those of `correlations`. A signature's squared overlaps with them sum to the
        energy that it loses for lying where there is more noise.
        """
        if not len(self._noisy):
            return np.zeros((0, *self._chains.shape), np.complex64)
        return self._by_tap(self._noisy * np.sqrt(1 - (1 - self._lowered[:, None]) ** 2))

    def reach(self, distances: Any) -> np.ndarray:
        """The most that an echo's errors can show at these distances in delay, as a share."""
        lags = np.arange(len(self._sidelobes))
        return np.interp(abs(np.asarray(distances)) - self.cell / 2, lags, self._sidelobes)
