"""A user's paths from a known waveform, by least squares."""

from typing import NamedTuple

import numpy as np

from ...air.delay_grid import DelayGrid


class Sounding(NamedTuple):
    gains: np.ndarray  # (paths, rows)
    noise_power: float  # of all that the paths do not explain
    frequency: float  # that was left in the samples, in radians per symbol


def through_paths(waveforms: np.ndarray, positions: np.ndarray, grid: DelayGrid) -> np.ndarray:
    """Returns (2 * positions, paths, rows): what each path would bring of (rows, half symbols)
    waveforms, every half symbol from the first position on."""
    halves = 2 * positions[0] + np.arange(2 * len(positions))
    sent_at = halves[:, None] - (2 * grid.delays).astype(int)
    return waveforms.T[np.maximum(sent_at, 0)] * (sent_at >= 0)[..., None]


class Sounder:
    """What is heard is (2 * positions,) samples behind the user's filter, or columns of those.

    noise_correlation: of filtered noise, at lags of 0, 1, 2 and so on half symbols.
    """

    def __init__(
        self,
        waveforms: np.ndarray,
        positions: np.ndarray,
        grid: DelayGrid,
        noise_correlation: np.ndarray,
    ) -> None:
        self._grid = grid
        self.count = 2 * len(positions)
        by_mode = np.einsum("tpn,pm->tmn", through_paths(waveforms, positions, grid), grid.modes)
        self._model = by_mode.reshape(self.count, -1)
        self._basis, triangle = np.linalg.qr(self._model)
        self._projector = self._basis.conj().T.copy()
        self._unmixing = np.linalg.pinv(triangle)
        self._times = (np.arange(self.count) - (self.count - 1) / 2) / 2  # in symbols
        lags = abs(np.subtract.outer(np.arange(self.count), np.arange(self.count)))
        noise = np.append(noise_correlation, 0)[np.minimum(lags, len(noise_correlation))]
        fitted_noise = self._projector @ noise @ self._basis
        self._freedom = self.count - fitted_noise.trace().real
        errors = self._unmixing @ fitted_noise @ self._unmixing.conj().T
        shape = by_mode.shape[1:]
        # (modes, modes): the covariance of one row's errors, in noise of unit power.
        self.errors = np.einsum("anbn->ab", errors.reshape(*shape, *shape)) / shape[1]

    def expected(self, gains: np.ndarray) -> np.ndarray:
        return self._model @ self._grid.coordinates(gains).ravel()

    def derotated(self, heard: np.ndarray, frequency: float) -> np.ndarray:
        """Takes out a frequency, in radians per symbol. The middle keeps its phase."""
        return (heard.T * np.exp(-1j * frequency * self._times)).T

    def noise_powers(self, heard: np.ndarray) -> np.ndarray:
        """Returns, for each column, the power of what no paths can explain."""
        explained = np.sum(abs(self._projector @ heard) ** 2, axis=0)
        total = np.sum(abs(heard) ** 2, axis=0)
        return np.maximum(total - explained, 1e-9 * total + 1e-50) / self._freedom

    def fit(self, heard: np.ndarray, frequency: float) -> Sounding:
        """Estimates the paths, and refines the frequency by a Gauss-Newton step."""
        steady = self.derotated(heard, frequency)
        turning = 1j * self._times * (self._basis @ (self._projector @ steady))
        turning -= self._basis @ (self._projector @ turning)
        frequency += np.vdot(turning, steady).real / (np.vdot(turning, turning).real + 1e-300)
        steady = self.derotated(heard, frequency)
        coordinates = (self._unmixing @ (self._projector @ steady)).reshape(
            self._grid.num_modes, -1
        )
        return Sounding(self._grid.modes @ coordinates, float(self.noise_powers(steady)), frequency)
