"""What a look's bursts are like on average decides how their echoes are whitened.

A channel is a filter in whitened form, also (bursts, R, N * K). Its squared norm is its echoes'
mean energy in a burst, and noise that is white in the samples is white in the channel.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import cholesky, get_lapack_funcs
from scipy.linalg.blas import ctrmm

from ...spectra import cross_spectra, spectra_of
from ..constants import HALF_KERNEL, NEAREST, RIDGE, UNLIKE
from ..geometry import kernels
from .correlator import Correlator, Segments, energies


def times(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Returns `rows @ matrix` in single precision, as one product however many axes `rows` has."""
    flat = rows.astype(np.complex64, copy=False).reshape(math.prod(rows.shape[:-1]), len(matrix))
    return (flat @ matrix.astype(np.complex64, copy=False)).reshape(
        *rows.shape[:-1], matrix.shape[1]
    )


def _applied(lower: np.ndarray, rows: np.ndarray, adjoint: bool = False) -> np.ndarray:
    """Multiplies each row by a lower triangular matrix, or by its adjoint."""
    columns = rows.reshape(-1, len(lower)).T
    return ctrmm(1, lower, columns, lower=True, trans_a=2 * adjoint).T.reshape(rows.shape)


class Waveform:
    """Takes (bursts, samples, N) as they were sent."""

    def __init__(self, sent: np.ndarray, segments: Segments) -> None:
        sent = sent * segments.taper[:, None]
        self.antennas = sent.shape[2]
        self.lags = segments.lags
        self.duty = segments.duty
        own = segments.cut(sent, 0)
        own[..., : segments.overlap] = 0
        levels = np.linalg.norm(sent[:: len(sent) // 4 + 1], axis=(0, 2))[None, :, None]
        self._envelope = energies(segments.cut(levels, NEAREST - HALF_KERNEL), "st")
        self._envelope = self._envelope * segments.counted + 1e-30
        # How many of a burst's counted samples it fills.
        self.filled = (self._envelope * segments.counted).sum() ** 2 / (self._envelope**2).sum()
        spectra = spectra_of(own)
        self.spectrum = energies(spectra, "t")
        frequencies = np.fft.fftfreq(segments.size, 1)
        self.rms_bandwidth = math.sqrt(np.cov(frequencies, aweights=self.spectrum, bias=True))

        # [m, n, k] is antenna m against antenna n delayed by k samples.
        by_burst = Correlator(sent, segments).correlate(spectra)
        by_lag = by_burst.mean(axis=0, dtype=complex).reshape(self.antennas, self.antennas, -1)
        pulse = np.einsum("nnk->k", by_lag)
        self.pulse = abs(pulse / pulse[0]) ** 2  # how alike two echoes are, by their distance
        self.cell = float(2 * self.pulse.sum() - 1)  # one over the equivalent bandwidth
        root = self._factor(by_lag)
        inverse, _ = get_lapack_funcs("trtri", [root])(root, lower=True)
        self._root, self._inverse = (x.astype(np.complex64, order="F") for x in (root, inverse))
        # Random data makes each burst differ in a way of its own, and hopping makes many share one.
        probes = self.estimate_from(by_burst).reshape(len(sent), -1)
        usual = probes.mean(axis=0)
        shared = np.linalg.eigvalsh((probes - usual) @ (probes - usual).conj().T)[-1]
        are_alike = shared < UNLIKE * len(sent) * np.linalg.norm(usual) ** 2
        self.is_steady = bool(are_alike and 2 * self.filled > len(root))  # Short ones all differ.

    def _factor(self, by_lag: np.ndarray) -> np.ndarray:
        """Returns the Cholesky factor of every antenna and lag against every other."""
        both_ways = np.concatenate([by_lag, by_lag.swapaxes(0, 1)[..., :0:-1].conj()], axis=2)
        gram = both_ways[:, :, self.lags[:, None] - self.lags].transpose(1, 2, 0, 3)
        gram = gram.reshape(self.antennas * len(self.lags), -1)
        ridge = RIDGE * self.cell * np.linalg.eigvalsh(by_lag[..., 0])[-1]
        # The correlations are rounded to single precision, which may call for a larger ridge.
        for factor in 10.0 ** np.arange(7):
            try:
                return cholesky(gram + factor * ridge * np.eye(len(gram)), lower=True)
            except np.linalg.LinAlgError:
                continue
        raise ValueError("the bursts that were sent are all but silent")

    def channel_of(self, taps: np.ndarray) -> np.ndarray:
        return _applied(self._root, taps, adjoint=True)

    def taps_of(self, channel: np.ndarray) -> np.ndarray:
        return _applied(self._inverse, channel, adjoint=True)

    def estimate_from(self, correlations: np.ndarray) -> np.ndarray:
        """Returns the channel that explains these correlations, if the burst is an average one."""
        return _applied(self._inverse, correlations)

    def correlations_of(self, channel: np.ndarray) -> np.ndarray:
        return _applied(self._root, channel)

    def by_antenna(self, channel: np.ndarray) -> np.ndarray:
        """Returns (N, R, N * K): the part of an (R, N * K) channel that comes from each antenna."""
        own = np.eye(self.antennas, dtype=np.float32).repeat(len(self.lags), axis=1)
        return self.channel_of(self.taps_of(channel) * own[:, None])

    def delayed(self, channel: np.ndarray, samples: float) -> np.ndarray:
        taps = self.taps_of(channel).reshape(-1, len(self.lags))
        later = times(taps, kernels(self.lags, self.lags + samples))
        return self.channel_of(later.reshape(channel.shape))

    def basis_about(self, delay: float, cells: Sequence[float]) -> np.ndarray:
        """Returns orthonormal rows that span a receiver's channels so many cells past a lag."""
        shapes = kernels(self.lags, delay + self.cell * np.array(cells))
        return np.linalg.qr(self.channel_of(np.kron(np.eye(self.antennas), shapes)).T)[0].T

    def noise_in(self, residual: np.ndarray) -> np.ndarray:
        """Returns (R, R): the covariance that the noise in some segments has in a channel.

        It is taken at the frequencies and times at which the bursts have their energy, as
        receivers filter their noise, and phase noise comes only with a signal.
        """
        rows = spectra_of(residual).swapaxes(1, 2).reshape(-1, *residual.shape[1::2])
        in_band = cross_spectra(rows, rows) @ self.spectrum / self.spectrum.sum()
        by_sample = energies(residual, "st")
        while_sending = np.average(by_sample, weights=self._envelope) / len(residual)
        return in_band * while_sending / (by_sample.sum() or 1)
