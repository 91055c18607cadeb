"""The data cube is a look's channel by Doppler bin, in white noise of unit power.

Its other axis runs over receivers, antennas and lags at once. An echo from one place is a fixed
vector along that axis, its signature, times a gain in each bin.
"""

from typing import Any

import numpy as np
from scipy import fft

from ..constants import FEW_PATHS
from ..geometry import Geometry, kernels
from ..preparation.cancellation import Channel
from ..preparation.waveform import times
from .doppler import Doppler


class Cube:
    """`values` is (bins, size). `delay` is the lag of range 0, from which all delays here count.

    `drift` is the (bursts, R, N * K) part of the channel that was taken out as background.
    """

    def __init__(
        self,
        geometry: Geometry,
        channel: Channel,
        doppler: Doppler,
        delay: float,
        drift: np.ndarray | None = None,
    ) -> None:
        self.geometry = geometry
        self.doppler = doppler
        self.waveform = channel.waveform
        self.restored = channel.restored
        self.drifts = drift is not None and bool(drift.any())
        self.lags = self.waveform.lags - delay
        self.cell = self.waveform.cell
        self._chains = geometry.chains.responses(len(self.lags))
        self._skewed = bool(np.ptp(self._chains, axis=2).any())

        # The noise is whitened across the receivers, and then along the directions that have more.
        self._receivers = np.linalg.inv(np.linalg.cholesky(channel.noise)).astype(np.complex64)
        noisy = self._across_receivers(channel.noisy) * np.diag(channel.noise).real.mean() ** 0.5
        variances, mixes = np.linalg.eigh(noisy.conj() @ noisy.T)
        mixes = mixes[:, variances > 0.02]
        variances = variances[variances > 0.02]
        self._noisy = ((mixes / np.sqrt(variances)).T @ noisy).astype(np.complex64)
        self._lowering = (self._noisy.conj().T * (1 - (1 + variances) ** -0.5)).astype(np.complex64)
        self._losses = self._by_tap(self._noisy * np.sqrt(variances / (1 + variances))[:, None])
        by_burst = self._whitened(self._across_receivers(channel.values))
        self.values = doppler.spectrum(by_burst).astype(complex)

        trend = np.tensordot(doppler.trend, channel.values * 0 if drift is None else drift, 1)
        self.trend = self._whitened(self._across_receivers(trend))

        count = self._chains[..., 0].size
        self.unit_paths = np.eye(count).reshape(count, *self._chains.shape[:2])
        self.is_blurred_by_walls = geometry.room is not None and count <= FEW_PATHS
        units = self._plain(self.unit_paths, self.kernels(self.lags[len(self.lags) // 2]))
        self._path_gram = units.conj() @ units.T

    def _across_receivers(self, channels: np.ndarray) -> np.ndarray:
        mixed = self._receivers @ channels
        return mixed.reshape(*mixed.shape[:-2], mixed.shape[-2] * mixed.shape[-1])

    def _whitened(self, rows: np.ndarray) -> np.ndarray:
        return rows - times(times(rows, self._lowering), self._noisy)

    def _through(self, responses: np.ndarray, taps: np.ndarray) -> np.ndarray:
        return fft.ifft(fft.fft(taps) * responses) if self._skewed else taps * responses[..., :1]

    def _plain(self, paths: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        taps = self._through(paths[..., None] * self._chains, shapes[..., None, None, :])
        return self._across_receivers(self.waveform.channel_of(taps.reshape(*taps.shape[:-2], -1)))

    def _by_tap(self, rows: np.ndarray) -> np.ndarray:
        receivers, antennas, lags = self._chains.shape
        by_receiver = self._receivers.conj().T @ rows.reshape(len(rows), receivers, antennas * lags)
        taps = self.waveform.correlations_of(by_receiver).reshape(-1, receivers, antennas, lags)
        return self._through(self._chains.conj(), taps)

    def kernels(self, delays: Any) -> np.ndarray:
        return kernels(self.lags, delays)

    def paths(self, out: Any, back: Any) -> np.ndarray:
        """Returns (echoes, R, N): the gains of paths that leave and return at these sines."""
        arrays = self.geometry.arrays
        return arrays.receive(back)[:, :, None] * arrays.transmit(out)[:, None]

    def overlaps(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Returns the inner products of paths' signatures, away from the leakage's noise."""
        rows = first.reshape(len(first), -1).conj() @ self._path_gram
        return (rows * second.reshape(rows.shape)).sum(axis=1)

    def norms(self, paths: np.ndarray) -> np.ndarray:
        return np.sqrt(self.overlaps(paths, paths).real + 1e-30)[:, None, None]

    def signatures(self, paths: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """Returns the (..., size) signatures for the gains of (..., R, N) paths that share (..., K)
        taps."""
        return self._whitened(self._plain(paths, shapes))

    def correlations(self, rows: np.ndarray) -> np.ndarray:
        """Returns (rows, R, N, K): each row's overlap with every tap.

        This is the adjoint of `signatures`.
        """
        return self._by_tap(self._whitened(rows.astype(np.complex64)))

    def unwhitened(self, places: np.ndarray) -> np.ndarray:
        """Returns the `correlations` of unit echoes without whitening, which would smear a map."""
        paths = self.paths(places[:, 1], places[:, 2])
        return self._by_tap(self._plain(paths / self.norms(paths), self.kernels(places[:, 0])))

    def steered(
        self, correlations: np.ndarray, delays: np.ndarray, out: Any, back: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """Applies the matched filter. Gives the (rows, delays, sines) overlaps with unit
        signatures, and the share of those that whitening has kept, which is less near the leakage.
        """
        paths = self.paths(out, back)
        rows = np.concatenate([correlations, self._losses])
        steering = (paths / self.norms(paths)).reshape(len(paths), -1).conj().T
        by_lag = rows.reshape(len(rows), len(steering), -1).swapaxes(1, 2).copy()
        taps = self.kernels(delays).astype(np.float32)
        if len(paths) < len(steering):  # The step that shrinks the array more comes first.
            steered = (taps @ times(by_lag, steering).view(np.float32)).view("c8")
        else:
            steered = times((taps @ by_lag.view(np.float32)).view("c8"), steering)
        overlaps, losses = np.split(steered, [len(correlations)])
        return overlaps, np.maximum(1 - (losses.real**2 + losses.imag**2).sum(axis=0), 1e-4)

    def local_energies(self, rows: np.ndarray, delays: np.ndarray) -> np.ndarray:
        """Estimates each row's energy at its delay, over all paths. Noise gives up to R * N."""
        overlaps = self.correlations(rows) @ self.kernels(delays)[:, None, :, None]
        overlaps = overlaps.reshape(len(rows), len(self._path_gram)).T
        gram = self._path_gram + 1e-5 * np.trace(self._path_gram) * np.eye(len(overlaps))
        return (overlaps.conj() * np.linalg.solve(gram, overlaps)).sum(axis=0).real
